"""Run notebooks side by side, in this interpreter, and leave no kernel behind."""

import asyncio
import json
import os
import re
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, DeadKernelError
from tqdm import tqdm

_KERNEL = "sojourn"
# One thread a kernel: the notebooks fill the cores, and sums then add up in a fixed order.
_ENVIRONMENT = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
_ENVIRONMENT |= {"PYTHONHASHSEED": "0", "TQDM_DISABLE": "1"}
# SymPy makes millions of small objects, and by default the collector keeps searching them all.
_RARER_COLLECTION = "__import__('gc').set_threshold(100_000)"


def kernel_spec() -> str:
    """A kernel.json for this interpreter."""
    command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    return json.dumps({"argv": command, "display_name": "Python 3 (sojourn)", "language": "python"})


async def _run(name: str, notebook: Any, folder: Path, scratch: Path, progress: tqdm) -> str | None:
    """Fill in the notebook's outputs. Returns what went wrong, if anything did."""
    specs = KernelSpecManager(kernel_dirs=[str(scratch)], ensure_native_kernel=False)
    manager = AsyncKernelManager(kernel_name=_KERNEL, kernel_spec_manager=specs)
    if os.name == "posix":  # no ports, so kernels that start together cannot collide
        manager.transport, manager.ip = "ipc", str(scratch / str(id(manager)))
    client = NotebookClient(notebook, km=manager, record_timing=False, coalesce_streams=True)
    client.extra_arguments = [f"--IPKernelApp.exec_lines={_RARER_COLLECTION}"]
    # An empty profile keeps the user's start-up files out of the results.
    environment = {**os.environ, **_ENVIRONMENT, "IPYTHONDIR": str(scratch / f"{id(manager)}.d")}
    environment.pop("MPLBACKEND", None)
    try:
        client.reset_execution_trackers()
        await client.async_start_new_kernel(env=environment, cwd=str(folder))
        await client.async_start_new_kernel_client()
        for index, cell in enumerate(notebook.cells):
            try:
                await client.async_execute_cell(cell, index, client.code_cells_executed + 1)
            except CellExecutionError as error:
                named = "" if error.ename == "OutOfRange" else f"{error.ename}: "
                cause = re.sub(r"\x1b\[[0-9;]*m", "", named + error.evalue)
                return f"{name}, cell {index + 1} (In [{client.code_cells_executed}]): {cause}"
            except DeadKernelError:
                if (task := asyncio.current_task()) and task.cancelling():
                    raise asyncio.CancelledError from None  # nbclient took Ctrl-C for a crash
                return f"{name}, cell {index + 1}: the kernel died"
            progress.update()
        return None
    finally:
        if client.kc:
            client.kc.stop_channels()
        if manager.has_kernel:
            await manager.shutdown_kernel(now=True)


async def _run_all(
    notebooks: Mapping[str, Any], folder: Path, scratch: Path, jobs: int
) -> list[str]:
    slots = asyncio.Semaphore(jobs)
    cells = sum(len(notebook.cells) for notebook in notebooks.values())

    async def run(name: str) -> str | None:
        async with slots:
            failure = await _run(name, notebooks[name], folder, scratch, progress)
        progress.write(f"{'FAILED' if failure else 'ok':6}  {name}")
        return failure

    with tqdm(total=cells, unit="cell", leave=False, disable=None) as progress:
        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(run(name)) for name in notebooks]
    return [failure for task in tasks if (failure := task.result())]


def run_all(notebooks: Mapping[str, Any], folder: Path, jobs: int) -> list[str]:
    """Run the notebooks in `folder`, `jobs` at a time, and return a line for each that fails."""
    with tempfile.TemporaryDirectory(prefix="sojourn-") as name:
        scratch = Path(name)
        (scratch / _KERNEL).mkdir()
        (scratch / _KERNEL / "kernel.json").write_text(kernel_spec())
        return asyncio.run(_run_all(notebooks, folder, scratch, jobs))
