"""The paper's two design questions: how many users to admit, and where to put the threshold."""

from bisect import bisect_right
from collections.abc import Callable
from fractions import Fraction
from functools import cache
from math import ceil, floor, inf
from typing import Any, NamedTuple

from mpmath import mp

from ...core.numerics import exact
from ...core.numerics.errors import ParameterError
from ...core.numerics.exclusive import exclusive
from ...core.numerics.precision import (
    settle,
    to_fraction,
    to_mp,
    working_precision,
)
from ...core.numerics.roots import find_root
from ...core.numerics.types import Exact, Mpf
from ...core.numerics.writing import show
from .comparison import DOUBT, ROUGH_BITS, compare, significant_states
from .many_sources import overflow_rate
from .protocol import MAX_USERS, Link

_GUARD_BITS = 8
_ROUNDINGS = 4  # a rough margin within so many of 0 is taken for 0

# Found by trial. They steer the searches.
_FIRST_STRIDE_SHARE = 16  # the way down from a number of users starts with one in so many
_CROWDING = 4  # thresholds are tried at this power: a valley is narrow, and close to the start
_PROBE_SHARE = 64  # the slope beyond a threshold is probed at the way to the buffer over this


class AccessDesign(NamedTuple):
    users: int
    threshold: Mpf
    throughput: Mpf


@exclusive
def admissible_users(
    *,
    capacity: Any,
    peak_rate: Any,
    min_rate: Any,
    think_rate: Any,
    size_rate: Any,
    buffer: Any,
    loss: Any,
    threshold: Any = 0,
    method: str = "exact",
) -> int:
    """The largest number of users that meets the target `loss`.

    With `method="exact"` the target bounds the loss fraction. With `method="many_sources"` it
    bounds exp(-N I(buffer / N)), the estimate of P(W > buffer) in an unlimited buffer that
    Section V-B of the paper uses.

    >>> admissible_users(
    ...     capacity=11, peak_rate=4, min_rate=2, think_rate=3, size_rate=2, buffer=5, loss=1e-6
    ... )
    9
    """
    link = Link(
        1, capacity, peak_rate, min_rate, think_rate, size_rate, threshold, buffer
    ).checked()
    margins = {"exact": _loss_margin, "many_sources": _rate_margin}
    if not isinstance(method, str) or method.lower() not in margins:
        raise ParameterError(f'method must be "exact" or "many_sources"; got {method!r}')
    return _admissible(link, _read_target(link, loss), margins[method.lower()])


