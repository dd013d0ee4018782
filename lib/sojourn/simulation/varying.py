"""Processor sharing at a varying rate.

On a clock that counts the service offered so far, the server has rate 1. So the arrivals are
carried to that clock, served there, and the departures are carried back along the same path.
"""

from typing import Any

import numpy as np

from ..numerics.errors import ParameterError
from .compiled import compiled, watch
from .estimates import Sample, read_seed, run_length
from .sharing import serve

MAX_SWITCHES = 10**10


@compiled
def _carry(done: Any, points: Any, back: bool, jumps: Any, rates: Any, generator: Any) -> Any:
    """Rising times as service offered, or `back`. Row i of `jumps` sums the rates out of i."""
    result, state, time, offered, k = np.empty(len(points)), 0, 0.0, 0.0, 0
    while k < len(points):
        leaving, rate = jumps[state, -1], rates[state]
        stay = generator.standard_exponential() / leaving
        while k < len(points) and points[k] <= (offered + rate * stay if back else time + stay):
            if back:
                result[k] = time + ((points[k] - offered) / rate if rate else 0.0)
            else:
                result[k] = offered + rate * (points[k] - time)
            k += 1
        time, offered, done[0] = time + stay, offered + rate * stay, k
        state = np.searchsorted(jumps[state], leaving * generator.random(), side="right")
    return result


class VaryingRun:
    """A run of `VaryingProcessorSharing`."""

    def __init__(self, model: Any, n: Any, seed: Any) -> None:
        self._model, self._n, self._seed = model, run_length(n), read_seed(seed)
        self._rates = np.array(model._fluid.rates, float)
        self._jumps = np.array(model._fluid.generator, float).clip(min=0).cumsum(axis=1)
        pace = self._jumps[:, -1] @ np.array(model._fluid._stationary, float)
        if (switches := self._n * float(model.interarrival.mean()) * pace) > MAX_SWITCHES:
            raise ParameterError(
                f"n is too large: the service rate would switch {switches:.0e} times, and the "
                f"limit is {MAX_SWITCHES:.0e}. So fast a chain acts like its constant mean rate."
            )

    def __repr__(self) -> str:
        return f"{self._model!r}.simulate({self._n}, seed={self._seed})"

    def sojourn_time(self) -> Sample:
        arrivals, gaps, sizes = self._jobs()
        offered = watch(serve, self._n, "job", gaps, sizes)[0]
        if len(self._rates) == 1:
            return Sample(offered / self._rates[0])
        ends = gaps.cumsum() + offered
        order = ends.argsort()
        ends[order] = self._along_path(ends[order], back=True)
        return Sample((ends - arrivals).clip(min=0))

    def workload(self) -> Sample:
        """The work that an arrival finds."""
        _, gaps, sizes = self._jobs()
        walk = np.concatenate([[0], (sizes[:-1] - gaps[1:]).cumsum()])
        return Sample(walk - np.minimum.accumulate(walk))

    def decay_rate(self) -> Any:
        raise NotImplementedError(
            "a finite run gives no limit in the tail; compare sojourn_time() or workload()"
        )

    tilt = workload_decay_rate = decay_rate

    def _jobs(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Arrival times, the service offered between arrivals, and sizes."""
        generator = np.random.default_rng([self._seed, 0])
        gaps = self._model.interarrival._sample(generator, self._n)
        arrivals, sizes = gaps.cumsum(), self._model.size._sample(generator, self._n)
        if len(self._rates) == 1:
            return arrivals, gaps * self._rates[0], sizes
        return arrivals, np.diff(self._along_path(arrivals, back=False), prepend=0), sizes

    def _along_path(self, points: np.ndarray, back: bool) -> np.ndarray:
        generator = np.random.default_rng([self._seed, 1])
        return watch(_carry, self._n, "job", points, back, self._jumps, self._rates, generator)
