"""A progress bar that shows only when a job turns out to be long. `TQDM_DISABLE=1` hides it."""

from time import monotonic
from typing import Any

DELAY = 3.0  # seconds


class Progress:
    """Use in a `with` block, and call `reach` with the count of units done so far."""

    def __init__(self, total: int, unit: str) -> None:
        self._total, self._unit = total, unit
        self._due = monotonic() + DELAY
        self._bar: Any = None

    def reach(self, done: int) -> None:
        if self._bar is not None:
            self._bar.update(done - self._bar.n)
        elif done < self._total and monotonic() >= self._due:
            from tqdm import tqdm

            scaled = self._total >= 10_000
            self._bar = tqdm(
                total=self._total, initial=done, unit=self._unit, unit_scale=scaled, leave=False
            )

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()
