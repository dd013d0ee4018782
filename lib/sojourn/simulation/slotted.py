"""The slotted link, slot by slot.

A run keeps the backlogs that start its frames, but no draws. It makes those in chunks, and again
for each further quantity.
"""

from collections.abc import Iterator
from copy import deepcopy
from functools import cached_property
from math import lcm
from typing import Any

import numpy as np

from ..core.distributions.law import Law
from ..core.numerics.errors import ParameterError
from ..core.numerics.progress import Progress
from .compiled import compiled
from .estimates import BLOCKS, MIN_RUN, Sample, Source, least_value, read_seed, run_length

_CHUNK = 2**19
_WHOLE = 2**40  # sums of whole numbers up to here stay exact in floating point


@compiled
def _fill(backlog: float, arrivals: Any, service: Any, frame: int, active: int) -> float:
    """Put each slot's backlog in the place of its arrival, and return the next one."""
    for k in range(len(service) // active):
        for slot in range(frame):
            brought = arrivals[k * frame + slot]
            arrivals[k * frame + slot] = backlog
            backlog += brought
            if slot < active:
                backlog = max(backlog - service[k * active + slot], 0.0)
    return backlog


@compiled
def _wait(
    delays: Any,
    amounts: Any,
    service: Any,
    frame: int,
    active: int,
    first: int,
    step: int,
    last: bool,
) -> int:
    """Write the real slots that each amount takes; return how many `service` sees out.

    Amount k waits from slot `first` + k `step` on, counted from the frame that starts `service`.
    """
    start = end = k = 0
    offered = 0.0  # the service from `start` up to `end`; bits leave in order
    for now in range(first, len(service) // active * frame, step):
        ahead, before = amounts[k], start
        start = now // frame * active + min(now % frame, active)
        if end <= start or ahead == 0:
            end, offered = start, 0.0
        else:
            offered -= service[before:start].sum()
        while offered < ahead or (offered == ahead and not last):
            if end == len(service):
                return k
            offered += service[end]
            end += 1
        delays[k] = end + (frame - active) * ((end - 1) // active) - now if end > start else 0
        k += 1
    return k


def _unit(*laws: Law) -> int:
    """A scale at which two lattice laws take whole values, so that 0.1 + 0.2 ties with 0.3."""
    if not all(law.is_discrete for law in laws):
        return 1
    unit = lcm(*(law.span.denominator for law in laws))
    largest = max(law.highest if law.is_bounded else law.exact_mean // 1 + 1 for law in laws)
    return unit if unit * largest < _WHOLE else 1


class SlottedRun:
    """A run of a `SlottedLink` from an empty buffer."""

    def __init__(self, link: Any, n: Any, seed: Any) -> None:
        self._link, self._n, self._seed = link, run_length(n), read_seed(seed)
        frame = link.frame
        self._frames, self._unit = self._n // frame, _unit(link.arrivals, link.service)
        if self._frames < MIN_RUN:
            raise ParameterError(
                f"n must cover at least {MIN_RUN} frames, or {MIN_RUN * frame} slots; got {n!r}"
            )
        arrivals, self._after_arrivals = self._arrivals()
        self._backlogs = np.ascontiguousarray(self._path(arrivals)[::frame])

    def __repr__(self) -> str:
        return f"{self._link!r}.simulate({self._n}, seed={self._seed})"

    def backlog(self, slot: Any = 0) -> Sample:
        backlogs = self._backlogs_in(self._link.read_slots(slot))
        return self._sample(backlogs / self._unit if self._unit > 1 else backlogs)

    def first_bit_delay(self, slot: Any = 0) -> Sample:
        return self._delays(self._link.read_slots(slot), last=False)

    def last_bit_delay(self, slot: Any = 0) -> Sample:
        return self._delays(self._link.read_slots(slot), last=True)

    @cached_property
    def _known_delays(self) -> dict[tuple[range, bool], Sample]:
        return {}

    def _path(self, arrivals: np.ndarray) -> np.ndarray:
        """The backlog in every slot, written over `arrivals`."""
        frame, active, backlog, done = self._link.frame, self._link.active, 0.0, 0
        for service in self._service():
            backlog = _fill(backlog, arrivals[done * frame :], service, frame, active)
            done += len(service) // active
        return arrivals

    def _backlogs_in(self, slots: range) -> np.ndarray:
        if slots == range(1):
            return self._backlogs
        return np.ascontiguousarray(self._path(self._arrivals()[0])[slots.start :: slots.step])

    def _delays(self, slots: range, last: bool) -> Sample:
        if (slots, last) in self._known_delays:
            return self._known_delays[slots, last]
        frame, active, first, step = self._link.frame, self._link.active, slots.start, slots.step
        amounts = self._backlogs_in(slots)
        amounts = amounts + self._arrivals()[0][first::step] if last else amounts
        delays, done, unspent = np.empty(len(amounts), np.int32), 0, np.empty(0)
        for chunk in self._service():
            service = np.concatenate([unspent, chunk])
            seen = _wait(delays[done:], amounts[done:], service, frame, active, first, step, last)
            frames, first = divmod(first + seen * step, frame)
            done, unspent = done + seen, service[frames * active :]
        least = not last or least_value(self._link.arrivals) > 0
        return self._known_delays.setdefault((slots, last), self._sample(delays[:done], least))

    def _sample(self, values: np.ndarray, least: float = 0) -> Sample:
        return Sample(values, sources=[Source(self._link.arrivals, self._n, BLOCKS)], least=least)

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

    def _draw(self, law: Law, generator: Any, per_frame: int) -> Iterator[np.ndarray]:
        stride = _CHUNK // per_frame
        with Progress(self._frames, "frame") as progress:
            for done in range(0, self._frames, stride):
                progress.reach(done)
                chunk = law.sample(generator, min(stride, self._frames - done) * per_frame)
                yield np.rint(chunk * self._unit) if self._unit > 1 else chunk
