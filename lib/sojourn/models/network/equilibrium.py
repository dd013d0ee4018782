"""From the price solver to digits: its precision, ties at a price of zero, and uniqueness."""

from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import Any

from flint import arb, fmpz_mat
from mpmath import mp

from ...core.numerics.errors import AccuracyError
from ...core.numerics.frozen import Frozen
from ...core.numerics.precision import MAX_GUARD_BITS, to_ball, working_precision
from ...core.numerics.reading import Irrational
from ...core.numerics.types import Ball
from .parameters import Parameters
from .prices import ZERO, Demand, Market

_ROUGH = 40  # bits of the first pass, which does the searching
_SPARE = 48  # bits of arithmetic beyond the tolerance
_TIE = 24  # a margin within this many bits of the tolerance is a tie
# Found by trial. They decide only for a class on its plateau.
_AT_EDGE = 1 - 2**-50  # of the plateau's end: a pace above this can only fall
_WELL_INSIDE = 2**-20  # of the same: a pace below this may come from a price that the search left
_LEAST_MOVE = 1e-7  # less than this is the rounding of the linear program


def typed_bits(value: Any) -> int:
    """The length of the longest number in `value`: a user can type a margin that narrow."""
    if isinstance(value, Frozen):
        value = tuple(value._parameters.values())
    if isinstance(value, tuple):
        return max(map(typed_bits, value), default=0)
    if isinstance(value, Fraction) and not isinstance(value, Irrational):
        return max(value.numerator.bit_length(), value.denominator.bit_length())
    return 0


class Equilibrium:
    """The prices of one problem, refined each time the precision loop asks for more digits.

    `demands()` gives the classes' demands at the working precision. Class i's demand is constant
    up to the pace `plateaus[i]`, if that is positive.
    """

    def __init__(
        self,
        network: Parameters,
        demands: Callable[[], Sequence[Demand]],
        data: Any,
        plateaus: Sequence[Any] | None = None,
    ) -> None:
        self._network, self._demands = network, demands
        self._plateaus = plateaus or [0] * len(network.routes)
        self._typed = typed_bits((network, data))
        self._bits = 0
        self.market = Market(network)

    def solve(self) -> list[tuple[Ball, Ball]]:
        """Each class's pace and rate, to the working precision. An unpriced pace is exactly 0."""
        target = mp.prec
        if not self._bits:
            self._clear(_ROUGH + self._typed)
        bits = max(target + 2 * self._typed + 2 * _TIE, self._bits + _TIE)
        while bits <= 2 * target + MAX_GUARD_BITS:
            if self._clear(bits):
                with working_precision(bits + _SPARE):
                    self._drop_idle_prices()
                    if self._pinned_down(target):
                        return [(self.market.pace(i), r) for i, r in enumerate(self.market.rates)]
            bits *= 2
        raise AccuracyError("the link prices did not settle")

    def undetermined(self) -> list[int]:
        """The classes on their plateau whose pace changes as the prices move among solutions."""
        market = self.market
        with working_precision(self._bits + _SPARE):
            flat = [i for i in self._unhindered() if self._plateaus[i] and market.rates[i] > 0]
            edge = [i for i in flat if market.pace(i) > to_ball(self._plateaus[i]) * _AT_EDGE]
            full = [j for j, c in enumerate(market.capacities) if market.slack(j) < self._tie * c]
        if not flat or not full:
            return []
        from scipy.optimize import linprog

        rows = [[int(j in route) for j in full] for route in market.routes]
        fixed = [row for i, row in enumerate(rows) if i not in flat and market.rates[i] > 0]
        limits = {
            "A_eq": fixed or None,
            "b_eq": [0] * len(fixed) or None,
            "A_ub": [rows[i] for i in edge] or None,
            "b_ub": [0] * len(edge) or None,
            "bounds": [(0 if market.prices[j] == 0 else -1, 1) for j in full],
        }

        def can_move(i: int, sign: int) -> bool:
            return linprog([sign * entry for entry in rows[i]], **limits).fun < -_LEAST_MOVE

        return [i for i in flat if can_move(i, 1) or can_move(i, -1)]

    @property
    def _tie(self) -> Ball:
        return arb((1, _TIE - self._bits))

    def _clear(self, bits: int) -> bool:
        with working_precision(bits + _SPARE):
            self._bits, self.market = bits, Market(self._network, self.market.prices)
            return self.market.clear(self._demands(), arb((1, -bits)))

    def _unhindered(self) -> Iterator[int]:
        """The classes that get all that they would ask for at a price of zero."""
        for i, demand in enumerate(self._demands()):
            if self.market.rates[i] >= demand(ZERO).mid() * (1 - self._tie):
                yield i

    def _drop_idle_prices(self) -> None:
        """At a tie a full link needs no price, but the search may have left it a tiny one."""
        market = self.market
        # Well inside its plateau a class is unhindered by a price that others need.
        doubtful = (
            i
            for i in self._unhindered()
            if not self._plateaus[i] or market.pace(i) < to_ball(self._plateaus[i]) * _WELL_INSIDE
        )
        routes = [market.routes[i] for i in doubtful if market.rates[i] > 0]
        free: list[int] = []
        for j in sorted({j for route in routes for j in route}, key=market.prices.__getitem__):
            if market.prices[j] != 0:
                before = list(market.prices), list(market.rates)
                cleared = market.clear(self._demands(), arb((1, -self._bits)), [*free, j])
                if cleared and all(
                    market.slack(k) > -self._tie * market.capacities[k] for k in [*free, j]
                ):
                    free.append(j)
                    continue
                market.prices, market.rates = before
            else:
                free.append(j)

    def _pinned_down(self, target: int) -> bool:
        """Whether the classes that respond visibly to their prices determine all the paces."""
        market = self.market
        priced = [j for j, price in enumerate(market.prices) if price != 0]
        flat = {i for i in self._unhindered() if self._plateaus[i] or market.rates[i] == 0}
        elastic = [i for i in range(len(market.routes)) if i not in flat and market.pace(i) != 0]
        visible = arb((1, target - self._bits)) * max(market.capacities)
        step = arb((1, -_TIE))

        def rank(classes: list[int]) -> int:
            return fmpz_mat([[int(j in market.routes[i]) for j in priced] for i in classes]).rank()

        return rank([i for i in elastic if market.response(i, step) > visible]) == rank(elastic)
