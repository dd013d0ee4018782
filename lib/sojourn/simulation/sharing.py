"""Processor sharing, job by job.

All jobs present gain service at one speed. So one clock of attained service serves them all, each
job leaves when that clock reaches a mark fixed at its arrival, and a heap of marks is the state.
"""

from collections.abc import Callable
from functools import cached_property
from heapq import heappop, heappush
from math import ceil
from typing import Any

import numpy as np

from ..core.numerics import exact
from .compiled import compiled, watch
from .estimates import MIN_RUN, STANDS_OUT, Sample, Source, least_value, read_seed, run_length


@compiled
def serve(done: Any, gaps: Any, sizes: Any) -> Any:
    """Each job's sojourn time, and how many jobs it found. `gaps` precede the jobs."""
    n = len(gaps)
    sojourn, found = np.empty(n), np.empty(n, np.int32)
    marks = [(0.0, 0)][:0]
    now = attained = arrival = 0.0
    for job in range(n + 1):
        arrival += gaps[job] if job < n else np.inf
        while marks and now + (marks[0][0] - attained) * len(marks) <= arrival:
            now += (marks[0][0] - attained) * len(marks)
            attained, leaver = heappop(marks)
            sojourn[leaver] += now
        if job == n:
            break
        found[job] = len(marks)
        if marks:
            attained += (arrival - now) / len(marks)
        else:
            attained = arrival = 0.0  # restarting the clocks keeps their digits
        now, sojourn[job], done[0] = arrival, -arrival, job
        heappush(marks, (attained + sizes[job], job))
    return sojourn, found


@compiled
def _advance(marks: Any, attained: float, time: float, goal: float) -> tuple[float, float]:
    """Serve for `time`, or until the clock reaches `goal`. Returns the clock and the time used."""
    used = 0.0
    while marks and attained < goal and used + (marks[0] - attained) * len(marks) <= time:
        used += (marks[0] - attained) * len(marks)
        attained = heappop(marks)
    if attained >= goal:
        return attained, used
    return (attained + (time - used) / len(marks) if marks else 0.0), time


@compiled
def _probe(done: Any, gaps: Any, sizes: Any, size: float, stride: int, alone: bool) -> Any:
    """At every `stride`-th arrival, replay the future with a job of this `size` in its place."""
    times, marks, attained = [0.0][:0], [0.0][:0], 0.0
    for job in range(len(gaps)):
        attained, done[0] = _advance(marks, attained, gaps[job], np.inf)[0], job
        if job % stride == 0:
            # The replay's clock starts at 0, so that a tiny job keeps its digits.
            replay = [mark - attained for mark in marks[: 0 if alone else len(marks)]]
            clock = elapsed = 0.0
            heappush(replay, size)
            for later in range(job + 1, len(gaps)):
                clock, used = _advance(replay, clock, gaps[later], size)
                elapsed += used
                if clock >= size:
                    times.append(elapsed)
                    break
                heappush(replay, clock + sizes[later])
        heappush(marks, attained + sizes[job])
    return np.array(times)


class SharingRun:
    """A run of `ProcessorSharing`. A `size` is answered by replaying parts of the same run."""

    def __init__(self, model: Any, n: Any, seed: Any) -> None:
        self._model, self._n, self._seed = model, run_length(n), read_seed(seed)

    def __repr__(self) -> str:
        return f"{self._model!r}.simulate({self._n}, seed={self._seed})"

    def sojourn_time(self, size: Any = None) -> Sample:
        return self._of_jobs(self._jobs[0]) if size is None else self._given(size, alone=False)

    def first_sojourn_time(self, size: Any = None) -> Sample:
        if size is not None:
            return self._given(size, alone=True)
        sojourn, found = self._jobs
        return self._of_jobs(sojourn[found == 0])

    def job_count(self) -> Sample:
        return Sample(self._jobs[1], sources=[Source(self._model.size, self._n)])

    def decay_rate(self, discipline: str = "ps", size: Any = None) -> Any:
        raise NotImplementedError("a finite run gives no limit in the tail; compare its sf")

    @cached_property
    def _jobs(self) -> tuple[np.ndarray, np.ndarray]:
        return self._run(serve)

    def _of_jobs(self, times: np.ndarray) -> Sample:
        law = self._model.size
        return Sample(times, sources=[Source(law, len(times), STANDS_OUT)], least=least_value(law))

    def _given(self, size: Any, alone: bool) -> Sample:
        tau, rate = exact.positive("size", size), self._model.arrival_rate
        slack = 1 - rate * self._model.size.exact_mean
        # Replays that overlap much add time and no information.
        stride = min(ceil((rate * tau + 1) / slack / 4), self._n // MIN_RUN)
        times = self._run(_probe, float(tau), stride, alone)
        return Sample(times, sources=[Source(self._model.size, self._n)], least=float(tau))

    def _run(self, loop: Callable[..., Any], *arguments: Any) -> Any:
        generator = np.random.default_rng(self._seed)
        gaps = generator.exponential(float(1 / self._model.arrival_rate), self._n)
        sizes = self._model.size.sample(generator, self._n)
        return watch(loop, self._n, "job", gaps, sizes, *arguments)
