"""Who gets what share of the channel, and the chains that follow from it."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import accumulate
from math import ceil, inf
from operator import mul

from mpmath.libmp import dps_to_prec

from ...core.numerics.precision import (
    MAX_DIGITS,
    per_precision,
    to_ball,
    to_fraction,
    to_mp,
    working_precision,
)
from ...core.numerics.types import Ball
from ..fluid import Chain, FluidQueue, Region
from ..fluid.pencil import Pencil

_ZERO = Fraction(0)
_SPARE_DIGITS = 500  # beyond the most that can be asked for


@dataclass(frozen=True)
class Rates:
    """The exact rates of a node with finitely many flows, each a tuple over n = 0, ..., N."""

    arrival_rate: Fraction
    size_rate: Fraction
    capacity: Fraction
    max_flows: int
    weight: Fraction

    @cached_property
    def inflow(self) -> tuple[Fraction, ...]:
        return tuple(self.capacity * n / (n + self.weight) for n in range(self.max_flows + 1))

    @cached_property
    def outflow(self) -> tuple[Fraction, ...]:
        return tuple(self.capacity - rate for rate in self.inflow)

    @property
    def fills(self) -> bool:
        """Whether the buffer ever holds anything. If not, its delays are zero, as its level is."""
        return self.max_flows > self.weight

    @property
    def draining(self) -> int:
        """The number of states with flows in which the buffer drains."""
        return ceil(self.weight) - 1

    @cached_property
    def drift(self) -> tuple[Fraction, ...]:
        return tuple(a - b for a, b in zip(self.inflow, self.outflow, strict=True))

    @cached_property
    def busy(self) -> Chain:
        """The number of flows while the buffer holds fluid."""
        arrivals = (self.arrival_rate,) * self.max_flows + (_ZERO,)
        return Chain(arrivals, tuple(self.size_rate * rate for rate in self.inflow))

    @cached_property
    def idle(self) -> Chain:
        """The number of flows while the buffer stays empty: they share half the capacity."""
        return Chain(
            self.busy.up, (_ZERO,) + (self.size_rate * self.capacity / 2,) * self.max_flows
        )

    @cached_property
    def queue(self) -> FluidQueue:
        return FluidQueue([Region(inf, self.busy, self.drift)], [self.idle])

    @cached_property
    def load(self) -> Fraction:
        """The mean inflow over the mean outflow while the buffer holds fluid."""
        # To as many digits as irrational parameters have; exact sums of those take minutes.
        with working_precision(dps_to_prec(MAX_DIGITS + _SPARE_DIGITS)):
            weights = self.output_weights()
            inflow = sum(n * p for n, p in enumerate(weights)) / to_ball(self.weight)
            return to_fraction(to_mp(inflow / sum(weights)))

    @per_precision
    def output(self) -> Pencil:
        """The busy chain, rewarded with the volume that leaves the buffer."""
        return Pencil(*self.busy, [_ZERO] * len(self.drift), self.outflow)

    @per_precision
    def balance(self) -> Pencil:
        """The busy chain, rewarded with the drift, as it acts on the workload's density."""
        return Pencil(*self.busy, [_ZERO] * len(self.drift), self.drift).transposed()

    @per_precision
    def output_weights(self) -> list[Ball]:
        """Proportional to pi_n r_O,n. Under them the vectors of `output` are orthogonal."""
        ratios = (to_ball(self.arrival_rate / rate) for rate in self.busy.down[1:])
        shape = accumulate(ratios, mul, initial=1)
        return [p * to_ball(rate) for p, rate in zip(shape, self.outflow, strict=True)]

    @per_precision
    def tagged(self) -> Pencil:
        """The busy chain on 1, ..., N until one tagged flow ends, rewarded with the drift."""
        return self._with_tag(self.busy, self.max_flows)

    @per_precision
    def tagged_idle(self) -> Pencil:
        """The same in the idle mode, on the states where it differs from the busy one."""
        return self._with_tag(self.idle, self.draining if self.fills else self.max_flows)

    def _with_tag(self, chain: Chain, top: int) -> Pencil:
        flows = range(1, top + 1)
        others = [chain.down[n] * (n - 1) / n for n in flows]
        own = [chain.down[n] / n for n in flows]
        return Pencil(chain.up[1 : top + 1], others, own, self.drift[1 : top + 1])
