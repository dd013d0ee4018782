"""What is known of a sojourn time under processor sharing for every law of the sizes."""

from fractions import Fraction
from math import inf
from typing import Any

from mpmath import mp

from ...core.numerics.precision import to_mp
from ...core.numerics.types import Number
from ..base import Call, Result
from .disciplines import busy_period_rate

LEAST_GUESS = 1 / 16  # of the mean beyond the start; it only starts the search for a quantile


class Sojourn(Result):
    """Of a job that needs `size`, if that is given, and finds the system empty, if `first`."""

    model: Any
    size: Fraction | None
    first: bool

    def __init__(self, model: Any, size: Fraction | None, first: bool) -> None:
        self._freeze(model=model, size=size, first=first)
        method = "first_sojourn_time" if first else "sojourn_time"
        vars(self)["call"] = Call(model, method, "size", size)

    @property
    def _load(self) -> Fraction:
        return self.model.arrival_rate * self.model.size.exact_mean

    def _support(self) -> tuple[Fraction, Any]:
        return self.size or self.model.size.lowest, inf

    def _moment(self, k: int) -> Number:
        if k > 1 or self.first:
            return super()._moment(k)
        return (self.size or self.model.size.exact_mean) / (1 - self._load)

    def _decay_rate(self) -> Number:
        # Larger jobs decay more slowly, at rates that fall to the busy period's.
        if (largest := self.size or self.model.size.highest) == inf:
            return busy_period_rate(self.model.arrival_rate, self.model.size)
        return self._given(largest)._decay_rate()

    def _tail_constant(self) -> Number:
        """Every job but the largest is gone sooner, by a factor that grows with x."""
        top = self.model.size.highest
        if top == inf or not (mass := self.model.size.pmf(top)):
            return 0
        return mass * self._given(top)._tail_constant()

    def _guess(self, p: Fraction) -> Number:
        """The quantile of an exponential law with the mean of V."""
        mean = self.model.sojourn_time(self.size)._moment(1)
        return to_mp(mean - self._support()[0]) * max(-mp.log(to_mp(p)), mp.mpf(LEAST_GUESS))

    def _given(self, size: Fraction) -> Any:
        """The same sojourn time for a job of this size."""
        return getattr(self.model, self.call.method)(size)

    def _coverage(self) -> str:
        return (
            "Given the job's size, everything is covered for every law. Without it, the mean of V, "
            "the decay rate and the tail constant are; the tail for Poisson sizes too; and "
            "everything for Exponential, Erlang, HyperExponential, Deterministic and Discrete ones."
        )
