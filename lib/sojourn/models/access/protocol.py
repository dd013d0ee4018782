"""The feedback protocol as a fluid queue, and the flows of data that follow from its solution."""

from fractions import Fraction
from functools import lru_cache
from math import inf
from typing import Any, NamedTuple

from ...core.numerics import exact
from ...core.numerics.errors import ParameterError
from ...core.numerics.precision import to_ball
from ...core.numerics.types import Ball, Exact
from ...core.numerics.writing import show
from ..fluid import Chain, FluidQueue, Region

MAX_USERS = 10**12
MAX_ACTIVE = 250


class Flows(NamedTuple):
    throughput: Ball
    input_rate: Ball
    idle_capacity: Ball
    loss_fraction: Ball


class Link(NamedTuple):
    """The parameters. Unlike the public model, it may have its threshold at the buffer."""

    users: int
    capacity: Fraction
    peak_rate: Fraction
    min_rate: Fraction
    think_rate: Fraction
    size_rate: Fraction
    threshold: Exact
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
                f"min_rate must be at most peak_rate, which is {show(link.peak_rate)}; "
                f"got {show(link.min_rate)}"
            )
        if link.threshold >= link.buffer:
            raise ParameterError(
                f"threshold must be below buffer, which is {show(link.buffer)}; "
                f"got {show(link.threshold)}"
            )
        return link

    def demand(self, rate: Fraction) -> Fraction:
        """The mean input of one user who always sends at `rate`."""
        return self.think_rate * rate / (self.think_rate + self.size_rate * rate)

    def modes(self, states: range) -> list[tuple[Chain, tuple[Fraction, ...]]]:
        """The chain and the drifts below the threshold, above it, and while the level rests."""
        return _modes(self._replace(threshold=0), states)

    def queue(self, states: range) -> FluidQueue:
        """The fluid queue in which the number of active users keeps to `states`."""
        fast, slow, (resting, _) = self.modes(states)
        threshold = self.threshold if self.min_rate < self.peak_rate else 0
        regions = [Region(threshold, *fast)] if threshold else []
        regions += [Region(self.buffer, *slow)] if threshold < self.buffer else []
        return FluidQueue(regions, [resting] * (len(regions) + 1))

    def flows(self, states: range, atoms: Any, inside: Ball | float) -> Flows:
        """From the atoms and the probability of the rest. Differences of means would cancel."""
        _, drift = self.modes(states)[-1]
        capacity = to_ball(self.capacity)
        sent, idle, lost = inside * capacity, to_ball(0), to_ball(0)
        for excess, *masses in zip(map(to_ball, drift), *atoms, strict=True):
            resting, spare = sum(masses), max(-excess, 0)
            sent += resting * (capacity - spare)
            idle += resting * spare
            lost += resting * max(excess, 0)
        return Flows(sent, sent + lost, idle, lost / (sent + lost))

    def exact_flows(self, states: range) -> Flows:
        solution = self.queue(states).solve()
        inside = sum((sum(row, to_ball(0)) for row in solution.occupancy), to_ball(0))
        return self.flows(states, solution.atoms, inside)


@lru_cache(maxsize=8)  # a design tries many thresholds on one link
def _modes(link: Link, states: range) -> list[tuple[Chain, tuple[Fraction, ...]]]:
    up = tuple((link.users - n) * link.think_rate * (n < states[-1]) for n in states)
    fast, slow = ([n * rate for n in states] for rate in (link.peak_rate, link.min_rate))
    # At rest the users fill the link, as far as their two rates allow.
    resting = [max(low, min(high, link.capacity)) for low, high in zip(slow, fast, strict=True)]

    def chain(sent: list[Fraction]) -> Chain:
        return Chain(up, (Fraction(0), *(x * link.size_rate for x in sent[1:])))

    return [(chain(sent), tuple(x - link.capacity for x in sent)) for sent in (fast, slow, resting)]
