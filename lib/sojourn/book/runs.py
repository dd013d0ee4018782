"""A simulation that finds its own length, and the verdict of a run on exact values."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from ..core.numerics.errors import ParameterError
from ..simulation.estimates import ShortRunWarning
from .comparisons import CONFIDENCE, is_estimate, numeric, pairs

_GROWTH = 4  # halves the interval, and all earlier runs together cost a third of the last


class Runs:
    """Independent runs of one simulation, each four times as long as the last, up to a budget.

    `simulate(n, seed=...)` makes a run, as a model's method does. A check is given
    `runs.measure(...)` in place of estimates, and then asks for longer runs until its intervals
    are sharp. `latest` is the longest run so far, for a picture.
    """

    def __init__(
        self, simulate: Callable[..., Any], start: int, budget: int, seed: int = 1
    ) -> None:
        if not 0 < start <= budget:
            raise ParameterError(f"need 0 < start <= budget; got {start} and {budget}")
        self._simulate, self._budget, self._seed = simulate, int(budget), seed
        self.length = int(start)
        self._latest: Any = None

    @property
    def latest(self) -> Any:
        if self._latest is None:
            self._latest = self._simulate(self.length, seed=self._seed)
        return self._latest

    @property
    def exhausted(self) -> bool:
        return self.length == self._budget

    def advance(self) -> None:
        """Go on to a fresh run, which is longer if the budget allows."""
        self.length = min(_GROWTH * self.length, self._budget)
        self._seed, self._latest = self._seed + 1, None

    def measure(self, estimates: Callable[[Any], Any]) -> "Measurement":
        """What `estimates(run)` gives, on a run that is long enough for the check that gets it."""
        return Measurement(self, estimates)


@dataclass(frozen=True)
class Measurement:
    runs: Runs
    estimates: Callable[[Any], Any]


@dataclass(frozen=True)
class Verdict:
    """Exact values beside their estimates. `sharp` if every interval is narrow and sound."""

    compared: list[tuple[Any, Any]]
    sharp: bool
    remark: str = ""

    @property
    def missed(self) -> list[tuple[Any, Any]]:
        return [(value, one) for value, one in self.compared if not inside(value, one)]


def inside(value: Any, estimate: Any) -> bool:
    low, high = estimate.interval(CONFIDENCE)
    return bool(low <= numeric(value) <= high)


def _is_narrow(value: Any, estimate: Any, within: float) -> bool:
    reach = estimate.interval(CONFIDENCE)[1] - estimate.value
    return bool(reach <= within * abs(numeric(value)))


def _compare(exact: Any, estimates: Any, within: float) -> Verdict:
    compared = pairs(exact, estimates)
    if plain := [one for _, one in compared if not is_estimate(one)]:
        raise ParameterError(f"{plain[0]!r} has no interval; estimate it with `Sample` or a run")
    return Verdict(compared, all(_is_narrow(value, one, within) for value, one in compared))


def _on_latest(exact: Any, measurement: Measurement, within: float) -> tuple[Verdict, bool]:
    """The verdict of the latest run, and whether that run trusts its own intervals."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ShortRunWarning)
        try:
            verdict = _compare(exact, measurement.estimates(measurement.runs.latest), within)
        except ParameterError as cause:
            if not str(cause).startswith("n is too small"):
                raise
            return Verdict([], False, f"The run gave no estimate ({cause})."), False
    trusted = not any(issubclass(one.category, ShortRunWarning) for one in caught)
    for one in (one for one in caught if not issubclass(one.category, ShortRunWarning)):
        warnings.warn(one.message, stacklevel=5)
    return replace(verdict, sharp=verdict.sharp and trusted), trusted


def judge(exact: Any, estimates: Any, within: float) -> Verdict:
    """Compare with fixed estimates, or lengthen a measurement's run until it can tell.

    One interval in a thousand misses by chance, and the book has hundreds. So a miss is put to a
    second, independent run. A true discrepancy only shows more clearly there, and then it counts.
    """
    if not isinstance(estimates, Measurement):
        return _compare(exact, estimates, within)
    runs, misses = estimates.runs, 0
    while True:
        verdict, trusted = _on_latest(exact, estimates, within)
        if verdict.missed and trusted:
            misses += 1
            if misses == 2:
                return replace(verdict, remark="An earlier, independent run missed too.")
        elif verdict.sharp or runs.exhausted:
            break
        runs.advance()
    if verdict.missed:
        return Verdict([], False, f"A run of {runs.length:,} is too short for a sound interval.")
    retried = " An earlier, independent run missed." if misses else ""
    return replace(
        verdict, remark=verdict.remark or f"The run's length is {runs.length:,}.{retried}"
    )
