"""The cumulant function of the work that a stream of jobs brings."""

from fractions import Fraction

from mpmath import mp

from ..core.distributions.law import Law
from ..core.distributions.rational import Exponential
from ..core.numerics.cumulant import Cumulant
from ..core.numerics.precision import to_mp, working_precision
from ..core.numerics.roots import Function, root_above
from ..core.numerics.types import Mpf

_MAX_LOG_SCALE = 20_000  # no two parameters are further apart
_ROUNDINGS = 2**8  # by which a tilt stays below a pole, so that rounding cannot reach it


def poisson_work(arrival_rate: Fraction, size: Law) -> Cumulant:
    """rate (E exp(sB) - 1), for Poisson arrivals of light-tailed sizes B."""
    return Cumulant(
        value=lambda s: to_mp(arrival_rate) * size.mgf_minus_one(s),
        slope=lambda s: to_mp(arrival_rate) * size.mgf(s, 1),
        scale=1 / size.typical_size(),
        limit=size.mgf_limit,
    )


def root_for_sizes(f: Function, size: Law) -> Mpf:
    """Where `f` turns positive, which may be exponentially close to the pole of E exp(sB)."""
    pole = to_mp(size.mgf_limit)
    just_below = pole * (1 - _ROUNDINGS * mp.eps)
    if pole < mp.inf and f(just_below) < 0:
        return just_below
    # Sizes that are mostly 0 have a tiny mean, and 1 / mean would overflow.
    return root_above(f, 0, size.typical_size() / to_mp(size.raw_moment(2)), pole)


def renewal_work(interarrival: Law, size: Law) -> Cumulant:
    """The a(s) that solves E exp(-aA) E exp(sB) = 1, for s >= 0 (Egorova, Lemma 4.1.1)."""
    if isinstance(interarrival, Exponential):
        return poisson_work(interarrival.rate, size)

    def value(s: Mpf) -> Mpf:
        if not s:
            return mp.zero
        target = mp.log1p(size.mgf_minus_one(s))
        guess = target / to_mp(interarrival.exact_mean)

        # By Jensen's inequality a is at least the guess. It can be exponentially larger.
        def excess(u: Mpf) -> Mpf:
            with working_precision(mp.prec + max(0, -mp.mag(target))):
                return -mp.log(interarrival.mgf(-guess * mp.exp(u - 1))) - target

        return guess * mp.exp(root_above(excess, 0, 2, limit=target + _MAX_LOG_SCALE) - 1)

    def slope(s: Mpf) -> Mpf:
        a = value(s)
        return size.mgf(s, 1) / size.mgf(s) * interarrival.mgf(-a) / interarrival.mgf(-a, 1)

    scale, limit = 1 / size.typical_size(), size.mgf_limit
    if together := interarrival.pmf(0):  # jobs come in geometric batches, which diverge sooner
        limit = root_for_sizes(lambda s: together * size.mgf(s) - 1, size)
    return Cumulant(value, slope, scale, limit)
