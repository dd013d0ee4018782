"""Copies of chapters: with other parameters, and to work in."""

import re
from collections.abc import Container, Mapping, Sequence
from pathlib import Path
from typing import Any

from . import BookError, catalogue, folder

_INJECTED = "injected-parameters"  # papermill's tag
_LINK = re.compile(
    r"(?<!!)\[([^][]*)]\((?:[\w.-]+/)*([\w.-]+\.(?:md|ipynb|csv|tex|png))(#[\w.-]*)?\)"
)


def set_parameters(name: str, notebook: Any, settings: Mapping[str, str]) -> None:
    """Follow the notebook's parameters with a cell that gives some of them these literals."""
    cells = [cell for cell in notebook.cells if not catalogue.tagged(cell, _INJECTED)]
    at = next((i for i, cell in enumerate(cells) if catalogue.tagged(cell, "parameters")), None)
    if at is None:
        raise BookError(f"{name} has no cell that is tagged `parameters`")
    known = re.findall(r"^(\w+)\s*[:=]", cells[at].source, re.MULTILINE)
    if unknown := [key for key in settings if key not in known]:
        raise BookError(f"{name} has no parameter {unknown[0]!r}; it has {', '.join(known)}")
    for line in cells[at].source.splitlines():
        target, _, formula = line.partition("#")[0].partition("=")
        used = settings.keys() & re.findall(r"\w+", re.sub(r"(['\"]).*?\1", "", formula))
        if used and target.strip() not in settings:
            raise BookError(
                f"in {name}, {target.strip()} would keep its old value when {min(used)} is set. "
                "Move that line from the cell of parameters to the next cell."
            )
    source = "\n".join(["# Parameters", *(f"{key} = {value}" for key, value in settings.items())])
    cells.insert(at + 1, catalogue.code_cell(notebook, _INJECTED, source, tags=[_INJECTED]))
    notebook.cells = cells


def _relinked(text: str, there: Container[str]) -> str:
    """Text for a folder that holds just the files `there`. A link to another keeps its words."""
    return _LINK.sub(lambda m: f"[{m[1]}]({m[2]}{m[3] or ''})" if m[2] in there else m[1], text)


def relink_in_one_folder(notebooks: Mapping[str, Any], pages: Sequence[Path]) -> dict[str, Any]:
    """Make the notebooks' links work in one folder with the pages, and return those pages."""
    there = {*notebooks, *(page.name for page in pages)}
    for cell in (cell for notebook in notebooks.values() for cell in notebook.cells):
        if cell.cell_type == "markdown":
            cell.source = _relinked(cell.source, there)
    return {page.name: _relinked(page.read_text("utf-8-sig"), there).encode() for page in pages}


def working_copy(place: Path) -> None:
    """Add the chapters, the contents and the manual to `place`, and replace nothing there."""
    notebooks = {path.name: catalogue.read(path) for path in catalogue.select([])}
    pages = [*catalogue.home().glob("notebooks/README.md"), *catalogue.home().glob("docs/*.md")]
    contents = relink_in_one_folder(notebooks, pages)
    contents |= {name: catalogue.serialise(notebook) for name, notebook in notebooks.items()}
    for name in sorted(contents):
        if (place / name).exists() and (place / name).read_bytes() != contents.pop(name):
            print(f"Kept your {name}. For this version's too, give another folder.", flush=True)
    with folder.lock(place):
        folder.write(place, contents)
