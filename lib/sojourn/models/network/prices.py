"""The one price solver: prices p >= 0 under which no link is overloaded and priced ones are full.

A flow of class i takes the time y = (price of its route / weight)^(1/alpha) per unit of work, its
pace, and the class then asks for the rate `demands[i](y)`, which does not rise with y. The prices
minimise a convex function whose gradient is the links' slack. Moves of one price at a time find
the orders of magnitude and the priced links; Newton steps on those links find the digits.

Numbers are the midpoints of FLINT's balls: they are fast, and their exponents cannot overflow.
"""

from collections.abc import Callable, Iterable, Sequence

from flint import arb, arb_mat

from ...core.numerics.precision import to_ball
from ...core.numerics.types import Number
from .parameters import Parameters

Demand = Callable[[Number], Number]
Prices = dict[int, Number]

ZERO, ONE = arb(0), arb(1)
UNBOUNDED = arb((1, 10**9))  # stands for an infinite demand, and keeps sums and signs defined
_ROUNDS = 100
_FAR = 0.25  # a link whose slack is above this share of its capacity is first moved alone
_ENOUGH = 0.2  # a move may stop once it has cut the slope along its line to this share
_OVERSHOOT = 0.02  # only Newton's step may pass the lowest point: for others that can be uphill


def present(flows: Number) -> Demand:
    """The demand of a fixed number of flows."""
    count = to_ball(flows).mid()
    return lambda pace: count / pace if pace != 0 else UNBOUNDED if flows else ZERO


