"""The first of two independent times: E min(X, cY) and P(X > cY), for c > 0.

A flow's size competes with its patience in this way. Both quantities are averages over one law of
something that the other law knows: its transform, a limited moment or its tail. The average is a
finite sum over the phases or the atoms, or a difference at the ends of a uniform law, and the law
with the fewer terms is the one that is averaged. That leaves the pairs of Rayleigh and Pareto laws,
which are in the table `_CLOSED_FORMS`.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

from flint import arb
from mpmath import mp

from ...core.distributions.continuous import Pareto, Rayleigh, Uniform
from ...core.distributions.discrete import DiscreteLaw, FiniteLaw
from ...core.distributions.law import Law
from ...core.distributions.rational import RationalLaw
from ...core.numerics.precision import settle, to_ball, to_fraction, to_mp, working_precision
from ...core.numerics.quadrature import integrate_ray
from ...core.numerics.types import Mpf

MAX_TERMS = 200
# What `terms` counts. The halves break ties between families.
_UNIFORM_TERMS = 2.5  # one at each end
_POISSON_TERMS = 100  # beyond the mean, as a guess of the atoms that matter
_LARGEST_MEAN = 10**9  # far beyond `MAX_TERMS`; a larger one counts as this


def terms(law: Law) -> float:
    """About how many terms an average over `law` has."""
    if law.phases:
        return law.phases
    if isinstance(law, FiniteLaw):
        return len(law.atoms) + 0.5
    if law.is_discrete:
        return _POISSON_TERMS + min(math.ceil(law.exact_mean), _LARGEST_MEAN)
    return math.inf if law.is_smooth else _UNIFORM_TERMS


def mean_of_first(x: Law, y: Law, c: Mpf) -> Mpf:
    """E min(X, cY)."""
    if forms := _closed_forms(x, y):
        return forms.mean_of_first(x, y, c)
    if terms(y) <= terms(x) and (mean := _mean_over_y(x, y, c)) is not None:
        return mean
    return c * mean_of_first(y, x, 1 / c)


def chance_of_last(x: Law, y: Law, c: Mpf) -> Mpf | int:
    """P(X > cY). Its subtractions may cancel, so it belongs inside the precision loop."""
    if x.highest <= to_fraction(c) * y.lowest:
        return 0
    if forms := _closed_forms(x, y):
        return forms.chance_of_last(x, y, c)
    if terms(x) <= terms(y) and (chance := _chance_over_x(x, y, c)) is not None:
        return chance
    if terms(y) <= terms(x) and (chance := _chance_over_y(x, y, c)) is not None:
        return chance
    return 1 - chance_of_last(y, x, 1 / c)  # one of the two has a density, so there is no tie


# Averages over one law. Each is None for a law that it has no sum for.


def _mean_over_y(x: Law, y: Law, c: Mpf) -> Mpf | None:
    match y:
        case RationalLaw(branches=branches):
            # By Wald's identity: the mean phase, times the mean number of phases that end.
            return mp.fsum(
                to_mp(prob / rate) * c * _mean_phases_ended(x, to_mp(rate) / c, shape)
                for prob, shape, rate in branches
            )
        case DiscreteLaw():
            atoms = y.significant_atoms()
            return mp.fsum(mass * x.limited_moment(1, c * to_mp(value)) for value, mass in atoms)
        case Uniform():
            low, high = c * to_mp(y.lowest), c * to_mp(y.highest)
            return (_limited_mean_integral(x, high) - _limited_mean_integral(x, low)) / (high - low)
    return None


def _chance_over_x(x: Law, y: Law, c: Mpf) -> Mpf | None:
    match x:
        case RationalLaw(branches=branches):
            return mp.fsum(
                to_mp(prob) * mp.fsum(_phases_ended(y, to_mp(rate) * c, shape))
                for prob, shape, rate in branches
            )
        case DiscreteLaw() if terms(x) < terms(y):  # at a tie, Y's sum needs no subtraction
            limits = ((at / to_fraction(c), mass) for at, mass in x.significant_atoms())
            return mp.fsum(mass * (y.cdf(limit) - y.pmf(limit)) for limit, mass in limits)
    return None


def _chance_over_y(x: Law, y: Law, c: Mpf) -> Mpf | None:
    match y:
        case DiscreteLaw():
            atoms = y.significant_atoms()
            return mp.fsum(mass * x.sf(to_fraction(c) * value) for value, mass in atoms)
        case Uniform():
            low, high = c * to_mp(y.lowest), c * to_mp(y.highest)
            return x.tail_integral(low, high) / (high - low)
    return None


def _limited_mean_integral(x: Law, top: Mpf) -> Mpf:
    """The integral of E min(X, u) over 0 < u < top."""
    return top * x.limited_moment(1, top) - x.limited_moment(2, top) / 2


def _phases_ended(x: Law, rate: Mpf, count: int) -> list[Mpf]:
    """The chances that exactly 0, 1, ..., `count` - 1 phases of this rate end within X."""
    return [rate**n / mp.factorial(n) * x.mgf(-rate, n) for n in range(count)]


def _mean_phases_ended(x: Law, rate: Mpf, count: int) -> Mpf:
    """The mean number of phases, of at most `count`, that end within X."""
    cancelled = -mp.mag(rate * x.typical_size())
    # A search for prices tries rates so extreme that the transform would take a million bits.
    if -cancelled > 2 * mp.prec:
        return count * x.sf(0)
    if isinstance(x, Pareto) and count == 1:  # 1 - E exp(-rate X), without the subtraction
        u = to_ball(rate * to_mp(x.scale))
        return settle(lambda: u * u.hypgeom_u(1, to_ball(2 - x.shape)))
    if cancelled > 2 * mp.prec and not x.is_heavy_tailed:
        return rate * x.typical_size()
    with working_precision(mp.prec + max(0, cancelled)):
        chances = _phases_ended(x, rate, count)
        return count - mp.fsum((count - n) * chance for n, chance in enumerate(chances))


# The pairs in which neither law has a finite sum.


def _rayleighs_mean(x: Rayleigh, y: Rayleigh, c: Mpf) -> Mpf:
    return 1 / mp.hypot(1 / x.typical_size(), 1 / (c * y.typical_size()))


def _rayleighs_chance(x: Rayleigh, y: Rayleigh, c: Mpf) -> Mpf:
    return 1 / (1 + (c * y.typical_size() / x.typical_size()) ** 2)


def _paretos_mean(x: Pareto, y: Pareto, c: Mpf) -> Mpf:
    return to_mp(x.scale) * _pareto_overlap(x, y, c, 0)


def _paretos_chance(x: Pareto, y: Pareto, c: Mpf) -> Mpf:
    return to_mp(x.scale * y.shape / y.scale) / c * _pareto_overlap(x, y, c, 1)


def _mixed_mean(x: Rayleigh, y: Pareto, c: Mpf) -> Mpf:
    return _gaussian_overlap(x.typical_size(), c * to_mp(y.scale), y.shape)


def _mixed_chance(x: Rayleigh, y: Pareto, c: Mpf) -> Mpf:
    width = c * to_mp(y.scale)
    return to_mp(y.shape) / width * _gaussian_overlap(x.typical_size(), width, y.shape + 1)


class _Forms(NamedTuple):
    law_of_x: type[Law]
    law_of_y: type[Law]
    mean_of_first: Callable[[Any, Any, Mpf], Mpf]
    chance_of_last: Callable[[Any, Any, Mpf], Mpf]


# Pareto against Rayleigh is the last row, with X and Y swapped.
_CLOSED_FORMS = (
    _Forms(Rayleigh, Rayleigh, _rayleighs_mean, _rayleighs_chance),
    _Forms(Pareto, Pareto, _paretos_mean, _paretos_chance),
    _Forms(Rayleigh, Pareto, _mixed_mean, _mixed_chance),
)


def _closed_forms(x: Law, y: Law) -> _Forms | None:
    for forms in _CLOSED_FORMS:
        if isinstance(x, forms.law_of_x) and isinstance(y, forms.law_of_y):
            return forms
    return None


def _pareto_overlap(x: Pareto, y: Pareto, c: Mpf, extra: int) -> Mpf:
    """The integral over u > 0 of (1 + u)^-a (1 + ru)^-(b + extra), for the shapes a and b."""
    a, b = x.shape, y.shape + extra
    ratio = to_mp(x.scale / y.scale) / c
    rest = to_ball(mp.fsub(1, ratio, exact=True))
    # FLINT must be told where its connection formulas have logarithms.
    whole = {"ab": b, "ac": a, "bc": a + b, "abc": a}
    flags = {name: value.denominator == 1 for name, value in whole.items()}
    value = settle(lambda: rest.hypgeom_2f1(to_ball(b), 1, to_ball(a + b), **flags))
    return value / to_mp(a + b - 1)


def _gaussian_overlap(rayleigh: Mpf, pareto: Mpf, shape: Fraction) -> Mpf:
    """The integral over u > 0 of exp(-pi (u / `rayleigh`)^2 / 4) (1 + u / `pareto`)^-`shape`."""
    a, b, power = arb.pi() / to_ball(2 * rayleigh) ** 2, to_ball(pareto), to_ball(shape)
    unit = to_ball(min(rayleigh, pareto / max(1, to_mp(shape))))
    area = integrate_ray(lambda u: (-a * u * u - power * (u / b).log1p()).mid().exp(), unit)
    return to_mp(area.real)
