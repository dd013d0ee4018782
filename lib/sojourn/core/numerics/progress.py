"""A progress bar that shows only when a job turns out to be long. `TQDM_DISABLE=1` hides it."""

from threading import RLock

from tqdm import tqdm

DELAY = 3.0  # seconds


class Progress(tqdm):
    """Use in a `with` block, and call `reach` with the count of units done so far."""

    monitor_interval = 0  # tqdm's watching thread would make a later fork unsafe
    _lock = RLock()  # its own would load `multiprocessing`

    def __init__(self, total: int, unit: str) -> None:
        scaled = total >= 10_000
        super().__init__(total=total, unit=unit, unit_scale=scaled, delay=DELAY, leave=False)

    def reach(self, done: int) -> None:
        self.update(done - self.n)
