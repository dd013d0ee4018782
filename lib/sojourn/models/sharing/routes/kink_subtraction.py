"""Fourier inversion of 1 / w, where no atom or kink near x is left to spoil it."""

from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache

from flint import acb, acb_poly, arb, arb_series
from mpmath import mp

from ...core.formulas.delays import sums_of
from ...core.formulas.series import series_length, term_by_term
from ...core.numerics.fourier import IMAGES, Fade, Image, half_period
from ...core.numerics.precision import per_precision, to_ball, to_mp, working_precision
from ...core.numerics.strip import Strip, as_kind
from ...core.numerics.types import Number
from .any_sizes import KernelReciprocal
from .kernel import MAX_PRODUCTS
from .pieces import lead_and_ratios, quotient
from .reciprocal import Reciprocal

Kinks = dict[Fraction, list[Number]]  # the terms of a series for each delay

_KINKS = 3  # so many on each side of x are taken out


class _Lag(Strip):
    """Of V - tau. A scan of w tells where its poles end."""

    shifts = (1.4, 1.05)

    def __init__(self, w: Reciprocal) -> None:
        self._w, self.price = w, w.price()

    def transform(self) -> Callable[[Number], Number]:
        return lambda s: (acb(s) * to_ball(self._w.tau)).exp() / self._w.one_of_many(s)

    def decay_rate(self) -> Number:
        with working_precision(mp.prec + self._w.survey_bits - 64):
            return self._w.decay_rate()

    def clear_above(
        self, left: Number, edge: Number, ceiling: Number, x: Fraction, budget: int
    ) -> tuple[Number, Number] | None:
        w, band = self._w, (edge - left) / 4
        with working_precision(w.survey_bits + max(0, mp.mag(edge * to_mp(x)))):
            if -left > w.decay_rate():
                band = max(band, w.bandwidth(-left, budget // self.price))
            for _ in range(40 if band < mp.inf else 0):
                if (bound := mp.exp(self.log_size(mp.mpc(left, band)) + 4)) < ceiling:
                    return band, bound
                band *= 1.3
        return None


_lag = lru_cache(maxsize=64)(_Lag)


def worn_away(w: Reciprocal, x: Fraction, kind: str, budget: int) -> Number | None:
    """The value as a ball, if all poles that matter are so low that the `budget` passes them."""
    return _lag(w).value(x - w.tau, kind, budget)


def without_kinks(w: KernelReciprocal, x: Fraction, kind: str, budget: int) -> Number | None:
    """The same for smooth sizes at any x: the kinks next to x are taken out and inverted exactly.

    The others cannot be felt once the terms are faded out slowly enough.
    """
    lag, bits = x - w.tau, max(mp.prec - 16, 48)  # with fewer, the series of a kink is too short
    clearance = min(half_period(lag), _KINKS * w.tau)
    if not sums_of((w.tau,), lag + clearance, MAX_PRODUCTS):
        return None
    with working_precision(4 * bits // 3 + 8):  # what is taken out is large at low frequencies
        edge, level, side = _lag(w).saddle(lag, kind)
        line = _lag(w).line(half_period(lag), edge)
        shift = 2 * line.depth / to_mp(clearance)
        size = level * (shift if kind == "pdf" else 1)
        band = max(shift / 8, 4 * to_mp(w.arrival_rate + 1 / w.size.exact_mean))
        while line.cost(lag, fade := Fade(band, shift, 0, clearance)) * w.price() < budget:
            pole = edge - band / 4
            kinks, image = _kinks(
                w, (lag - clearance) // w.tau, (lag + clearance) // w.tau, side, pole
            )
            if (rest := _last_terms(kinks, edge, band, 4)) * 2**bits < size:
                break
            band *= 1.3
        else:
            return None
        size += _last_terms(kinks, edge, band / 4, mp.prec)
        value = line.faded(lag, image, size, fade)
        value += arb(0, 1) * to_ball(rest * mp.exp(edge * to_mp(lag)))
        with working_precision(2 * mp.prec):
            begun = ((to_ball(lag - d), q[1:]) for d, q in kinks.items() if d <= lag)
            value += sum(term_by_term(q)(y) * (to_ball(pole) * y).exp() for y, q in begun)
        return as_kind(kind, side, value)


@per_precision
def _kinks(
    w: KernelReciprocal, low: int, high: int, side: str, pole: Number
) -> tuple[Kinks, Image]:
    """The first terms of pieces `low` to `high` in powers of 1 / (s - pole), and what is left."""
    length = mp.prec // 2 - 4
    with working_precision(4 * mp.prec), series_length(length):
        z, rate = arb_series([0, 1]), w.rate()
        r = z / (1 + (to_ball(pole) + rate) * z)
        first, ratios = lead_and_ratios(w, lambda head: arb_series(head)(r), 1 - rate * r)
        decay, over_s = (-rate * to_ball(w.tau)).exp(), z / (1 + to_ball(pole) * z)
        first *= {"sf": -over_s, "cdf": over_s, "pdf": 1}[side] * decay * to_ball(w.found_empty)
        pieces = quotient(first, {w.tau: ratios[w.tau] * decay}, high * w.tau, lambda _: length)
        pieces[Fraction(0)] += over_s if side == "sf" else 0
        kinks = {d: series.coeffs() for d, series in pieces.items() if d >= low * w.tau}
        centre, terms = to_ball(pole), [(to_ball(d), acb_poly(q)) for d, q in kinks.items()]

    def image(s: Number, value: Number) -> Number:
        z = 1 / (s - centre)
        return IMAGES[side](s, value) - sum((-s * d).exp() * q(z) for d, q in terms)

    return kinks, image


def _last_terms(kinks: Kinks, edge: Number, distance: Number, count: int) -> Number:
    """What the last `count` terms add to an integral that passes at `distance` from their pole."""
    return distance * mp.fsum(
        abs(to_mp(c)) / distance**i * mp.exp(-edge * to_mp(d))
        for d, coefficients in kinks.items()
        for i, c in list(enumerate(coefficients))[-count:]
    )
