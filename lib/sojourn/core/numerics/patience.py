"""A limit on the processor time of one answer, for searches whose cost cannot be known before."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from time import thread_time
from typing import NamedTuple

from mpmath import mp

from .errors import AccuracyError

SECONDS = 10  # up to 50 digits; beyond, it grows with their square


class _Limit(NamedTuple):
    deadline: float  # on the clock of the thread that set it
    task: str


_limit: ContextVar[_Limit | None] = ContextVar("limit", default=None)


@contextmanager
def patience(task: str, times: int = 1) -> Iterator[None]:
    """Within this block `check_patience` raises once time is up. The outermost block counts."""
    allowed = times * SECONDS * max(1, mp.dps / 50) ** 2
    token = _limit.set(_limit.get() or _Limit(thread_time() + allowed, task))
    try:
        yield
    finally:
        _limit.reset(token)


def check_patience() -> None:
    if (limit := _limit.get()) and thread_time() > limit.deadline:
        raise AccuracyError(
            f"{limit.task} is out of reach: no method settled it in the time allowed"
        )
