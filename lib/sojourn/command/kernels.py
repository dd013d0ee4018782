"""Run notebooks side by side, in this interpreter, and leave no kernel behind."""

import asyncio
import os
import re
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError
from tqdm import tqdm

from ..book.records import FORMATS

# One thread a kernel: the notebooks fill the cores, and sums then add up in a fixed order.
_ENVIRONMENT = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
_ENVIRONMENT |= {"PYTHONHASHSEED": "0", "TQDM_DISABLE": "1", "SOURCE_DATE_EPOCH": "0"}
# SymPy makes millions of small objects, and by default the collector keeps searching them all.
_RARER_COLLECTION = "__import__('gc').set_threshold(100_000)"
_LONGEST_SOCKET = 90  # bytes of a path; systems allow about 100


async def _run(path: Path, notebook: Any, scratch: str, formats: str, progress: tqdm) -> str | None:
    """Fill in the notebook's outputs. Returns what went wrong, if anything did."""
    # With no folders to search, the only kernel is that of this interpreter.
    manager = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    if os.name == "posix" and len(os.fsencode(scratch)) < _LONGEST_SOCKET:
        manager.transport, manager.ip = "ipc", f"{scratch}/k"  # no ports, which could collide
    client = NotebookClient(notebook, km=manager, record_timing=False, coalesce_streams=True)
    client.extra_arguments = [f"--IPKernelApp.exec_lines={_RARER_COLLECTION}"]
    # An empty profile keeps the user's start-up files out of the results.
    environment = {**os.environ, **_ENVIRONMENT, "IPYTHONDIR": scratch, FORMATS: formats}
    environment.pop("MPLBACKEND", None)
    place = path.name
    try:
        client.reset_execution_trackers()
        await client.async_start_new_kernel(env=environment, cwd=str(path.parent))
        await client.async_start_new_kernel_client()
        for index, cell in enumerate(notebook.cells):
            place = f"{path.name}, cell {index + 1} (In [{client.code_cells_executed + 1}])"
            await client.async_execute_cell(cell, index, client.code_cells_executed + 1)
            progress.update()
        return None
    except CellExecutionError as error:
        cause = error.evalue if error.ename == "OutOfRange" else f"{error.ename}: {error.evalue}"
        return re.sub(r"\x1b\[[0-9;]*m", "", f"{place}: {cause}")
    except RuntimeError as death:
        if (task := asyncio.current_task()) and task.cancelling():
            raise asyncio.CancelledError from None  # nbclient took Ctrl-C for a crash
        return f"{place}: {death}"
    finally:
        if client.kc:
            client.kc.stop_channels()
        if manager.has_kernel:
            await manager.shutdown_kernel(now=True)


def run_all(notebooks: Mapping[Path, Any], jobs: int, formats: Sequence[str]) -> list[str]:
    """Run each notebook in its folder, `jobs` at a time, and return a line for each that fails."""
    slots = asyncio.Semaphore(jobs)
    failures: list[Any] = []

    async def run(path: Path) -> None:
        async with slots:
            with tempfile.TemporaryDirectory(prefix="sojourn-") as scratch:
                failure = await _run(path, notebooks[path], scratch, " ".join(formats), progress)
        progress.write(f"{'FAILED' if failure else 'ok':6}  {path.name}")
        failures.append(failure)

    async def together() -> None:
        async with asyncio.TaskGroup() as group:
            for path in notebooks:
                group.create_task(run(path))

    cells = sum(len(notebook.cells) for notebook in notebooks.values())
    with (
        tqdm(total=cells, unit="cell", leave=False, disable=None) as progress,
        asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner,  # as pyzmq needs
    ):
        runner.run(together())
    return sorted(filter(None, failures))
