"""Run notebooks, then write them with the figures and pages that their records give."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from . import kernels, pages, records, shelf
from .shelf import BookError


def _files(found: Iterable[records.Record]) -> dict[str, bytes]:
    contents: dict[str, bytes] = {}
    for record in found:
        for path, content in records.files(record).items():
            if contents.setdefault(path, content) != content:
                raise BookError(f"{record['notebook']} uses the label {record['label']!r} again")
    return contents


def _require_writable(root: Path) -> None:
    nearest = next(folder for folder in (root, *root.parents) if folder.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise BookError(f"cannot write to {root}: {nearest} is not a folder that you may write in")


def reproduce(paths: Sequence[Path], root: Path, jobs: int) -> None:
    """Run the notebooks and write the results under `root`. If one fails, write nothing."""
    if not paths:
        raise BookError("there are no notebooks to run")
    _require_writable(root)
    shelved = root / "notebooks"
    fresh = {path.name: shelf.read(path) for path in paths}
    if edited := [name for name in fresh if shelf.changed_by_user(shelved / name, fresh[name])]:
        raise BookError(
            f"you have changed {', '.join(edited)} in {shelved}; "
            "move your version away, or choose another --out"
        )
    stored = {path.name: shelf.read(path) for path in shelf.chapters_in(shelved)}

    if failures := kernels.run_all(fresh, paths[0].parent, jobs):
        raise BookError("\n".join([f"{len(failures)} failed, so nothing was written.", *failures]))
    for name in fresh:
        if (shelved / name).exists() and shelf.read(shelved / name) != stored.get(name):
            raise BookError(f"{name} was saved during the run, so nothing was written")

    # Notebooks that were not run keep their place in the pages, through their stored outputs.
    found = list(records.collect(stored | fresh))
    checks = [record for record in found if "status" in record]
    contents = _files(found) | {f"notebooks/{n}": shelf.serialise(fresh[n]) for n in fresh}
    contents["docs/results.md"] = pages.results(checks).encode()
    contents["docs/errata.md"] = pages.errata(checks).encode()
    written = shelf.write(root, contents)
    for record in records.collect(stored):
        for outdated in records.files(record).keys() - contents.keys():
            (root / outdated).unlink(missing_ok=True)

    counts = pages.tally(check for check in checks if check["notebook"] in fresh)
    print(
        f"\n{sum(counts.values())} checks hold: " + ", ".join(f"{n} {s}" for s, n in counts.items())
    )
    print(f"{written} of {len(contents)} files changed in {root}")
