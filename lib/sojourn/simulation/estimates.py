"""Estimates with confidence intervals, from the correlated output of one long run."""

import inspect
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.special import stdtrit

from ..numerics import exact
from ..numerics.errors import ParameterError

BATCHES = 32
WARM_UP = 0.05
MIN_RUN = 1000
MAX_RUN = 10**8
_PARTS = 8  # each batch is also looked at in this many parts, to notice a run that is too short
_MAX_CORRELATION = 0.5
_MAX_RELATIVE_ERROR = 0.25  # beyond it, a probability rests on a handful of excursions
_TIE = 1e-9  # an observation this close to x, relatively, is an atom at x blurred by rounding


class ShortRunWarning(UserWarning):
    """The run is too short for its interval to be trusted."""


def run_length(n: Any) -> int:
    return exact.count("n", n, MIN_RUN, MAX_RUN)


def read_seed(seed: Any) -> int:
    """The user's seed, or a fresh one, so that a run can always draw the same numbers again."""
    if seed is None:
        return int(np.random.default_rng().integers(2**63))
    return exact.count("seed", seed, 0, 2**128)


@dataclass(frozen=True)
class Estimate:
    """A simulated `value` with its standard `error` and a 95% interval from `low` to `high`."""

    value: float
    error: float
    _skewness: float = 0

    def interval(self, confidence: float = 0.95) -> tuple[float, float]:
        """Student's interval at any level of confidence, widened where the batches are skewed."""
        if not 0 < confidence < 1:
            raise ParameterError(f"confidence must lie between 0 and 1; got {confidence!r}")
        t = float(stdtrit(BATCHES - 1, (1 + confidence) / 2))
        # A run that met no long excursion looks both low and calm. Edgeworth's term allows for it.
        half = (t + abs(self._skewness) * (2 * t**2 + 1) / (6 * BATCHES**0.5)) * self.error
        return self.value - half, self.value + half

    @property
    def low(self) -> float:
        return self.interval()[0]

    @property
    def high(self) -> float:
        return self.interval()[1]

    def __float__(self) -> float:
        return self.value

    def __repr__(self) -> str:
        return f"{self.value:.5g} (95% interval {self.low:.5g} to {self.high:.5g})"


def _edges(length: int) -> np.ndarray:
    start, parts = int(WARM_UP * length), BATCHES * _PARTS
    return start + np.arange(parts + 1) * (length - start) // parts


def _part_sums(values: np.ndarray) -> np.ndarray:
    edges = _edges(len(values))
    if values.dtype == bool:  # counting is many times faster than adding
        return np.array([np.count_nonzero(values[a:b]) for a, b in pairwise(edges)], float)
    return np.array([values[a:b].sum(dtype=float) for a, b in pairwise(edges)])


def ratio(numerators: np.ndarray, denominators: np.ndarray | None = None) -> Estimate:
    """The long-run ratio of two sums, whose terms are in the order of time; a mean by default.

    The start of the run is dropped. The rest is cut into batches that are long enough to be
    nearly independent, and their scatter gives the error.
    """
    if len(numerators) * (1 - WARM_UP) < BATCHES * _PARTS:
        raise ParameterError(
            f"n is too small: the run has only {len(numerators)} observations of this quantity"
        )
    top = _part_sums(numerators)
    counts = np.diff(_edges(len(numerators))).astype(float)
    bottom = counts if denominators is None else _part_sums(denominators)
    if not bottom.any():
        raise ParameterError("n is too small: the run never observed this quantity")
    value = top.sum() / bottom.sum()
    residuals = top - value * bottom
    scattered = residuals @ residuals > (_TIE * value) ** 2 * (bottom @ bottom)
    if scattered and residuals[1:] @ residuals[:-1] > _MAX_CORRELATION * (residuals @ residuals):
        _warn("the run is short against the model's memory, so the interval may be too narrow")
    batches = residuals.reshape(BATCHES, _PARTS).sum(axis=1)
    spread = batches.std(ddof=1)
    skewness = np.mean((batches / spread) ** 3) if scattered and spread else 0
    return Estimate(float(value), float(spread * BATCHES**0.5 / bottom.sum()), float(skewness))


