"""Run notebooks, then write them with the figures and pages that their records give."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..book import records
from . import BookError, copies, kernels, pages, seals, shelf

LEDGER = "figures/.checksums.json"
Ledger = dict[str, dict[str, str]]  # for each notebook, the checksums of its tables and figures


def _read_ledger(root: Path) -> Ledger:
    try:
        return {name: dict(sums) for name, sums in json.loads((root / LEDGER).read_bytes()).items()}
    except (OSError, ValueError, TypeError, AttributeError):
        return {}  # the stored notebooks still vouch for their files


def _next_ledger(old: Ledger, book: Mapping[str, Any], run: Mapping[str, Any]) -> Ledger:
    """A notebook that is not run keeps its files, and a picture that is the same its vectors."""
    ledger = {}
    for name in book:
        sums, earlier = _checksums(records.files_of({name: book[name]})), old.get(name, {})
        for path, checksum in earlier.items():
            picture = path.rpartition(".")[0] + ".png"
            if (name not in run and not sums) or sums.get(picture) == earlier.get(picture, ""):
                sums.setdefault(path, checksum)
        ledger[name] = sums
    return {name: sums for name, sums in ledger.items() if sums}


def _checksums(contents: Mapping[str, bytes]) -> dict[str, str]:
    return {name: seals.checksum(content) for name, content in contents.items()}


def _contents(book: Mapping[str, Any], run: Mapping[str, Any]) -> dict[str, bytes]:
    contents = records.files_of(book)
    records.drop_vectors(run)
    contents |= {name: seals.sealed(page) for name, page in pages.both(book).items()}
    return {f"notebooks/{name}": shelf.serialise(run[name]) for name in run} | contents


def reproduce(
    paths: Sequence[Path],
    root: Path,
    jobs: int,
    settings: Mapping[str, str],
    formats: Sequence[str],
) -> None:
    """Run the notebooks and write the results under `root`. If one fails, write nothing."""
    shelved, results = root / "notebooks", root / "docs/results.md"
    run = {path.name: shelf.read(path) for path in paths}
    for path in paths:
        if settings:
            copies.set_parameters(path.name, run[path.name], settings)
        if path.resolve() != (shelved / path.name).resolve():
            seals.seal(path.name, run[path.name])
        elif settings:
            raise BookError(f"--set would change {path} itself; choose another --out")

    # Notebooks that are not run keep their place in the pages, through their stored outputs.
    ledger, page = _read_ledger(root), results.read_bytes() if results.is_file() else b""
    known = [p for p in shelved.glob("*") if p.name in ledger or pages.rows_of(p.name, page)]
    stored = {path.name: shelf.read(path) for path in {*known, *shelf.chapters_in(shelved)}}
    vouched = records.files_of(stored) | pages.released(stored)
    listed = {pair for sums in (_checksums(vouched), *ledger.values()) for pair in sums.items()}

    foreseen = _contents(stored | run, run)
    names = {*foreseen, *vouched, *(path for sums in ledger.values() for path in sums)}
    names = {name for name in names if not name.endswith(records.VECTORS)}
    names |= {name[:-3] + suffix for name in names if name.endswith(".png") for suffix in formats}
    seals.check(root, {name: foreseen.get(name) for name in names}, listed)
    for name in sorted(stored.keys() - run.keys()):
        if pages.rows_of(name, foreseen["docs/results.md"]) < pages.rows_of(name, page):
            raise BookError(
                f"{shelved / name} has lost outputs, so the pages would lose its checks. "
                "Run it too, or run all notebooks by naming none."
            )

    if failures := kernels.run_all({path: run[path.name] for path in paths}, jobs, formats):
        raise BookError("\n".join([f"{len(failures)} failed, so nothing was written.", *failures]))
    records.require_distinct(stored | run)
    ledger = _next_ledger(ledger, stored | run, run)
    contents = _contents(stored | run, run)
    seals.check(root, contents, listed)  # files may have been saved meanwhile
    if ledger or (root / LEDGER).exists():
        contents[LEDGER] = json.dumps(ledger, indent=1, sort_keys=True).encode() + b"\n"
    written = seals.write(root, contents)
    current = {path for sums in ledger.values() for path in sums}
    for path in filter(Path.is_file, root.glob("figures/*/*")):
        name = path.relative_to(root).as_posix()
        if name not in current and (name, seals.checksum(path.read_bytes())) in listed:
            path.unlink()

    counts = pages.tally(records.checks(run))
    by_status = ", ".join(f"{count} {status}" for status, count in counts.items())
    print(f"\n{sum(counts.values())} checks hold: {by_status}")
    print(f"{written} of {len(contents)} files changed in {root}")
