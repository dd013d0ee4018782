"""One class's fluid of flows, over a step in which each flow is served at a constant rate.

A population is a value. `work(service, arrivals)` is the work done in a step that gives each
waiting flow `service`, while `arrivals` new flows come evenly; `after` is what is left at its end.
`room` is the service until the oldest flows reach an atom of the sizes, and leave together.
"""

import math
from bisect import bisect
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy.interpolate import PPoly
from scipy.special import pdtrc

from ...core.distributions.continuous import Pareto
from ...core.distributions.law import Law
from ...core.distributions.rational import Exponential, HyperExponential
from ...core.numerics.errors import ParameterError
from ...core.numerics.precision import working_precision

Array = np.ndarray
_NARROW = 1e-7  # in units of the sizes: over less than this a difference quotient is noise
_NEGLIGIBLE = 1e-15
_HEAVY = 1e-3  # an atom with less mass is not worth a step of its own
_TINY = 1e-300
_MAX_POISSON = 1e9


def fresh_population(size: Law, flows: float) -> "Population":
    """`flows` fresh flows with sizes of the given law."""
    if isinstance(size, Exponential | HyperExponential):
        chances, _, rates = np.array(size.branches, float).T
    elif isinstance(size, Pareto):
        chances, rates = _as_mixture(size)
    else:
        return Cohorts(*_fitted(size), np.array([[0], [flows], [0]], float))
    return Mixture(chances, rates, flows * chances)


@dataclass(frozen=True)
class Mixture:
    """Sizes that mix exponential laws have no memory: a chance, a rate and a count for each."""

    chances: Array
    rates: Array
    counts: Array
    room = math.inf

    @property
    def flows(self) -> float:
        return float(self.counts.sum())

    def jumps_within(self, service: float) -> bool:
        return False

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


@dataclass
class Cohorts:
    """Flows by their age, the service that they have had in units of the `mean` size.

    The rows of `table` are falling ages, the flows of exactly each age, and the flows per unit of
    age between it and the next. They count also the flows that have finished.
    """

    mean: float
    horizon: float  # no flow gets as old
    served: PPoly  # E min(B, x) and its integral
    atoms: list[float]  # those with much mass, and then infinity
    table: Array

    def __post_init__(self) -> None:
        self._ages, self._weights = self.table[0], self.table[1:].T.copy()
        self._weights[1:, 1] -= self.table[2, :-1]
        self._so_far = self.served(self._ages)

    @property
    def room(self) -> float:
        return (self.atoms[bisect(self.atoms, age := self._ages[0])] - age) * self.mean

    def jumps_within(self, service: float) -> bool:
        """Whether flows that started together end together, if each gets so much more."""
        return bool(self.table[1, 0] and service > self.room)

    @cached_property
    def flows(self) -> float:
        (ages, masses, densities), (served, areas) = self.table, self._so_far.T
        flows = masses @ self.served(ages + _NARROW, 1)[:, 0] - densities[:-1] @ np.diff(served)
        # An atom of the sizes cuts through a cohort, and taking its density as flat would leave
        # an erratic error of order two, which no extrapolation removes.
        if len(wide := np.flatnonzero(densities)) > 1:
            widths = -np.diff(ages)
            moments = widths * (served[:-1] + served[1:]) / 2 + np.diff(areas)
            slopes = np.diff(densities[wide]) / np.diff(ages[wide] - widths[wide] / 2)
            # The gentler of the two sides, as the density jumps where flows left together.
            sides = np.array([np.append(slopes, slopes[-1]), np.append(slopes[0], slopes)])
            flows += np.choose(abs(sides).argmin(axis=0), sides) @ moments[wide]
        return float(flows)

    def work(self, service: float, arrivals: float) -> float:
        service /= self.mean
        reach = min(service, self.horizon)
        gains = self.served(self._ages + reach) - self._so_far
        new = gains.item(-1) / service + (1 - reach / service)  # some may outlast every size
        return (float(np.vdot(self._weights, gains)) + arrivals * new) * self.mean

    def after(self, service: float, arrivals: float) -> "Cohorts":
        if service == math.inf:
            return replace(self, table=np.zeros((3, 1)))
        table, service = np.hstack([self.table, np.zeros((3, 1))]), service / self.mean
        table[0, :-1] += min(service, 100 * self.horizon)
        if service < _NARROW:
            table[1, -2:] += arrivals / 2
        else:
            table[2, -2] = arrivals / service
        gone = np.count_nonzero(table[0] >= self.horizon)
        return replace(self, table=table[:, max(0, gone - 2) :])


Population = Mixture | Cohorts


@lru_cache(maxsize=64)
def _fitted(size: Law) -> tuple[float, float, PPoly, list[float]]:
    """What `Cohorts` know of a light tail: a fit by pieces, exact for atoms and a uniform law."""
    if size.is_discrete and not size.is_bounded and size.exact_mean > _MAX_POISSON:
        raise ParameterError("a trajectory takes Poisson sizes up to a mean of 1e9")
    with working_precision(53):
        margin = 0 if size.is_bounded else _NEGLIGIBLE * (1 - size.pmf(0))
        low, high, mean = float(size.ppf(margin)), float(size.isf(margin)), float(size.mean())
        knots, tail, terms = _knots_and_tail(size, low, high)
        knots = np.union1d([0, 2 * high], knots)
        # On each piece, the polynomial through the tail at Chebyshev's points.
        places, widths = (1 + np.polynomial.chebyshev.chebpts1(terms)) / 2, np.diff(knots)
        values = np.array([tail(knots[:-1] + place * widths) for place in places], float)
    values[:, -1] = 0
    fit = np.polyfit(places, values, terms - 1)
    drops = fit.sum(axis=0)[:-1] - fit[-1, 1:]  # from the end of one piece to the start of the next
    atoms = knots[1:-1][drops > _HEAVY] / mean
    served = PPoly(fit / np.vander(widths / mean, terms).T, knots / mean).antiderivative()
    with_integral = np.dstack([np.pad(served.c, [(1, 0), (0, 0)]), served.antiderivative().c])
    return mean, 1.01 * high / mean, PPoly(with_integral, served.x), [*atoms, math.inf]


def _knots_and_tail(size: Law, low: float, high: float) -> tuple[Array, Callable[..., Any], int]:
    """Where the pieces meet, P(B > x) for arrays, and the terms of a piece's polynomial."""
    if not size.is_discrete:
        return np.linspace(low, high, 100), size.sf, 6
    if size.is_bounded:
        return np.array(list(size.jumps_up_to(size.highest)), float), size.sf, 1
    return np.arange(low, high + 1), lambda x: pdtrc(x, float(size.exact_mean)), 1