def _warn(cause: str) -> None:
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("sojourn."):
        frame, level = frame.f_back, level + 1  # point at the user's line
    warnings.warn(f"{cause}; raise n", ShortRunWarning, stacklevel=level)


def _real(name: str, value: Any) -> float:
    sign = exact.infinite_sign(value)
    return sign * np.inf if sign else float(exact.number(name, value))


class Sample:
    """Observations in the order of time, with the methods of a distribution, giving estimates.

    `weights` makes it an average over time or over fluid instead of over observations.
    """

    def __init__(self, values: np.ndarray, weights: np.ndarray | None = None) -> None:
        self._values, self._weights = values, weights

    def __repr__(self) -> str:
        return f"<simulated distribution, {len(self._values):,} observations>"

    def __len__(self) -> int:
        return len(self._values)

    def sf(self, x: Any) -> Any:
        return self._share(x, lambda point, tie: self._values > point + tie)

    def cdf(self, x: Any) -> Any:
        return self._share(x, lambda point, tie: self._values <= point + tie)

    def pmf(self, n: Any) -> Any:
        return self._share(n, lambda point, tie: abs(self._values - point) <= tie)

    def isf(self, p: Any) -> Any:
        return exact.over(p, lambda one: self._quantile(float(1 - exact.probability("p", one))))

    def ppf(self, p: Any) -> Any:
        return exact.over(p, lambda one: self._quantile(float(exact.probability("p", one))))

    def mean(self) -> Estimate:
        return self._average(self._values)

    def var(self) -> Estimate:
        return self._average((self._values - self.mean().value) ** 2)

    def moment(self, k: Any) -> Estimate:
        return self._average(self._values.astype(float) ** exact.count("k", k, 0, 20))

    def lst(self, s: Any) -> Any:
        return exact.over(s, lambda one: self._average(np.exp(-_real("s", one) * self._values)))

    def pdf(self, x: Any) -> Any:
        raise NotImplementedError("a run gives no density; take differences of its cdf")

    def decay_rate(self) -> Any:
        raise NotImplementedError("a finite run gives no limit in the tail; compare its sf")

    tail_constant = decay_rate

    def _average(self, terms: np.ndarray) -> Estimate:
        if self._weights is None:
            return ratio(terms)
        return ratio(terms * self._weights, self._weights)

    def _share(self, x: Any, event: Callable[[float, float], np.ndarray]) -> Any:
        def estimate(one: Any) -> Estimate:
            point = _real("x", one)
            happened = event(point, _TIE * abs(point) if np.isfinite(point) else 0)
            result = self._average(happened)
            often = np.count_nonzero(_part_sums(happened)) >= 10
            if often and result.error <= _MAX_RELATIVE_ERROR * result.value:
                return result
            _warn(f"the event at {point:g} was seen too seldom, or never, for a sound interval")
            return replace(result, error=max(result.error, 1.5 / len(happened)))

        return exact.over(x, estimate)

    @cached_property
    def _sorted(self) -> tuple[np.ndarray, np.ndarray]:
        start = int(WARM_UP * len(self._values))
        order = start + np.argsort(self._values[start:])
        levels = np.cumsum(np.ones(len(order)) if self._weights is None else self._weights[order])
        return self._values[order], levels / levels[-1]

    def _quantile(self, level: float) -> Estimate:
        """Woodruff's method: carry the interval of the cdf through the empirical quantiles."""
        values, levels = self._sorted

        def place(p: float) -> float:
            return float(values[min(int(np.searchsorted(levels, p)), len(values) - 1)])

        value = place(level)
        tail = self.sf(value) if level > 0.5 else self.cdf(value)
        width = place(level + 2 * tail.error) - place(level - 2 * tail.error)
        return replace(tail, value=value, error=width / 4)
