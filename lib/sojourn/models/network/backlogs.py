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
from scipy import special

from ...distributions.continuous import Pareto, Rayleigh, Uniform
from ...distributions.discrete import FiniteLaw
from ...distributions.law import Law
from ...distributions.rational import Erlang, RationalLaw
from ...numerics.precision import working_precision

Array = np.ndarray
_NARROW = 1e-7  # in units of the sizes: over less than this a difference quotient is noise
_NEGLIGIBLE = 1e-15
_TINY = 1e-300


def backlog(size: Law, flows: float) -> "Mixture | Stages | Cohorts":
    """`flows` fresh flows with sizes of the given law."""
    if isinstance(size, Erlang):
        return Stages(float(size.rate), np.full(size.shape, flows))
    if isinstance(size, RationalLaw):
        chances, _, rates = np.array(size._branches, float).T
    elif isinstance(size, Pareto):
        chances, rates = _as_mixture(size)
    else:
        return Cohorts(Sizes(size), np.zeros(1), np.array([flows]), np.zeros(1))
    return Mixture(chances, rates, flows * chances)


@dataclass(frozen=True)
class Mixture:
    """Sizes that mix exponential laws have no memory: a chance, a rate and a count for each."""

    chances: Array
    rates: Array
    counts: Array

    @property
    def flows(self) -> float:
        return float(self.counts.sum())

    def work(self, service: float, arrivals: float) -> float:
        u = self.rates * service + _TINY
        ended = -np.expm1(-u)
        # A new flow counts for this much of an old one. The difference cancels for small u.
        part = np.where(u > 5e-4, 1 / ended - 1 / u, 0.5 + u / 12)
        return float((self.counts + arrivals * self.chances * part) @ (ended / self.rates))

    def after(self, service: float, arrivals: float) -> "Mixture":
        u = self.rates * service + _TINY
        counts = self.counts * np.exp(-u) - arrivals * self.chances * np.expm1(-u) / u
        return Mixture(self.chances, self.rates, counts)


@dataclass(frozen=True)
class Stages:
    """Erlang sizes. `counts[k]` flows have more than k stages of this `rate` left."""

    rate: float
    counts: Array

    @property
    def flows(self) -> float:
        return float(self.counts[0])

    def work(self, service: float, arrivals: float) -> float:
        u, k = self.rate * service, np.arange(1.0, len(self.counts) + 2)
        ended = special.gammainc(k, u)
        new = ended[:-1].sum() - k[:-1] @ ended[1:] / u
        return float(self.counts @ ended[:-1] + arrivals * new) / self.rate

    def after(self, service: float, arrivals: float) -> "Stages":
        if service == math.inf:
            return Stages(self.rate, 0 * self.counts)
        u, k = self.rate * service, np.arange(len(self.counts))
        old = np.convolve(self.counts[::-1], _poisson(k[: int(2 * u) + 40], u))[: len(k)]
        new = np.cumsum(special.gammainc(k + 1, u)) / u
        return Stages(self.rate, (old + arrivals * new)[::-1])


def _as_mixture(size: Pareto) -> tuple[Array, Array]:
    """Pareto's law is exponential with a gamma rate; the trapezoidal rule averages over its log."""
    shape = float(size.shape)
    step = 1 / math.sqrt(8 + 2 * shape)
    # Below this, rates add nothing to the mean, or are too slow for any service to notice.
    lowest = -min(340, 25 / (shape - 1) + 20 * step) if shape > 1 else -340
    logs = np.arange(lowest, math.log1p(40 / shape) + 10 * step, step)
    chances = np.exp(shape * (logs - np.expm1(logs)))
    rates = shape * np.exp(logs) / float(size.scale)
    # The first phase stands for all slower ones too, with their chance and their mean.
    share = -math.expm1(-shape * step)
    chances[0] /= share
    rates[0] *= max(1e-20, -math.expm1(min(0, 1 - shape) * step) / share)
    return chances / chances.sum(), rates


