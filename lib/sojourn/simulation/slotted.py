"""The slotted link, slot by slot.

A run keeps its backlogs but no draws. It makes those in chunks, and again for each delay.
"""

from collections.abc import Iterator
from copy import deepcopy
from fractions import Fraction
from functools import cached_property
from math import lcm
from typing import Any

import numpy as np

from ..distributions.discrete import FiniteLaw, Poisson
from ..numerics.errors import ParameterError
from ..numerics.progress import Progress
from .compiled import compiled
from .estimates import MIN_RUN, Sample, read_seed, run_length

_CHUNK = 2**19
_WHOLE = 2**40  # sums of whole numbers up to here stay exact in floating point


@compiled
def _fill(backlog: float, arrivals: Any, service: Any, frame: int, active: int) -> float:
    """Put each frame's backlog in the place of its first arrival, and return the next one."""
    for k in range(len(service) // active):
        at_start = backlog
        for slot in range(frame):
            backlog += arrivals[k * frame + slot]
            if slot < active:
                backlog = max(backlog - service[k * active + slot], 0.0)
        arrivals[k * frame] = at_start
    return backlog


@compiled
def _wait(delays: Any, amounts: Any, service: Any, frame: int, active: int, last: bool) -> int:
    """Write the real slots that each frame's amount takes; return how many `service` sees out."""
    end, offered = 0, 0.0  # the service from this frame's start up to `end`; bits leave in order
    for k in range(len(service) // active):
        start, ahead = k * active, amounts[k]
        if end <= start or ahead == 0:
            end, offered = start, 0.0
        while offered < ahead or (offered == ahead and not last):
            if end == len(service):
                return k
            offered += service[end]
            end += 1
        slots = end - start
        delays[k] = slots + (frame - active) * ((slots - 1) // active) if slots else 0
        offered -= service[start : min(end, start + active)].sum()
    return len(service) // active


def _unit(*laws: Any) -> int:
    """A scale at which two lattice laws take whole values, so that 0.1 + 0.2 ties with 0.3."""
    if not all(isinstance(law, FiniteLaw | Poisson) for law in laws):
        return 1
    values = [x for law in laws for x in getattr(law, "_atoms", [law._exact_mean() // 1 + 1])]
    unit = lcm(*(Fraction(x).denominator for x in values))
    return unit if unit * max(values) < _WHOLE else 1


class SlottedRun:
    """A run of a `SlottedLink` from an empty buffer."""

    def __init__(self, link: Any, n: Any, seed: Any) -> None:
        self._link, self._n, self._seed = link, run_length(n), read_seed(seed)
        self._slots = frame, active = link.frame, link.active
        self._frames, self._unit = self._n // frame, _unit(link.arrivals, link.service)
        if self._frames < MIN_RUN:
            raise ParameterError(
                f"n must cover at least {MIN_RUN} frames, or {MIN_RUN * frame} slots; got {n!r}"
            )
        arrivals, self._after_arrivals = self._arrivals()
        backlog, done = 0.0, 0
        for service in self._service():
            backlog = _fill(backlog, arrivals[done * frame :], service, frame, active)
            done += len(service) // active
        self._backlogs = np.ascontiguousarray(arrivals[::frame])

    def __repr__(self) -> str:
        return f"{self._link!r}.simulate({self._n}, seed={self._seed})"

    def backlog(self) -> Sample:
        return Sample(self._backlogs / self._unit if self._unit > 1 else self._backlogs)

    def first_bit_delay(self) -> Sample:
        return self._first

    def last_bit_delay(self) -> Sample:
        return self._last

    @cached_property
    def _first(self) -> Sample:
        return self._delays(self._backlogs, last=False)

    @cached_property
    def _last(self) -> Sample:
        amounts = np.ascontiguousarray(self._arrivals()[0][:: self._link.frame])
        amounts += self._backlogs
        return self._delays(amounts, last=True)

    def _delays(self, amounts: np.ndarray, last: bool) -> Sample:
        delays, done, unspent = np.empty(self._frames, np.int32), 0, np.empty(0)
        for chunk in self._service():
            service = np.concatenate([unspent, chunk])
            seen = _wait(delays[done:], amounts[done:], service, *self._slots, last)
            done, unspent = done + seen, service[seen * self._link.active :]
        return Sample(delays[:done])

    def _arrivals(self) -> tuple[np.ndarray, Any]:
        """All the arrivals, and the generator as they leave it."""
        generator, done = np.random.default_rng(self._seed), 0
        arrivals = np.empty(self._frames * self._link.frame)
        for chunk in self._draw(self._link.arrivals, generator, self._link.frame):
            arrivals[done : done + len(chunk)] = chunk
            done += len(chunk)
        return arrivals, generator

    def _service(self) -> Iterator[np.ndarray]:
        return self._draw(self._link.service, deepcopy(self._after_arrivals), self._link.active)

    def _draw(self, law: Any, generator: Any, per_frame: int) -> Iterator[np.ndarray]:
        stride = _CHUNK // per_frame
        with Progress(self._frames, "frame") as progress:
            for done in range(0, self._frames, stride):
                progress.reach(done)
                chunk = law._sample(generator, min(stride, self._frames - done) * per_frame)
                yield np.rint(chunk * self._unit) if self._unit > 1 else chunk
