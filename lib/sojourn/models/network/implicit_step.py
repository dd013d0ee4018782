"""One step of the fluid limit, as a price problem.

Within a step every class keeps one pace, and its demand is the work that it could take at that
pace. A class that empties, or stays empty, has pace 0 and needs no special care. The step conserves
work, and has order two.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from flint import arb

from ...core.numerics.errors import AccuracyError
from ...core.numerics.types import Ball
from .parameters import Parameters
from .populations import Population, fresh_population
from .prices import UNBOUNDED, ZERO, Demand, Market

_SLIVER = 1e-5  # a jump that lies within this share of a step counts as at its start
_APPROACH = 0.98  # the share of the expected time to a jump that one piece of a step covers
# For the prices. Found by trial; the time and a path's six digits depend on them.
_LINK_ERROR = 1e-9  # over one step, against the flows
_TIGHTEST, _LOOSEST = 1e-14, 1e-7  # tolerance, against a capacity
_RELAXATIONS = (1, 30, 1000)  # of it, tried in turn, as rounding may put it out of reach

_LEAST_SERVICE = 1e-140  # its square is still a float
_LEAST_SLOWNESS = 1e-240  # the service is infinite from its reciprocal on


class State(NamedTuple):
    """The network at the end of a step."""

    populations: list[Population]
    length: float  # of that step
    services: np.ndarray  # what each flow got in it
    jumps: tuple[float, ...]  # the times within it at which flows left together
    speeds: list[float]  # of each flow, at its end
    prices: list[Ball]  # likewise
    trends: list[float]  # and the slopes of their logarithms

    @property
    def flows(self) -> np.ndarray:
        return np.array([one.flows for one in self.populations])


class Stepper:
    def __init__(self, network: Parameters, initial: Sequence[Fraction]) -> None:
        self._market = Market(network)
        self.arrival_rates = np.array(network.arrival_rates, float)
        self.sizes = np.array([float(size.typical_size()) for size in network.sizes])
        fastest = np.array([min(network.capacities[j] for j in r) for r in network.routes], float)
        self.turnover = self.arrival_rates + fastest / self.sizes  # the most flows that come and go
        classes, links = len(network.routes), len(network.capacities)
        self.start = State(
            populations=list(map(fresh_population, network.sizes, map(float, initial))),
            length=0,
            services=np.zeros(classes),
            jumps=(),
            speeds=[0] * classes,
            prices=[ZERO] * links,
            trends=[0] * links,
        )

    def step(self, state: State, length: float, scale: np.ndarray) -> State:
        """A jump of the path inside a step would spoil the order, so creep up to it first.

        `scale` is the number of flows against which each class's error is measured.
        """
        left, services, jumps = float(length), np.zeros(len(self.sizes)), []
        while left:
            before = state.populations
            classes = zip(before, state.speeds, strict=True)
            waits = (one.room / speed for one, speed in classes if 0 < speed < math.inf)
            wait = min((w for w in waits if w > _SLIVER * length), default=left)
            piece = _APPROACH * wait if wait < left else left
            state = self._implicit(state, piece, scale)
            if any(one.jumps_within(s) for one, s in zip(before, state.services, strict=True)):
                jumps.append(length - left)
            left, services = left - piece, services + state.services
        return state._replace(length=length, services=services, jumps=tuple(jumps))

    def in_parts(self, state: State, like: State, parts: int, scale: np.ndarray) -> State:
        """The step that ended in `like`, with `parts` steps on either side of each of its jumps.

        With even parts, the stretch after a late jump would stay in one piece, and keep its error.
        """
        for begin, end in pairwise(sorted({0, *like.jumps, like.length})):
            for _ in range(parts):
                state = self.step(state, (end - begin) / parts, scale)
        return state

    def _implicit(self, state: State, length: float, scale: np.ndarray) -> State:
        market, lapse = self._market, (state.length + length) / 2
        classes = list(zip(state.populations, (self.arrival_rates * length).tolist(), strict=True))
        demands = [_demand(population, arrivals, length) for population, arrivals in classes]
        # The search starts where the prices are heading.
        market.prices = [
            (price * math.exp(max(-1, min(1, trend * lapse)))).mid()
            for price, trend in zip(state.prices, state.trends, strict=True)
        ]
        wanted = _LINK_ERROR * (scale / self.turnover).min() / length
        tolerance = min(_LOOSEST, max(_TIGHTEST, wanted))
        if not any(market.clear(demands, arb(tolerance * factor)) for factor in _RELAXATIONS):
            raise AccuracyError("the link prices did not settle along the trajectory")
        services = [_service(market.pace(i), length) for i in range(len(classes))]
        return State(
            populations=[one.after(s, n) for (one, n), s in zip(classes, services, strict=True)],
            length=length,
            services=np.array(services),
            jumps=(),
            speeds=[service / length for service in services],
            prices=market.prices,
            trends=[
                float((new / old).log()) / lapse if new != 0 and old != 0 else 0
                for old, new in zip(state.prices, market.prices, strict=True)
            ],
        )


def _service(pace: Ball, length: float) -> float:
    """What a flow gets in a step, kept within a range in which floats can be squared."""
    slowness = float(pace) / length
    return max(_LEAST_SERVICE, 1 / slowness) if slowness > _LEAST_SLOWNESS else math.inf


def _demand(population: Population, arrivals: float, length: float) -> Demand:
    @cache
    def rate(service: float) -> Ball:
        work = population.work(service, arrivals)
        return arb(work / length) if work < math.inf else UNBOUNDED

    return lambda pace: rate(_service(pace, length))