@exclusive
def best_access_design(
    *,
    capacity: Any,
    peak_rate: Any,
    min_rate: Any,
    think_rate: Any,
    size_rate: Any,
    buffer: Any,
    loss: Any,
) -> AccessDesign:
    """The users and threshold that give the most throughput at a loss fraction of at most `loss`.

    A threshold equal to `buffer` means the higher the better: the throughput is then the limit
    for a threshold just below the buffer. Where the threshold has no effect it is 0.

    >>> best = best_access_design(
    ...     capacity=11, peak_rate=4, min_rate=2, think_rate=3, size_rate=2, buffer=5, loss=1e-6
    ... )
    >>> print(best.users, mp.nstr(best.threshold, 8), mp.nstr(best.throughput, 8))
    9 2.0500134 9.5724785
    """
    link = Link(1, capacity, peak_rate, min_rate, think_rate, size_rate, 0, buffer).checked()
    target = _read_target(link, loss)
    most, bits = _admissible(link, target, _loss_margin), max(mp.prec, ROUGH_BITS) + _GUARD_BITS

    def barred(users: int) -> bool:
        with working_precision(bits):
            return not _allowed(link._replace(users=users), target)

    extra = (
        1  # a threshold may let in more; `significant_states` ends this walk if the loss does not
    )
    while not barred(most + extra):
        extra *= 2
    most = _last_below(barred, most + extra // 2, most + extra - 1)
    if not most:
        raise ParameterError(f"loss is out of reach: even one user loses more than {loss}")

    @cache
    def design(users: int, precision: int) -> Link:
        with working_precision(precision):
            return _best_threshold(link._replace(users=users), target)

    def waste(users: int) -> Mpf:
        # Designs are ranked by the capacity that they leave idle, which keeps its digits near zero.
        for precision in ROUGH_BITS, bits:
            more, fewer = design(users, precision), design(users - 1, precision)
            with working_precision(precision):
                if abs(growth := compare("idle_capacity", more, fewer, target)) > DOUBT:
                    break
        return growth

    settle(
        lambda: significant_states(link._replace(users=most), target).stop
    )  # refuse before the search
    best = design(_last_below(waste, 1, most), bits)
    throughput = settle(lambda: best.exact_flows(significant_states(best, target)).throughput)
    return AccessDesign(best.users, to_mp(best.threshold), throughput)


def _read_target(link: Link, loss: Any) -> Fraction:
    if link.buffer == inf:
        raise ParameterError("buffer must be finite: an unlimited buffer loses nothing")
    target = exact.number("loss", loss)
    if not 0 < target < 1:
        raise ParameterError(f"loss must lie strictly between 0 and 1; got {show(target)}")
    return target


def _loss_margin(link: Link, target: Fraction) -> Mpf:
    if link.users * link.min_rate <= link.capacity:
        return -mp.inf
    return compare("loss_fraction", link, target, target)


def _rate_margin(link: Link, target: Fraction) -> Mpf:
    unlimited, level = link._replace(buffer=inf), link.buffer / link.users
    return -settle(lambda: link.users * overflow_rate(unlimited, level) + mp.log(to_mp(target)))


def _admissible(link: Link, target: Fraction, margin: Callable[[Link, Fraction], Mpf]) -> int:
    """Where a margin that rises with the number of users turns positive."""

    def excess(users: int) -> Mpf:
        with working_precision(ROUGH_BITS + 1):
            return margin(link._replace(users=users), target)

    low = floor(link.capacity / link.min_rate)  # these cannot fill the link
    high = max(low + 1, ceil(link.capacity / link.demand(link.min_rate)))
    while high <= MAX_USERS and excess(high) <= 0:
        low, high = high, 2 * high
    if high > MAX_USERS:
        raise ParameterError(f"capacity is too large: the search passes {MAX_USERS:,} users")
    return _last_below(excess, low, high - 1, 1 + high // _FIRST_STRIDE_SHARE)


def _last_below(f: Callable[[int], Any], low: int, high: int, step: int = 1) -> int:
    """The last integer up to `high` where `f` is not positive, or `low`. It is seldom far down."""
    lower, upper = high, high + 1
    while lower > low and f(lower) > 0:
        lower, upper, step = max(low, lower - step), lower, 2 * step
    return lower + bisect_right(range(lower + 1, upper), 0, key=f)


def _valley(name: str, link: Link, end: Exact, target: Fraction) -> Link:
    """The link with the threshold, from its own to `end`, that minimises a flow with one valley."""
    last = 2**mp.prec

    def moved(steps: int) -> Link:
        return link._replace(threshold=link.threshold + (end - link.threshold) * steps / last)

    def slope(x: Mpf | int) -> Mpf:
        steps = min(int(x**_CROWDING * last), last - 1)
        return compare(name, moved(steps + 1), moved(steps), target)

    if link.threshold == end or slope(0) >= 0:
        return link
    return moved(last if slope(1) <= 0 else int(find_root(slope, 0, 1) ** _CROWDING * last))


def _allowed(link: Link, target: Fraction) -> Link | None:
    """The link with a threshold that meets the target, if any does. The loss can fall at first."""
    if _loss_margin(link, target) > 0 and link.min_rate < link.peak_rate:
        with working_precision(ROUGH_BITS):
            link = _valley("loss_fraction", link, link.buffer, target)
    return link if _loss_margin(link, target) <= 0 else None


def _best_threshold(link: Link, target: Fraction) -> Link:
    """The link with the threshold that leaves the least capacity idle and meets the target."""
    if link.min_rate == link.peak_rate or link.users * link.peak_rate <= link.capacity:
        return link
    if not (inside := _allowed(link, target)):
        return link  # only an estimate can miss, and by very little

    def at(share: Mpf | int) -> Link:
        return link._replace(threshold=link.buffer * to_fraction(mp.convert(share)))

    def margin(share: Mpf | int) -> Mpf | int:
        value = _loss_margin(at(share), target)
        return 0 if mp.prec <= ROUGH_BITS and abs(value) < _ROUNDINGS * mp.eps else value

    def towards(end: int) -> Link:
        start = inside.threshold / link.buffer
        return at(end if margin(end) <= 0 else find_root(margin, start, end))

    # Close to the buffer a higher threshold can add more to the loss than to the input.
    highest = towards(1)
    probe = (link.buffer - highest.threshold) / _PROBE_SHARE
    beyond = highest._replace(threshold=highest.threshold + probe)
    if highest != beyond and compare("idle_capacity", beyond, highest, target) < 0:
        return highest  # the one valley lies further up
    return _valley("idle_capacity", highest, towards(0).threshold, target)
