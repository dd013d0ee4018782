"""The one price solver: prices p >= 0 under which no link is overloaded and priced ones are full.

A flow of class i takes the time y = (price of its route / weight)^(1/alpha) per unit of work, its
pace, and the class then asks for the rate `demands[i](y)`, which does not rise with y. The prices
minimise a convex function whose gradient is the links' slack. Moves of one price at a time find
the orders of magnitude and the priced links; Newton steps on those links find the digits.

Numbers are the midpoints of FLINT's balls: they are fast, and their exponents cannot overflow.
"""

from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction

from flint import arb_mat

from ...core.numerics.precision import to_ball
from ...core.numerics.types import Ball
from . import line_search
from .line_search import ONE, UNBOUNDED, ZERO, Prices
from .parameters import Parameters

Demand = Callable[[Ball], Ball]

_ROUNDS = 100
_FAR = 0.25  # a link whose slack is above this share of its capacity is first moved alone
_OVERSHOOT = 0.02  # only Newton's step may pass the lowest point: for others that can be uphill
_ROUNDS_PER_LINK = 5  # more, before the search gives up; found by trial
_LARGEST_SHARE = 1e3  # of a slope; keeps it a finite float, for the line search to interpolate


def fixed_demand(flows: Fraction) -> Demand:
    """The demand of a fixed number of flows."""
    count = to_ball(flows).mid()
    return lambda pace: count / pace if pace != 0 else UNBOUNDED if flows else ZERO


class Market:
    """A network at the working precision, and the prices that each call of `clear` starts from."""

    def __init__(self, network: Parameters, prices: Sequence[Ball] = ()) -> None:
        links = range(len(network.capacities))
        self.routes = network.routes
        self.users = [[i for i, route in enumerate(self.routes) if j in route] for j in links]
        self.capacities = [to_ball(capacity).mid() for capacity in network.capacities]
        self.weights = [to_ball(weight).mid() for weight in network.weights]
        self.power = to_ball(1 / network.alpha).mid()
        self.prices = list(prices) or [ZERO] * len(links)
        self.rates: list[Ball] = []

    def clear(self, demands: Sequence[Demand], tolerance: Ball, free: Iterable[int] = ()) -> bool:
        """Move the prices until each link is right to `tolerance` times its capacity.

        The links in `free` lose their price and their limit. Returns whether that succeeded.
        """
        self._demands = demands
        links = sorted(set(range(len(self.prices))) - set(free))
        for j in free:
            self.prices[j] = ZERO
        self.rates = [self._rate(i, self.prices) for i in range(len(self.routes))]
        smooth = True
        for turn in range(_ROUNDS + _ROUNDS_PER_LINK * len(links)):
            for j in links:  # Newton's first steps often relieve a link without a price as well
                near = _FAR if smooth and (self.prices[j] != 0 or turn < 2) else tolerance
                if self._is_off(j, near):
                    self._move_alone(j)
            off = [j for j in links if self._is_off(j, tolerance)]
            if not off:
                return True
            smooth = self._newton_step(off, tolerance.sqrt().mid())
        return False

    def pace(self, i: int, prices: Sequence[Ball] | None = None) -> Ball:
        """The time that a flow of class i takes per unit of work."""
        prices = prices or self.prices
        cost = sum([prices[j] for j in self.routes[i]], ZERO) / self.weights[i]
        return (cost if self.power == 1 or cost == 0 else cost.mid() ** self.power).mid()

    def slack(self, j: int, rates: Sequence[Ball] | None = None) -> Ball:
        rates = rates or self.rates
        return (self.capacities[j] - sum([rates[i] for i in self.users[j]], ZERO)).mid()

    def response(self, i: int, step: Ball) -> Ball:
        """-y R'(y): the rate that class i gives up for a relative rise in its pace."""
        slower = self._demands[i]((self.pace(i) * (1 + step)).mid())
        return max(ZERO, ((self.rates[i] - slower) / step).mid())

    def _rate(self, i: int, prices: Sequence[Ball]) -> Ball:
        return self._demands[i](self.pace(i, prices)).mid()

    def _is_off(self, j: int, tolerance: Ball | float) -> bool:
        slack, allowed = self.slack(j), tolerance * self.capacities[j]
        return bool(slack < -allowed or (slack > allowed and self.prices[j] != 0))

    def _move_alone(self, j: int) -> None:
        price = self.prices[j]
        if self.slack(j) > 0:
            self._descend({j: -price}, {})
            return
        nearby = (self.prices[k] for i in self.users[j] for k in self.routes[i])
        guess = price if price != 0 else min((p for p in nearby if p != 0), default=ONE)
        self._descend({j: guess}, {})

    def _newton_step(self, off: list[int], small: Ball) -> bool:
        """Step towards the best prices under linearised demands. True if the full step served."""
        links = [j for j, price in enumerate(self.prices) if price != 0]
        if not set(links) & set(off):
            return True
        jacobian = self._jacobian(links, small)
        # What is left at a settled link with a huge price would drown the links with tiny ones.
        settled = {j: self.slack(j) for j in links if j not in off}
        wanted = [ZERO if j in settled else -self.slack(j) for j in links]
        matrix = arb_mat([[entry / row[n] for entry in row] for n, row in enumerate(jacobian)])
        right = arb_mat([[wanted[n] / row[n]] for n, row in enumerate(jacobian)])
        rises = matrix.solve(right, algorithm="approx").entries()
        direction = {j: (self.prices[j] * rise).mid() for j, rise in zip(links, rises, strict=True)}
        return self._descend(direction, settled, _OVERSHOOT)

    def _jacobian(self, links: list[int], small: Ball) -> list[list[Ball]]:
        """Entry (m, n) is the slack that link m gains from a relative rise in link n's price."""
        place = {j: n for n, j in enumerate(links)}
        rows = [[ZERO] * len(links) for _ in links]
        for i, route in enumerate(self.routes):
            if priced := [j for j in route if j in place]:
                unit = self.response(i, small) * self.power / sum(self.prices[j] for j in priced)
                for k in priced:
                    gain = unit * self.prices[k]
                    for j in priced:
                        rows[place[j]][place[k]] += gain
        # Prices need not be unique. This keeps the matrix regular, and a link that is redundant
        # then gets a step so long that it loses its price.
        for j, n in place.items():
            rows[n][n] += small * (rows[n][n] if rows[n][n] > 0 else self.capacities[j])
        return rows

    def _descend(self, direction: Prices, ignored: Prices, overshoot: float = 0) -> bool:
        """Move the prices along a line of descent to near its lowest point.

        `ignored` is slack that does not count. Returns whether the step `direction` itself did.
        """
        classes = {i for j in direction for i in self.users[j]}
        prices, rates = list(self.prices), list(self.rates)

        def slope() -> Ball:
            terms = (d * (self.slack(j, rates) - ignored.get(j, 0)) for j, d in direction.items())
            return sum(terms, ZERO).mid()

        start = slope()
        if not start < 0:
            return False
        # A slope that an unbounded demand makes huge would be too easy to cut.
        modest = sum((abs(d) * self.capacities[j] for j, d in direction.items()), ZERO)
        start = max(start, -modest.mid())

        def share_at(point: Prices) -> float:
            for j, price in point.items():
                prices[j] = price.mid()
            for i in classes:
                rates[i] = self._rate(i, prices)
            return max(-_LARGEST_SHARE, min(_LARGEST_SHARE, float(slope() / start)))

        origin = {j: self.prices[j] for j in direction}
        served = line_search.move(share_at, origin, direction, overshoot)
        self.prices, self.rates = prices, rates
        return served
