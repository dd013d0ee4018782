"""Compile a simulator's event loop, and run it with a progress bar and a working Ctrl-C."""

from collections.abc import Callable
from concurrent.futures import Future, wait
from threading import Thread
from typing import Any

import numpy as np
from numba import njit

from ..numerics.progress import Progress

compiled = njit(cache=True, nogil=True)


def watch(loop: Callable[..., Any], total: int, unit: str, *arguments: Any) -> Any:
    """Return `loop(done, *arguments)`, a compiled loop that keeps its count in `done[0]`."""
    done = np.zeros(1, np.int64)
    outcome: Future[Any] = Future()

    def work() -> None:
        try:
            outcome.set_result(loop(done, *arguments))
        except Exception as error:
            outcome.set_exception(error)

    Thread(target=work, daemon=True).start()
    with Progress(total, unit) as progress:
        while not wait([outcome], timeout=0.2).done:
            progress.reach(int(done[0]))
    return outcome.result()
