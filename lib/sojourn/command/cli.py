"""The `sojourn` command. Each part imports what it needs late, where Ctrl-C is caught."""

import argparse
import ast
import io
import os
import re
import signal
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from .. import __version__
from . import BookError

DEFAULT_FOLDER = Path("sojourn-book")


def _jobs(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError(f"must be a whole number from 1 up; got {text!r}")
    return int(text)


def _setting(text: str) -> tuple[str, str]:
    name, _, value = map(str.strip, text.partition("="))
    try:
        ast.literal_eval(value)
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        allowed = "NAME=VALUE with a literal value, such as 0.5, [1, 2] or 0.3333333333333333"
        raise argparse.ArgumentTypeError(f"must be {allowed}; got {text!r}") from None
    return name, ast.unparse(ast.parse(value))


def _reproduce(options: argparse.Namespace) -> None:
    from . import shelf
    from .reproduce import reproduce

    paths, home = shelf.select(options.notebooks), shelf.home()
    if not paths:
        raise BookError("there are no notebooks to run")
    in_place = shelf.is_checkout(home) and set(paths) <= set(shelf.select([]))
    root = options.out or (home if in_place else DEFAULT_FOLDER)
    reproduce(paths, root.resolve(), options.jobs, dict(options.set), options.format)


def _handout(options: argparse.Namespace) -> None:
    from . import copies, shelf

    copies.handout(shelf.select(options.notebooks), options.out.resolve())


def _list(_: argparse.Namespace) -> None:
    from . import shelf

    paths = shelf.select([])
    for path in paths:
        prose = "\n".join(c.source for c in shelf.read(path).cells if c.cell_type == "markdown")
        titles = re.findall(r"^# (.*)", prose, re.MULTILINE)
        print(path.stem.ljust(max(len(one.stem) for one in paths) + 1), *titles[:1])


def _lab(options: argparse.Namespace) -> int:
    from ipykernel.kernelspec import write_kernel_spec

    from . import copies, shelf

    root, start = shelf.home(), "/lab/tree/notebooks"
    if options.folder or not shelf.is_checkout(root):
        root, start = (options.folder or DEFAULT_FOLDER).resolve(), "/lab"
        copies.working_copy(root)
    # Put this interpreter ahead of any kernel that the user has registered as python3.
    with tempfile.TemporaryDirectory(prefix="sojourn-") as data:
        write_kernel_spec(Path(data, "kernels", "python3"))
        search = os.pathsep.join(filter(None, [data, os.environ.get("JUPYTER_PATH")]))
        command = [sys.executable, "-m", "jupyterlab", f"--LabApp.default_url={start}"]
        server = subprocess.Popen(command, cwd=root, env={**os.environ, "JUPYTER_PATH": search})
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the server's to answer
        signal.signal(signal.SIGTERM, lambda *_: server.terminate())
        return server.wait()


def _parser() -> argparse.ArgumentParser:
    about = "Executable notebooks on processor-sharing and fluid queues."
    parser = argparse.ArgumentParser(prog="sojourn", description=about)
    parser.add_argument("--version", action="version", version=f"sojourn {__version__}")
    commands = parser.add_subparsers(required=True, metavar="{reproduce,handout,lab,list}")
    which = "a path, or a chapter's number or part of its name (default: all chapters)"
    where = f"(default: the clone, or else ./{DEFAULT_FOLDER})"

    run = commands.add_parser("reproduce", help="run notebooks; write tables, figures and pages")
    run.set_defaults(command=_reproduce, jobs=min(8, os.cpu_count() or 1), set=[], format=[])
    run.add_argument("notebooks", nargs="*", metavar="NOTEBOOK", help=which)
    run.add_argument("--out", type=Path, metavar="DIR", help=f"where to write {where}")
    run.add_argument("--jobs", type=_jobs, metavar="N", help="at once (default: cores, up to 8)")
    run.add_argument(
        "--set", type=_setting, action="append", metavar="NAME=VALUE", help="change a parameter"
    )
    run.add_argument("--format", choices=["pdf", "svg"], action="append", help="vector figures too")

    handout = commands.add_parser("handout", help="copy notebooks without their solutions")
    handout.set_defaults(command=_handout)
    handout.add_argument("notebooks", nargs="*", metavar="NOTEBOOK", help=which)
    handout.add_argument("--out", type=Path, metavar="DIR", required=True, help="where to write")

    lab = commands.add_parser("lab", help="open the notebooks in JupyterLab")
    lab.set_defaults(command=_lab)
    lab.add_argument("folder", nargs="?", type=Path, metavar="DIR", help=f"where to work {where}")

    commands.add_parser("list", help="list the notebooks").set_defaults(command=_list)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a console may lack a path's letters
    signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
    try:
        options = _parser().parse_args(arguments)
        return options.command(options) or 0
    except (BookError, OSError) as error:
        print(f"sojourn: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("sojourn: interrupted", file=sys.stderr)
        return 130