class Market:
    """A network at the working precision, and the prices that each call of `clear` starts from."""

    def __init__(self, network: Parameters, prices: Sequence[Number] = ()) -> None:
        links = range(len(network.capacities))
        self.routes = network.routes
        self.users = [[i for i, route in enumerate(self.routes) if j in route] for j in links]
        self.capacities = [to_ball(capacity).mid() for capacity in network.capacities]
        self.weights = [to_ball(weight).mid() for weight in network.weights]
        self.power = to_ball(1 / network.alpha).mid()
        self.prices = list(prices) or [ZERO] * len(links)
        self.rates: list[Number] = []

    def clear(self, demands: Sequence[Demand], tolerance: Number, free: Iterable[int] = ()) -> bool:
        """Move the prices until each link is right to `tolerance` times its capacity.

        The links in `free` lose their price and their limit. Returns whether that succeeded.
        """
        self._demands = demands
        links = sorted(set(range(len(self.prices))) - set(free))
        for j in free:
            self.prices[j] = ZERO
        self.rates = [self._rate(i, self.prices) for i in range(len(self.routes))]
        smooth = True
        for turn in range(_ROUNDS + 5 * len(links)):
            for j in links:  # Newton's first steps often relieve a link without a price as well
                near = _FAR if smooth and (self.prices[j] != 0 or turn < 2) else tolerance
                if self._is_off(j, near):
                    self._move_alone(j)
            off = [j for j in links if self._is_off(j, tolerance)]
            if not off:
                return True
            smooth = self._newton_step(off, tolerance.sqrt().mid())
        return False

    def pace(self, i: int, prices: Sequence[Number] | None = None) -> Number:
        """The time that a flow of class i takes per unit of work."""
        prices = prices or self.prices
        cost = sum([prices[j] for j in self.routes[i]], ZERO) / self.weights[i]
        return (cost if self.power == 1 or cost == 0 else cost.mid() ** self.power).mid()

    def slack(self, j: int, rates: Sequence[Number] | None = None) -> Number:
        rates = rates or self.rates
        return (self.capacities[j] - sum([rates[i] for i in self.users[j]], ZERO)).mid()

    def response(self, i: int, step: Number) -> Number:
        """-y R'(y): the rate that class i gives up for a relative rise in its pace."""
        slower = self._demands[i]((self.pace(i) * (1 + step)).mid())
        return max(ZERO, ((self.rates[i] - slower) / step).mid())

    def _rate(self, i: int, prices: Sequence[Number]) -> Number:
        return self._demands[i](self.pace(i, prices)).mid()

    def _is_off(self, j: int, tolerance: Number) -> bool:
        slack, allowed = self.slack(j), tolerance * self.capacities[j]
        return bool(slack < -allowed or (slack > allowed and self.prices[j] != 0))

    def _move_alone(self, j: int) -> None:
        price = self.prices[j]
        if self.slack(j) > 0:
            self._slide({j: -price}, {})
            return
        nearby = (self.prices[k] for i in self.users[j] for k in self.routes[i])
        guess = price if price != 0 else min((p for p in nearby if p != 0), default=ONE)
        self._slide({j: guess}, {})

    def _newton_step(self, off: list[int], small: Number) -> bool:
        """Step towards the best prices under linearised demands. True if the full step served."""
        links = [j for j, price in enumerate(self.prices) if price != 0]
        if not set(links) & set(off):
            return True
        place = {j: n for n, j in enumerate(links)}
        # Entry (j, k) is the slack that link j gains from a relative rise in the price of link k.
        gains = [[ZERO] * len(links) for _ in links]
        for i, route in enumerate(self.routes):
            if priced := [j for j in route if j in place]:
                unit = self.response(i, small) * self.power / sum(self.prices[j] for j in priced)
                for k in priced:
                    gain = unit * self.prices[k]
                    for j in priced:
                        gains[place[j]][place[k]] += gain
        # Prices need not be unique. This keeps the matrix regular, and a link that is redundant
        # then gets a step so long that it loses its price.
        for j, n in place.items():
            gains[n][n] += small * (gains[n][n] if gains[n][n] > 0 else self.capacities[j])
        # What is left at a settled link with a huge price would drown the links with tiny ones.
        settled = {j: self.slack(j) for j in links if j not in off}
        wanted = [ZERO if j in settled else -self.slack(j) for j in links]
        matrix = arb_mat([[gain / row[n] for gain in row] for n, row in enumerate(gains)])
        right = arb_mat([[wanted[n] / row[n]] for n, row in enumerate(gains)])
        steps = matrix.solve(right, algorithm="approx").entries()
        direction = {j: (self.prices[j] * steps[n]).mid() for j, n in place.items()}
        return self._slide(direction, settled, _OVERSHOOT)

    def _slide(self, direction: Prices, ignored: Prices, overshoot: float = 0) -> bool:
        """Move the prices along a line of descent to near its lowest point.

        `ignored` is slack that does not count. Returns whether the step `direction` itself did.
        """
        origin = {j: self.prices[j] for j in direction}
        classes = {i for j in direction for i in self.users[j]}
        prices, rates = list(self.prices), list(self.rates)

        def slope() -> Number:
            terms = (d * (self.slack(j, rates) - ignored.get(j, 0)) for j, d in direction.items())
            return sum(terms, ZERO).mid()

        start = slope()
        if not start < 0:
            return False
        # A slope that an unbounded demand makes huge would be too easy to cut.
        modest = sum((abs(d) * self.capacities[j] for j, d in direction.items()), ZERO)
        start = max(start, -modest.mid())

        def left_at(point: Callable[[int], Number]) -> float:
            """Go to `point`. The share of the first slope that is left there, cut off at 1000."""
            for j in direction:
                prices[j] = point(j).mid()
            for i in classes:
                rates[i] = self._rate(i, prices)
            return max(-1e3, min(1e3, float(slope() / start)))

        reaches = {j: (origin[j] / -d).mid() for j, d in direction.items() if d < 0}
        reach = min(reaches.values(), default=UNBOUNDED)
        end = {
            j: ZERO if reaches.get(j) == reach else max(ZERO, (origin[j] + reach * d).mid())
            for j, d in direction.items()
        }

        def towards_end(odds: Number) -> float:
            return left_at(lambda j: (origin[j] + odds * end[j]) / (1 + odds))

        def onwards(length: Number) -> float:
            return left_at(lambda j: origin[j] + length * direction[j])

        served = bool(reach > 1) and -overshoot <= onwards(ONE) <= _ENOUGH
        if not served and not reaches:
            _search(onwards, ONE)
        elif not served and left_at(end.__getitem__) < 0:
            _search(towards_end, 1 / (reach - 1) if reach > 2 else ONE)
        self.prices, self.rates = prices, rates
        return served


def _search(left_at: Callable[[Number], float], guess: Number) -> None:
    """Call the falling `left_at` last at a point where it lies between 0 and `_ENOUGH`.

    The point may be thousands of decades from `guess`, so the search runs on its logarithm.
    """
    place, stride = ZERO, 1
    short = beyond = None
    for attempt in range(200):
        miss = left_at((guess * place.exp()).mid()) - _ENOUGH / 2
        if abs(miss) <= _ENOUGH / 2:
            return
        if miss > 0:
            short = place, miss
        else:
            beyond = place, miss
        if short and beyond:
            share = short[1] / (short[1] - beyond[1]) if attempt % 3 else 0.5
            place = (short[0] + min(0.9, max(0.1, share)) * (beyond[0] - short[0])).mid()
        elif stride < 2**24:
            place, stride = place + (stride if short else -stride), 2 * stride
        else:
            break
    left_at((guess * short[0].exp()).mid() if short else ZERO)
