"""The checksums of a folder's tables and figures, by the notebook that made them."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..book import records
from .checksums import checksum

PATH = "figures/.checksums.json"
# While files are being swapped, this entry vouches for the old ones, should the run be killed.
OUTGOING = "(being replaced)"
Ledger = dict[str, dict[str, str]]


def read(root: Path) -> Ledger:
    try:
        return {name: dict(sums) for name, sums in json.loads((root / PATH).read_bytes()).items()}
    except (OSError, ValueError, TypeError, AttributeError):
        return {}  # the stored notebooks still vouch for their files


def serialise(ledger: Ledger) -> bytes:
    return json.dumps(ledger, indent=1, sort_keys=True).encode() + b"\n"


def checksums_of(notebooks: Mapping[str, Any]) -> dict[str, str]:
    return {path: checksum(content) for path, content in records.files_of(notebooks).items()}


def after_run(old: Ledger, book: Mapping[str, Any], run: Mapping[str, Any]) -> Ledger:
    """A notebook that is not run keeps its files, and a picture that is the same its vectors."""
    ledger = {}
    for name in book:
        sums, earlier = checksums_of({name: book[name]}), old.get(name, {})
        is_bare = name not in run and not sums
        for path, kept in earlier.items():
            picture = path.rpartition(".")[0] + ".png"
            if is_bare or sums.get(picture) == earlier.get(picture, ""):
                sums.setdefault(path, kept)
        ledger[name] = sums
    return {name: sums for name, sums in ledger.items() if sums}
