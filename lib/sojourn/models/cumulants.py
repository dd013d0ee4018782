"""The cumulant function of the work that a stream of jobs brings."""

from fractions import Fraction

from mpmath import mp

from ..distributions.law import Law
from ..distributions.rational import Exponential
from ..numerics.cumulant import Cumulant
from ..numerics.precision import Number, to_mp
from ..numerics.roots import root_above


def poisson_work(arrival_rate: Fraction, size: Law) -> Cumulant:
    """rate (E exp(sB) - 1), for Poisson arrivals of light-tailed sizes B."""
    return Cumulant(
        value=lambda s: to_mp(arrival_rate) * size._mgf_minus_one(s),
        slope=lambda s: to_mp(arrival_rate) * size._mgf(s, 1),
        scale=1 / size._spread(),
        limit=size._decay_rate(),
    )


def renewal_work(interarrival: Law, size: Law) -> Cumulant:
    """The a(s) that solves E exp(-aA) E exp(sB) = 1, for s >= 0 (Egorova, Lemma 4.1.1)."""
    if isinstance(interarrival, Exponential):
        return poisson_work(interarrival.rate, size)

    def value(s: Number) -> Number:
        if not s:
            return mp.zero
        target = mp.log1p(size._mgf_minus_one(s))
        guess = target / interarrival._spread()
        return root_above(lambda a: -mp.log(interarrival._mgf(-a)) - target, 0, guess)

    def slope(s: Number) -> Number:
        a = value(s)
        return size._mgf(s, 1) / size._mgf(s) * interarrival._mgf(-a) / interarrival._mgf(-a, 1)

    scale, limit = 1 / size._spread(), size._decay_rate()
    if together := interarrival.pmf(0):  # jobs come in geometric batches, which diverge sooner
        limit = root_above(lambda s: together * size._mgf(s) - 1, 0, scale, limit)
    return Cumulant(value, slope, scale, limit)
