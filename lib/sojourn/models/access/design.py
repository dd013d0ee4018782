"""The paper's two design questions: how many users to admit, and where to put the threshold."""

from collections.abc import Callable
from fractions import Fraction
from functools import cache
from math import ceil, floor, inf
from typing import Any, NamedTuple

from mpmath import mp

from ...numerics import exact
from ...numerics.errors import ParameterError
from ...numerics.precision import Number, settle, to_ball, to_fraction, to_mp, working_precision
from ...numerics.roots import find_root
from ..fluid import FluidQueue
from .many_sources import overflow_rate
from .protocol import MAX_ACTIVE, MAX_USERS, Link, read_link

_SIGN_BITS = 8  # a yes or no needs only the leading bits of a margin

Quantity = Callable[[Link, FluidQueue], Number]


class AccessDesign(NamedTuple):
    users: int
    threshold: Number
    throughput: Number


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
    link = read_link(1, capacity, peak_rate, min_rate, think_rate, size_rate, threshold, buffer)
    margins = {"exact": _loss_margin, "many_sources": _rate_margin}
    if not isinstance(method, str) or method.lower() not in margins:
        raise ParameterError(f'method must be "exact" or "many_sources"; got {method!r}')
    return _admissible(link, _read_target(link, loss), margins[method.lower()])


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
    link = read_link(1, capacity, peak_rate, min_rate, think_rate, size_rate, 0, buffer)
    target = _read_target(link, loss)
    users = _admissible(link, target, _loss_margin)
    while _allowed_threshold(link._replace(users=users + 1), target) is not None:
        users += 1
    if not users:
        raise ParameterError(f"loss is out of reach: even one user loses more than {loss}")

    # Designs are ranked by the capacity that they leave idle, which keeps its digits near zero.
    best, least_idle = link, mp.inf
    with working_precision(mp.prec + _SIGN_BITS):
        while users and to_mp(link.capacity - users * link.demand(link.peak_rate)) < least_idle:
            candidate, held_back = _best_threshold(link._replace(users=users), target)
            if (idle := _measure(candidate, target, Link.idle_capacity)) < least_idle:
                best, least_idle = candidate, idle
            users = users - 1 if held_back else 0  # fewer users can win only by a freer threshold
    return AccessDesign(best.users, to_mp(best.threshold), _measure(best, target, Link.throughput))


def _read_target(link: Link, loss: Any) -> Fraction:
    if link.buffer == inf:
        raise ParameterError("buffer must be finite: an unlimited buffer loses nothing")
    target = exact.number("loss", loss)
    if not 0 < target < 1:
        raise ParameterError(f"loss must lie strictly between 0 and 1; got {exact.show(target)}")
    return target


def _most_active(link: Link, negligible: Number) -> int:
    """A number of active users that is exceeded with a `negligible` probability.

    Users who always send at the minimum rate are active the longest, and their number is
    binomial. This is Chernoff's bound for it.
    """
    users, on = link.users, to_mp(link.demand(link.min_rate) / link.min_rate)
    for n in range(int(users * on) + 1, min(users, MAX_ACTIVE + 1)):
        rest = users - n
        bound = (users * on / n) ** n * (users * (1 - on) / rest) ** rest
        if bound <= negligible and n * link.min_rate > link.capacity:
            return n
    if users > MAX_ACTIVE:
        raise ParameterError(
            f"the exact loss needs at most {MAX_ACTIVE} users active at once, and {users:,} users "
            'on this link can have more; admissible_users(method="many_sources") takes any number'
        )
    return users


def _measure(link: Link, target: Fraction, quantity: Quantity) -> Number:
    """A quantity of the link. Crowds too rare to show in the digits of `target` are left out."""

    def truncated() -> Number:
        queue = link.queue(_most_active(link, to_mp(target) * mp.eps))
        return settle(lambda: quantity(link, queue))

    return settle(truncated)


