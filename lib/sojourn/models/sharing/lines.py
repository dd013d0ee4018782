"""Fourier inversion of 1 / w, where no atom or kink near x is left to spoil it."""

from fractions import Fraction

from flint import acb, acb_poly, arb, arb_series
from mpmath import mp

from ...numerics.fourier import (
    IMAGES,
    Fade,
    Line,
    as_kind,
    half_period,
    saddle,
    shared_start,
    smaller_side,
)
from ...numerics.precision import Number, per_precision, to_ball, to_mp, working_precision
from ...numerics.series import series_length
from .any_sizes import KernelReciprocal
from .kernel import delays
from .pieces import lead_and_ratios, quotient
from .reciprocal import Reciprocal

Kinks = dict[Fraction, list[Number]]  # the terms of a series for each delay

_SHIFTS = (1.4, 1.05)  # how far left of the edge poles must be known, in units of depth / x
_KINKS = 3  # so many on each side of x are taken out


def worn_away(w: Reciprocal, x: Fraction, kind: str, most: Number) -> Number | None:
    """The value as a ball, if all poles that matter are so low that `most` terms pass them."""
    lag = x - w.tau
    line, edge, level = _line(w, lag)
    least = shared_start(lag)
    plans = (
        _plan(w, least, edge, level, line.depth, k, 2 ** int(most).bit_length()) for k in _SHIFTS
    )
    if not (plan := next((plan for plan in plans if plan and line.cost(lag, plan) < most), None)):
        return None
    side = smaller_side(kind, edge)
    size = level * (line.cost(lag, plan) / to_mp(lag) if kind == "pdf" else 1)
    return as_kind(kind, side, line.faded(lag, IMAGES[side], size, plan))


def without_kinks(w: KernelReciprocal, x: Fraction, kind: str, most: Number) -> Number | None:
    """The same for smooth sizes at any x: the kinks next to x are taken out and inverted exactly.

    The others cannot be felt once the terms are faded out slowly enough.
    """
    lag, bits = x - w.tau, mp.prec - 16
    clearance = min(half_period(lag), _KINKS * w.tau)
    if not delays((w.tau,), lag + clearance):
        return None
    with working_precision(4 * bits // 3 + 8):  # what is taken out is large at low frequencies
        line, edge, level = _line(w, lag)
        side, shift = smaller_side(kind, edge), 2 * line.depth / to_mp(clearance)
        size = level * (shift if kind == "pdf" else 1)
        band = max(shift / 8, 4 * to_mp(w.arrival_rate + 1 / w.size._exact_mean()))
        while line.cost(lag, fade := Fade(band, shift, 0, clearance)) < most:
            pole = edge - band / 4
            kinks = _kinks(w, (lag - clearance) // w.tau, (lag + clearance) // w.tau, side, pole)
            if (rest := _last_terms(kinks, edge, band, 4)) * 2**bits < size:
                break
            band *= 1.3
        else:
            return None
        size += _last_terms(kinks, edge, band / 4, mp.prec)
        centre, terms = to_ball(pole), [(to_ball(d), acb_poly(q)) for d, q in kinks.items()]

        def image(s: Number, value: Number) -> Number:
            z = 1 / (s - centre)
            return IMAGES[side](s, value) - sum((-s * d).exp() * q(z) for d, q in terms)

        value = line.faded(lag, image, size, fade)
        value += arb(0, 1) * to_ball(rest * mp.exp(edge * to_mp(lag)))
        with working_precision(2 * mp.prec):
            value += sum(
                _inverse(q, centre, to_ball(lag - d)) for d, q in kinks.items() if d <= lag
            )
        return as_kind(kind, side, value)


@per_precision
def _kinks(w: KernelReciprocal, low: int, high: int, side: str, pole: Number) -> Kinks:
    """The first terms of the image's pieces `low` to `high`, in powers of 1 / (s - pole)."""
    length = mp.prec // 2 - 4
    with working_precision(4 * mp.prec), series_length(length):
        z, rate = arb_series([0, 1]), w.rate()
        r = z / (1 + (to_ball(pole) + rate) * z)
        first, ratios = lead_and_ratios(w, lambda head: arb_series(head)(r), 1 - rate * r)
        decay, over_s = (-rate * to_ball(w.tau)).exp(), z / (1 + to_ball(pole) * z)
        first *= {"sf": -over_s, "cdf": over_s, "pdf": 1}[side] * decay * to_ball(w.found_empty)
        pieces = quotient(first, {w.tau: ratios[w.tau] * decay}, high * w.tau, lambda _: length)
        pieces[Fraction(0)] += over_s if side == "sf" else 0
        return {d: series.coeffs() for d, series in pieces.items() if d >= low * w.tau}


def _last_terms(kinks: Kinks, edge: Number, distance: Number, count: int) -> Number:
    """What the last `count` terms add to an integral that passes at `distance` from their pole."""
    return distance * mp.fsum(
        abs(to_mp(c)) / distance**i * mp.exp(-edge * to_mp(d))
        for d, coefficients in kinks.items()
        for i, c in list(enumerate(coefficients))[-count:]
    )


def _inverse(coefficients: list[Number], pole: Number, time: Number) -> Number:
    powers = (c * time**i / arb.fac_ui(i) for i, c in enumerate(coefficients[1:]))
    return sum(powers) * (pole * time).exp()


def _line(w: Reciprocal, lag: Fraction) -> tuple[Line, Number, Number]:
    """A line for the law of V - tau, its edge near the saddle point, and the transform there."""
    with working_precision(w.survey_bits):
        extra = max(0, mp.mag((w.decay_rate() + 1 / to_mp(w.tau)) * to_mp(lag)) - 16)
    with working_precision(w.survey_bits + extra + -extra % 32):
        edge = saddle(lambda s: _log_transform(w, s), lag, -w.decay_rate())
        level = mp.exp(_log_transform(w, edge))
    return _shared_line(w, half_period(lag), edge), edge, level


@per_precision
def _log_transform(w: Reciprocal, s: Number) -> Number:
    return s.real * to_mp(w.tau) - mp.log(abs(w.value(s)))


@per_precision
def _shared_line(w: Reciprocal, half: Fraction, edge: Number) -> Line:
    return Line(lambda s: (acb(s) * to_ball(w.tau)).exp() / w.one_of_many(s), half, edge)


@per_precision
def _plan(
    w: Reciprocal,
    lag: Fraction,
    edge: Number,
    level: Number,
    depth: float,
    factor: float,
    most: int,
) -> Fade | None:
    with working_precision(w.survey_bits + max(0, mp.mag(edge * to_mp(lag)))):
        shift = (factor * depth + 6) / to_mp(lag)
        sigma, band = shift - edge, shift / 4
        if sigma > w.decay_rate() and (band := max(band, w.bandwidth(sigma, most))) == mp.inf:
            return None
        for _ in range(40):
            excess = _log_transform(w, mp.mpc(-sigma, band)) - mp.log(level)
            if excess < (factor - 1) * depth / 2:
                return Fade(band, shift, max(0, excess) + 4)
            band *= 1.3
    return None
