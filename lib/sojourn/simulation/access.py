"""The access multiplexer, event by event, for any think times and file sizes."""

import heapq
from typing import Any, NamedTuple

import numpy as np

from .. import migration
from ..core.numerics.errors import ParameterError
from .compiled import compiled, watch
from .estimates import BLOCKS, CROWDS, Estimate, Sample, Source, ratio, read_seed, run_length

_FILES_PER_USER = 20  # with fewer, the warm-up ends before each user has sent a file
_MAX_RECORDS = 2**20  # a longer run pools several files in a record
_PATH_EVENTS = 2000
_DURATION, _SENT, _SERVED, _LOST, _FULL, _FILES, _TRANSFER, _LEVEL, _ACTIVE = range(9)


class Path(NamedTuple):
    """The state just after each event. The workload is linear in between, the rest constant."""

    time: np.ndarray
    workload: np.ndarray
    active_users: np.ndarray
    user_rate: np.ndarray


@compiled
def _run(
    done: np.ndarray,
    generator: Any,
    thinks: np.ndarray,
    sizes: np.ndarray,
    link: tuple[float, ...],
    fast_drift: np.ndarray,
    slow_drift: np.ndarray,
    records: np.ndarray,
    path: np.ndarray,
) -> int:
    capacity, peak_rate, min_rate, threshold, buffer = link
    users = len(fast_drift) - 1
    files = len(sizes) - users
    waking = [thinks[i] * generator.random() for i in range(users)]
    heapq.heapify(waking)
    # All active users send equally fast, so a file ends when `progress` reaches its mark.
    sending = [(0.0, 0.0) for _ in range(0)]
    now = level = progress = 0.0
    started = ended = events = 0
    while ended < files:
        active = len(sending)
        fast, slow = fast_drift[active], slow_drift[active]
        if level > threshold or (level == threshold and slow > 0):
            rate, drift, bottom, top = min_rate, slow, threshold, buffer
        elif level < threshold or fast < 0:
            rate, drift, bottom, top = peak_rate, fast, 0.0, threshold
        else:
            rate, drift, bottom, top = capacity / active, 0.0, threshold, threshold
        wall = top if drift > 0 else bottom
        blocked = drift if level == wall else 0.0  # lost if positive, idle capacity if negative
        drift -= blocked

        to_wall = (wall - level) / drift if drift else np.inf
        to_start = waking[0] - now if active < users else np.inf
        to_end = (sending[0][0] - progress) / rate if active else np.inf
        step = max(0.0, min(to_wall, to_start, to_end))

        if events < len(path):
            path[events] = now, level, float(active), rate
            events += 1
        record = records[ended * len(records) // files]
        record[_DURATION] += step
        record[_SENT] += step * active * rate
        record[_SERVED] += step * (active * rate if blocked < 0 else capacity)
        if level == buffer and not drift:
            record[_FULL] += step
            record[_LOST] += step * blocked
        # Keeps the state at one moment that is uniform over the record's duration.
        moment = generator.random() * record[_DURATION]
        if moment < step:
            record[_LEVEL], record[_ACTIVE] = level + drift * moment, active

        now += step
        progress = progress + step * rate if active else 0.0
        level = wall if to_wall <= step else min(top, max(bottom, level + drift * step))
        if to_end <= step:
            record[_FILES] += 1
            record[_TRANSFER] += now - heapq.heappop(sending)[1]
            heapq.heappush(waking, now + thinks[users + ended])
            ended += 1
            done[0] = ended
        elif to_start <= step:
            heapq.heappop(waking)
            heapq.heappush(sending, (progress + sizes[started], now))
            started += 1
    return events


def _drifts(model: Any, rate: Any) -> np.ndarray:
    """active * rate - capacity, in a form whose sign rounding cannot change."""
    filling = model.capacity / rate
    whole = round(filling)
    return (np.arange(model.users + 1.0) - float(whole) - float(filling - whole)) * float(rate)


class AccessRun:
    """One run. It has the model's methods, with estimates for values."""

    __setstate__ = migration.restore

    def __init__(self, model: Any, think_time: Any, file_size: Any, n: Any, seed: Any) -> None:
        files, self.seed = run_length(n), read_seed(seed)
        if files < _FILES_PER_USER * model.users:
            raise ParameterError(
                f"n must be at least {_FILES_PER_USER} files for each of the {model.users:,} "
                f"users; got {files:,}"
            )
        self._model, self._files = model, files
        self._sources = Source(think_time, files), Source(file_size, files)
        generator = np.random.default_rng(self.seed)
        draws = [law.sample(generator, files + model.users) for law in (think_time, file_size)]
        rates = model.peak_rate, model.min_rate
        # With one rate there is no feedback, and nothing to hold the level at the threshold.
        threshold = model.threshold if model.min_rate < model.peak_rate else 0
        link = tuple(map(float, (model.capacity, *rates, threshold, model.buffer)))
        drifts = [_drifts(model, rate) for rate in rates]
        records, path = np.zeros((min(files, _MAX_RECORDS), 9)), np.zeros((_PATH_EVENTS, 4))
        events = watch(_run, files, "file", generator, *draws, link, *drifts, records, path)
        self._columns, self._path = records.T, Path(*path[:events].T)

    def __repr__(self) -> str:
        return f"<run of {self._files:,} files, seed {self.seed}, of {self._model!r}>"

    def path(self) -> Path:
        """The first 2,000 events, from an empty buffer and no active user."""
        return self._path

    def workload(self) -> Sample:
        effect = BLOCKS if self._model.buffer == np.inf else CROWDS
        sources = [*self._sources[:1], *(s._replace(effect=effect) for s in self._sources[1:])]
        return Sample(self._columns[_LEVEL], self._columns[_DURATION], sources)

    def active_users(self) -> Sample:
        return Sample(self._columns[_ACTIVE], self._columns[_DURATION], self._sources)

    def throughput(self) -> Estimate:
        return ratio(self._columns[_SERVED], self._columns[_DURATION], self._sources)

    def input_rate(self) -> Estimate:
        return ratio(self._columns[_SENT], self._columns[_DURATION], self._sources)

    def loss_fraction(self) -> Estimate:
        return self._at_full_buffer(_LOST, _SENT)

    def full_probability(self) -> Estimate:
        return self._at_full_buffer(_FULL, _DURATION)

    def mean_transfer_time(self) -> Estimate:
        return ratio(self._columns[_TRANSFER], self._columns[_FILES], self._sources)

    def many_sources_rate(self, x: Any) -> Any:
        raise NotImplementedError("a run gives no limit in the number of users; compare workload()")

    def _at_full_buffer(self, part: int, whole: int) -> Estimate:
        model = self._model
        if model.buffer == np.inf or model.users * model.min_rate <= model.capacity:
            return Estimate(0.0, 0.0)
        return ratio(self._columns[part], self._columns[whole], self._sources, order=0)
