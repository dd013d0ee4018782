"""Inversion for a job several times the constant size D of the others, at any large x.

Such a job mostly waits for whole jobs, so its transform peaks again at every multiple of
2 pi i / D. Adding up these harmonics folds the line of inversion into one period, in which the
poles that matter lie along the negative axis, and a parabola round them needs few points.

All harmonics share exp(-sD). So the high ones are a power series in 1 / frequency, whose sums
over the frequencies are Bernoulli polynomials. That carries the atoms and kinks exactly.
"""

from collections.abc import Callable
from fractions import Fraction
from math import ceil, factorial, log2
from operator import mul
from typing import Any

from flint import acb, acb_poly, acb_series, arb
from mpmath import mp

from ...core.formulas.series import series_length
from ...core.numerics.errors import AccuracyError
from ...core.numerics.patience import check_patience
from ...core.numerics.precision import per_precision, to_ball, to_mp, working_precision
from ...core.numerics.quadrature import integrate_line
from ...core.numerics.roots import root_above
from ...core.numerics.types import Number
from ...core.numerics.zeros import newton
from .constant_sizes import ConstantReciprocal

_LEAST_JOBS = 2  # up to this tau / D the poles do not line up along the axis
_SPARE_BITS = 8
_LOW_HARMONICS = (8, 32, 128)  # to be summed one by one; more if the series does not converge


def over_harmonics(w: ConstantReciprocal, x: Fraction, kind: str) -> Number | None:
    """The "sf", "cdf", "pdf" or an atom's "pmf" as a ball; None where the method does not apply."""
    bits, nodes = mp.prec + _SPARE_BITS, dict[Number, Number]()
    with working_precision(w.survey_bits):
        if w.tau <= _LEAST_JOBS * w.span or (stray := _stray(w)) is None:
            return None
    with working_precision(w.survey_bits + mp.mag(to_mp(x / w.span))):
        # The parabola is s = z^2 - gamma. In z, keep one `width` clear of the poles and of s = 0.
        gamma, tilt, width = w.decay_rate(), _saddle(w, x), mp.sqrt(12 / to_mp(x))
        poles = mp.sqrt(stray).real if -stray.real * to_mp(x) < bits else 0
        if poles > width:
            return None
        origin, vertex, late = mp.sqrt(gamma), mp.sqrt(gamma + tilt), tilt < 0
        vertex = min(vertex, origin - width) if late else max(vertex, origin + width)
        vertex = max(vertex, poles + width)
        bits += int(poles * (poles + 2 * width) * to_mp(x) / mp.ln2)  # the detour cancels these
        # Where there is no room for that, take out the pole at s = 0 instead.
        crowded = late and origin < poles + 2 * width and kind in ("sf", "cdf")
        # R is far smaller than its terms, by as much as exp(gamma tau).
        cancelled = int(2 * gamma * to_mp(min(w.tau, w.span * bits / 3))) + mp.mag(
            to_mp(x / w.span)
        )

    def integrand(t: Number) -> Number:
        if (t := abs(t)) not in nodes:
            check_patience()
            with working_precision(2 * bits + cancelled):
                z = to_ball(mp.mpc(vertex, t * width))
                s = z * z - to_ball(gamma)
                if s.imag * to_ball(w.span) > 3 or len(nodes) > 8 * bits:
                    raise AccuracyError("the parabola leaves its period, or passes a pole")
                term = _folded(w, x, kind, s, bits) - crowded * (s * to_ball(x)).exp() / s
                nodes[t] = (term * z * to_ball(width) / arb.pi()).real
        return to_mp(nodes[t])

    try:
        with working_precision(bits):
            value = to_ball(integrate_line(integrand))
    except AccuracyError:
        return None
    # What cancels between the nodes shows in the radius.
    value += arb(0, 8) * max(node.rad() + node.abs_upper() / 2**bits for node in nodes.values())
    if kind in ("pdf", "pmf"):
        return value
    return abs(value) if late == (kind == "sf") else 1 - abs(value)


def _saddle(w: ConstantReciprocal, x: Fraction) -> Number:
    """The s that minimises Chernoff's bound exp(sx) / w(s)."""
    pole = -w.decay_rate()

    def slope(log_distance: Number) -> Number:
        distance = mp.exp(log_distance)
        s, h = pole + distance, distance / 2**16
        return to_mp(x) - mp.log(w.value(s + h) / w.value(s - h)) / (2 * h)

    start = -mp.log(4 * to_mp(x))  # this close to the pole, the tilted mean exceeds x
    return pole + mp.exp(root_above(slope, start, 1))


