"""A network of links that classes of flows share under a weighted alpha-fair policy."""

from typing import Any

from ...core.numerics.precision import settle, to_mp
from ...core.numerics.types import Mpf
from . import impatience, jams, tails
from .equilibrium import Equilibrium
from .parameters import Parameters
from .prices import fixed_demand


class Network(Parameters):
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

    def allocation(self, flows: Any) -> list[Mpf]:
        """The rate of each class, not of each flow, when class i has `flows[i]` flows."""
        counts = self.read_flows("flows", flows)
        prices = Equilibrium(self, lambda: list(map(fixed_demand, counts)), counts)
        return settle(lambda: [to_mp(rate) or 0 for _, rate in prices.solve()])

    def growth_rates(self) -> list[Mpf]:
        """m, the flows that each class gains per unit of time (5.12); 0 for a stable class."""
        return list(impatience.overload(self)[0])

    def fluid_rates(self) -> list[Mpf]:
        """R(m), the long-run rate of each class. A stable class gets its load."""
        return list(impatience.overload(self)[1])

    def trajectory(self, initial: Any, times: Any) -> Any:
        """The fluid limit z(t) of (5.5), as a NumPy array with one row for each of `times`.

        The initial flows have the sizes of fresh ones. Good to about six digits, whatever `mp.dps`.
        """
        from .trajectory import fluid_path

        return fluid_path(self, self.read_flows("initial", initial), self.read_times(times))

    def impatient_flows(self, patience: Any) -> list[Mpf]:
        """The solution z of (5.45), where a flow of class i gives up after a time `patience[i]`.

        Raises `NotImplementedError` where (5.45) has many solutions.
        """
        return impatience.flows(self, self.read_patience(patience))

    def success_probabilities(self, patience: Any) -> list[Mpf]:
        """The share of each class's flows that finish before their patience ends."""
        return impatience.success(self, self.read_patience(patience))

    def decay_rate(self, i: Any) -> Mpf:
        """-lim log P(V > x) / x for the sojourn time V of class i, in a stable network.

        It is known on a lone link (Theorem 4.5.1), for the short class of a parking lot (Theorem
        6.5.1) and for heavy-tailed sizes. Elsewhere this raises `NotImplementedError`.
        """
        return tails.decay_rate(self, self.read_class(i))

    def cheapest_jam(self, i: Any) -> Mpf:
        """The least cost of loads that fill a link of the route of class i, and overload none.

        Loads that last a time x have a chance of about exp(-cost x). This is the quantity of
        Conjectures 6.6.1 and 6.6.2. The decay rate can be smaller, or for bounded sizes larger.
        """
        return jams.cheapest_jam(self, self.read_class(i))

    def simulate(self, n: Any, seed: Any = None) -> Any:
        """A run of `n` flows, with this model's methods, `sojourn_time(i)` and `sample_path`."""
        from ...simulation.network import NetworkRun

        return NetworkRun(self, n, seed)
