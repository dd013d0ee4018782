"""Run notebooks side by side, in this interpreter, and leave no kernel behind."""

import asyncio
import os
import re
import signal
import tempfile
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Mapping
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any, TypeVar

from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError
from tqdm import tqdm

from ..book.records import FORMATS, KEEP_GOING

T = TypeVar("T")
R = TypeVar("R")

# One thread a kernel: the notebooks fill the cores, and sums then add up in a fixed order.
_ENVIRONMENT = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
_ENVIRONMENT |= {"PYTHONHASHSEED": "0", "TQDM_DISABLE": "1", "SOURCE_DATE_EPOCH": "0"}
_ENVIRONMENT |= {FORMATS: "", KEEP_GOING: ""}
# SymPy makes millions of small objects, and by default the collector keeps searching them all.
_RARER_COLLECTION = "__import__('gc').set_threshold(100_000)"
_LONGEST_SOCKET = 90  # bytes of a path; systems allow about 100


@asynccontextmanager
async def kernel(
    notebook: Any, folder: Path, variables: Mapping[str, str], **options: Any
) -> AsyncIterator[NotebookClient]:
    """A client for the notebook, whose kernel runs in `folder`. `options` are nbclient's."""
    with tempfile.TemporaryDirectory(prefix="sojourn-") as scratch:
        # With no folders to search, the only kernel is that of this interpreter.
        manager = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
        if os.name == "posix" and len(os.fsencode(scratch)) < _LONGEST_SOCKET:
            manager.transport, manager.ip = "ipc", f"{scratch}/k"  # no ports, which could collide
        options = {"record_timing": False, "coalesce_streams": True, **options}
        client = NotebookClient(notebook, km=manager, **options)
        client.extra_arguments = [f"--IPKernelApp.exec_lines={_RARER_COLLECTION}"]
        # An empty profile keeps the user's start-up files out of the results.
        environment = {**os.environ, **_ENVIRONMENT, "IPYTHONDIR": scratch, **variables}
        environment.pop("MPLBACKEND", None)
        try:
            client.reset_execution_trackers()
            # What a kernel writes past Jupyter must not end up among the command's own output.
            await client.async_start_new_kernel(env=environment, cwd=str(folder), stdout=2)
            await client.async_start_new_kernel_client()
            yield client
        except RuntimeError:
            if (task := asyncio.current_task()) and task.cancelling():
                raise asyncio.CancelledError from None  # nbclient took that for a crash
            raise
        finally:
            if client.kc:
                client.kc.stop_channels()
            if manager.has_kernel:
                await manager.shutdown_kernel(now=True)


def side_by_side(work: Callable[[T], Awaitable[R]], items: Iterable[T], jobs: int) -> list[R]:
    """Do the work for each item, `jobs` at a time. Ctrl-C and SIGTERM stop it tidily."""
    slots = asyncio.Semaphore(jobs)

    async def one(item: T) -> R:
        async with slots:
            return await work(item)

    async def together() -> list[R]:
        loop, whole = asyncio.get_running_loop(), asyncio.current_task()
        assert whole
        signal.signal(signal.SIGTERM, lambda *_: loop.call_soon_threadsafe(whole.cancel))
        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(one(item)) for item in items]
        return [task.result() for task in tasks]

    on_termination = signal.getsignal(signal.SIGTERM)
    try:
        with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:  # as pyzmq needs
            return runner.run(together())
    except asyncio.CancelledError:
        raise KeyboardInterrupt from None
    finally:
        signal.signal(signal.SIGTERM, on_termination)


async def _run(path: Path, notebook: Any, variables: Mapping[str, str], progress: tqdm) -> str:
    """Fill in the notebook's outputs. Returns what stopped it, if anything did."""
    place = path.name
    try:
        async with kernel(notebook, path.parent, variables) as client:
            for index, cell in enumerate(notebook.cells):
                place = f"{path.name}, cell {index + 1} (In [{client.code_cells_executed + 1}])"
                await client.async_execute_cell(cell, index, client.code_cells_executed + 1)
                progress.update()
    except CellExecutionError as error:
        cause = error.evalue if error.ename == "OutOfRange" else f"{error.ename}: {error.evalue}"
        if error.ename == "AssertionError" and not error.evalue:
            cause += "an `assert` failed, and has no sentence"
        return re.sub(r"\x1b\[[0-9;]*m", "", f"{place}: {cause}")
    except RuntimeError as death:
        return f"{place}: {death}"
    return ""


def run_all(
    notebooks: Mapping[Path, Any], jobs: int, variables: Mapping[str, str]
) -> dict[str, str]:
    """Run each notebook in its folder. For each that stops early, by name: where and why."""

    async def run(path: Path) -> tuple[str, str]:
        for cell in notebooks[path].cells:
            if cell.cell_type == "code":
                cell.outputs, cell.execution_count = [], None
        error = await _run(path, notebooks[path], variables, progress)
        progress.write(f"{'FAILED' if error else 'ran':6}  {path.name}")
        return path.name, error

    cells = sum(len(notebook.cells) for notebook in notebooks.values())
    with tqdm(total=cells, unit="cell", leave=False, disable=None) as progress:
        return {name: error for name, error in side_by_side(run, notebooks, jobs) if error}
