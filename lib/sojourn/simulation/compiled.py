"""Compile a simulator's event loop, and run it with a progress bar and a working Ctrl-C."""

import hashlib
from collections.abc import Callable
from concurrent.futures import Future, wait
from pathlib import Path
from threading import Thread
from typing import Any

import numpy as np
from numba import njit

from ..core.numerics.progress import Progress


def compiled(function: Callable[..., Any]) -> Any:
    """Compile `function`, and keep the machine code for later processes.

    Numba renews that code only when the function's own file changes, though it holds the functions
    and numbers that the file imports too. So a checksum of its folder goes into the cache's name.
    """
    files = sorted(Path(function.__code__.co_filename).parent.glob("[a-z]*.py"))
    checksum = hashlib.sha256(b"".join(map(Path.read_bytes, files))).hexdigest()
    function.__qualname__ += "_" + checksum[:8]
    try:
        return njit(cache=True, nogil=True)(function)
    except RuntimeError:  # Numba finds no folder to write to, so each process compiles
        return njit(nogil=True)(function)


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
