"""The fluid limit (5.5), for any sizes, by implicit steps that are each a price problem.

Within a step every class keeps one pace, and its demand is the work that it could take at that
pace. A class that empties, or stays empty, has pace 0 and needs no special care. The method has
order two. A first pass chooses the steps; they are then cut finer until extrapolation settles.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from flint import arb

from ...core.numerics.errors import AccuracyError, ParameterError
from ...core.numerics.precision import working_precision
from ...core.numerics.progress import Progress
from ...core.numerics.types import Number
from .backlogs import backlog
from .impatience import overload
from .parameters import Parameters
from .prices import UNBOUNDED, ZERO, Demand, Market

_STEP_ERROR = 1e-5
_PATH_ERROR = 2e-6
_PARTS = (1, 2, 3, 5, 8, 16)  # into which the passes cut each step
_SLIVER = 1e-5  # a jump that lies within this share of a step counts as at its start
_MAX_STEPS = 20_000
_LARGEST = 1e50


class State(NamedTuple):
    backlogs: list[Any]
    services: np.ndarray  # what each flow got in the step before
    length: float  # of that step
    speeds: list[float]  # of each flow, at its end
    prices: list[Number]  # likewise
    trends: list[float]  # and the slopes of their logarithms

    @property
    def flows(self) -> np.ndarray:
        return np.array([one.flows for one in self.backlogs])


class Node(NamedTuple):
    time: float
    state: State
    peaks: np.ndarray  # the most flows of each class so far
    scale: np.ndarray  # what its errors are measured against
    bend: np.ndarray  # the error of the last two steps, per cube of their length


def fluid_path(
    network: Parameters, initial: Sequence[Fraction], times: Sequence[Fraction]
) -> np.ndarray:
    """z at each of `times`, which may come in any order."""
    with working_precision(96):
        means = [size.typical_size() for size in network.sizes]
        numbers: list[Number] = [
            *initial,
            *times,
            *network.arrival_rates,
            *network.capacities,
            *means,
        ]
        if any(x and not 1 / _LARGEST < x < _LARGEST for x in numbers):
            raise ParameterError(
                "a trajectory needs flows, times, rates and sizes between 1e-50 and 1e50; "
                "change the units"
            )
        growth = np.array(overload(network).flows, float)
        marks, places = np.unique(np.array(times, float), return_inverse=True)
        if not marks[-1]:
            return np.array([initial] * len(times), float)
        if not any(initial):
            return np.outer(marks[places], growth)  # Theorem 5.4.1
        return Fluid(network, initial, growth).solve(marks)[places]


class Fluid:
    def __init__(
        self, network: Parameters, initial: Sequence[Fraction], growth: np.ndarray
    ) -> None:
        self._market = Market(network)
        self._rates, self._growth = np.array(network.arrival_rates, float), growth
        self._sizes = np.array([float(size.typical_size()) for size in network.sizes])
        fastest = np.array([min(network.capacities[j] for j in r) for r in network.routes], float)
        self._turnover = self._rates + fastest / self._sizes
        classes = zip(network.sizes, initial, strict=True)
        backlogs, links = [backlog(size, float(z)) for size, z in classes], len(network.capacities)
        self._start = State(backlogs, 0 * growth, 0, [0] * len(growth), [ZERO] * links, [0] * links)

    def solve(self, marks: np.ndarray) -> np.ndarray:
        """The path at the rising times `marks`."""
        nodes = self._choose_nodes(marks)
        places = np.searchsorted([node.time for node in nodes], marks)
        scales = np.array([nodes[k].scale for k in places])
        fine, best = np.array([nodes[k].state.flows for k in places]), np.inf
        for fewer, parts in pairwise(_PARTS):
            coarse, fine = fine, self._walk(nodes, parts, places)
            before, best = best, fine + (fine - coarse) / ((parts / fewer) ** 2 - 1)
            rounding = 1e-15 * np.outer(marks, self._rates) * (fine > 0)
            if (abs(best - before) + rounding <= _PATH_ERROR * scales).all():
                return np.where(fine > 0, np.maximum(best, 0), 0)
        raise AccuracyError(
            "the trajectory did not settle to six digits; a time may be too long for a load this "
            "close to critical, or lie at a jump of the path"
        )

    def _choose_nodes(self, marks: np.ndarray) -> list[Node]:
        """Check each two steps against one that spans them, so that no kink hides at a node."""
        flows = self._start.flows
        nodes = [Node(0, self._start, flows, self._scale(flows, 0), 0 * flows)]
        length = min(0.01 * flows.max() / self._turnover.max(), marks[marks > 0].min() / 4)
        # Until each of these times, no step may be as long again as one that failed there.
        limits: list[tuple[float, float]] = []
        for _ in range(_MAX_STEPS):
            last = nodes[-1]
            if last.time == marks[-1]:
                return nodes
            mark = marks[np.searchsorted(marks, last.time, "right")]
            limits = [(until, most) for until, most in limits if until > last.time]
            length = min([length, *(most for _, most in limits)])
            step = (mark - last.time) / math.ceil((mark - last.time) / length)
            scale = self._scale(last.peaks, mark)
            state = self._step(last.state, step, scale)
            error, bend = 0.0, last.bend
            if len(nodes) > 1:
                both = last.state.length + step
                gap = self._gap(self._step(nodes[-2].state, both, scale), last.state, state)
                bend = gap / (last.state.length * step * both)
                # Extrapolation removes the part of the gap that changes smoothly.
                rough = np.minimum(
                    abs(gap), abs(bend - last.bend) * last.state.length * step * both
                )
                allowed = _STEP_ERROR * scale * self._mercy(last.state, state, mark - last.time)
                error = (np.maximum(rough, abs(gap) / 100) / allowed).max()
            if error <= 1:
                time = mark if step == mark - last.time else min(mark, last.time + step)
                nodes.append(Node(time, state, np.maximum(last.peaks, state.flows), scale, bend))
                length = step * min(2, 0.85 / max(error, 1e-9) ** 0.25)
            else:
                length = step * max(0.2, 0.7 / error**0.25)
                limits.append((last.time + step, 0.7 * step))
                if last.state.length > 2 * length:
                    length = nodes.pop().state.length / 2
                    limits.append((last.time, length))
        raise AccuracyError(f"the trajectory needs more than {_MAX_STEPS:,} steps")

    def _scale(self, peaks: np.ndarray, time: float) -> np.ndarray:
        """What a class's error is measured against: its peak, unless that is very small."""
        everyone = max(peaks.max(), self._growth.max() * time)
        floor = np.minimum(self._rates * time, everyone) / 10
        return np.maximum(peaks, np.where(peaks + floor > 0, floor, everyone))

    def _mercy(self, first: State, second: State, time: float) -> np.ndarray:
        """A class that turns over often in the `time` ahead forgets its errors, up to tenfold.

        That holds while work is conserved, so not where a link starts or ceases to be full.
        """
        same = all((p == 0) == (q == 0) for p, q in zip(first.prices, second.prices, strict=True))
        return np.clip(np.divide(second.speeds, self._sizes) * time / 10, 1, 10 if same else 1)

    def _gap(self, whole: State, first: State, second: State) -> np.ndarray:
        """What one step misses against two: in flows, and in service, which shows later."""
        slow = np.maximum(whole.services, first.services + second.services) < self._sizes
        lag = np.zeros(len(slow))
        lag[slow] = whole.services[slow] - first.services[slow] - second.services[slow]
        return np.array([whole.flows - second.flows, second.flows * lag / self._sizes])

    def _walk(self, nodes: list[Node], parts: int, places: np.ndarray) -> np.ndarray:
        """z at the nodes in `places`, with each step cut into `parts`."""
        state, rows = self._start, {0: self._start.flows}
        with Progress(len(nodes), "step") as progress:
            for k, node in enumerate(nodes[1:], 1):
                for _ in range(parts):
                    state = self._step(state, node.state.length / parts, node.scale)
                if k in places:
                    rows[k] = state.flows
                progress.reach(k + 1)
        return np.array([rows[k] for k in places])

    def _step(self, state: State, length: float, scale: np.ndarray) -> State:
        """A jump of the path inside a step would spoil the order, so creep up to it first."""
        left, services = float(length), np.zeros(len(self._rates))
        while left:
            classes = zip(state.backlogs, state.speeds, strict=True)
            waits = (one.room / speed for one, speed in classes if 0 < speed < math.inf)
            wait = min((w for w in waits if w > _SLIVER * length), default=left)
            part = 0.98 * wait if wait < left else left
            state = self._implicit(state, part, scale)
            left, services = left - part, services + state.services
        return state._replace(services=services, length=length)

    def _implicit(self, state: State, length: float, scale: np.ndarray) -> State:
        classes = list(zip(state.backlogs, (self._rates * length).tolist(), strict=True))
        demands = [_demand(one, arrivals, length) for one, arrivals in classes]
        tolerance = min(1e-7, max(1e-14, 1e-9 * (scale / self._turnover).min() / length))
        lapse = (state.length + length) / 2
        self._market.prices = [
            (price * math.exp(max(-1, min(1, trend * lapse)))).mid()
            for price, trend in zip(state.prices, state.trends, strict=True)
        ]
        # Rounding in the demands may put the first tolerance out of reach.
        if not any(self._market.clear(demands, arb(tolerance * slack)) for slack in (1, 30, 1000)):
            raise AccuracyError("the link prices did not settle along the trajectory")
        services = [_service(self._market.pace(i), length) for i in range(len(classes))]
        after = [one.after(s, n) for (one, n), s in zip(classes, services, strict=True)]
        trends = [
            float((new / old).log()) / lapse if new != 0 and old != 0 else 0
            for old, new in zip(state.prices, self._market.prices, strict=True)
        ]
        speeds = [service / length for service in services]
        return State(after, np.array(services), length, speeds, self._market.prices, trends)


def _service(pace: Number, length: float) -> float:
    slowness = float(pace) / length
    return max(1e-140, 1 / slowness) if slowness > 1e-240 else math.inf


def _demand(flows: Any, arrivals: float, length: float) -> Demand:
    @cache
    def rate(service: float) -> Number:
        work = flows.work(service, arrivals)
        return arb(work / length) if work < math.inf else UNBOUNDED

    return lambda pace: rate(_service(pace, length))
