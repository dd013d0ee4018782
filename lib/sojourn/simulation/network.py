"""A bandwidth-sharing network, flow by flow, with or without impatience.

The flows of a class are all served at one rate, so a class keeps one clock of attained service and
a heap of the readings at which its flows end. The rates change with every arrival and departure.
"""

import heapq
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..core.numerics.errors import AccuracyError, ParameterError
from . import estimates
from .compiled import compiled, watch
from .estimates import BATCHES, Estimate, Sample, Source, ratio, read_seed, run_length
from .fair_rates import fair_rates

MAX_FLOWS = 2 * 10**7
_MARKS = 2048  # moments at which a time average is cut into pieces
_REMEMBERED = 2**18  # rates that are kept for states that come again
_EXTRA = 0.05  # further arrivals, so that the last flows that count do not have the network alone


@compiled
def _flows(
    done: np.ndarray,
    network: tuple[Any, ...],
    flows: tuple[Any, ...],
    marks: np.ndarray,
    to_the_end: bool,
) -> tuple[Any, ...]:
    crosses, capacities, shares, alpha = network
    arrivals, kinds, sizes, deadlines = flows
    links, classes = crosses.shape
    counts, clocks = np.zeros(classes, np.int64), np.zeros(classes)
    flow_time, work = np.zeros(classes), np.zeros(classes)
    seen = np.zeros((len(marks), 3, classes))
    left, finished = np.full(len(arrivals), np.inf), np.zeros(len(arrivals), np.bool_)
    ends = [[(np.inf, -1)] for _ in range(classes)]
    impatient = [(np.inf, -1)]
    slots = max(1, _REMEMBERED // classes)
    states, known = np.full((slots, classes), -1), np.zeros((slots, classes))
    prices, claims, unit = np.zeros(links), np.zeros(classes), 1.0
    now, arrived, marked = 0.0, 0, 0
    while marked < len(marks) or to_the_end:
        while arrived < len(arrivals) and arrivals[arrived] <= now:
            i = kinds[arrived]
            counts[i] += 1
            heapq.heappush(ends[i], (clocks[i] + sizes[arrived], arrived))
            if len(deadlines):
                heapq.heappush(impatient, (deadlines[arrived], arrived))
            arrived += 1
        done[0] = arrived

        slot, same = 0, True
        for i in range(classes):
            slot = (slot * 1009 + counts[i]) % slots
        for i in range(classes):
            same = same and states[slot, i] == counts[i]
        if not same:
            for i in range(classes):
                states[slot, i], claims[i] = counts[i], counts[i] * shares[i] / unit
            if not fair_rates(crosses, capacities, claims, alpha, prices, known[slot]):
                # A price is a claim to the power alpha, which has left the range of floats. The
                # rates depend only on the ratios of the claims, so measure those in a new unit.
                change = claims.max() / capacities.max()
                unit, claims[:], prices[:] = unit * change, claims / change, 0.0
                if not fair_rates(crosses, capacities, claims, alpha, prices, known[slot]):
                    return False, seen, left, finished

        while impatient[0][1] >= 0 and left[impatient[0][1]] < np.inf:
            heapq.heappop(impatient)
        arrival = arrivals[arrived] if arrived < len(arrivals) else np.inf
        mark = marks[marked] if marked < len(marks) else np.inf
        then, ending = min(arrival, mark, impatient[0][0]), -1
        for i in range(classes):
            while ends[i][0][1] >= 0 and left[ends[i][0][1]] < np.inf:
                heapq.heappop(ends[i])
            if counts[i] and known[slot, i] > 0:
                end = now + max(0.0, ends[i][0][0] - clocks[i]) * counts[i] / known[slot, i]
                if end < then:
                    then, ending = end, i
        if then == np.inf:
            break

        for i in range(classes):
            if counts[i]:
                flow_time[i] += counts[i] * (then - now)
                work[i] += known[slot, i] * (then - now)
                clocks[i] += known[slot, i] * (then - now) / counts[i]
        now = then
        if ending >= 0 or now == impatient[0][0]:
            flow = heapq.heappop(ends[ending] if ending >= 0 else impatient)[1]
            left[flow], finished[flow] = now, ending >= 0
            counts[kinds[flow]] -= 1
        elif now == mark:
            for i in range(classes):
                seen[marked, 0, i] = counts[i]
                seen[marked, 1, i], seen[marked, 2, i] = flow_time[i], work[i]
            marked += 1
    return True, seen, left, finished


class _History(NamedTuple):
    flows: np.ndarray  # these three have a row for each mark and a column for each class
    flow_time: np.ndarray
    work: np.ndarray
    kinds: np.ndarray  # and these an entry for each flow
    stays: np.ndarray
    finished: np.ndarray


class NetworkRun:
    """About `n` simulated flows for each question, with the methods of the model."""

    def __init__(self, model: Any, n: Any, seed: Any) -> None:
        self._model, self._n, self._seed = model, run_length(n), read_seed(seed)
        if self._n > MAX_FLOWS:
            raise ParameterError(
                f"n must be at most {MAX_FLOWS:,} for a network; average runs with other seeds"
            )
        self._rates = np.array(model.arrival_rates, float)
        if not self._rates.any():
            raise ParameterError("a simulation needs a positive arrival rate in some class")
        self._duration = self._n / self._rates.sum()
        self._latest: tuple[Any, _History] | None = None

    def __repr__(self) -> str:
        return f"{self._model!r}.simulate({self._n}, seed={self._seed})"

    def growth_rates(self) -> list[Estimate]:
        """The flows gained per unit of time, in the second halves of independent runs."""
        return self._in_the_long_run(self._late_changes[:, 0])

    def fluid_rates(self) -> list[Estimate]:
        """The work done per unit of time, likewise."""
        return self._in_the_long_run(self._late_changes[:, 1])

    def trajectory(self, initial: Any, times: Any) -> list[list[Estimate]]:
        """The mean of Z(rt)/r from Z(0) = r `initial`, over runs with as large an r as n allows."""
        start = np.array(self._model.read_flows("initial", initial), float)
        marks = np.array(self._model.read_times(times), float)
        scale = self._n / BATCHES / (start.sum() + self._rates.sum() * marks.max() or 1)
        paths = np.array([self._path(scale * start, scale * marks, k) for k in range(BATCHES)])
        return [_across_runs(paths[:, row] / scale) for row in range(len(marks))]

    def sample_path(self, initial: Any, times: Any) -> np.ndarray:
        """The numbers of flows in one run, not scaled, with a row for each of `times`."""
        start = np.array(self._model.read_flows("initial", initial), float)
        marks = np.array(self._model.read_times(times), float)
        if (needed := start.sum() + self._rates.sum() * marks.max()) > self._n * (1 + 1e-9):
            raise ParameterError(f"n is too small: this path takes about {needed:.3g} flows")
        return self._path(start, marks, 0).astype(int)

    def impatient_flows(self, patience: Any) -> list[Estimate]:
        """The mean numbers of flows. The model's values are their limit for long patience."""
        laws = self._model.read_patience(patience)
        pieces = np.diff(self._steady(laws).flow_time, axis=0) * _MARKS / self._duration
        return [ratio(column, sources=self._sources(laws)) for column in pieces.T]

    def success_probabilities(self, patience: Any) -> list[Estimate]:
        """The share of each class's flows that finished in time."""
        laws = self._model.read_patience(patience)
        run, sources = self._steady(laws), self._sources(laws)
        classes = range(len(self._rates))
        return [ratio(run.finished[run.kinds == i], sources=sources, order=0) for i in classes]

    def sojourn_time(self, i: Any) -> Sample:
        """The sojourn times of class i, in a stable network."""
        i = self._model.read_class(i)
        self._model.require_stable()
        run = self._steady(None)
        stays = run.stays[run.kinds == i]
        own = Source(self._model.sizes[i], len(stays), estimates.STANDS_OUT)
        return Sample(
            stays,
            sources=[own, *self._sources()],
            least=estimates.least_value(own.law) / float(max(self._model.capacities)),
        )

    def decay_rate(self, i: Any) -> Any:
        raise NotImplementedError("a finite run gives no limit in the tail; see sojourn_time(i).sf")

    cheapest_jam = decay_rate

    def _sources(self, patience: Any = ()) -> list[Source]:
        draws = self._rates * self._duration
        work = draws * [float(min(law.mean(), 1e100)) for law in self._model.sizes]
        return [
            Source(law, draws[i], share=work[i] / work.sum())
            for laws in (self._model.sizes, patience)
            for i, law in enumerate(laws)
        ]

    def _in_the_long_run(self, values: np.ndarray) -> list[Estimate]:
        estimates.check_sources(
            self._sources(), values.std(axis=0).sum() / (abs(values).sum() / BATCHES**0.5 or 1)
        )
        return _across_runs(values)

    @cached_property
    def _late_changes(self) -> np.ndarray:
        half, empty = self._duration / BATCHES / 2, 0 * self._rates
        runs = [self._run(empty, np.array([half, 2 * half]), k) for k in range(BATCHES)]
        # Chance alone gathers about this many flows. A stable class ends far below, a growing
        # one far above, and one in between is still settling.
        noise = np.sqrt(2 * half * self._rates)
        crowds = np.mean([r.flows[1] for r in runs], axis=0)
        if (unsettled := np.flatnonzero((noise / 3 < crowds) & (crowds < 2 * noise))).size:
            estimates.warn(f"the runs are too short to show how class {unsettled[0]} grows")
        return np.array([[r.flows[1] - r.flows[0], r.work[1] - r.work[0]] for r in runs]) / half

    def _steady(self, patience: Any) -> _History:
        if self._latest is None or self._latest[0] != patience:
            marks = np.linspace(0, self._duration, _MARKS + 1)
            self._latest = patience, self._run(0 * self._rates, marks, 0, patience, True)
        return self._latest[1]

    def _path(self, start: np.ndarray, times: np.ndarray, stream: int) -> np.ndarray:
        marks, places = np.unique(times, return_inverse=True)
        return self._run(start, marks, stream).flows[places]

    def _run(
        self,
        start: np.ndarray,
        marks: np.ndarray,
        stream: int,
        patience: Any = None,
        to_the_end: bool = False,
    ) -> _History:
        model, generator = self._model, np.random.default_rng([self._seed, stream])
        classes, total = np.arange(len(self._rates)), self._rates.sum()
        # Rounding at random keeps the mean of a start that is not whole.
        first = np.repeat(classes, (start + generator.random(len(start))).astype(int))
        horizon = marks[-1] * (1 + _EXTRA * to_the_end)
        ample = int(total * horizon + 10 * (total * horizon) ** 0.5) + 50
        later = np.cumsum(generator.exponential(1 / total, ample))
        later = later[later <= horizon]
        arrivals = np.append(np.zeros(len(first)), later)
        kinds = np.append(first, generator.choice(classes, len(later), p=self._rates / total))

        def draws(laws: Any) -> np.ndarray:
            values = np.empty(len(kinds))
            for i, law in enumerate(laws):
                chosen = kinds == i
                values[chosen] = law.sample(generator, np.count_nonzero(chosen))
            return values

        sizes = draws(model.sizes)
        deadlines = arrivals + draws(patience) if patience else np.empty(0)
        flows = arrivals, kinds, sizes, deadlines
        solved, seen, left, finished = watch(
            _flows, len(kinds), "flow", self._network, flows, marks, to_the_end
        )
        if not solved:
            raise AccuracyError("the simulator's rates did not settle; bring alpha closer to 1")
        counted = slice(np.searchsorted(arrivals, marks[-1]))
        stays = (left - arrivals)[counted]
        return _History(
            seen[:, 0], seen[:, 1], seen[:, 2], kinds[counted], stays, finished[counted]
        )

    @cached_property
    def _network(self) -> tuple[Any, ...]:
        model = self._model
        crosses = np.array([[j in r for r in model.routes] for j in range(len(model.capacities))])
        weights = np.array([Fraction(w / max(model.weights)) for w in model.weights], float)
        alpha = float(model.alpha)
        return crosses, np.array(model.capacities, float), weights ** (1 / alpha), alpha


def _across_runs(values: np.ndarray) -> list[Estimate]:
    """An estimate for each column, from a row for each independent run."""
    errors = values.std(axis=0, ddof=1) / len(values) ** 0.5
    return [Estimate(float(m), float(e)) for m, e in zip(values.mean(axis=0), errors, strict=True)]
