"""Find, read and write notebooks."""

import re
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import nbformat

from . import BookError


def is_checkout(folder: Path) -> bool:
    try:
        project = tomllib.loads((folder / "pyproject.toml").read_text("utf-8-sig"))["project"]
    except (OSError, KeyError, ValueError):
        return False
    return project.get("name") == "sojourn" and (folder / "notebooks").is_dir()


def home() -> Path:
    """The clone that the user is in or that this package runs from, or else the package."""
    here, package = Path.cwd(), Path(__file__).resolve().parent
    return next(filter(is_checkout, (here, *here.parents, package.parents[2])), package)


def chapters_in(folder: Path) -> list[Path]:
    """The notebooks named as `12-md1` is. A name that extends another is a copy of it."""
    named = [p for p in folder.glob("*.ipynb") if re.fullmatch(r"\d{1,3}-(?!\d)[\w-]+", p.stem)]
    return sorted(p for p in named if sum(p.stem.startswith(q.stem) for q in named) == 1)


def select(names: Sequence[str]) -> list[Path]:
    """The files given by path, and the chapters by number or part of their name; by default all."""
    chapters = chapters_in(home() / "notebooks")
    chosen = set() if names else set(chapters)
    for name in names:
        path = Path(name)
        if path.name != name or (path.suffix == ".ipynb" and path.exists()):
            found = [path.parent.resolve() / path.name] if path.is_file() else []
        elif name.isdecimal():
            found = [p for p in chapters if int(p.stem.split("-")[0]) == int(name)]
        elif path.suffix == ".ipynb":  # a missing file must not pass for a part of some name
            found = [p for p in chapters if name == p.name]
        else:
            found = [p for p in chapters if name.lower() in p.name.lower()]
        if not found:
            raise BookError(f"no notebook is called {name!r}; `sojourn list` shows the chapters")
        chosen.update(found)
    if len({path.name for path in chosen}) < len(chosen):
        raise BookError("two of these notebooks have the same name; rename one")
    return sorted(chosen)


def read(path: Path) -> Any:
    try:
        notebook = nbformat.reads(path.read_text("utf-8-sig"), as_version=4)
        nbformat.validate(notebook, relax_add_props=True)
    except (ValueError, AttributeError, TypeError, nbformat.ValidationError) as error:
        cause = str(error).partition("\n")[0]
        raise BookError(f"{path} is not a readable notebook; mend or move it: {cause}") from error
    return notebook


def tagged(cell: Any, tag: str) -> bool:
    return tag in cell.metadata.get("tags", [])


def code_cell(notebook: Any, name: str, source: str = "", **metadata: Any) -> Any:
    """A new cell whose id is `name`, where the notebook's format has ids, and not a random one."""
    cell = nbformat.v4.new_code_cell(source, id=name, metadata=metadata)
    if notebook.nbformat_minor < 5:
        del cell["id"]
    return cell


def serialise(notebook: Any) -> bytes:
    # A widget dies with its kernel, and its random id would change the file at every run.
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            output.get("data", {}).pop("application/vnd.jupyter.widget-view+json", None)
    return (nbformat.writes(notebook) + "\n").encode()
