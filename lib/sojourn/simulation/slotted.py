"""The slotted link, slot by slot."""

from fractions import Fraction
from functools import cached_property
from math import lcm
from typing import Any

import numpy as np

from ..distributions.discrete import FiniteLaw, Poisson
from ..numerics.errors import ParameterError
from .compiled import compiled, watch
from .estimates import MIN_RUN, Sample, read_seed, run_length

_CHUNK = 2**20
_WHOLE = 2**40  # sums of whole numbers up to here stay exact in floating point


@compiled
def _fill(done: Any, arrivals: Any, service: Any, frame: int, active: int) -> Any:
    """The backlog at the start of each frame."""
    backlogs = np.empty(len(arrivals) // frame)
    backlog = 0.0
    for k in range(len(backlogs)):
        backlogs[k] = backlog
        for slot in range(frame):
            backlog += arrivals[k * frame + slot]
            if slot < active:
                backlog = max(backlog - service[k * active + slot], 0.0)
        done[0] = k
    return backlogs


@compiled
def _wait(
    done: Any, backlogs: Any, own: Any, service: Any, frame: int, active: int, last: bool
) -> Any:
    """Each frame's delay in real slots, as far as the run lasts to see it."""
    delays = np.empty(len(backlogs), np.int32)
    end, offered = 0, 0.0  # the service from this frame's start up to `end`; bits leave in order
    for k in range(len(backlogs)):
        start = k * active
        ahead = backlogs[k] + own[k] if last else backlogs[k]
        if end <= start or ahead == 0:
            end, offered = start, 0.0
        while offered < ahead or (offered == ahead and not last):
            if end == len(service):
                return delays[:k]
            offered += service[end]
            end += 1
        slots = end - start
        delays[k] = slots + (frame - active) * ((slots - 1) // active) if slots else 0
        offered -= service[start : min(end, start + active)].sum()
        done[0] = k
    return delays


def _unit(*laws: Any) -> int:
    """A scale at which two lattice laws take whole values, so that 0.1 + 0.2 ties with 0.3."""
    if not all(isinstance(law, FiniteLaw | Poisson) for law in laws):
        return 1
    values = [x for law in laws for x in getattr(law, "_atoms", [law._exact_mean() // 1 + 1])]
    unit = lcm(*(Fraction(x).denominator for x in values))
    return unit if unit * max(values) < _WHOLE else 1


def _draw(law: Any, generator: Any, n: int, unit: int) -> np.ndarray:
    draws = np.empty(n)
    for start in range(0, n, _CHUNK):
        chunk = law._sample(generator, min(_CHUNK, n - start))
        draws[start : start + _CHUNK] = np.rint(chunk * unit) if unit > 1 else chunk
    return draws


class SlottedRun:
    """A run of a `SlottedLink` from an empty buffer."""

    def __init__(self, link: Any, n: Any, seed: Any) -> None:
        self._link, self._n, self._seed = link, run_length(n), read_seed(seed)
        self._slots = frame, active = link.frame, link.active
        frames = self._n // frame
        if frames < MIN_RUN:
            raise ParameterError(
                f"n must cover at least {MIN_RUN} frames, or {MIN_RUN * frame} slots; got {n!r}"
            )
        generator, self._unit = (
            np.random.default_rng(self._seed),
            _unit(link.arrivals, link.service),
        )
        arrivals = _draw(link.arrivals, generator, frames * frame, self._unit)
        self._service = _draw(link.service, generator, frames * active, self._unit)
        self._backlogs = watch(_fill, frames, "frame", arrivals, self._service, frame, active)
        self._own = np.ascontiguousarray(arrivals[::frame])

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
        return self._delays(last=False)

    @cached_property
    def _last(self) -> Sample:
        return self._delays(last=True)

    def _delays(self, last: bool) -> Sample:
        arrays = self._backlogs, self._own, self._service
        return Sample(watch(_wait, len(self._backlogs), "frame", *arrays, *self._slots, last))
