"""The public model."""

from fractions import Fraction
from functools import cached_property
from math import inf
from typing import Any

from ...core.distributions.base import Distribution
from ...core.distributions.law import positive_law
from ...core.distributions.rational import Exponential
from ...core.numerics import exact
from ...core.numerics.elementwise import over
from ...core.numerics.errors import ParameterError
from ...core.numerics.precision import settle, to_mp
from ...core.numerics.types import Mpf
from ..base import Model
from ..fluid import FluidLevel, FluidQueue, FluidState
from .many_sources import overflow_rate
from .protocol import MAX_ACTIVE, Flows, Link


class AccessMultiplexer(Model):
    """`users` on-off sources behind one link, slowed down by feedback from its buffer.

    A user thinks for an exponential time, then sends a file of exponential size: at `peak_rate`
    while the buffer holds less than `threshold`, at `min_rate` while it holds more, and at an
    equal share of `capacity` where that keeps it at the threshold. What does not fit in `buffer`
    is lost. From Mandjes, Mitra and Scheinhardt, *Simple models of network access*.

    >>> link = AccessMultiplexer(
    ...     users=10, capacity=11, peak_rate=4, min_rate=2, think_rate=3, size_rate=2, threshold=2
    ... )
    >>> print(link.throughput(), link.workload().sf(100))
    10.2652411161087 8.08862112665679e-75
    """

    users: int
    capacity: Fraction
    peak_rate: Fraction
    min_rate: Fraction
    think_rate: Fraction
    size_rate: Fraction
    threshold: Fraction
    buffer: Any

    def __init__(
        self,
        users: Any,
        capacity: Any,
        peak_rate: Any,
        min_rate: Any,
        think_rate: Any,
        size_rate: Any,
        threshold: Any = 0,
        buffer: Any = inf,
    ) -> None:
        link = Link(users, capacity, peak_rate, min_rate, think_rate, size_rate, threshold, buffer)
        link = link.checked()
        self._freeze(**link._asdict())
        if self.buffer == inf:
            exact.require_stable(
                "users * think_rate * min_rate / (think_rate + size_rate * min_rate) < capacity, "
                "or a finite buffer",
                self.users * link.demand(self.min_rate),
                self.capacity,
            )

    def workload(self) -> Distribution:
        """W, the content of the buffer at an arbitrary time."""
        self._require_solvable()
        return FluidLevel(self, "workload")

    def active_users(self) -> Distribution:
        """Y, the number of users that are sending at an arbitrary time."""
        self._require_solvable()
        return FluidState(self, "active_users")

    def throughput(self) -> Mpf:
        """The mean rate at which data leaves over the link."""
        return settle(lambda: self._flows().throughput)

    def input_rate(self) -> Mpf:
        """The mean rate at which the users send, lost data included."""
        return settle(lambda: self._flows().input_rate)

    def loss_fraction(self) -> Mpf:
        """The fraction of the input that finds the buffer full and is lost."""
        return settle(lambda: self._flows().loss_fraction)

    def full_probability(self) -> Mpf:
        """P(W = buffer)."""
        return self.workload().pmf(self.buffer)

    def mean_transfer_time(self) -> Mpf:
        """The mean time that a user takes to send a file into the buffer."""
        return settle(
            lambda: self.active_users().mean() / self.input_rate() / to_mp(self.size_rate)
        )

    def many_sources_rate(self, x: Any) -> Any:
        """-lim log P(W > Nx) / N, as capacity, threshold and buffer grow in proportion to N.

        `x` is a level per user. The rate is 0 where the event is not rare and `inf` where it is
        impossible. It costs the same for any number of users.
        """

        def rate(one: Any) -> Mpf:
            level = inf if exact.infinite_sign(one) > 0 else exact.nonnegative("x", one)
            return settle(lambda: overflow_rate(self._link, level))

        return over(x, rate)

    def simulate(
        self, n: Any, seed: Any = None, *, think_time: Any = None, file_size: Any = None
    ) -> Any:
        """Simulate `n` files. A law as `think_time` or `file_size` replaces the exponential."""
        from ...simulation.access import AccessRun

        think = Exponential(self.think_rate) if think_time is None else think_time
        size = Exponential(self.size_rate) if file_size is None else file_size
        think, size = positive_law("think_time", think), positive_law("file_size", size)
        means = think.exact_mean, size.exact_mean
        if inf in means:
            raise ParameterError(
                f"think_time and file_size must have finite means; got {think!r} and {size!r}"
            )
        # Stability depends on the two laws through their means.
        AccessMultiplexer(
            **self._parameters | {"think_rate": 1 / means[0], "size_rate": 1 / means[1]}
        )
        return AccessRun(self, think, size, n, seed)

    def _load(self) -> tuple[str, Any]:
        load = self.users * self._link.demand(self.min_rate) / self.capacity
        return "mean input at the minimum rate, over the capacity", load

    @property
    def _link(self) -> Link:
        return Link(**self._parameters)

    @cached_property
    def fluid_queue(self) -> FluidQueue:
        self._require_solvable()
        return self._link.queue(range(self.users + 1))

    def _flows(self) -> Flows:
        self._require_solvable()
        return self._link.exact_flows(range(self.users + 1))

    def _require_solvable(self) -> None:
        if self.users > MAX_ACTIVE:
            raise ParameterError(
                f"users must be at most {MAX_ACTIVE} for the exact solution; got {self.users:,}. "
                "many_sources_rate(), simulate() and admissible_users() take more"
            )
