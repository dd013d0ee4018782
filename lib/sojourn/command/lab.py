"""JupyterLab on a folder, with this interpreter as its kernel."""

import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from ipykernel.kernelspec import write_kernel_spec

from .catalogue import drop_sliders


def before_saving(model: dict[str, Any], **_: Any) -> None:
    if model["type"] == "notebook":
        drop_sliders(model["content"])


def serve(root: Path, start: str) -> int:
    command = [sys.executable, "-m", "jupyterlab", f"--LabApp.default_url={start}"]
    command += [f"--ContentsManager.pre_save_hook={__name__}.before_saving"]
    # Put this interpreter ahead of any kernel that the user has registered as python3.
    with tempfile.TemporaryDirectory(prefix="sojourn-") as data:
        write_kernel_spec(Path(data, "kernels", "python3"))
        search = os.pathsep.join(filter(None, [data, os.environ.get("JUPYTER_PATH")]))
        server = subprocess.Popen(command, cwd=root, env={**os.environ, "JUPYTER_PATH": search})
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the server's to answer
        signal.signal(signal.SIGTERM, lambda *_: server.terminate())
        return server.wait()
