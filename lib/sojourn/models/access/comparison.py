"""Compare a flow of one link with that of another, or with a target, as cheaply as is safe.

The estimate in floats decides where the two differ clearly. Otherwise the exact solution does, on
the numbers of active users that are not too rare to matter.
"""

from bisect import bisect_left
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from functools import lru_cache
from math import ceil, floor

from mpmath import mp
from numpy.linalg import LinAlgError

from ...core.numerics.errors import ParameterError, PrecisionLoss
from ...core.numerics.precision import (
    settle,
    to_ball,
    to_mp,
    working_precision,
)
from ...core.numerics.types import Ball, Mpf
from .estimate import SMALLEST, estimate
from .protocol import MAX_ACTIVE, Flows, Link

ROUGH_BITS = 20  # a search in this precision runs on estimates alone
DOUBT = 1e-4  # in any higher one, estimates must differ by this much to be believed
_TIE_BITS = 4000  # values that agree this far are equal
_ESTIMATE_BITS = 64  # a little more than the floats of an estimate have
_MARGIN_ROUNDINGS = 2**12  # a smaller difference has no sure sign; covers the states left out too


def significant_states(link: Link, target: Fraction, name: str = "") -> range:
    """The numbers of active users that are not too rare to show in the digits of `target`.

    Users who always send at one of the two rates are active the longest or the shortest, and
    their number is binomial. This is Chernoff's bound for it. The flow with the `name`
    idle_capacity may be far smaller than the target, and needs all the low numbers.
    """
    users, full = link.users, link.capacity / link.min_rate
    few, many = (users * link.demand(rate) / rate for rate in (link.peak_rate, link.min_rate))

    def rare(n: int, mean: Fraction) -> bool:
        rest = (users - n) * mp.log1p(to_mp((n - mean) / (users - n)))
        return to_mp(mean / n) ** n * mp.exp(rest) <= to_mp(target) * mp.eps

    counts = range(min(users, MAX_ACTIVE + 1))
    start = min(len(counts), floor(max(many, full)) + 1)
    if (most := bisect_left(counts, True, start, key=lambda n: rare(n, many))) > MAX_ACTIVE:
        raise ParameterError(
            f"the exact loss needs at most {MAX_ACTIVE} users active at once, and {users:,} users "
            'on this link can have more; admissible_users(method="many_sources") takes any number'
        )
    end = 1 if name == "idle_capacity" else ceil(min(few, link.capacity / link.peak_rate))
    return range(bisect_left(counts, True, 1, end, key=lambda n: not rare(n, few)) - 1, most + 1)


@lru_cache(maxsize=64)
def _estimate(link: Link, states: range) -> Flows:
    with working_precision(_ESTIMATE_BITS):
        return link.flows(states, *estimate(link, states))


def compare(name: str, link: Link, other: Link | Fraction, target: Fraction) -> Mpf:
    """log(one of the link's flows / the other link's, or a number), with the right sign."""

    def pair(flows: Callable[[Link], Flows]) -> list[Ball]:
        return [
            getattr(flows(x), name) if isinstance(x, Link) else to_ball(x) for x in (link, other)
        ]

    def exactly() -> Ball | int:
        first, second = pair(lambda one: one.exact_flows(significant_states(one, target, name)))
        if abs(ball := (first / second).log()) > to_ball(_MARGIN_ROUNDINGS * mp.eps):
            return ball.mid()
        if mp.prec > _TIE_BITS and ball.is_finite():
            return 0
        raise PrecisionLoss("two designs are too close to tell apart")

    def roughly(one: Link) -> Flows:
        with working_precision(ROUGH_BITS):
            return _estimate(one, significant_states(one, target, name))

    rough = mp.prec <= ROUGH_BITS
    with suppress(PrecisionLoss, OverflowError, LinAlgError), working_precision(_ESTIMATE_BITS):
        first, second = map(to_mp, pair(roughly))
        value = mp.log((first + SMALLEST**2) / (second + SMALLEST**2))
        if max(first, second) > SMALLEST and (rough or abs(value) > DOUBT):
            return value
    return settle(exactly)
