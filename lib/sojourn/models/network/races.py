"""The race between two independent laws: E min(X, cY) and P(X > cY), for c > 0.

One of the two laws is averaged out in closed form. The results are mpfs at the working precision.
"""

import math
from fractions import Fraction
from typing import Any

from flint import arb
from mpmath import mp

from ...core.distributions.continuous import Pareto, Rayleigh, Uniform
from ...core.distributions.discrete import FiniteLaw, Poisson
from ...core.distributions.law import Law
from ...core.distributions.rational import RationalLaw
from ...core.numerics.precision import (
    Number,
    settle,
    to_ball,
    to_fraction,
    to_mp,
    working_precision,
)
from ...core.numerics.quadrature import integrate_ray

MAX_TERMS = 200


def terms(law: Law) -> float:
    """About how many terms it takes to average over `law`; the cheaper of two laws is averaged."""
    if isinstance(law, RationalLaw):
        return law._order
    if isinstance(law, FiniteLaw):
        return len(law._atoms) + 0.5
    if isinstance(law, Poisson):
        return 100 + min(math.ceil(law._exact_mean()), 10**9)
    return 2.5 if isinstance(law, Uniform) else math.inf


def plateau(size: Law, patience: Law) -> Fraction:
    """The greatest y such that a patience that is not zero always exceeds y times the size."""
    shortest = Fraction(1) if isinstance(patience, Poisson) else patience._support()[0]
    if isinstance(patience, FiniteLaw):
        shortest = next(value for value in patience._atoms if value)
    longest = size._support()[1]
    return shortest / longest if isinstance(longest, Fraction) else Fraction(0)


def mean_of_first(x: Law, y: Law, c: Number) -> Number:
    """E min(X, cY)."""
    if terms(x) < terms(y):
        return c * mean_of_first(y, x, 1 / c)
    if isinstance(y, RationalLaw):
        return mp.fsum(
            to_mp(prob / rate) * c * _mean_phases_ended(x, to_mp(rate) / c, shape)
            for prob, shape, rate in y._branches
        )
    if isinstance(y, FiniteLaw | Poisson):
        return mp.fsum(mass * _limited(x, c * to_mp(value), 1) for value, mass in _atoms(y))
    if isinstance(y, Uniform):
        low, high = c * to_mp(y.low), c * to_mp(y.high)
        areas = [end * _limited(x, end, 1) - _limited(x, end, 2) / 2 for end in (low, high)]
        return (areas[1] - areas[0]) / (high - low)
    if isinstance(x, Rayleigh) and isinstance(y, Rayleigh):
        return 1 / mp.hypot(1 / x._spread(), 1 / (c * y._spread()))
    if isinstance(x, Pareto) and isinstance(y, Pareto):
        return to_mp(x.scale) * _pareto_overlap(x, y, c, 0)
    if isinstance(y, Pareto):
        return _gaussian_overlap(x._spread(), c * to_mp(y.scale), y.shape)
    return c * mean_of_first(y, x, 1 / c)


def chance_of_last(x: Law, y: Law, c: Number) -> Number:
    """P(X > cY). Its subtractions may cancel, so it belongs inside the precision loop."""
    if x._support()[1] <= to_fraction(c) * y._support()[0]:
        return 0
    if isinstance(x, FiniteLaw | Poisson) and terms(x) < terms(y):
        limits = ((value / to_fraction(c), mass) for value, mass in _atoms(x))
        return mp.fsum(mass * (y.cdf(limit) - y.pmf(limit)) for limit, mass in limits)
    if isinstance(x, RationalLaw) and terms(x) <= terms(y):
        return mp.fsum(
            to_mp(prob) * mp.fsum(_phases_ended(y, to_mp(rate) * c, shape))
            for prob, shape, rate in x._branches
        )
    if terms(x) < terms(y) or isinstance(y, RationalLaw):
        return 1 - chance_of_last(y, x, 1 / c)
    if isinstance(y, FiniteLaw | Poisson):
        return mp.fsum(mass * x.sf(to_fraction(c) * value) for value, mass in _atoms(y))
    if isinstance(y, Uniform):
        low, high = c * to_mp(y.low), c * to_mp(y.high)
        return (_excess(x, low) - _excess(x, high)) / (high - low)
    if isinstance(x, Rayleigh) and isinstance(y, Rayleigh):
        return 1 / (1 + (c * y._spread() / x._spread()) ** 2)
    if isinstance(x, Pareto) and isinstance(y, Pareto):
        return to_mp(x.scale * y.shape / y.scale) / c * _pareto_overlap(x, y, c, 1)
    if isinstance(y, Pareto):
        scale = c * to_mp(y.scale)
        return to_mp(y.shape) / scale * _gaussian_overlap(x._spread(), scale, y.shape + 1)
    return 1 - chance_of_last(y, x, 1 / c)


def _phases_ended(x: Law, rate: Number, count: int) -> list[Number]:
    """The chances that exactly 0, 1, ..., `count` - 1 phases of this rate end within X."""
    return [rate**n / mp.factorial(n) * x._mgf(-rate, n) for n in range(count)]


