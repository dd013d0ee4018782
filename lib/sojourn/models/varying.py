"""Processor sharing with renewal arrivals and a random service rate (Egorova, Chapter 4)."""

import warnings
from collections.abc import Callable
from fractions import Fraction
from math import inf
from typing import Any

from mpmath import mp

from ..distributions.law import Law, positive_law
from ..numerics import exact
from ..numerics.cumulant import Cumulant
from ..numerics.errors import ParameterError
from ..numerics.precision import Number, settle, to_mp
from .base import Model
from .cumulants import renewal_work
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
        if self.interarrival._exact_mean() == inf:
            raise ParameterError(f"interarrival must have a finite mean; got {interarrival!r}")
        condition = "mean size / mean interarrival time < mean service rate"
        exact.require_stable(condition, self._input_rate, self._fluid._mean)

    def decay_rate(self) -> Number:
        """-inf (alpha(s) + c(-s)), the decay rate of the sojourn time; 0 for heavy-tailed sizes.

        For bounded sizes the sojourn time may decay faster than this, and a warning says so.
        """
        if self.size._support()[1] != inf:
            warnings.warn(
                "the sizes are bounded, so this is only a lower bound on the decay rate",
                stacklevel=2,
            )
        return self._solve(Cumulant.legendre)

    def tilt(self) -> Number:
        """The s that minimises alpha(s) + c(-s)."""
        return self._solve(Cumulant.tilt)

    def workload_decay_rate(self) -> Number:
        """The positive zero of alpha(s) + c(-s)."""
        return self._solve(Cumulant.crossing)

    def simulate(self, n: Any, seed: Any = None) -> Any:
        """Follow `n` jobs. The run has `sojourn_time`, and the `workload` that arrivals find."""
        from ..simulation.varying import VaryingRun

        return VaryingRun(self, n, seed)

    @property
    def _fluid(self) -> MarkovFluid:
        service = self.service
        return service if isinstance(service, MarkovFluid) else MarkovFluid([[0]], [service])

    @property
    def _input_rate(self) -> Any:
        return self.size._exact_mean() / self.interarrival._exact_mean()

    def _load(self) -> tuple[str, Any]:
        return "rate of arriving work over mean service rate", self._input_rate / self._fluid._mean

    def _solve(self, quantity: Callable[[Cumulant], Number]) -> Number:
        if not self.size.decay_rate():
            return mp.zero
        largest, shortest = self.size._support()[1], self.interarrival._support()[0]
        fluid = self._fluid
        if largest <= shortest * min(fluid.rates):  # each job has left before the next arrives
            tie = largest == shortest * min(fluid.rates) and quantity is Cumulant.legendre
            return settle(lambda: self._limit_at_a_tie(largest, shortest)) if tie else mp.inf

        def solve() -> Number:
            net = renewal_work(self.interarrival, self.size) + fluid._shortfall()
            if quantity is Cumulant.crossing and net.limit != mp.inf:
                # With rare and regular arrivals the zero is exponentially close to the pole.
                near = net.limit * (1 - 2**8 * mp.eps)
                if net.value(near) < 0:
                    return near
            return quantity(net)

        return settle(solve)

    def _limit_at_a_tie(self, largest: Fraction, shortest: Fraction) -> Number:
        """The infimum is at infinity: the cost of meeting all three extremes for ever."""
        chance = self.size.pmf(largest) * self.interarrival.pmf(shortest)
        return self._fluid._escape_rate() - mp.log(chance) / to_mp(shortest)


def _constant(service: Any) -> Fraction:
    try:
        return exact.positive("service", service)
    except ParameterError as error:
        raise ParameterError(f"{error}. It may also be a MarkovFluid.") from None
