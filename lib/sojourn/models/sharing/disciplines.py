"""Decay rates of the sojourn time under the disciplines that rival processor sharing.

Each is a functional of the cumulant of the work that can delay the job (Egorova, 2.4.1 and 3.4).
"""

from fractions import Fraction

from mpmath import mp

from ...core.distributions.law import Law
from ...core.numerics.cumulant import Cumulant
from ...core.numerics.precision import per_precision, to_mp
from ...core.numerics.types import Mpf
from ..cumulants import poisson_work

NAMES = ("ps", "fcfs", "lcfs", "srpt", "fb")


@per_precision
def busy_period_rate(arrival_rate: Fraction, size: Law) -> Mpf | int:
    return poisson_work(arrival_rate, size).legendre(1) if size.decay_rate() else 0


def decay_rate(name: str, arrival_rate: Fraction, size: Law, tau: Fraction | None) -> Mpf | int:
    """Under any discipline but processor sharing, for a job of size `tau` or an arbitrary one."""
    high = size.highest
    own = high if tau is None else tau  # the largest jobs make the tail of an arbitrary one
    if name == "fcfs":
        return poisson_work(arrival_rate, size).crossing(1) if size.decay_rate() else 0
    tied = size.pmf(own) if name == "srpt" else 0
    if name == "lcfs" or (own >= high and not tied):
        return busy_period_rate(arrival_rate, size)
    if name == "fb":
        return _work_below(arrival_rate, size, own, size.sf(own) + size.pmf(own)).legendre(1)
    # Jobs of the very same size keep their order, so the work that the job finds limits the tilt.
    limit = _work_below(arrival_rate, size, own, tied).crossing(1) if tied else mp.inf
    if not size.mgf_below(mp.zero, 1, own):
        return limit  # no job overtakes this one
    smaller = _work_below(arrival_rate, size, own, 0)
    tilt = min(limit, smaller.tilt(1))
    return tilt - smaller.value(tilt)


def _work_below(arrival_rate: Fraction, size: Law, top: Fraction, capped: Mpf | int) -> Cumulant:
    """Of the jobs smaller than `top`, and a share `capped` of all jobs that bring just `top`."""

    def moment(s: Mpf, k: int) -> Mpf:
        return size.mgf_below(s, k, top) + capped * to_mp(top**k) * mp.exp(s * to_mp(top))

    rate, mass = to_mp(arrival_rate), moment(mp.zero, 0)
    return Cumulant(
        value=lambda s: rate * (moment(s, 0) - mass),
        slope=lambda s: rate * moment(s, 1),
        scale=1 / min(to_mp(top), size.typical_size()),
    )