@dataclass(frozen=True)
class Cohorts:
    """Flows by the service that they have had, counting also those that it has finished.

    Of the falling `ages`, number k holds `masses[k]` flows, and `densities[k]` flows per unit of
    service lie between it and the next.
    """

    sizes: "Sizes"
    ages: Array
    masses: Array
    densities: Array

    @cached_property
    def flows(self) -> float:
        narrow = _NARROW * self.sizes.mean
        served, more = (self.sizes.served(self.ages + x)[0] for x in (0, narrow))
        return float(self.masses @ (more - served) / narrow - self.densities[:-1] @ np.diff(served))

    def work(self, service: float, arrivals: float) -> float:
        sizes, reach = self.sizes, min(service, self.sizes.horizon)
        served, areas = sizes.served(self.ages + reach)
        served_before, areas_before = self._served
        old = self.masses @ (served - served_before) + self._jumps @ (areas - areas_before)
        done = 1 - reach / service  # the share of the new flows that pass the horizon
        return float(old + arrivals * (areas[-1] / service + done * sizes.mean))

    def after(self, service: float, arrivals: float) -> "Cohorts":
        if service == math.inf:
            return Cohorts(self.sizes, np.zeros(1), np.zeros(1), np.zeros(1))
        ages, masses, densities = np.zeros((3, len(self.ages) + 1))
        ages[:-1], masses[:-1], densities[:-1] = self.ages + service, self.masses, self.densities
        if service < _NARROW * self.sizes.mean:
            masses[-2:] += arrivals / 2
        else:
            densities[-2] = arrivals / service
        ages = np.minimum(ages, self.sizes.horizon)
        kept = slice(max(0, np.count_nonzero(ages == self.sizes.horizon) - 1), None)
        return Cohorts(self.sizes, ages[kept], masses[kept], densities[kept])

    @cached_property
    def _served(self) -> tuple[Array, Array]:
        return self.sizes.served(self.ages)

    @cached_property
    def _jumps(self) -> Array:
        jumps = self.densities.copy()
        jumps[1:] -= self.densities[:-1]
        return jumps


class Sizes:
    """A light-tailed law, which ends at `horizon`. `served(x)` is E min(B, x) and its integral."""

    def __init__(self, size: Law) -> None:
        self.mean = float(size._exact_mean())
        with working_precision(53):
            bounded = size._support()[1] < math.inf
            self.horizon = float(size.isf(0 if bounded else _NEGLIGIBLE * (1 - size.pmf(0))))
        self.served = _served(size, self.mean, self.horizon)


def _served(size: Any, mean: float, horizon: float) -> Callable[[Array], tuple[Array, Array]]:
    if isinstance(size, Rayleigh):
        unit = 2 * mean / math.sqrt(math.pi)

        def rayleigh(x: Array) -> tuple[Array, Array]:
            u = x / unit
            first = mean * special.erf(u)
            return first, x * first + unit**2 / 2 * np.expm1(-u * u)

        return rayleigh
    if isinstance(size, Uniform):
        low, high = float(size.low), float(size.high)

        def uniform(x: Array) -> tuple[Array, Array]:
            top = np.minimum(x, high)
            inside = np.maximum(top - low, 0)
            lost = inside * inside / (2 * (high - low))
            return top - lost, top * top / 2 - lost * inside / 3 + mean * (x - top)

        return uniform
    if isinstance(size, FiniteLaw):
        values, masses = np.array(list(size._atoms.items()), float).T
    else:
        values = np.arange(max(0, math.floor(2 * mean - horizon)), horizon + 1)
        masses = _poisson(values, mean)
    means, halves = (np.append(0, np.cumsum(masses * values**k / k)) for k in (1, 2))
    tails = np.append(np.cumsum(masses[::-1])[::-1], 0)

    def atoms(x: Array) -> tuple[Array, Array]:
        n = values.searchsorted(x)
        below, beyond = means[n], x * tails[n]
        return below + beyond, x * (below + beyond / 2) - halves[n]

    return atoms


def _poisson(counts: Array, mean: Any) -> Array:
    return np.exp(special.xlogy(counts, mean) - mean - special.gammaln(counts + 1))
