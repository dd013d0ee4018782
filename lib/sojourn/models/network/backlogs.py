"""One class's fluid of flows, over a step in which each flow is served at a constant rate.

A backlog is a value. `work(service, arrivals)` is the work done in a step that gives each waiting
flow `service`, while `arrivals` new flows come evenly; `after` is the backlog at the step's end.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special, stats

from ...distributions.continuous import Pareto, Rayleigh, Uniform
from ...distributions.discrete import FiniteLaw
from ...distributions.law import Law
from ...distributions.rational import Erlang, RationalLaw
from ...numerics.precision import working_precision

Array = np.ndarray
_NARROW = 1e-7  # in units of the sizes: over less than this a difference quotient is noise
_NEGLIGIBLE = 1e-15


def backlog(size: Law, flows: float) -> "Phases | Cohorts":
    """`flows` fresh flows with sizes of the given law."""
    if isinstance(size, RationalLaw) and size._order == len(size._branches):
        branches = size._branches
        return Phases([(float(p), float(rate), flows * float(p)) for p, _, rate in branches])
    sizes = ParetoSizes(size) if isinstance(size, Pareto) else LightSizes(size)
    return Cohorts(sizes, np.array([flows]), np.zeros(1), np.zeros(1))


@dataclass(frozen=True)
class Phases:
    """Sizes that mix exponential laws have no memory: a chance, a rate and a count for each."""

    phases: list[tuple[float, float, float]]

    @property
    def flows(self) -> float:
        return sum(count for _, _, count in self.phases)

    def work(self, service: float, arrivals: float) -> float:
        total = 0.0
        for chance, rate, count in self.phases:
            u = rate * service
            ended = -math.expm1(-u)
            new = 1 - ended / u if u > 1e-3 else u / 2 * (1 - u / 3 * (1 - u / 4 * (1 - u / 5)))
            total += (count * ended + arrivals * chance * new) / rate
        return total

    def after(self, service: float, arrivals: float) -> "Phases":
        def left(chance: float, u: float, count: float) -> float:
            return count * math.exp(-u) - arrivals * chance * math.expm1(-u) / u

        return Phases([(p, rate, left(p, rate * service, n)) for p, rate, n in self.phases])


@dataclass(frozen=True)
class Cohorts:
    """Cohort k began as `masses[k]` flows, served from `ages[k]` to `widths[k]` more so far."""

    sizes: "LightSizes | ParetoSizes"
    masses: Array
    ages: Array
    widths: Array

    @cached_property
    def flows(self) -> float:
        return float(self.masses @ self.sizes.alive(self.ages, self.widths))

    @cached_property
    def _served(self) -> Array:
        return self.sizes.served(self.ages, self.widths)

    def work(self, service: float, arrivals: float) -> float:
        if service == math.inf:
            if self.sizes.mean == math.inf:
                return math.inf
            return (
                float(self.masses @ (self.sizes.mean - self._served)) + arrivals * self.sizes.mean
            )
        served = self.sizes.served(*self._older(service))
        return float(self.masses @ (served[:-1] - self._served) + arrivals * served[-1])

    def after(self, service: float, arrivals: float) -> "Cohorts":
        if service == math.inf:
            return Cohorts(self.sizes, np.zeros(0), np.zeros(0), np.zeros(0))
        ages, widths = self._older(service)
        kept = ages < self.sizes.horizon
        return Cohorts(self.sizes, np.append(self.masses, arrivals)[kept], ages[kept], widths[kept])

    def _older(self, service: float) -> tuple[Array, Array]:
        return np.append(self.ages + service, 0), np.append(self.widths, service)


class LightSizes:
    """The means of P(B > x) and of E min(B, x) over intervals of x, for a light-tailed B."""

    def __init__(self, size: Law) -> None:
        self.mean = float(size._exact_mean())
        with working_precision(53):
            bounded = size._support()[1] < math.inf
            self.horizon = float(size.isf(0 if bounded else _NEGLIGIBLE * (1 - size.pmf(0))))
        self._limited = _limited_moments(size, self.horizon)

    def alive(self, ages: Array, widths: Array) -> Array:
        widths = np.maximum(widths, _NARROW * self.mean)
        return (self._limited(ages + widths)[0] - self._limited(ages)[0]) / widths

    def served(self, ages: Array, widths: Array) -> Array:
        ages = np.minimum(ages, self.horizon)
        narrow = widths < _NARROW * self.mean
        ends = np.stack([np.where(narrow, ages + widths / 2, ages), ages + widths])
        first, second = self._limited(ends)
        areas = ends * first - second / 2
        return np.where(narrow, first[0], (areas[1] - areas[0]) / np.where(narrow, 1, widths))


class ParetoSizes:
    """The same for Pareto's law, in a form that keeps its digits at any age."""

    horizon = math.inf

    def __init__(self, size: Pareto) -> None:
        self.mean = float(size._exact_mean())
        self._shape, self._scale = float(size.shape), float(size.scale)

    def alive(self, ages: Array, widths: Array) -> Array:
        log, spread = self._logs(ages, widths)
        growth = special.exprel((1 - self._shape) * spread) / special.exprel(spread)
        return np.exp(-self._shape * log) * growth

    def served(self, ages: Array, widths: Array) -> Array:
        log, spread = self._logs(ages, widths)
        power = 1 - self._shape
        # Two forms of one mean, singular at the shapes 1 and 2; and its series.
        if abs(power) > 0.5:
            full = (special.exprel((1 + power) * spread) / special.exprel(spread) - 1) / power
        else:
            full = (special.exprel(power * spread) / special.exprel(-spread) - 1) / (1 + power)
        series = spread / 2 * (1 + spread * (1 + 2 * power + spread * power * (1 + power) / 2) / 6)
        within = np.where(spread * (1 + abs(power)) < 1e-3, series, full)
        return self._scale * (log * special.exprel(power * log) + np.exp(power * log) * within)

    def _logs(self, ages: Array, widths: Array) -> tuple[Array, Array]:
        return np.log1p(ages / self._scale), np.log1p(widths / (self._scale + ages))


