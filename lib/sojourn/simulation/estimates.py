"""Estimates with confidence intervals, from the correlated output of one long run."""

import inspect
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from .. import migration
from ..core.distributions.law import Law
from ..core.distributions.rational import Exponential
from ..core.numerics import exact
from ..core.numerics.elementwise import over
from ..core.numerics.errors import ParameterError
from ..core.numerics.exclusive import exclusive
from ..core.numerics.precision import working_precision

BATCHES = 32
WARM_UP = 0.05
MIN_RUN = 1000
MAX_RUN = 10**8
_PARTS = 8  # each batch is also looked at in this many parts, to notice a run that is too short
_MAX_CORRELATION = 0.5
_MAX_RELATIVE_ERROR = 0.25  # beyond it, a probability rests on a handful of excursions
_MAX_RARE_VARIANCE = 1 / 3  # Lindeberg's condition for a normal limit, at a finite n
_TIE = 1e-9  # an observation this close to x, relatively, is an atom at x blurred by rounding
POSITIVE = 1e-300  # the least value of a quantity that is never 0

# A large draw x adds about x^(a k + b) to the sum behind moment k. These are (a, b), where it
# raises the observations a little while it lasts, makes one of them large, or makes them all large.
CROWDS, STANDS_OUT, BLOCKS = (0, 1), (1, 0), (1, 1)


class ShortRunWarning(UserWarning):
    """The run is too short for its interval to be trusted."""


def run_length(n: Any) -> int:
    return exact.count("n", n, MIN_RUN, MAX_RUN)


def read_seed(seed: Any) -> int:
    """The user's seed, or a fresh one, so that a run can always draw the same numbers again."""
    if seed is None:
        return int(np.random.default_rng().integers(2**63))
    return exact.count("seed", seed, 0, 2**128)


class Source(NamedTuple):
    """A law of which a run made so many `draws`, and which brings this `share` of the work."""

    law: Law
    draws: float
    effect: tuple[int, int] = CROWDS
    share: float = 1


@lru_cache
@exclusive
@working_precision(53)
def _rare_part(law: Law, draws: float, power: int) -> float:
    """The part of E X^power that lies beyond the value exceeded once in so many `draws`."""
    moment, far = law.moment(power), law.isf(1e-30)
    if not 0 < moment < np.inf or draws <= 1:
        return float(moment > 0)
    points = np.geomspace(float(law.isf(1 / draws) / far) or 1e-9, 1, 100)
    tail = np.array(law.sf([far * point for point in points]), float)
    return float(np.trapezoid(tail, points**power) * far**power / moment)


def least_value(law: Law) -> float:
    """A bound from below on the draws, which excludes the end of the support if it is no atom."""
    low = law.lowest
    return float(low) if law.pmf(low) else float(low) * (1 + 2 * _TIE) + POSITIVE


@dataclass(frozen=True)
class Estimate:
    """A simulated `value` with its standard `error` and a 95% interval from `low` to `high`."""

    value: float
    error: float
    _skewness: float = 0
    _is_probability: bool = False

    def interval(self, confidence: float = 0.95) -> tuple[float, float]:
        """Student's interval at any level of confidence, widened where the batches are skewed."""
        if not 0 < confidence < 1:
            raise ParameterError(f"confidence must lie between 0 and 1; got {confidence!r}")
        t = float(stdtrit(BATCHES - 1, (1 + confidence) / 2))
        # A run that met no long excursion looks both low and calm. Edgeworth's term allows for it.
        half = (t + abs(self._skewness) * (2 * t**2 + 1) / (6 * BATCHES**0.5)) * self.error
        low, high = self.value - half, self.value + half
        return (max(low, 0.0), min(high, 1.0)) if self._is_probability else (low, high)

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


ONE = Estimate(1.0, 0.0)


def _edges(length: int) -> np.ndarray:
    start, parts = int(WARM_UP * length), BATCHES * _PARTS
    return start + np.arange(parts + 1) * (length - start) // parts


def _part_sums(values: np.ndarray) -> np.ndarray:
    return np.array([values[a:b].sum(dtype=float) for a, b in pairwise(_edges(len(values)))])


