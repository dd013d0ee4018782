"""The transform of the backlog under exponential service, (32) of the paper.

Put z = 1 - s / lambda and A(z) = beta(s). Then E exp(-sq) = E z^N, where N counts the points of a
Poisson process in q, so that the first bit needs N + 1 active slots. At the start of a frame

    E z^N = (1 - z) A^(T-1) P(z / A) / (A^T - z^L),

and coefficient i of the polynomial P is the probability that active slot i + 1 ends empty. P is
known from its zeros, which must cancel those of the denominator in the unit disc. A later
slot of the frame sees the same coefficients in rotation, and fewer idle slots behind some of them.
"""

from fractions import Fraction
from functools import lru_cache, reduce
from math import factorial
from typing import TypeAlias

from flint import acb, acb_poly, acb_series, arb
from mpmath import mp

from ....core.numerics.precision import enclose, per_precision, to_ball, to_mp, working_precision
from ....core.numerics.types import Ball
from ..characteristic_roots import Equation, Roots, locate
from ..walk import Walk, cramer_root
from .sums import mass_of_sum

BallOrSeries: TypeAlias = Ball | acb_series


def service_rate(walk: Walk) -> Fraction:
    return 1 / walk.service.exact_mean


@per_precision
def rate_ball(walk: Walk) -> Ball:
    return to_ball(service_rate(walk))


def decay_rate(walk: Walk) -> Ball | int:
    return 0 if walk.is_heavy_tailed else cramer_root(walk)


@per_precision
def empty_chances(walk: Walk) -> acb_poly:
    """The polynomial P, scaled so that the transform is 1 at z = 1."""
    if walk.slot:
        return empty_chances(walk.at(0))
    with working_precision(mp.prec + 2 * walk.active):  # multiplying out loses that many bits
        product = acb_poly([1])
        for z in _inner_roots(walk).polished():
            u = z / _arrival_pgf(walk, z)
            if isinstance(z, arb):
                product *= acb_poly([-u.real, 1])
            else:  # together with its conjugate
                product *= acb_poly([abs(u) ** 2, -2 * u.real, 1])
        return product * (to_ball(walk.active * (1 - walk.load)) / product(1))


def last_empty_chance(walk: Walk) -> Ball:
    """The chance that the last active slot before this slot ended empty."""
    return empty_chances(walk)[walk.served - 1].real


@per_precision
def atom(walk: Walk, x: Fraction) -> Ball | int:
    """P(q = x): the buffer was empty after the last active slot, and exactly x has come since."""
    mass = mass_of_sum(walk.arrivals, walk.waited, x)
    return 0 if mass == 0 else to_ball(mass) * last_empty_chance(walk)


def count_pgf(walk: Walk, z: Ball, with_arrival: bool = False) -> Ball:
    """E z^N. `with_arrival` counts the points in this slot's X as well."""
    arrival = _arrival_pgf(walk, z)
    numerator, denominator = _fraction(walk, z, arrival)
    return numerator / denominator * (arrival if with_arrival else 1)


def count_pgf_series(
    walk: Walk, turn: Fraction, z: acb_series, length: int, with_arrival: bool = False
) -> acb_series:
    """The same for a series z that starts at exp(2 pi i turn). At 1, z needs one more term."""
    law, rate = walk.arrivals, service_rate(walk)

    def weighted_moment(k: int) -> Ball:
        if not turn:
            return enclose(lambda: law.raw_moment(k))
        return enclose(lambda: law.mgf(to_mp(rate) * (mp.expjpi(to_mp(2 * turn)) - 1), k))

    terms = length + (not turn)
    taylor = acb_series([weighted_moment(k) / factorial(k) for k in range(terms)], terms)
    arrival = taylor(acb_series([0, *z.coeffs()[1:]], terms + 1) * to_ball(rate))
    numerator, denominator = _fraction(walk, z, arrival)
    ratio = numerator / denominator if turn else zero_over_zero(numerator, denominator, length)
    return ratio * (arrival if with_arrival else 1)


def zero_over_zero(numerator: acb_series, denominator: acb_series, length: int) -> acb_series:
    """The ratio of two series that both start with a zero."""
    return acb_series(numerator.coeffs()[1:], length) / acb_series(denominator.coeffs()[1:], length)


def tail_constant(walk: Walk) -> Ball:
    """From the residue at s = -theta, for light-tailed arrivals."""
    theta, rate = cramer_root(walk), rate_ball(walk)
    z = acb(1 + theta / rate)
    arrival = _arrival_pgf(walk, z)
    slope = enclose(lambda: walk.arrivals.mgf(to_mp(cramer_root(walk)), 1))
    tilted_drift = walk.frame * slope / arrival - walk.active / (rate + theta)
    numerator, _ = _fraction(walk, z, arrival)
    return (-numerator / (theta * tilted_drift * z**walk.active)).real


def _arrival_pgf(walk: Walk, z: Ball) -> Ball:
    """A(z)."""
    return walk.arrivals.lst_ball(rate_ball(walk) * (1 - z))


@lru_cache(maxsize=32)
def _inner_roots(walk: Walk) -> Roots:
    """The L - 1 roots of A^T = z^L inside the unit disc."""
    equation = Equation(
        factors=lambda z: (_arrival_pgf(walk, z), z),
        powers=(walk.frame, -walk.active),
        poles=((Fraction(0), walk.active),),
        edge=1,
        roots=walk.active - 1,
    )
    return locate(equation, walk.load)


def _fraction(
    walk: Walk, z: BallOrSeries, arrival: BallOrSeries
) -> tuple[BallOrSeries, BallOrSeries]:
    """The numerator and the denominator of E z^N in this slot, given A(z)."""
    chances, served, u = empty_chances(walk).coeffs(), walk.served, z / arrival
    numerator = _polynomial(chances[:served], u)
    if served < walk.active:  # the later active slots were last seen before the idle ones
        numerator *= u ** (walk.active - served)
        numerator += _polynomial(chances[served:], u) * arrival**walk.idle
    numerator *= (1 - z) * arrival ** (walk.active - 1 + walk.waited)
    return numerator, arrival**walk.frame - z**walk.active


def _polynomial(coefficients: list[Ball], u: BallOrSeries) -> BallOrSeries:
    if isinstance(u, acb_series):
        return reduce(lambda total, c: total * u + c, reversed(coefficients), 0 * u)
    return acb_poly(coefficients)(u)
