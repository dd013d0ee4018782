"""Copies of chapters: with other parameters, to work in, and for students."""

import re
from collections.abc import Container, Mapping, Sequence
from pathlib import Path
from typing import Any

from . import BookError, seals, shelf

_INJECTED = "injected-parameters"  # papermill's tag
_LINK = re.compile(
    r"(?<!!)\[([^][]*)]\((?:[\w.-]+/)*([\w.-]+\.(?:md|ipynb|csv|tex|png))(#[\w-]*)?\)"
)
_SOLUTION = re.compile(r"\s*<details[^>]*>\s*<summary>\W*Solution.*?</details>", re.DOTALL)


def set_parameters(name: str, notebook: Any, settings: Mapping[str, str]) -> None:
    """Follow the notebook's parameters with a cell that gives some of them these literals."""
    cells = [cell for cell in notebook.cells if not shelf.tagged(cell, _INJECTED)]
    at = next((i for i, cell in enumerate(cells) if shelf.tagged(cell, "parameters")), None)
    if at is None:
        raise BookError(f"{name} has no cell that is tagged `parameters`")
    known = re.findall(r"^(\w+)\s*[:=]", cells[at].source, re.MULTILINE)
    if unknown := [key for key in settings if key not in known]:
        raise BookError(f"{name} has no parameter {unknown[0]!r}; it has {', '.join(known)}")
    source = "\n".join(["# Parameters", *(f"{key} = {value}" for key, value in settings.items())])
    cells.insert(at + 1, shelf.code_cell(notebook, _INJECTED, source, tags=[_INJECTED]))
    notebook.cells = cells


def _relinked(text: str, there: Container[str]) -> str:
    """Text for a folder that holds just the files `there`. A link to another keeps its words."""
    return _LINK.sub(lambda m: f"[{m[1]}]({m[2]}{m[3] or ''})" if m[2] in there else m[1], text)


def _side_by_side(notebooks: Mapping[str, Any], pages: Sequence[Path]) -> dict[str, Any]:
    """Make the notebooks' links work in one folder with the pages, and return those pages."""
    there = {*notebooks, *(page.name for page in pages)}
    for cell in (cell for notebook in notebooks.values() for cell in notebook.cells):
        if cell.cell_type == "markdown":
            cell.source = _relinked(cell.source, there)
    return {page.name: _relinked(page.read_text("utf-8-sig"), there).encode() for page in pages}


def working_copy(folder: Path) -> None:
    """Add the chapters, the contents and the manual to `folder`, and replace nothing there."""
    notebooks = {path.name: shelf.read(path) for path in shelf.select([])}
    pages = [*shelf.home().glob("notebooks/README.md"), *shelf.home().glob("docs/*.md")]
    contents = _side_by_side(notebooks, pages)
    contents |= {name: shelf.serialise(notebook) for name, notebook in notebooks.items()}
    for name in sorted(contents):
        if (folder / name).exists() and (folder / name).read_bytes() != contents.pop(name):
            print(f"Kept your {name}; delete it to get this version's.", flush=True)
    seals.write(folder, contents)


def _without_solutions(notebook: Any) -> Any:
    """Take out each solution with the folded code that follows it, and leave an empty cell."""
    cells, in_solution = [], False
    for index, cell in enumerate(notebook.cells):
        if in_solution and shelf.tagged(cell, "hide-cell"):
            continue
        cells.append(cell)
        if in_solution := cell.cell_type == "markdown" and bool(_SOLUTION.search(cell.source)):
            cell.source = _SOLUTION.sub("", cell.source)
            cells.append(shelf.code_cell(notebook, f"answer-{index}"))
    notebook.cells = cells
    return notebook


def handout(paths: Sequence[Path], folder: Path) -> None:
    """Write the notebooks to `folder` for students. The manual stays out: it quotes answers."""
    if folder in {path.parent for path in paths}:
        raise BookError(f"{folder} holds the notebooks themselves; choose another --out")
    notebooks = {path.name: _without_solutions(shelf.read(path)) for path in paths}
    _side_by_side(notebooks, [])
    for name, notebook in notebooks.items():
        seals.seal(name, notebook)
    contents = {name: shelf.serialise(notebook) for name, notebook in notebooks.items()}
    seals.check(folder, contents)
    print(f"{seals.write(folder, contents)} of {len(contents)} notebooks written to {folder}")
