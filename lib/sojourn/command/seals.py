"""The one rule for writing: a file is replaced only if it still has the checksum that we left.

A page holds its checksum in its last line, and a copy of a notebook in its metadata. Tables and
figures have no room for one, so the caller lists theirs. A clone's chapters are nobody's copies.
"""

import hashlib
import json
import os
import shutil
from collections.abc import Container, Mapping
from pathlib import Path
from typing import Any

import nbformat

from ..book.records import KEY
from . import BookError, shelf

# What Jupyter changes by itself, when it opens, runs and saves a notebook.
_INCIDENTAL = {KEY, "kernelspec", "language_info", "widgets", "outputs_hidden"}
_INCIDENTAL |= {"collapsed", "scrolled", "execution", "trusted"}
_FOLDS = [
    {"tags": [tag], "jupyter": {"source_hidden": True}} for tag in ("hide-cell", "hide-input")
]
_MARK = b"\n<!-- checksum "


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _deliberate(metadata: Any) -> Any:
    if not isinstance(metadata, dict):
        return metadata
    return {key: _deliberate(value) for key, value in metadata.items() if key not in _INCIDENTAL}


def _work(name: str, notebook: Any) -> str:
    """The checksum of all that a person puts into a notebook, which its outputs are not."""
    cells = [
        [cell.cell_type, cell.source, _deliberate(cell.metadata), cell.get("attachments")]
        for cell in notebook.cells
    ]
    work = [name, _deliberate(notebook.metadata), cells]
    return checksum(json.dumps(work, sort_keys=True).encode())


def seal(name: str, notebook: Any) -> None:
    notebook.metadata[KEY] = {"checksum": _work(name, notebook)}


def sealed(page: bytes) -> bytes:
    return page + _MARK + f"{checksum(page)} -->\n".encode()


def _is_intact(name: str, notebook: Any) -> bool:
    # Version 0.1.0 left a checksum of the text alone, and no metadata but its folds.
    text = json.dumps([[cell.cell_type, cell.source] for cell in notebook.cells]).encode()
    marks = [_deliberate(part.metadata) for part in (notebook, *notebook.cells)]
    marks += [cell.get("attachments", {}) for cell in notebook.cells]
    if notebook.metadata.get(KEY) == {"fingerprint": checksum(text)}:
        return all(mark in ({}, {"tags": ["hide-cell"]}, *_FOLDS) for mark in marks)
    return notebook.metadata.get(KEY) == {"checksum": _work(name, notebook)}


def _may_replace(root: Path, name: str, new: bytes | None, listed: Container[Any]) -> bool:
    path = root / name
    if not path.is_file():
        return not os.path.lexists(path)
    if path.suffix == ".ipynb" and new:
        old, folder = shelf.read(path), path.resolve().parent
        if _work(name, old) == _work(name, nbformat.reads(new.decode(), as_version=4)):
            return True  # only the outputs change
        is_source = folder.name == "notebooks" and shelf.is_checkout(folder.parent)
        return not (is_source or path.is_symlink()) and _is_intact(path.name, old)
    content = path.read_bytes()
    intact = (name, checksum(content)) in listed or content == sealed(content.rpartition(_MARK)[0])
    return content == new or (intact and not path.is_symlink())


def check(root: Path, contents: Mapping[str, bytes | None], listed: Container[Any] = ()) -> None:
    """Stop unless these files can be written without loss. `listed` has (name, checksum) pairs."""
    for folder in sorted({(root / name).parent for name in contents}):
        nearest = next(one for one in (folder, *folder.parents) if os.path.lexists(one))
        if not nearest.is_dir() or not os.access(nearest, os.W_OK):
            raise BookError(f"cannot write to {nearest}: it is not a folder that you may write in")
    if theirs := [n for n in sorted(contents) if not _may_replace(root, n, contents[n], listed)]:
        raise BookError(
            f"you have changed these files in {root}, or sojourn did not write them:\n  "
            + "\n  ".join(theirs)
            + "\nNothing was written. Move them away or delete them, or choose another --out."
        )


def write(root: Path, contents: Mapping[str, bytes]) -> int:
    """Write the files that differ, and count them. None is replaced until all are on disk."""
    staged: dict[Path, Path] = {}
    try:
        for name, content in contents.items():
            path = (root / name).resolve()
            if not path.is_file() or path.read_bytes() != content:
                path.parent.mkdir(parents=True, exist_ok=True)
                staged[path] = path.with_name(f".{os.getpid()}-{len(staged)}.part")
                staged[path].write_bytes(content)
                if path.exists():
                    shutil.copymode(path, staged[path])
        for path, draft in staged.items():
            draft.replace(path)
    except OSError as error:
        raise BookError(f"cannot write {path}: {error.strerror}") from error
    finally:
        for draft in filter(Path.exists, staged.values()):
            draft.unlink()
    return len(staged)
