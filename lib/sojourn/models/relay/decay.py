"""Decay rates: the rightmost point at which each transform stops converging.

Write L_O(t) and L*(t) for the growth rates of the pencils `output` and `tagged`. These functions
run inside the precision loop and return mpf.
"""

from typing import NamedTuple

from flint import acb
from mpmath import mp

from ...core.numerics.precision import per_precision, settle, to_ball, to_mp
from ...core.numerics.roots import find_root, root_above
from ...core.numerics.types import Mpf
from .rates import Rates
from .transforms import cycle_transform

_ROUNDINGS = 1024  # by which a search starts right of a singularity


class Singularity(NamedTuple):
    place: Mpf
    is_pole: bool = True


def _workload_rate(rates: Rates) -> Mpf:
    return -to_mp(rates.queue.solve().modes[0][-1].exponent)


def of_delay(rates: Rates) -> Singularity:
    """L_O(-theta*): Theorem 9.7.4 of the chapter on equal sharing, for any weight."""
    return Singularity(rates.output().growth(-_workload_rate(rates))[0])


@per_precision
def of_transfer(rates: Rates) -> Singularity:
    if not rates.fills:
        return Singularity(rates.tagged_idle().growth(0)[0])
    if tilt := _level_tilt(rates):
        return _with_idle_mode(rates, tilt, -mp.inf)
    return Singularity(rates.tagged().growth(0)[0])


@per_precision
def of_sojourn(rates: Rates) -> Singularity:
    """A long sojourn comes from a full buffer, from a transfer that fills it, or from neither."""
    if not rates.fills:
        return of_transfer(rates)

    def lead(t: Mpf) -> Mpf:
        return rates.tagged().growth(t)[0] - rates.output().growth(-t)[0]

    tilt, t = _level_tilt(rates), _workload_rate(rates)
    if lead(tilt) < 0 < lead(t):
        t = find_root(lead, tilt, t)
    place = rates.output().growth(-t)[0]
    return _with_idle_mode(rates, tilt, place) if tilt else Singularity(place)


@per_precision
def _level_tilt(rates: Rates) -> Mpf:
    """Where L* is least on t >= 0. It is 0 if the buffer grows during a long transfer."""
    tagged = rates.tagged()
    if not rates.draining or tagged.growth(0)[1] >= 0:
        return mp.zero
    return root_above(lambda t: tagged.growth(t)[1], 0, rates.size_rate)


def _with_idle_mode(rates: Rates, tilt: Mpf, rival: Mpf) -> Singularity:
    """The rightmost of the pole `rival`, the branch point min L*, and the pole of the cycles."""
    branch, high = rates.tagged().growth(tilt)[0], rates.tagged().growth(0)[0]
    if rival >= high:
        return Singularity(rival)

    def shortfall(s: Mpf) -> Mpf:
        return 1 / settle(lambda: cycle_transform(rates, acb(to_ball(s)))).real - 1

    idle = rates.tagged_idle().growth(0)[0]
    # Just right of the singularities at `branch` and `idle`, whatever their rounding.
    low = max(rival, branch, idle) + _ROUNDINGS * mp.eps * to_mp(rates.tagged_idle().leave[0])
    if shortfall(low) < 0:
        return Singularity(find_root(shortfall, low, high))
    return Singularity(max(rival, branch, idle), is_pole=branch < max(rival, idle))
