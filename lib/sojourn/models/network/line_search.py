"""An inexact line search for link prices, which may be thousands of decades from their start.

The dual objective is convex, so its slope along a line only rises. A move is good enough once it
has cut that slope to a small share of what it was, and the objective itself is never needed.
"""

from collections.abc import Callable

from flint import arb

from ...core.numerics.types import Ball

Prices = dict[int, Ball]  # by link
SlopeShare = Callable[[Prices], float]  # goes to these prices; the share of the slope left there

ZERO, ONE = arb(0), arb(1)
UNBOUNDED = arb((1, 10**9))  # stands for infinity, and keeps sums and signs defined
_ENOUGH = 0.2  # a move may stop once it has cut the slope to this share
_ATTEMPTS = 200
_LONGEST_STRIDE = 2**24  # in the logarithm of the length
_BISECT_EVERY = 3  # attempts, as false position alone may creep up from one side
_LEAST_WEIGHT, _MOST_WEIGHT = 0.1, 0.9  # so that every attempt cuts a tenth off the bracket


def move(share_at: SlopeShare, origin: Prices, direction: Prices, overshoot: float) -> bool:
    """Call `share_at` last near the lowest point of the ray, or where a price reaches zero.

    Returns whether the full step served. That one may leave a share down to -`overshoot`.
    """
    to_zero = {j: (origin[j] / -d).mid() for j, d in direction.items() if d < 0}
    reach = min(to_zero.values(), default=UNBOUNDED)

    def onwards(length: Ball) -> float:
        return share_at({j: origin[j] + length * d for j, d in direction.items()})

    if reach > 1 and -overshoot <= onwards(ONE) <= _ENOUGH:
        return True
    if not to_zero:
        _search(onwards, ONE)
        return False

    end = {
        j: ZERO if to_zero.get(j) == reach else max(ZERO, (origin[j] + reach * d).mid())
        for j, d in direction.items()
    }

    def between(odds: Ball) -> float:
        """By odds, so that a point next to either end keeps its digits."""
        return share_at({j: (origin[j] + odds * end[j]) / (1 + odds) for j in direction})

    if share_at(end) < 0:
        _search(between, 1 / (reach - 1) if reach > 2 else ONE)
    return False


def _search(share_at: Callable[[Ball], float], guess: Ball) -> None:
    """Call the falling `share_at` last at a point where it lies between 0 and `_ENOUGH`.

    On the logarithm of the point: doubling strides until there is a bracket, and then false
    position, with a bisection now and then.
    """
    place, stride = ZERO, 1
    short = beyond = None
    for attempt in range(_ATTEMPTS):
        miss = share_at((guess * place.exp()).mid()) - _ENOUGH / 2
        if abs(miss) <= _ENOUGH / 2:
            return
        if miss > 0:
            short = place, miss
        else:
            beyond = place, miss
        if short and beyond:
            weight = short[1] / (short[1] - beyond[1]) if attempt % _BISECT_EVERY else 0.5
            weight = min(_MOST_WEIGHT, max(_LEAST_WEIGHT, weight))
            place = (short[0] + weight * (beyond[0] - short[0])).mid()
        elif stride < _LONGEST_STRIDE:
            place, stride = place + (stride if short else -stride), 2 * stride
        else:
            break
    share_at((guess * short[0].exp()).mid() if short else ZERO)
