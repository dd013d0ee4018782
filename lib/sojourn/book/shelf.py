"""Find the notebooks, and put files in place without harming what a user has there."""

import hashlib
import json
import os
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import nbformat

from .records import KEY


class BookError(Exception):
    """The command cannot go on. The message is written for the user."""


def checkout() -> Path | None:
    """The clone that the user is in, or else the one that this package runs from."""
    here = Path.cwd()
    for folder in (here, *here.parents, Path(__file__).resolve().parents[3]):
        try:
            project = tomllib.loads((folder / "pyproject.toml").read_text("utf-8"))["project"]
        except (OSError, KeyError, ValueError):
            continue
        if project.get("name") == "sojourn" and (folder / "notebooks").is_dir():
            return folder
    return None


def notebooks() -> list[Path]:
    root = checkout()
    folder = root / "notebooks" if root else Path(__file__).with_name("notebooks")
    return chapters_in(folder)


def chapters_in(folder: Path) -> list[Path]:
    """The numbered notebooks. A user's scratch notebooks and Jupyter's copies are no chapters."""
    return sorted(p for p in folder.glob("[0-9]*.ipynb") if "-Copy" not in p.stem)


def select(names: Sequence[str]) -> list[Path]:
    """The notebooks named by number or by part of their name; all of them for no names."""
    available = notebooks()
    chosen: set[Path] = set()
    for name in names:
        if name.isdecimal():
            found = [p for p in available if p.stem.split("-")[0].lstrip("0") == name.lstrip("0")]
        else:
            found = [p for p in available if Path(name).name.lower() in p.name.lower()]
        if not found:
            raise BookError(f"no notebook is called {name!r}; `sojourn list` shows their names")
        chosen.update(found)
    return sorted(chosen) if names else available


def read(path: Path) -> Any:
    try:
        return nbformat.reads(path.read_text("utf-8"), as_version=4)
    except (ValueError, AttributeError, nbformat.ValidationError) as error:
        raise BookError(f"{path} is not a readable notebook: {error}") from error


def title(notebook: Any) -> str:
    lines = (
        line for c in notebook.cells if c.cell_type == "markdown" for line in c.source.split("\n")
    )
    return next((line[2:] for line in lines if line.startswith("# ")), "")


def fingerprint(notebook: Any) -> str:
    """A hash of the cells' text. Running a notebook keeps it; editing one changes it."""
    cells = [[cell.cell_type, cell.source] for cell in notebook.cells]
    return hashlib.sha256(json.dumps(cells).encode()).hexdigest()[:16]


def serialise(notebook: Any) -> bytes:
    notebook.metadata[KEY] = {"fingerprint": fingerprint(notebook)}
    # A widget dies with its kernel, and its random id would change the file at every run.
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            output.get("data", {}).pop("application/vnd.jupyter.widget-view+json", None)
    return (nbformat.writes(notebook) + "\n").encode()


def changed_by_user(path: Path, replacement: Any) -> bool:
    """Whether writing `replacement` to `path` would lose text that this command did not write."""
    if not path.exists():
        return False
    existing = read(path)
    as_written = existing.metadata.get(KEY, {}).get("fingerprint")
    return fingerprint(existing) not in (as_written, fingerprint(replacement))


def write(root: Path, contents: Mapping[str, bytes]) -> int:
    """Write the files that differ, and count them. None is replaced until all are on disk."""
    staged: dict[Path, Path] = {}
    try:
        for name, content in contents.items():
            path = root / name
            if not path.is_file() or path.read_bytes() != content:
                path.parent.mkdir(parents=True, exist_ok=True)
                staged[path] = path.with_name(f".{path.name}.{os.getpid()}.part")
                staged[path].write_bytes(content)
        for path, draft in staged.items():
            draft.replace(path)
    finally:
        for draft in staged.values():
            draft.unlink(missing_ok=True)
    return len(staged)