def _limited_moments(size: Any, horizon: float) -> Callable[[Array], tuple[Array, Array]]:
    """The function that gives E min(B, x) and E min(B, x)^2."""
    mean = float(size._exact_mean())
    if isinstance(size, Erlang):
        shape, rate = size.shape, float(size.rate)

        def erlang(x: Array) -> tuple[Array, Array]:
            u = rate * x
            term = np.exp(special.xlogy(shape, u) - u - math.lgamma(shape + 1))
            second = special.gammainc(shape + 2, u)
            first = second + term * u / (shape + 1)
            beyond = x * np.where(u < 2 * shape + 100, 1 - first - term, 0)
            return mean * first + beyond, mean * (shape + 1) / rate * second + x * beyond

        return erlang
    if isinstance(size, Rayleigh):
        unit = 2 * mean / math.sqrt(math.pi)
        return lambda x: (mean * special.erf(x / unit), -(unit**2) * np.expm1(-((x / unit) ** 2)))
    if isinstance(size, Uniform):
        low, width = float(size.low), float(size.high - size.low)

        def uniform(x: Array) -> tuple[Array, Array]:
            below, inside = np.minimum(x, low), np.clip(x - low, 0, width)
            part = inside * (1 - inside / (2 * width))
            return below + part, below**2 + 2 * low * part + inside**2 * (
                1 - inside / (1.5 * width)
            )

        return uniform
    if isinstance(size, FiniteLaw):
        values, masses = np.array(list(size._atoms.items()), float).T
    else:
        values = np.arange(max(0, math.floor(2 * mean - horizon)), horizon + 1)
        masses = stats.poisson.pmf(values, mean)
    sums = [np.append(0, np.cumsum(masses * values**k)) for k in (1, 2)]
    tails = np.append(np.cumsum(masses[::-1])[::-1], 0)

    def atoms(x: Array) -> tuple[Array, Array]:
        n = np.searchsorted(values, x)
        return sums[0][n] + x * tails[n], sums[1][n] + x * x * tails[n]

    return atoms
