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


class Link(NamedTuple):
    """The checked parameters. Unlike the public model, it may have its threshold at the buffer."""

    users: int
    capacity: Fraction
    peak_rate: Fraction
    min_rate: Fraction
    think_rate: Fraction
    size_rate: Fraction
    threshold: Fraction
    buffer: Any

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

    def input_rate(self, queue: FluidQueue) -> Number:
        """Every file that starts is sent in full."""
        thinking = sum((self.users - n) * p for n, p in enumerate(queue.solve().states))
        return thinking * to_ball(self.think_rate / self.size_rate)

    def idle_capacity(self, queue: FluidQueue) -> Number:
        return -self._excess(queue.solve().atoms[0])

    def full_probability(self, queue: FluidQueue) -> Number:
        return sum(queue.solve().atoms[-1]) if queue.levels[-1] == self.buffer else 0

    def loss_fraction(self, queue: FluidQueue) -> Number:
        """From the atoms at the full buffer: input less throughput would cancel."""
        if queue.levels[-1] != self.buffer:
            return 0
        return self._excess(queue.solve().atoms[-1]) / self.input_rate(queue)

    def throughput(self, queue: FluidQueue) -> Number:
        return to_ball(self.capacity) - self.idle_capacity(queue)

    def _excess(self, atoms: list[Number]) -> Number:
        return sum(p * to_ball(self.resting_input(n) - self.capacity) for n, p in enumerate(atoms))


def read_link(
    users: Any,
    capacity: Any,
    peak_rate: Any,
    min_rate: Any,
    think_rate: Any,
    size_rate: Any,
    threshold: Any,
    buffer: Any,
) -> Link:
    link = Link(
        exact.count("users", users, 1, MAX_USERS),
        exact.positive("capacity", capacity),
        exact.positive("peak_rate", peak_rate),
        exact.positive("min_rate", min_rate),
        exact.positive("think_rate", think_rate),
        exact.positive("size_rate", size_rate),
        exact.nonnegative("threshold", threshold),
        inf if exact.infinite_sign(buffer) > 0 else exact.positive("buffer", buffer),
    )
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
