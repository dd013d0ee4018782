"""Tell a file that the command left from one that a user has made or changed.

A page holds its checksum in its last line, and a copy of a notebook in its metadata. Tables and
figures have no room for one, so a ledger lists theirs. A clone's chapters are nobody's copies.
"""

import hashlib
import json
import os
from collections.abc import Container
from pathlib import Path
from typing import Any

import nbformat

from ..book.records import KEY
from . import catalogue

# What Jupyter changes by itself, when it opens, runs and saves a notebook.
_INCIDENTAL = {KEY, "kernelspec", "language_info", "widgets", "outputs_hidden"}
_INCIDENTAL |= {"collapsed", "scrolled", "execution", "trusted"}
_BINARY = (b"\x89PNG", b"%PDF")
MARK = b"\n<!-- checksum "


def with_plain_line_ends(content: bytes) -> bytes:
    """Git may check text out with Windows's line ends. That is nobody's edit."""
    return content if content.startswith(_BINARY) else content.replace(b"\r\n", b"\n")


def checksum(content: bytes) -> str:
    return hashlib.sha256(with_plain_line_ends(content)).hexdigest()[:16]


def _deliberate(metadata: Any) -> Any:
    if not isinstance(metadata, dict):
        return metadata
    return {key: _deliberate(value) for key, value in metadata.items() if key not in _INCIDENTAL}


def of_work(name: str, notebook: Any) -> str:
    """The checksum of all that a person puts into a notebook, which its outputs are not."""
    cells = [
        [cell.cell_type, cell.source, _deliberate(cell.metadata), cell.get("attachments")]
        for cell in notebook.cells
    ]
    work = [name, _deliberate(notebook.metadata), cells]
    return checksum(json.dumps(work, sort_keys=True).encode())


def stamp_notebook(name: str, notebook: Any, **more: Any) -> None:
    notebook.metadata[KEY] = {"checksum": of_work(name, notebook), **more}


def stamped_page(page: bytes) -> bytes:
    return page + MARK + f"{checksum(page)} -->\n".encode()


def may_replace(root: Path, name: str, new: bytes | None, listed: Container[Any]) -> bool:
    """Whether nobody's work is lost if `new` takes this place. `listed` has (name, checksum)s."""
    path = root / name
    if not path.is_file():
        return not os.path.lexists(path)
    if path.suffix == ".ipynb" and new:
        old = catalogue.read(path)
        if of_work(name, old) == of_work(name, nbformat.reads(new.decode(), as_version=4)):
            return True  # only the outputs change
        intact = old.metadata.get(KEY, {}).get("checksum") == of_work(path.name, old)
        return intact and not (catalogue.is_source(path) or path.is_symlink())
    content = with_plain_line_ends(path.read_bytes())
    is_stamped = content == stamped_page(content.rpartition(MARK)[0])
    intact = is_stamped or (name, checksum(content)) in listed
    return content == new or (intact and not path.is_symlink())
