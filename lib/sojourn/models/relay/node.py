"""The public model."""

from fractions import Fraction
from functools import cached_property
from math import inf
from typing import Any

from mpmath import mp

from ...core.distributions.base import Distribution
from ...core.numerics import exact
from ...core.numerics.errors import ParameterError
from ...core.numerics.exclusive import exclusive
from ...core.numerics.types import Mpf
from ..base import Model
from ..fluid import FluidLevel, FluidQueue, FluidState
from . import laws
from .rates import Rates
from .unlimited import MeanOnly

MAX_FLOWS = 200


class RelayNode(Model):
    """A buffer that shares one channel with the flows that feed it.

    Flows arrive at `arrival_rate` with exponential sizes of mean 1 / `size_rate`, and are refused
    when `max_flows` are present. Beside n flows the buffer gets the share w / (n + w) of the
    `capacity`, where w is its `weight`, and each flow gets 1 / (n + w). While the buffer is empty
    and n < w, the flows share half the capacity and their fluid passes straight through.

    `max_flows=inf` lifts the admission control; then the means are covered.

    >>> node = RelayNode(arrival_rate=0.4, size_rate=1, capacity=1, max_flows=5, weight=1.5)
    >>> print(node.workload().isf(0.001), node.sojourn_time().mean())
    31.236034309466 10.0166296582672
    """

    arrival_rate: Fraction
    size_rate: Fraction
    capacity: Fraction
    max_flows: Any
    weight: Fraction

    @exclusive
    def __init__(
        self, arrival_rate: Any, size_rate: Any, capacity: Any, max_flows: Any, weight: Any = 1
    ) -> None:
        self._freeze(
            arrival_rate=exact.positive("arrival_rate", arrival_rate),
            size_rate=exact.positive("size_rate", size_rate),
            capacity=exact.positive("capacity", capacity),
            max_flows=_read_max_flows(max_flows),
            weight=exact.positive("weight", weight),
        )
        meaning, load = self._load()
        exact.require_stable(f"{meaning} to be below 1", load, 1)

    def _load(self) -> tuple[str, Any]:
        if self.max_flows == inf:
            load = 2 * self.arrival_rate / (self.size_rate * self.capacity)
            return "2 arrival_rate / (size_rate capacity)", load
        return (
            "the mean inflow over the mean outflow of a buffer that holds fluid",
            self.exact_rates.load,
        )

    @cached_property
    def exact_rates(self) -> Rates:
        return Rates(*self._parameters.values())

    @property
    def fluid_queue(self) -> FluidQueue:
        return self.exact_rates.queue

    def flow_count(self) -> Distribution:
        """The number of flows that are sending."""
        return self._law(FluidState, "flow_count")

    def blocking_probability(self) -> Mpf:
        """The share of arriving flows that are refused."""
        return mp.zero if self.max_flows == inf else self.flow_count().pmf(self.max_flows)

    def workload(self) -> Distribution:
        """The volume in the buffer."""
        return self._law(FluidLevel, "workload")

    def virtual_delay(self) -> Distribution:
        """The time in the buffer of a particle that enters at a random moment."""
        return self._law(
            laws.VirtualDelay if self.exact_rates.fills else FluidLevel, "virtual_delay"
        )

    def packet_delay(self) -> Distribution:
        """The time in the buffer of a random particle of the fluid."""
        return self._law(laws.PacketDelay if self.exact_rates.fills else FluidLevel, "packet_delay")

    def transfer_time(self) -> Distribution:
        """From the arrival of an accepted flow until its last particle enters the buffer."""
        return self._law(laws.TransferTime, "transfer_time")

    def sojourn_time(self) -> Distribution:
        """From the arrival of an accepted flow until its last particle leaves the buffer."""
        return self._law(laws.SojournTime, "sojourn_time")

    def simulate(self, n: Any, seed: Any = None) -> Any:
        """A run in which `n` flows arrive. It has the methods above, and gives estimates."""
        from ...simulation.relay import RelayRun

        return RelayRun(self, n, seed)

    def _law(self, form: Any, name: str) -> Distribution:
        return (MeanOnly if self.max_flows == inf else form)(self, name)


def _read_max_flows(value: Any) -> Any:
    if exact.infinite_sign(value) > 0:
        return inf
    try:
        return exact.count("max_flows", value, 1, MAX_FLOWS)
    except ParameterError as error:
        raise ParameterError(f"{error}. For no admission control, use max_flows=inf") from None
