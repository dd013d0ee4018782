"""A limit on the processor time of one answer, for searches whose cost cannot be known before."""

from collections.abc import Iterator
from contextlib import contextmanager
from math import inf
from time import process_time

from mpmath import mp

from .errors import AccuracyError

SECONDS = 10  # up to 50 digits; beyond, it grows with their square
_deadline, _task = inf, ""


@contextmanager
def patience(task: str, times: int = 1) -> Iterator[None]:
    """Within this block `check_patience` raises once time is up. The outermost block counts."""
    global _deadline, _task
    saved = _deadline, _task
    if _deadline == inf:
        _deadline, _task = process_time() + times * SECONDS * max(1, mp.dps / 50) ** 2, task
    try:
        yield
    finally:
        _deadline, _task = saved


def check_patience() -> None:
    if process_time() > _deadline:
        raise AccuracyError(f"{_task} is out of reach: no method settled it in the time allowed")
