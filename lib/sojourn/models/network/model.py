"""A network of links that classes of flows share under a weighted alpha-fair policy."""

import math
import warnings
from fractions import Fraction
from functools import cached_property
from typing import Any

from mpmath import mp

from ...distributions.law import Law, positive_law
from ...distributions.rational import RationalLaw
from ...numerics import exact
from ...numerics.errors import ParameterError
from ...numerics.precision import Number, settle, to_ball, to_mp
from ..base import Model
from . import arguments, impatience
from .arguments import at_most, per_class
from .equilibrium import Equilibrium
from .prices import UNBOUNDED, ZERO, Demand
from .tails import cheapest_jam

MAX_LINKS = 200
MAX_CLASSES = 1000
MAX_TIMES = 2000


class Network(Model):
    """Flows of class i arrive as a Poisson process and need all the links `routes[i]` at once.

    The rates maximise the weighted alpha-fair utility (Egorova, Section 1.2.3). Links and classes
    count from 0. The network may be overloaded.

    >>> from sojourn import Exponential
    >>> line = Network([1, 1], [[0, 1], [0], [1]], [1.2, 0.5, 0.7], [Exponential(1)] * 3)
    >>> print(*line.allocation([2, 1, 5]))
    0.25 0.75 0.75
    >>> print(*line.growth_rates())
    0.6 0.1 0.3
    """

    capacities: tuple[Fraction, ...]
    routes: tuple[tuple[int, ...], ...]
    arrival_rates: tuple[Fraction, ...]
    sizes: tuple[Law, ...]
    alpha: Fraction
    weights: tuple[Fraction, ...]

    def __init__(
        self,
        capacities: Any,
        routes: Any,
        arrival_rates: Any,
        sizes: Any,
        alpha: Any = 1,
        weights: Any = None,
    ) -> None:
        capacities = at_most(MAX_LINKS, "capacities", capacities, exact.positive)
        routes = at_most(MAX_CLASSES, "routes", routes, lambda _, route: route)
        routes = tuple(arguments.route(i, route, len(capacities)) for i, route in enumerate(routes))
        classes = len(routes)
        weights = [1] * classes if weights is None else weights
        self._freeze(
            capacities=capacities,
            routes=routes,
            arrival_rates=per_class("arrival_rates", arrival_rates, exact.nonnegative, classes),
            sizes=per_class("sizes", sizes, positive_law, classes),
            alpha=arguments.alpha(alpha),
            weights=per_class("weights", weights, exact.positive, classes),
        )

    def allocation(self, flows: Any) -> list[Number]:
        """The rate of each class, not of each flow, when class i has `flows[i]` flows."""
        counts = self._read_flows("flows", flows)
        prices = Equilibrium(self, lambda: [_present(count) for count in counts], counts)
        return settle(lambda: [to_mp(rate) or 0 for _, rate in prices.solve()])

    def growth_rates(self) -> list[Number]:
        """m, the flows that each class gains per unit of time (5.12); 0 for a stable class."""
        return list(impatience.overload(self)[0])

    def fluid_rates(self) -> list[Number]:
        """R(m), the long-run rate of each class. A stable class gets its load."""
        return list(impatience.overload(self)[1])

    def trajectory(self, initial: Any, times: Any) -> Any:
        """The fluid limit z(t) of (5.5), as a NumPy array with one row for each of `times`.

        The initial flows have the sizes of fresh ones. Good to about six digits, whatever `mp.dps`.
        """
        from .fluid import fluid_path

        return fluid_path(self, self._read_flows("initial", initial), self._read_times(times))

    def impatient_flows(self, patience: Any) -> list[Number]:
        """The solution z of (5.45), where a flow of class i gives up after a time `patience[i]`."""
        flows, _, unique = impatience.crowd(self, self._read_patience(patience))
        _warn_unless(unique)
        return list(flows)

    def success_probabilities(self, patience: Any) -> list[Number]:
        """The share of each class's flows that finish before their patience ends."""
        chances, unique = impatience.success(self, self._read_patience(patience))
        _warn_unless(unique)
        return chances

    def decay_rate(self, i: Any) -> Number:
        """-lim log P(V > x) / x for the sojourn time V of class i, in a stable network.

        For the short class of a parking lot this is Theorem 6.5.1. Elsewhere it is Conjecture
        6.6.2 with a link of the route exactly full and no link overloaded, and it warns.
        For bounded sizes the sojourn time may decay faster, and the warning says so.
        """
        i = self._read_class(i)
        self._require_stable()
        if not self.arrival_rates[i]:
            raise ParameterError(f"class {i} needs a positive arrival rate to have a decay rate")
        if self.sizes[i].decay_rate() == 0:
            return mp.zero
        rivals = [k for k, route in enumerate(self.routes) if set(route) & set(self.routes[i])]
        if any(self.sizes[k].decay_rate() == 0 for k in rivals if self._loads[k]):
            raise NotImplementedError(
                f"the decay rate of class {i} is covered only if the classes that share its links "
                f"have light tails. simulate(n).sojourn_time({i}) estimates the tail for any laws."
            )
        if caveat := self._caveat(i):
            warnings.warn(caveat, stacklevel=2)
        return settle(lambda: cheapest_jam(self, i))

    def simulate(self, n: Any, seed: Any = None) -> Any:
        """A run of `n` flows, with this model's methods, `sojourn_time(i)` and `sample_path`."""
        from ...simulation.network import NetworkRun

        return NetworkRun(self, n, seed)

    @cached_property
    def _loads(self) -> list[Any]:
        classes = zip(self.arrival_rates, self.sizes, strict=True)
        return [rate and rate * size._exact_mean() for rate, size in classes]

    @cached_property
    def _link_loads(self) -> list[Any]:
        loads: list[Any] = [Fraction(0)] * len(self.capacities)
        for route, load in zip(self.routes, self._loads, strict=True):
            for j in route:
                loads[j] += load
        return loads

    def _load(self) -> tuple[str, Any]:
        shares = [load / c for load, c in zip(self._link_loads, self.capacities, strict=True)]
        return f"of the busiest link, {shares.index(max(shares))}", max(shares)

    def _require_stable(self) -> None:
        for j, (load, capacity) in enumerate(zip(self._link_loads, self.capacities, strict=True)):
            exact.require_stable(f"a load on link {j} below its capacity", load, capacity)

    def _caveat(self, i: int) -> str:
        """What keeps the cheapest jam from being the proved decay rate of class i, if anything."""
        short = self._is_short_class_of_parking_lot(i)
        if self.sizes[i]._support()[1] < math.inf:
            # Section 6.5.1 bounds the tail from above for any light-tailed sizes.
            bound = "the sizes are bounded, so this is only a lower bound on the decay rate"
            return bound if short else f"{bound}, and even that is a conjecture"
        if short and all(isinstance(size, RationalLaw) for size in self.sizes):
            return ""
        return (
            f"the decay rate of class {i} is a conjecture: it is proved only for the short "
            "class of an unweighted two-link parking lot with sizes of bounded hazard rate"
        )

    def _is_short_class_of_parking_lot(self, i: int) -> bool:
        if len(self.routes) != 2 or (len(self.routes[i]), len(self.routes[1 - i])) != (1, 2):
            return False
        spurs = set(self.routes[1 - i]) - set(self.routes[i])
        return (
            len(spurs) == 1
            and self.capacities[spurs.pop()] < self.capacities[self.routes[i][0]]
            and self.weights[0] == self.weights[1]
        )

    def _read_class(self, i: Any) -> int:
        return exact.count("the class i", i, 0, len(self.routes) - 1)

    def _read_flows(self, name: str, flows: Any) -> tuple[Fraction, ...]:
        return per_class(name, flows, exact.nonnegative, len(self.routes))

    def _read_patience(self, patience: Any) -> tuple[Law, ...]:
        return per_class("patience", patience, positive_law, len(self.routes))

    def _read_times(self, times: Any) -> tuple[Fraction, ...]:
        return at_most(MAX_TIMES, "times", times, exact.nonnegative)


def _present(flows: Fraction) -> Demand:
    """The demand of a fixed number of flows."""
    count = to_ball(flows).mid()
    return lambda pace: count / pace if pace != 0 else UNBOUNDED if flows else ZERO


def _warn_unless(unique: bool) -> None:
    if not unique:
        warnings.warn(
            "the solution of (5.45) is not unique: the rates are fixed, but a class in which "
            "nobody gives up can hold more or fewer flows. This is one of the solutions",
            stacklevel=3,
        )
