"""The feedback protocol as a fluid queue, and the flows of data that follow from its solution."""

from fractions import Fraction
from math import inf
from typing import Any, NamedTuple

from ...numerics import exact
from ...numerics.errors import ParameterError
from ...numerics.precision import Number, to_ball
from ..fluid import Chain, FluidQueue, Region

MAX_USERS = 10**12
MAX_ACTIVE = 250


class Flows(NamedTuple):
    throughput: Number
    input_rate: Number
    idle_capacity: Number
    loss_fraction: Number


class Link(NamedTuple):
    """The parameters. Unlike the public model, it may have its threshold at the buffer."""

    users: int
    capacity: Fraction
    peak_rate: Fraction
    min_rate: Fraction
    think_rate: Fraction
    size_rate: Fraction
    threshold: Number
    buffer: Any

    def checked(self) -> "Link":
        """The same, with exact numbers in place of those that a user typed."""
        users = exact.count("users", self.users, 1, MAX_USERS)
        rates = [exact.positive(name, getattr(self, name)) for name in self._fields[1:-2]]
        threshold = exact.nonnegative("threshold", self.threshold)
        top = inf if exact.infinite_sign(self.buffer) > 0 else exact.positive("buffer", self.buffer)
        link = Link._make([users, *rates, threshold, top])
        if link.min_rate > link.peak_rate:
            raise ParameterError(
                f"min_rate must be at most peak_rate, which is {exact.show(link.peak_rate)}; "
                f"got {exact.show(link.min_rate)}"
            )
        if link.threshold >= link.buffer:
            raise ParameterError(
                f"threshold must be below buffer, which is {exact.show(link.buffer)}; "
                f"got {exact.show(link.threshold)}"
            )
        return link

    def demand(self, rate: Fraction) -> Fraction:
        """The mean input of one user who always sends at `rate`."""
        return self.think_rate * rate / (self.think_rate + self.size_rate * rate)

    def resting_input(self, active: int) -> Fraction:
        """The input while the level stands still: the capacity, as far as the two rates allow."""
        return max(active * self.min_rate, min(active * self.peak_rate, self.capacity))

    def queue(self, most_active: int) -> FluidQueue:
        """The fluid queue in which no more than `most_active` users are active at once."""
        states = range(most_active + 1)
        up = tuple((self.users - n) * self.think_rate * (n < most_active) for n in states)

        def region(top: Any, rate: Fraction) -> Region:
            chain = Chain(up, tuple(n * rate * self.size_rate for n in states))
            return Region(top, chain, tuple(n * rate - self.capacity for n in states))

        threshold = self.threshold if self.min_rate < self.peak_rate else 0
        regions = [region(threshold, self.peak_rate)] if threshold else []
        regions += [region(self.buffer, self.min_rate)] if threshold < self.buffer else []
        resting = Chain(up, tuple(self.resting_input(n) * self.size_rate for n in states))
        return FluidQueue(regions, [resting] * (len(regions) + 1))

    def flows(self, atoms: Any, inside: Number) -> Flows:
        """From the atoms and the probability of the rest. Differences of means would cancel."""
        sent, idle, lost = inside * to_ball(self.capacity), to_ball(0), to_ball(0)
        for n, resting in enumerate(map(to_ball, map(sum, zip(*atoms, strict=True)))):
            carried = min(offered := self.resting_input(n), self.capacity)
            sent += resting * to_ball(carried)
            idle += resting * to_ball(self.capacity - carried)
            lost += resting * to_ball(offered - carried)
        return Flows(sent, sent + lost, idle, lost / (sent + lost))

    def exact_flows(self, queue: FluidQueue) -> Flows:
        return self.flows(queue.solve().atoms, sum(map(sum, queue.solve().occupancy)))
