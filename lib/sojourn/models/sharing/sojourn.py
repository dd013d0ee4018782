"""What is known of a sojourn time under processor sharing for every law of the sizes."""

from fractions import Fraction
from math import inf
from typing import Any

from flint import arb
from mpmath import mp

from ...distributions.base import Distribution
from ...numerics.exact import literal
from ...numerics.precision import Number, to_ball, to_fraction, to_mp, working_precision
from .disciplines import busy_period_rate


class Sojourn(Distribution):
    """Of a job that needs `size`, if that is given, and finds the system empty, if `first`."""

    model: Any
    size: Fraction | None
    first: bool

    def __init__(self, model: Any, size: Fraction | None, first: bool) -> None:
        self._freeze(model=model, size=size, first=first)

    def __repr__(self) -> str:
        given = "" if self.size is None else f"size={literal(self.size)}"
        return f"{self.model!r}.{'first_' if self.first else ''}sojourn_time({given})"

    def _support(self) -> tuple[Fraction, Any]:
        return self.size or self.model.size._support()[0], inf

    def _moment(self, k: int) -> Number:
        if k > 1 or self.first:
            return super()._moment(k)
        return (self.size or self.model.size._exact_mean()) / (1 - self.model._load()[1])

    def _pmf(self, x: Fraction) -> Number:
        raise self._not_covered("an atom")

    def _decay_rate(self) -> Number:
        # Larger jobs decay more slowly, at rates that fall to the busy period's.
        if (largest := self.size or self.model.size._support()[1]) == inf:
            return busy_period_rate(self.model.arrival_rate, self.model.size)
        return self._given(largest)._decay_rate()

    def _isf(self, p: Fraction) -> Number:
        """Values can be dear, so polish a guess; the general search is for atoms."""
        if (x := self._polish(self._guess(p), p)) is not None:
            return x
        with working_precision(8):
            x = super()._isf(p)
        polished = None if isinstance(x, Fraction) else self._polish(x, p)
        return super()._isf(p) if polished is None else polished

    def _guess(self, p: Fraction) -> Number:
        return 0

    def _polish(self, x: Number, p: Fraction) -> Number | None:
        """The quantile as a ball, by secant steps from x, unless one fails to halve the miss."""
        side, level, sign = (self._sf, p, -1) if 2 * p <= 1 else (self._cdf, 1 - p, 1)
        last = None
        while (point := to_fraction(x)) > self._support()[0]:
            tail = side(point)
            miss = (tail / to_ball(level)).log()
            if not (miss.is_finite() and abs(miss) > 4 * miss.rad() + to_ball(mp.eps * 2**16)):
                return to_ball(x) + arb(0, 2) * miss * tail / self._pdf(point)
            if last is None:
                slope = sign * self._pdf(point) / tail
            elif abs(miss) < abs(last[1]) / 2:
                slope = (miss - last[1]) / to_ball(x - last[0])
            else:
                break
            x, last = x - to_mp(miss / slope), (x, miss)
            if abs(x - last[0]) > last[0] / 2:
                break
        return None

    def _given(self, size: Fraction) -> Any:
        return self.model._sojourn(size, self.first)

    def _coverage(self) -> str:
        return (
            "Given the job's size, everything is covered for every law. Without it, the mean and "
            "the decay rate are; the tail for Exponential, Erlang, HyperExponential, "
            "Deterministic, Discrete and Poisson sizes; and all else for the first five."
        )
