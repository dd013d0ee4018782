"""Find, read and write notebooks."""

import re
import tomllib
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import nbformat

from ..book import records
from . import BookError


def is_checkout(folder: Path) -> bool:
    try:
        project = tomllib.loads((folder / "pyproject.toml").read_text("utf-8-sig"))["project"]
    except (OSError, KeyError, ValueError):
        return False
    return project.get("name") == "sojourn" and (folder / "notebooks").is_dir()


def is_source(path: Path) -> bool:
    """Whether this is the place of a clone's own chapter, of which there may be no other copy."""
    parent = path.resolve().parent
    return parent.name == "notebooks" and is_checkout(parent.parent)


def home() -> Path:
    """The clone that the user is in or that this package runs from, or else the package."""
    here, package = Path.cwd(), Path(__file__).resolve().parent
    return next(filter(is_checkout, (here, *here.parents, package.parents[2])), package)


def chapters_in(folder: Path) -> list[Path]:
    """The notebooks named as `12-md1` is.

    A name that extends another is a copy of it, unless the folder's contents page lists it.
    """
    contents = "".join(page.read_text("utf-8-sig") for page in folder.glob("README.md"))
    named = [p for p in folder.glob("*.ipynb") if re.fullmatch(r"\d{1,3}-(?!\d)[\w-]+", p.stem)]
    copies = {p for p in named for q in named if p != q and p.stem.startswith(q.stem)}
    return sorted(p for p in named if p not in copies or f"({p.name})" in contents)


def _with_label(label: str, chapters: Sequence[Path]) -> list[Path]:
    """The chapter that has the table or figure of this label, or else the check."""
    book = {path.name: read(path) for path in chapters}
    found = [r for r in records.collect(book) if _spelling(r["label"]) == _spelling(label)]
    sources = {r["notebook"]: r["source"] for r in [r for r in found if "files" in r] or found}
    if len(sources) > 1:
        listed = "".join(f"\n  {Path(name).stem} ({source})" for name, source in sources.items())
        raise BookError(f"{label!r} is in several chapters; name one of them:{listed}")
    return [path for path in chapters if path.name in sources]


def _spelling(label: str) -> str:
    return re.sub(r"^fig(ure|\.)?", "figure", re.sub(r"[\s_-]", "", label.lower()))


def select(names: Sequence[str]) -> list[Path]:
    """The files given by path, and the chapters by number, part of the name or label; or all."""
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
            found = found or _with_label(name, chapters)
        if path.is_file() and path.suffix != ".ipynb" and (not found or path.name != name):
            raise BookError(f"{name} is no .ipynb file; `jupytext --to ipynb` makes one of a text")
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
        raise BookError(
            f"{path} is not a readable notebook; mend it, or move it out of the way: {cause}"
        ) from error
    return notebook


def readable_in(folder: Path) -> dict[str, Any]:
    """The notebooks that lie directly in a folder, without any that are damaged."""
    found = {}
    for path in sorted(folder.glob("*.ipynb")):
        with suppress(BookError, OSError):
            found[path.name] = read(path)
    return found


def has_run(notebook: Any) -> bool:
    """Whether every cell has been run, and none has raised an error."""
    code = [cell for cell in notebook.cells if cell.cell_type == "code" and cell.source.strip()]
    errors = [one for cell in code for one in cell.outputs if one.output_type == "error"]
    return not errors and all(cell.execution_count for cell in code)


def tagged(cell: Any, tag: str) -> bool:
    return tag in cell.metadata.get("tags", [])


def code_cell(notebook: Any, name: str, source: str = "", **metadata: Any) -> Any:
    """A new cell whose id is `name`, where the notebook's format has ids, and not a random one."""
    cell = nbformat.v4.new_code_cell(source, id=name, metadata=metadata)
    if notebook.nbformat_minor < 5:
        del cell["id"]
    return cell


def drop_sliders(notebook: Any) -> None:
    """A widget dies with its kernel. Without it, a reopened notebook shows the still picture."""
    for cell in notebook["cells"]:
        for output in cell.get("outputs", []):
            if "image/png" in output.get("data", {}):
                output["data"].pop("application/vnd.jupyter.widget-view+json", None)


def serialise(notebook: Any) -> bytes:
    drop_sliders(notebook)
    return (nbformat.writes(notebook) + "\n").encode()