def _loss_margin(link: Link, target: Fraction) -> Number:
    """log(loss fraction / target)."""
    if link.users * link.min_rate <= link.capacity:
        return -mp.inf
    return _measure(link, target, lambda _, q: (link.loss_fraction(q) / to_ball(target)).log())


def _rate_margin(link: Link, target: Fraction) -> Number:
    unlimited, level = link._replace(buffer=inf), link.buffer / link.users
    return -settle(lambda: link.users * overflow_rate(unlimited, level) + mp.log(to_mp(target)))


def _admissible(link: Link, target: Fraction, margin: Callable[[Link, Fraction], Number]) -> int:
    """Where a margin that rises with the number of users turns positive."""

    @cache
    def excess(users: int) -> Number:
        with working_precision(_SIGN_BITS):
            return margin(link._replace(users=users), target) if users else -mp.inf

    low = floor(link.capacity / link.min_rate)  # these cannot fill the link
    high = max(low + 1, ceil(link.capacity / link.demand(link.min_rate)))
    while high <= MAX_USERS and excess(high) <= 0:
        low, high = high, 2 * high
    if high > MAX_USERS:
        raise ParameterError(f"capacity is too large: the search passes {MAX_USERS:,} users")
    # The margin is close to linear only near its zero, which is seldom far below full load.
    while (lower := max(low, 7 * high // 8)) > low and excess(lower) > 0:
        high = lower
    with working_precision(high.bit_length() + _SIGN_BITS):
        step = find_root(lambda n: excess(int(mp.floor(n))), lower, high)
        return int(mp.nint(step)) - 1


def _valley(
    link: Link, target: Fraction, quantity: Quantity, low: Fraction, high: Fraction
) -> Fraction:
    """The threshold from `low` to `high` that minimises a quantity with a single valley."""
    step = (high - low) / 2**mp.prec

    @cache
    def slope(place: Number) -> Number:
        start = min(max(low, to_fraction(place)), high - step)
        before, after = (link._replace(threshold=t) for t in (start, start + step))

        def growth(_: Link, queue: FluidQueue) -> Number:
            first, second = (quantity(one, one.queue(queue.size - 1)) for one in (before, after))
            return second / first - 1

        with working_precision(2 * _SIGN_BITS):
            return _measure(link, target, growth)

    if not step or slope(to_mp(high)) <= 0:
        return high
    return low if slope(to_mp(low)) >= 0 else to_fraction(find_root(slope, low, high))


def _allowed_threshold(link: Link, target: Fraction) -> Fraction | None:
    """A threshold that meets the target, if any does. The loss can fall before it rises."""
    threshold = Fraction(0)
    with working_precision(2 * _SIGN_BITS):
        if _loss_margin(link, target) > 0 and link.min_rate < link.peak_rate:
            threshold = _valley(link, target, Link.loss_fraction, threshold, link.buffer)
        meets = _loss_margin(link._replace(threshold=threshold), target) <= 0
    return threshold if meets else None


def _best_threshold(link: Link, target: Fraction) -> tuple[Link, bool]:
    """The link with its best threshold, and whether the target is what holds that back."""
    if link.min_rate == link.peak_rate or link.users * link.peak_rate <= link.capacity:
        return link, False

    def excess(threshold: Fraction) -> Number:
        return _loss_margin(link._replace(threshold=min(threshold, link.buffer)), target)

    def towards(end: Fraction) -> Fraction:
        if excess(end) <= 0:
            return end
        return to_fraction(find_root(lambda t: excess(to_fraction(t)), inside, end))

    inside = _allowed_threshold(link, target)
    low, high = towards(Fraction(0)), towards(link.buffer)
    # Close to the buffer a higher threshold can add more to the loss than to the input.
    threshold = _valley(link, target, Link.idle_capacity, low, high)
    held_back = threshold in {low, high} - {0, link.buffer}
    return link._replace(threshold=threshold), held_back
