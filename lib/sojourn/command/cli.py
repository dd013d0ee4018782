"""The `sojourn` command. Each part imports what it needs late, where Ctrl-C is caught."""

import argparse
import ast
import io
import os
import re
import signal
import sys
from collections.abc import Sequence
from pathlib import Path

from .. import __version__
from . import BookError

DEFAULT_FOLDER = Path("sojourn-book")
MARKING_SECONDS = 120


def _positive(text: str) -> int:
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
    from . import catalogue
    from .reproduce import reproduce

    paths, home = catalogue.select(options.notebooks), catalogue.home()
    if not paths:
        raise BookError("there are no notebooks to run")
    in_place = catalogue.is_checkout(home) and set(paths) <= set(catalogue.select([]))
    root = (options.out or (home if in_place else DEFAULT_FOLDER)).resolve()
    if options.keep_going and in_place and root == home:
        raise BookError("--keep-going would store failures in the clone's chapters; give --out")
    reproduce(
        paths,
        root,
        jobs=options.jobs,
        settings=dict(options.set),
        formats=options.format,
        keep_going=options.keep_going,
    )


def _handout(options: argparse.Namespace) -> None:
    from . import catalogue
    from .handout import handout

    paths, key = catalogue.select(options.notebooks), options.key and options.key.resolve()
    handout(paths, options.out.resolve(), settings=dict(options.set), key=key, jobs=options.jobs)


def _mark(options: argparse.Namespace) -> None:
    from .mark import mark

    mark(options.notebooks, options.key, seconds=options.timeout, jobs=options.jobs)


def _list(_: argparse.Namespace) -> None:
    from . import catalogue

    paths = catalogue.select([])
    for path in paths:
        prose = "\n".join(c.source for c in catalogue.read(path).cells if c.cell_type == "markdown")
        titles = re.findall(r"^# (.*)", prose, re.MULTILINE)
        print(path.stem.ljust(max(len(one.stem) for one in paths) + 1), *titles[:1])


def _lab(options: argparse.Namespace) -> int:
    from . import catalogue, copies, handout, lab

    if handout.handouts_in(place := options.folder or Path.cwd()):
        return lab.serve(place.resolve(), "/lab")  # no solved chapter goes among handouts
    if not options.folder and catalogue.is_checkout(catalogue.home()):
        return lab.serve(catalogue.home(), "/lab/tree/notebooks")
    place = (options.folder or DEFAULT_FOLDER).resolve()
    copies.working_copy(place)
    return lab.serve(place, "/lab")


def _parser() -> argparse.ArgumentParser:
    about = "Executable notebooks on processor-sharing and fluid queues."
    parser = argparse.ArgumentParser(prog="sojourn", description=about)
    parser.add_argument("--version", action="version", version=f"sojourn {__version__}")
    commands = parser.add_subparsers(required=True, metavar="{reproduce,handout,mark,lab,list}")
    where = f"(default: the clone, or else ./{DEFAULT_FOLDER})"

    running = argparse.ArgumentParser(add_help=False)
    running.set_defaults(jobs=min(8, os.cpu_count() or 1))
    at_once = "notebooks at once (default: cores, up to 8)"
    running.add_argument("--jobs", type=_positive, metavar="N", help=at_once)

    choosing = argparse.ArgumentParser(add_help=False, parents=[running])
    which = 'a path; a chapter\'s number or part of its name; a label such as "Table 3.1"'
    choosing.add_argument(
        "notebooks", nargs="*", metavar="NOTEBOOK", help=f"{which} (default: all)"
    )
    choosing.add_argument(
        "--set",
        type=_setting,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="change a parameter",
    )

    purpose = "run notebooks; write tables, figures and pages"
    run = commands.add_parser("reproduce", parents=[choosing], help=purpose)
    run.set_defaults(command=_reproduce, format=[])
    run.add_argument("--out", type=Path, metavar="DIR", help=f"where to write {where}")
    run.add_argument("--format", choices=["pdf", "svg"], action="append", help="vector figures too")
    run.add_argument("--keep-going", action="store_true", help="mark failed checks, and go on")

    purpose = "copy notebooks without their solutions"
    handout = commands.add_parser("handout", parents=[choosing], help=purpose)
    handout.set_defaults(command=_handout)
    handout.add_argument("--out", type=Path, metavar="DIR", required=True, help="where to write")
    handout.add_argument("--key", type=Path, metavar="FILE", help="write the answers there, as CSV")

    purpose = "run students' notebooks, with your rights, and print their marks as CSV"
    mark = commands.add_parser("mark", parents=[running], help=purpose, description=purpose)
    mark.set_defaults(command=_mark, timeout=MARKING_SECONDS)
    mark.add_argument("notebooks", nargs="+", type=Path, metavar="NOTEBOOK", help="or a folder")
    mark.add_argument("--key", type=Path, metavar="FILE", required=True, help="the handout's key")
    limit = f"for each notebook (default: {MARKING_SECONDS})"
    mark.add_argument("--timeout", type=_positive, metavar="SECONDS", help=limit)

    lab = commands.add_parser("lab", help="open the notebooks in JupyterLab")
    lab.set_defaults(command=_lab)
    lab.add_argument("folder", nargs="?", type=Path, metavar="DIR", help=f"where to work {where}")

    commands.add_parser("list", help="list the notebooks").set_defaults(command=_list)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a console may lack a path's letters
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        options = _parser().parse_args(arguments)
        return options.command(options) or 0
    except (BookError, OSError) as error:
        print(f"sojourn: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("sojourn: interrupted", file=sys.stderr)
        return 130