def ratio(
    numerators: np.ndarray,
    denominators: np.ndarray | None = None,
    sources: Sequence[Source] = (),
    order: int = 1,
) -> Estimate:
    """The long-run ratio of two sums, whose terms are in the order of time; a mean by default.

    The start of the run is dropped. The rest is cut into batches that are long enough to be
    nearly independent, and their scatter gives the error. `order` is that of the moment that is
    estimated, and 0 for a probability.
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
    batches = residuals.reshape(BATCHES, _PARTS).sum(axis=1)
    spread = batches.std(ddof=1)
    error = float(spread * BATCHES**0.5 / bottom.sum())
    usual = np.median(top[bottom > 0] / bottom[bottom > 0])
    unusual = np.count_nonzero(abs(top - usual * bottom) > _TIE * abs(top))
    skewness = float(np.mean((batches / spread) ** 3)) if unusual and spread else 0
    scale = abs(value) if order else min(value, 1 - value)
    if unusual < (BATCHES if order else 10) or (not order and error > _MAX_RELATIVE_ERROR * scale):
        warn("the run met an exception to its usual outcome too seldom, or never, for an interval")
        error = max(error, (abs(value) if order else 1) * 1.5 / len(numerators))
    elif residuals[1:] @ residuals[:-1] > _MAX_CORRELATION * (residuals @ residuals):
        warn("the run is short against the model's memory, so the interval may be too narrow")
    else:
        check_sources(sources, error / scale if scale else np.inf, order)
    return Estimate(float(value), error, skewness, not order)


def check_sources(sources: Sequence[Source], relative_error: float, order: int = 1) -> None:
    """Warn if draws too rare to show in the batches' scatter would change the value or error."""
    for law, draws, (a, b), share in sources:
        power = max(1, a * order + b)
        # A run may well miss what it expects four times. An exponential tail does no harm.
        bias = _rare_part(law, draws / 4, power) - _rare_part(Exponential(1), draws / 4, power)
        variance = _rare_part(law, draws / BATCHES, 2 * power)
        if share * bias > 2 * relative_error or share * variance > _MAX_RARE_VARIANCE:
            heavy = law.moment(2 * power) == np.inf
            cure = "so heavy a tail may defeat every n" if heavy else "raise n"
            warn(f"the run drew too few large values of {law!r:.80} for a sound interval", cure)


def warn(cause: str, cure: str = "raise n") -> None:
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("sojourn."):
        frame, level = frame.f_back, level + 1  # point at the user's line
    warnings.warn(f"{cause}; {cure}", ShortRunWarning, stacklevel=level)


def _real(name: str, value: Any) -> float:
    sign = exact.infinite_sign(value)
    return sign * np.inf if sign else float(exact.number(name, value))


class Sample:
    """Observations in the order of time, with the methods of a distribution, giving estimates.

    `weights` makes it an average over time or over fluid instead of over observations. `sources`
    are the laws that drive them, and none can be below `least`.
    """

    __setstate__ = migration.restore

    def __init__(
        self,
        values: np.ndarray,
        weights: np.ndarray | None = None,
        sources: Sequence[Source] = (),
        least: float = 0,
    ) -> None:
        self._values, self._weights, self._sources, self._least = values, weights, sources, least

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
        return over(p, lambda one: self._quantile(float(1 - exact.probability("p", one))))

    def ppf(self, p: Any) -> Any:
        return over(p, lambda one: self._quantile(float(exact.probability("p", one))))

    def mean(self) -> Estimate:
        return self._average(self._values, 1)

    def var(self) -> Estimate:
        return self._average((self._values - self.mean().value) ** 2, 2)

    def moment(self, k: Any) -> Estimate:
        order = exact.count("k", k, 0, 20)
        return self._average(self._values.astype(float) ** order, order) if order else ONE

    def lst(self, s: Any) -> Any:
        def estimate(one: Any) -> Estimate:
            point = _real("s", one)
            terms = np.exp(-point * self._values)
            return self._average(terms, int(point < 0)) if point else ONE

        return over(s, estimate)

    def pdf(self, x: Any) -> Any:
        raise NotImplementedError("a run gives no density; take differences of its cdf")

    def decay_rate(self) -> Any:
        raise NotImplementedError("a finite run gives no limit in the tail; compare its sf")

    tail_constant = decay_rate

    def _average(self, terms: np.ndarray, order: int) -> Estimate:
        weighted = terms if self._weights is None else terms * self._weights
        return ratio(weighted, self._weights, self._sources, order)

    def _share(self, x: Any, event: Callable[[float, float], np.ndarray]) -> Any:
        def estimate(one: Any) -> Estimate:
            point = _real("x", one)
            tie = _TIE * abs(point) if np.isfinite(point) else 0
            happened = event(point, tie)
            possible = self._least <= point + tie < np.inf
            return self._average(happened, 0) if possible else Estimate(float(happened[0]), 0)

        return over(x, estimate)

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
        reach = max(place(level + 2 * tail.error) - value, value - place(level - 2 * tail.error))
        return Estimate(value, reach / 2, tail._skewness)
