"""The sum of exp(sx) / w(s) over the harmonics s + f, f = 2 pi i m / D, for constant sizes D.

All harmonics share exp(-aD). So they share the functions P and R of 1 / a in

    p w = (s / a)^j P exp(a tau) - R,

and 1 / w = p exp(-a tau) first / (1 - ratio), with first = (a / s)^j / P and
ratio = first R exp(-a tau). The low harmonics are added one by one. For the high ones each
first ratio^n is a power series in 1 / f, and the sum of exp(ft) / f^k over all f is a Bernoulli
polynomial in t / D. That carries the atoms and kinks exactly. The series' last terms must be
negligible, or more harmonics are taken as low.
"""

from collections.abc import Callable
from fractions import Fraction
from math import ceil, factorial, log2
from operator import mul
from typing import TypeAlias

from flint import acb, acb_poly, acb_series, arb, arb_poly
from mpmath import mp

from ....core.formulas.series import series_length
from ....core.numerics.errors import AccuracyError
from ....core.numerics.precision import per_precision, to_ball, working_precision
from ....core.numerics.types import Ball
from ..reciprocal import ConstantReciprocal

BallOrSeries: TypeAlias = acb | acb_series
Function: TypeAlias = Callable[[BallOrSeries], BallOrSeries]

_LOW_HARMONICS = (8, 32, 128)  # on each side; the next number is tried if the series is too slow
_BITS_PER_TERM = 3  # that each term of the series in 1 / f is to gain; `_has_converged` checks it
_BRANCHES = range(-2, 3)  # of Lambert's function, which stand for P if the job is large
# The further branches add about 14^(-tau / D), which is more than this many bits for each D.
BITS_PER_JOB = 3


def folded(w: ConstantReciprocal, x: Fraction, kind: str, s: Ball, bits: int) -> Ball:
    """To `bits`. For the "sf" and the "cdf" each harmonic is divided by its own s."""
    rate, tau, size, lag = to_ball(w.arrival_rate), to_ball(w.tau), w.other_size, x - w.tau
    a = s + rate
    lead, rest = _lead_and_rest(w, a, bits)
    factor = to_ball(w.empty_chance) * (s * to_ball(lag) - rate * tau).exp()
    if kind == "pmf":  # the atoms alone are periodic, so one period holds them all
        return factor * to_ball(size) / lead(acb(0))
    delay = (-a * tau).exp()

    def first_and_ratio(over_a: BallOrSeries) -> tuple[BallOrSeries, BallOrSeries]:
        s_over_a = 1 - rate * over_a
        first = 1 / (s_over_a**w.power * lead(over_a))
        return first if kind == "pdf" else first * over_a / s_over_a, first * rest(over_a) * delay

    def harmonic(m: int) -> Ball:
        first, ratio = first_and_ratio(1 / (a + acb(0, 2 * m) * arb.pi() / to_ball(size)))
        return first * _turned(m * lag / size) / (1 - ratio * _turned(-m * w.jobs))

    length = bits // _BITS_PER_TERM
    with series_length(length):
        over_f = acb_series([0, 1])
        first, ratio = first_and_ratio(over_f / (1 + a * over_f))
        by_delay = [first]
        for _ in range(length // ceil(w.jobs - 1)):  # `ratio` starts at that power
            by_delay.append(by_delay[-1] * ratio)

    low, done = acb(0), 0
    for most in _LOW_HARMONICS:
        low += sum(harmonic(m) for m in range(-most, most + 1) if abs(m) >= done)
        done = most + 1
        if _has_converged(by_delay, length, size / most, kind, bits):
            sums = _high_sums_by_delay(w, lag, len(by_delay), most, length)
            pairs = zip(by_delay, sums, strict=True)
            high = sum(sum(map(mul, series.coeffs(), powers)) for series, powers in pairs)
            return factor * (low + high)
    raise AccuracyError("the series for the high harmonics does not converge")


def _has_converged(
    by_delay: list[acb_series], length: int, period: Fraction, kind: str, bits: int
) -> bool:
    """Whether the last two terms are negligible beside the first, at this period's harmonic."""
    over_f, lowest = to_ball(period) / (2 * arb.pi()), int(kind != "pdf")
    last = sum(abs(series[k]) * over_f**k for series in by_delay for k in (length - 2, length - 1))
    return not last * 2**bits > abs(by_delay[0][lowest]) * over_f**lowest


def _lead_and_rest(w: ConstantReciprocal, a: Ball, bits: int) -> tuple[Function, Function]:
    """P and R, as functions of 1 / a at the fixed exp(-aD) of this a."""
    size = to_ball(w.other_size)
    step = (-a * size).exp()
    if w.jobs < bits / BITS_PER_JOB:
        polynomials, rest = _polynomials(w)
        lead = sum(acb_poly(polynomial) * step**k for k, polynomial in enumerate(polynomials))
        return lambda over_a: _at(lead, over_a), lambda over_a: _at(rest, over_a)
    # R is left out with the further branches of Lambert's function, which include it.
    argument = (-to_ball(w.arrival_rate) * size * step).mid()
    roots = [argument.lambertw(k) for k in _BRANCHES]
    branches = [((root * to_ball(w.jobs)).exp() / (1 + root), root / size) for root in roots]

    def over_branches(over_a: BallOrSeries) -> BallOrSeries:
        return sum(weight / (1 + shift * over_a) ** w.power for weight, shift in branches)

    return over_branches, lambda over_a: 0 * over_a


@per_precision
def _polynomials(w: ConstantReciprocal) -> tuple[list[arb_poly], acb_poly]:
    """H_0, H_D, H_2D, ..., and R = -H_tau."""
    *polynomials, last = w.delay_polynomials().values()
    return polynomials, acb_poly(-last)


def _at(polynomial: acb_poly, point: BallOrSeries) -> BallOrSeries:
    return acb_series(polynomial)(point) if isinstance(point, acb_series) else polynomial(point)


@per_precision
def _high_sums_by_delay(
    w: ConstantReciprocal, lag: Fraction, delays: int, most: int, length: int
) -> list[list[Ball]]:
    return [_high_sums(w.other_size, lag - n * w.tau, most, length) for n in range(delays)]


def _high_sums(size: Fraction, time: Fraction, most: int, length: int) -> list[Ball]:
    """For each k below `length`, the sum of exp(f time) / f^k over |m| > `most`.

    Over all m but 0 it is -D^k B_k(the fractional part of time / D) / k!.
    """
    with working_precision(mp.prec + ceil(length * log2(most))):  # the low terms cancel that much
        phase, sums = to_ball(time / size % 1), []
        low = [(_turned(m * time / size), acb(0, 2 * m) * arb.pi()) for m in range(1, most + 1)]
        for k in range(length):
            every = -phase.bernoulli_poly(k) / factorial(k)
            upper_low = sum((wave / frequency**k for wave, frequency in low), acb(0))
            sums.append(to_ball(size) ** k * (every - 2 * upper_low.real))
        return sums


def _turned(turns: Fraction) -> Ball:
    """exp(2 pi i turns)."""
    return acb(to_ball(2 * (turns % 1))).exp_pi_i()
