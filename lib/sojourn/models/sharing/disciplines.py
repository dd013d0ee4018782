"""Decay rates of the sojourn time under the disciplines that rival processor sharing.

Each is a functional of the cumulant of the work that can delay the job (Egorova, 2.4.1 and 3.4).
"""

from fractions import Fraction
from math import inf

from mpmath import mp

from ...distributions.discrete import FiniteLaw
from ...distributions.law import Law
from ...distributions.rational import RationalLaw
from ...numerics.cumulant import Cumulant
from ...numerics.precision import Number, per_precision, to_mp
from ..cumulants import poisson_work

NAMES = ("ps", "fcfs", "lcfs", "srpt", "fb")


@per_precision
def busy_period_rate(arrival_rate: Fraction, size: Law) -> Number:
    return poisson_work(arrival_rate, size).legendre(1) if size.decay_rate() else 0


def decay_rate(name: str, arrival_rate: Fraction, size: Law, tau: Fraction | None) -> Number:
    """Under any discipline but processor sharing, for a job of size `tau` or an arbitrary one."""
    low, high = size._support()
    own = high if tau is None else tau  # the largest jobs make the tail of an arbitrary one
    if name == "fcfs" or (name == "srpt" and low == own == high):
        return poisson_work(arrival_rate, size).crossing(1) if size.decay_rate() else 0
    if name == "srpt" and own != inf and size.pmf(own):
        raise _not_covered(name, size, "where other jobs have the very same size")
    if name == "lcfs" or own >= high:
        return busy_period_rate(arrival_rate, size)
    if name == "srpt" and own <= low:
        return mp.inf  # no job overtakes this one
    return _work_below(name, arrival_rate, size, own).legendre(1)


def _work_below(name: str, arrival_rate: Fraction, size: Law, top: Fraction) -> Cumulant:
    """SRPT serves the jobs smaller than `top` first; FB also the first `top` of larger ones."""
    if not isinstance(size, RationalLaw | FiniteLaw):
        raise _not_covered(name, size, "given the size")
    capped = size.sf(top) + size.pmf(top) if name == "fb" else 0

    def moment(s: Number, k: int) -> Number:
        return size._mgf_below(s, k, top) + capped * to_mp(top**k) * mp.exp(s * to_mp(top))

    rate, mass = to_mp(arrival_rate), moment(mp.zero, 0)
    return Cumulant(
        value=lambda s: rate * (moment(s, 0) - mass),
        slope=lambda s: rate * moment(s, 1),
        scale=1 / min(to_mp(top), size._spread()),
    )


def _not_covered(name: str, size: Law, case: str) -> NotImplementedError:
    return NotImplementedError(
        f"the decay rate under {name} {case} is not covered for {size!r}. It is for "
        "Deterministic, Exponential, Erlang and HyperExponential sizes. The model's simulate() "
        "gives estimates of the tail under processor sharing for any law."
    )