@per_precision
def _stray(w: ConstantReciprocal) -> Number | None:
    """The pole furthest off the axis, which is the first harmonic's first, relative to -gamma."""
    start, reach = mp.mpc(-w.decay_rate(), 2 * mp.pi / to_mp(w.span)), mp.mpc(1, 1) / to_mp(w.span)
    found = newton(w, start, start - reach, start + reach)
    return found and found[0] - start


def _folded(w: ConstantReciprocal, x: Fraction, kind: str, s: Number, bits: int) -> Number:
    """The sum over the harmonics of exp(sx) / w(s), divided by s for a probability."""
    rate, tau, lag = to_ball(w.arrival_rate), to_ball(w.tau), x - w.tau
    head, rest = _head_and_rest(w, s + rate, bits)
    front = to_ball(w.found_empty) * (s * to_ball(lag) - rate * tau).exp()
    if kind == "pmf":
        return front * to_ball(w.span) / head(acb(0))

    def terms(r: Any) -> tuple[Any, Any]:
        """At r = 1 / (s + lambda): the first delay's term, and the factor for each further tau."""
        lead = 1 / ((1 - rate * r) ** w.power * head(r))
        return lead if kind == "pdf" else lead * r / (1 - rate * r), lead * rest(r) * delay

    delay, length = (-(s + rate) * tau).exp(), bits // 3
    with series_length(length):
        u = acb_series([0, 1])
        first, further = terms(u / (1 + (s + rate) * u))
        series = [first]
        for _ in range(length // ceil(w.tau / w.span - 1)):  # `further` starts at that power
            series.append(series[-1] * further)
    total, done = acb(0), 0
    for most in _LOW_HARMONICS:
        for m in (m for m in range(-most, most + 1) if abs(m) >= done):
            first, further = terms(1 / (s + rate + acb(0, 2 * m) * arb.pi() / to_ball(w.span)))
            total += first * _turn(m * lag / w.span) / (1 - further * _turn(-m * w.tau / w.span))
        sums = _delayed_sums(w, lag, len(series), most, length)
        high = sum(sum(map(mul, a.coeffs(), b)) for a, b in zip(series, sums, strict=True))
        size = to_ball(w.span) / (2 * arb.pi() * most)
        last = sum(abs(a[k]) * size**k for a in series for k in (length - 2, length - 1))
        if not last * 2**bits > abs(series[0][kind != "pdf"]) * size ** (kind != "pdf"):
            return front * (total + high)
        done = most + 1
    raise AccuracyError("the series for the high harmonics does not converge")


def _head_and_rest(w: ConstantReciprocal, a: Number, bits: int) -> tuple[Callable[..., Any], ...]:
    """P and R in w = (s / a)^j (P exp(a tau) - R), as functions of 1 / a at a fixed exp(-aD)."""
    size = to_ball(w.span)
    step = (-a * size).exp()
    if w.tau / w.span < bits / 3:
        heads, rest = _polynomials(w)
        head = sum(acb_poly(one) * step**k for k, one in enumerate(heads))
        return lambda r: _horner(head, r), lambda r: _horner(rest, r)
    # Further branches of Lambert's function add about 14^(-tau / D); they include R.
    roots = [(-to_ball(w.arrival_rate) * size * step).mid().lambertw(k) for k in range(-2, 3)]
    weights = [(root * to_ball(w.tau / w.span)).exp() / (1 + root) for root in roots]
    pairs = list(zip(weights, roots, strict=True))
    return lambda r: sum(c / (1 + root / size * r) ** w.power for c, root in pairs), lambda r: 0 * r


@per_precision
def _polynomials(w: ConstantReciprocal) -> tuple[list[Any], Any]:
    *heads, rest = w.heads().values()
    return heads, acb_poly(-rest)


def _horner(polynomial: Any, r: Any) -> Any:
    return acb_series(polynomial)(r) if isinstance(r, acb_series) else polynomial(r)


@per_precision
def _delayed_sums(
    w: ConstantReciprocal, lag: Fraction, delays: int, most: int, length: int
) -> list[Any]:
    return [_high_sums(w.span, lag - n * w.tau, most, length) for n in range(delays)]


def _high_sums(size: Fraction, time: Fraction, most: int, length: int) -> list[Number]:
    """For each k, the sum of exp(f time) / f^k over f = 2 pi i m / D with |m| > `most`."""
    with working_precision(mp.prec + ceil(length * log2(most))):
        phase, scale = to_ball(time / size % 1), to_ball(size)
        low = [(_turn(m * time / size), acb(0, 2 * m) * arb.pi()) for m in range(1, most + 1)]
        return [
            -(scale**k)
            * (
                phase.bernoulli_poly(k) / factorial(k)
                + 2 * sum(turn / frequency**k for turn, frequency in low).real
            )
            for k in range(length)
        ]


def _turn(turns: Fraction) -> Number:
    return acb(to_ball(2 * (turns % 1))).exp_pi_i()