def _mean_phases_ended(x: Law, rate: Number, count: int) -> Number:
    """The mean number of phases, of at most `count`, that end within X."""
    cancelled = -mp.mag(rate * x._spread())
    # A search for prices tries rates so extreme that the transform would take a million bits.
    if -cancelled > 2 * mp.prec:
        return count * x.sf(0)
    if isinstance(x, Pareto) and count == 1:
        u = to_ball(rate * to_mp(x.scale))
        return settle(lambda: u * u.hypgeom_u(1, to_ball(2 - x.shape)))
    if cancelled > 2 * mp.prec and not isinstance(x, Pareto):
        return rate * x._spread()
    with working_precision(mp.prec + max(0, cancelled)):
        chances = _phases_ended(x, rate, count)
        return count - mp.fsum((count - n) * chance for n, chance in enumerate(chances))


def _atoms(law: Any) -> list[tuple[Fraction, Number]]:
    if isinstance(law, FiniteLaw):
        return [(value, to_mp(mass)) for value, mass in law._atoms.items()]
    mean = law._spread()
    masses = [mp.exp(-mean)]
    while len(masses) < mean + 3 or masses[-1] > mp.eps * masses[1]:
        masses.append(masses[-1] * mean / len(masses))
    return [(Fraction(n), mass) for n, mass in enumerate(masses)]


def _limited(law: Law, top: Number, k: int) -> Number:
    """E min(X, top)^k, for k = 1 or 2."""
    if not top:
        return mp.zero
    if isinstance(law, Pareto):
        scale = to_mp(law.scale)
        with working_precision(mp.prec + max(0, -mp.mag(top / scale))):
            log = mp.log1p(top / scale)
            powers = (to_mp(n - law.shape) for n in (1, 2))
            first, second = (mp.expm1(n * log) / n if n else log for n in powers)
            return scale * first if k == 1 else 2 * scale**2 * (second - first)
    return _part(law, top, k, above=False) + top**k * _part(law, top, 0, above=True)


def _excess(law: Law, level: Number) -> Number:
    """E max(X - level, 0), up to a constant; a light tail keeps its digits at a high level."""
    if law._support()[1] < math.inf or isinstance(law, Pareto):
        return -_limited(law, level, 1)
    return _part(law, level, 1, above=True) - level * _part(law, level, 0, above=True)


def _part(law: Any, level: Number, k: int, above: bool) -> Number:
    """E[X^k; X > level] if `above`, else the rest of that moment. k is at most 2."""
    if isinstance(law, FiniteLaw):
        return mp.fsum(p * to_mp(x**k) for x, p in _atoms(law) if (to_mp(x) > level) == above)
    if isinstance(law, Poisson):
        side, mean = law.sf if above else law.cdf, law._spread()
        return mp.fsum(mean**j * side(int(level) - j) for j in range(min(k, 1), k + 1))
    if isinstance(law, Uniform):
        low, high = to_mp(law.low), to_mp(law.high)
        cut, end = min(max(level, low), high), high if above else low
        return abs(end ** (k + 1) - cut ** (k + 1)) / ((k + 1) * (high - low))

    def gamma(u: Number, order: Number) -> Number:
        upper, lower = to_ball(u).gamma_upper, to_ball(u).gamma_lower
        if not above and 2 * u > order:  # FLINT's lower function can take seconds there
            return settle(lambda: 1 - upper(order, regularized=1))
        return settle(lambda: (upper if above else lower)(order, regularized=1))

    if isinstance(law, Rayleigh):
        return law._moment(k) * gamma(mp.pi * (level / law._spread()) ** 2 / 4, 1 + k / 2)
    return mp.fsum(
        to_mp(prob * math.perm(shape + k - 1, k) / rate**k) * gamma(to_mp(rate) * level, shape + k)
        for prob, shape, rate in law._branches
    )


def _pareto_overlap(x: Pareto, y: Pareto, c: Number, extra: int) -> Number:
    """The integral over u > 0 of (1 + u)^-a (1 + ru)^-(b + extra), for the shapes a and b."""
    a, b = x.shape, y.shape + extra
    ratio = to_mp(x.scale / y.scale) / c
    rest = to_ball(mp.fsub(1, ratio, exact=True))
    # FLINT must be told where its connection formulas have logarithms.
    whole = {"ab": b, "ac": a, "bc": a + b, "abc": a}
    flags = {name: value.denominator == 1 for name, value in whole.items()}
    value = settle(lambda: rest.hypgeom_2f1(to_ball(b), 1, to_ball(a + b), **flags))
    return value / to_mp(a + b - 1)


def _gaussian_overlap(rayleigh: Number, pareto: Number, shape: Fraction) -> Number:
    """The integral over u > 0 of exp(-pi (u / `rayleigh`)^2 / 4) (1 + u / `pareto`)^-`shape`."""
    a, b, power = arb.pi() / to_ball(2 * rayleigh) ** 2, to_ball(pareto), to_ball(shape)
    unit = to_ball(min(rayleigh, pareto / max(1, to_mp(shape))))
    area = integrate_ray(lambda u: (-a * u * u - power * (u / b).log1p()).mid().exp(), unit)
    return to_mp(area.real)
