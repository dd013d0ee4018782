"""Processor sharing at a varying rate.

On a clock that counts the service offered so far, the server has rate 1. So the arrivals are
carried to that clock, served there, and the departures are carried back along the same path.
"""

from typing import Any

import numpy as np

from ..core.distributions.rational import HyperExponential
from ..core.numerics.errors import ParameterError
from .compiled import compiled, watch
from .estimates import BLOCKS, STANDS_OUT, Sample, Source, least_value, read_seed, run_length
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
        self._rates = np.array(model.fluid.rates, float)
        self._jumps = np.array(model.fluid.generator, float).clip(min=0).cumsum(axis=1)
        if (switches := self._visits.sum()) > MAX_SWITCHES:
            raise ParameterError(
                f"n is too large: the service rate would switch {switches:.0e} times, and the "
                f"limit is {MAX_SWITCHES:.0e}. So fast a chain acts like its constant mean rate."
            )

    def __repr__(self) -> str:
        return f"{self._model!r}.simulate({self._n}, seed={self._seed})"

    def sojourn_time(self) -> Sample:
        arrivals, gaps, sizes = self._jobs()
        times = watch(serve, self._n, "job", gaps, sizes)[0]
        if len(self._rates) == 1:
            times /= self._rates[0]
        else:
            ends = gaps.cumsum() + times
            order = ends.argsort()
            ends[order] = self._along_path(ends[order], back=True)
            times = (ends - arrivals).clip(min=0)
        least = least_value(self._model.size) / self._rates.max()
        return Sample(times, sources=self._sources(STANDS_OUT), least=least)

    def workload(self) -> Sample:
        """The work that an arrival finds."""
        _, gaps, sizes = self._jobs()
        walk = np.concatenate([[0], (sizes[:-1] - gaps[1:]).cumsum()])
        return Sample(walk - np.minimum.accumulate(walk), sources=self._sources(BLOCKS))

    def decay_rate(self) -> Any:
        raise NotImplementedError(
            "a finite run gives no limit in the tail; compare sojourn_time() or workload()"
        )

    decay_rate_bound = tilt = workload_decay_rate = decay_rate

    @property
    def _visits(self) -> np.ndarray:
        """How often the run expects to enter each state."""
        duration = self._n * float(self._model.interarrival.mean())
        return duration * self._jumps[:, -1] * np.array(self._model.fluid.stationary, float)

    def _sources(self, effect: tuple[int, int]) -> list[Source]:
        """The sizes, and the stays of the chain in its states."""
        sizes, visits = Source(self._model.size, self._n, effect), self._visits
        if np.ptp(self._rates) == 0:
            return [sizes]
        stays = HyperExponential(visits / visits.sum(), self._jumps[:, -1])
        return [sizes, Source(stays, visits.sum(), BLOCKS)]

    def _jobs(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Arrival times, the service offered between arrivals, and sizes."""
        generator = np.random.default_rng([self._seed, 0])
        gaps = self._model.interarrival.sample(generator, self._n)
        arrivals, sizes = gaps.cumsum(), self._model.size.sample(generator, self._n)
        if len(self._rates) == 1:
            return arrivals, gaps * self._rates[0], sizes
        return arrivals, np.diff(self._along_path(arrivals, back=False), prepend=0), sizes

    def _along_path(self, points: np.ndarray, back: bool) -> np.ndarray:
        generator = np.random.default_rng([self._seed, 1])
        return watch(_carry, self._n, "job", points, back, self._jumps, self._rates, generator)
