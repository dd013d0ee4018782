"""Processor sharing with renewal arrivals and a random service rate (Egorova, Chapter 4)."""

from collections.abc import Callable
from fractions import Fraction
from math import inf
from typing import Any

from mpmath import mp

from ..core.distributions.law import Law, positive_law
from ..core.numerics import exact
from ..core.numerics.cumulant import Cumulant
from ..core.numerics.errors import ParameterError
from ..core.numerics.precision import settle, to_mp
from ..core.numerics.types import Mpf
from .base import Model
from .cumulants import renewal_work, root_for_sizes
from .markov_fluid import MarkovFluid


class VaryingProcessorSharing(Model):
    """Jobs arrive `interarrival` apart and share a `service` rate: a number or a `MarkovFluid`.

    With alpha and c the cumulant functions of the arriving work and of the service, everything
    comes from the convex function alpha(s) + c(-s).

    >>> from sojourn import Exponential
    >>> link = MarkovFluid(generator=[[-1, 1], [2, -2]], rates=[2, 0.5])
    >>> print(VaryingProcessorSharing(Exponential(1), Exponential(1), link).decay_rate())
    0.0452464960724367
    """

    interarrival: Law
    size: Law
    service: Fraction | MarkovFluid

    def __init__(self, interarrival: Any, size: Any, service: Any) -> None:
        self._freeze(
            interarrival=positive_law("interarrival", interarrival),
            size=positive_law("size", size),
            service=service if isinstance(service, MarkovFluid) else _constant(service),
        )
        if self.interarrival.exact_mean == inf:
            raise ParameterError(f"interarrival must have a finite mean; got {interarrival!r}")
        condition = "mean size / mean interarrival time < mean service rate"
        exact.require_stable(condition, self._input_rate, self.fluid.mean_rate)

    def decay_rate(self) -> Mpf:
        """-lim log P(V > x) / x for the sojourn time V; 0 for heavy-tailed sizes.

        For unbounded sizes it equals `decay_rate_bound()` (Theorems 4.2.2 and 4.2.5). Bounded sizes
        break Assumption 4.2.3, and raise `NotImplementedError` unless V is bounded too.
        """
        largest = self.size.highest
        if largest == inf:
            return self.decay_rate_bound()
        if largest <= self._surely_served:
            return mp.inf
        raise NotImplementedError(
            "no theorem gives the decay rate for bounded sizes. decay_rate_bound() bounds it from "
            "below, and ProcessorSharing has the rate itself for Poisson arrivals at a fixed speed"
        )

    def decay_rate_bound(self) -> Mpf:
        """-inf (alpha(s) + c(-s)), as in (4.3): a lower bound on the decay rate, for any sizes."""
        return self._solve(lambda: self._net().legendre(), at_a_tie=self._limit_at_a_tie)

    def tilt(self) -> Mpf:
        """The s that minimises alpha(s) + c(-s)."""
        return self._solve(lambda: self._net().tilt())

    def workload_decay_rate(self) -> Mpf:
        """The positive zero of alpha(s) + c(-s)."""
        return self._solve(self._crossing)

    def simulate(self, n: Any, seed: Any = None) -> Any:
        """Follow `n` jobs. The run has `sojourn_time`, and the `workload` that arrivals find."""
        from ..simulation.varying import VaryingRun

        return VaryingRun(self, n, seed)

    @property
    def fluid(self) -> MarkovFluid:
        service = self.service
        return service if isinstance(service, MarkovFluid) else MarkovFluid([[0]], [service])

    @property
    def _input_rate(self) -> Any:
        return self.size.exact_mean / self.interarrival.exact_mean

    @property
    def _surely_served(self) -> Fraction:
        """The work that the server does at the least between two arrivals."""
        return self.interarrival.lowest * min(self.fluid.rates)

    def _load(self) -> tuple[str, Any]:
        return (
            "rate of arriving work over mean service rate",
            self._input_rate / self.fluid.mean_rate,
        )

    def _solve(self, quantity: Callable[[], Mpf], at_a_tie: Any = lambda: mp.inf) -> Mpf:
        if not self.size.decay_rate():
            return mp.zero
        largest = self.size.highest
        if largest < self._surely_served:  # each job has left before the next arrives
            return mp.inf
        return settle(at_a_tie if largest == self._surely_served else quantity)

    def _net(self) -> Cumulant:
        return renewal_work(self.interarrival, self.size) + self.fluid.shortfall()

    def _crossing(self) -> Mpf:
        """Solve E exp(sB) E exp(c(-s) A) = 1, which needs no inverse function."""
        shortfall = self.fluid.shortfall().value

        def growth(s: Mpf) -> Mpf | int:
            return mp.log(self.size.mgf(s) * self.interarrival.mgf(shortfall(s))) / s if s else -1

        return root_for_sizes(growth, self.size)

    def _limit_at_a_tie(self) -> Mpf:
        """The infimum is at infinity: the cost of meeting all three extremes for ever."""
        largest, shortest = self.size.highest, self.interarrival.lowest
        chance = self.size.pmf(largest) * self.interarrival.pmf(shortest)
        return self.fluid.escape_rate() - mp.log(chance) / to_mp(shortest)


def _constant(service: Any) -> Fraction:
    try:
        return exact.positive("service", service)
    except ParameterError as error:
        raise ParameterError(f"{error}. It may also be a MarkovFluid.") from None
