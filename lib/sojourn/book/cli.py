"""The `sojourn` command."""

import argparse
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from .. import __version__
from . import kernels, shelf
from .reproduce import reproduce
from .shelf import BookError

DEFAULT_FOLDER = "sojourn-book"


def _jobs(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError(f"must be a whole number from 1 up; got {text!r}")
    return int(text)


def _reproduce(options: argparse.Namespace) -> int:
    root = options.out or shelf.checkout() or Path(DEFAULT_FOLDER)
    reproduce(shelf.select(options.notebooks), root.resolve(), options.jobs)
    return 0


def _list(_: argparse.Namespace) -> int:
    paths = shelf.notebooks()
    width = max((len(path.stem) for path in paths), default=0)
    for path in paths:
        print(f"{path.stem:{width}}  {shelf.title(shelf.read(path))}")
    return 0


def _copy_notebooks(folder: Path) -> None:
    chapters = shelf.notebooks()
    contents = [path for path in {c.with_name("README.md") for c in chapters} if path.exists()]
    originals = {path.name: path.read_bytes() for path in chapters + contents}
    there = {name for name in originals if (folder / name).exists()}
    shelf.write(folder, {name: originals[name] for name in originals.keys() - there})
    for name in sorted(there):
        if (folder / name).read_bytes() != originals[name]:
            print(f"Kept your {name}; delete it to get this version's.", flush=True)


def _lab(options: argparse.Namespace) -> int:
    root = shelf.checkout()
    if root and not options.folder:
        start = "/lab/tree/notebooks"
    else:
        root, start = (options.folder or Path(DEFAULT_FOLDER)).resolve(), "/lab"
        _copy_notebooks(root)
    # Put this interpreter ahead of any kernel that the user has registered as python3.
    with tempfile.TemporaryDirectory(prefix="sojourn-") as data:
        shelf.write(Path(data), {"kernels/python3/kernel.json": kernels.kernel_spec().encode()})
        search = os.pathsep.join(filter(None, [data, os.environ.get("JUPYTER_PATH")]))
        command = [sys.executable, "-m", "jupyterlab", f"--LabApp.default_url={start}"]
        server = subprocess.Popen(command, cwd=root, env={**os.environ, "JUPYTER_PATH": search})
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the server's to answer
        signal.signal(signal.SIGTERM, lambda *_: server.terminate())
        return server.wait()


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="sojourn", description="Executable notebooks on processor-sharing and fluid queues."
    )
    parser.add_argument("--version", action="version", version=f"sojourn {__version__}")
    commands = parser.add_subparsers(required=True, metavar="{reproduce,lab,list}")

    run = commands.add_parser("reproduce", help="run notebooks; write tables, figures and pages")
    run.set_defaults(command=_reproduce)
    run.add_argument(
        "notebooks", nargs="*", metavar="NOTEBOOK", help="a number or part of a name (default: all)"
    )
    run.add_argument(
        "--out",
        type=Path,
        metavar="DIR",
        help=f"where to write (default: the checkout, or ./{DEFAULT_FOLDER} outside one)",
    )
    run.add_argument(
        "--jobs",
        type=_jobs,
        metavar="N",
        default=min(8, os.cpu_count() or 1),
        help="notebooks to run at once (default: one a core, at most 8)",
    )

    lab = commands.add_parser("lab", help="open the notebooks in JupyterLab")
    lab.set_defaults(command=_lab)
    lab.add_argument(
        "folder",
        nargs="?",
        type=Path,
        metavar="DIR",
        help=f"work on copies in this folder (default outside a checkout: ./{DEFAULT_FOLDER})",
    )

    commands.add_parser("list", help="list the notebooks").set_defaults(command=_list)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
    try:
        return options.command(options)
    except (BookError, OSError) as error:
        print(f"sojourn: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("sojourn: interrupted", file=sys.stderr)
        return 130
