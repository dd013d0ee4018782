"""Run notebooks, then write them with the figures and pages that their records give."""

import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..book import records
from . import BookError, catalogue, checksums, copies, folder, kernels, ledger, pages, pictures
from .handout import is_handout, refuse_handouts, stamp_answers

_SET_ASIDE = "before-upgrade"


class Output:
    """An output folder as it is on disk. Notebooks that are not run keep their place in it."""

    def __init__(self, root: Path) -> None:
        self.root, self.ledger = root, ledger.read(root)
        results = root / pages.RESULTS
        self.results = results.read_bytes() if results.is_file() else b""
        paths = {*catalogue.chapters_in(root / "notebooks")}
        for path in root.glob("notebooks/*"):
            if path.name in self.ledger or pages.rows_of(path.name, self.results):
                paths.add(path)
        self.stored = {path.name: catalogue.read(path) for path in paths}
        lists = (ledger.checksums_of(self.stored), *self.ledger.values())
        self.listed = {pair for sums in lists for pair in sums.items()}

    def contents(self, run: Mapping[str, Any]) -> dict[str, bytes]:
        """Every file that the folder is to hold once these notebooks are in it."""
        book = self.stored | dict(run)
        contents = records.files_of(book)
        records.drop_vectors(run)
        contents |= {f"notebooks/{name}": catalogue.serialise(run[name]) for name in run}
        return contents | {n: checksums.stamped_page(page) for n, page in pages.both(book).items()}

    def of_format_1(self, run: Mapping[str, Any]) -> set[str]:
        """The pages and copies in the way that have no checksum of today's kind."""
        old = {
            n for n, one in self.stored.items() if "fingerprint" in one.metadata.get("sojourn", {})
        }
        if not old or catalogue.is_checkout(self.root):
            return set()
        present = (name for name in (pages.RESULTS, pages.ERRATA) if (self.root / name).is_file())
        bare = {name for name in present if pages.is_unstamped((self.root / name).read_bytes())}
        return bare | {f"notebooks/{name}" for name in old & run.keys()}

    def check(self, contents: Mapping[str, bytes | None], run: Mapping[str, Any]) -> None:
        spared = self.of_format_1(run)
        planned = {name: content for name, content in contents.items() if name not in spared}
        folder.check(self.root, planned | {f"{_SET_ASIDE}/{n}": None for n in spared}, self.listed)

    def check_before_run(self, run: Mapping[str, Any], formats: Sequence[str]) -> None:
        """Refuse now what would be refused after minutes of running."""
        foreseen = self.contents(run)
        names = {n for n in (*foreseen, *dict(self.listed)) if not n.endswith(records.VECTORS)}
        names |= {n[:-3] + suffix for n in names if n.endswith(".png") for suffix in formats}
        self.check({name: foreseen.get(name) for name in names}, run)
        for name in sorted(self.stored.keys() - run.keys()):
            rows = [pages.rows_of(name, page) for page in (foreseen[pages.RESULTS], self.results)]
            if rows[0] < rows[1] and not catalogue.has_run(self.stored[name]):
                raise BookError(
                    f"{self.root / 'notebooks' / name} has lost outputs, so the pages would lose "
                    "its checks. Run it too, or run all notebooks by naming none."
                )

    def write(self, run: Mapping[str, Any]) -> None:
        for name in run.keys() & self.stored.keys():
            pictures.keep_unchanged(run[name], self.stored[name], self.root)
        self._require_distinct(run)
        after = ledger.after_run(self.ledger, self.stored | dict(run), run)
        contents = self.contents(run)
        self.check(contents, run)  # files may have been saved meanwhile
        self._set_aside(self.of_format_1(run))

        current = {pair for sums in after.values() for pair in sums.items()}
        outgoing = {
            name: kept for name, kept in self._ours().items() if (name, kept) not in current
        }
        first = {ledger.PATH: ledger.serialise(after | {ledger.OUTGOING: outgoing})}
        last = {ledger.PATH: ledger.serialise(after)} if after or self.ledger or outgoing else {}
        written = folder.write(self.root, (first if outgoing else last) | contents)
        for name in sorted(outgoing.keys() - dict(current).keys()):
            (self.root / name).unlink()
            print(f"Removed {name}: no notebook here makes it as it was.")
        folder.write(self.root, last)
        print(f"{written} of {len(contents) + len(last)} files changed in {self.root}")

    def _ours(self) -> dict[str, str]:
        """The tables and figures on disk that are still as the command left them."""
        paths = (p for p in self.root.glob("figures/*/*") if p.is_file() and not p.is_symlink())
        found = {
            p.relative_to(self.root).as_posix(): checksums.checksum(p.read_bytes()) for p in paths
        }
        return dict(found.items() & self.listed)

    def _set_aside(self, names: set[str]) -> None:
        for name in sorted(names):
            kept = self.root / _SET_ASIDE / name
            kept.parent.mkdir(parents=True, exist_ok=True)
            (self.root / name).rename(kept)
            print(f"Moved {name} to {_SET_ASIDE}/, since it is too old to tell if you changed it.")

    def _require_distinct(self, run: Mapping[str, Any]) -> None:
        """Stop if two different tables or figures would go to one file."""
        makers: dict[str, tuple[bytes, str]] = {}
        for record in records.collect(self.stored | dict(run)):
            for path, content in records.files(record).items():
                earlier, maker = makers.setdefault(path, (content, record["notebook"]))
                if earlier == content:
                    continue
                both = " and ".join(dict.fromkeys([maker, record["notebook"]]))
                message = f"the label {record['label']!r} is used twice, in {both}. Change one."
                for name in {maker, record["notebook"]} - run.keys():
                    copy = self.root / "notebooks" / name
                    message += f" If you have renamed {name}, move {copy} out of that folder."
                raise BookError(message)


def _prepared(paths: Sequence[Path], root: Path, settings: Mapping[str, str]) -> dict[str, Any]:
    run = {path.name: catalogue.read(path) for path in paths}
    for path in paths:
        if settings:
            copies.set_parameters(path.name, run[path.name], settings)
        if path.resolve() != (root / "notebooks" / path.name).resolve():
            checksums.stamp_notebook(path.name, run[path.name])
        elif settings:
            raise BookError(f"--set would change {path} itself; choose another --out")
    return run


def _report(run: Mapping[str, Any]) -> list[str]:
    """Print how the checks came out, and return a line for each that failed."""
    for record in records.collect(run):
        for note in record.get("notes", []):
            print(f"{record['notebook']}, {record['label']}: {note}", file=sys.stderr)
    checks = records.checks(run)
    counts = ", ".join(
        f"{count} {status}" for status, count in pages.tally(checks).items() if count
    )
    print(f"\n{len(checks)} checks" + (f": {counts}" if checks else ""))
    return [
        f"{check['notebook']}, {check['label']}: {check['claim']} {check['detail']}"
        for check in checks
        if check["status"] == "failed"
    ]


def reproduce(
    paths: Sequence[Path],
    root: Path,
    *,
    jobs: int,
    settings: Mapping[str, str],
    formats: Sequence[str],
    keep_going: bool,
) -> None:
    """Run the notebooks and write the results under `root`.

    If one fails, nothing is written. With `keep_going`, each that reaches its end is written,
    with its failed checks marked.
    """
    run = _prepared(paths, root, settings)
    if not all(map(is_handout, run.values())):
        refuse_handouts(
            root, root / "notebooks", *[root.parent] * (not catalogue.is_checkout(root))
        )
    with folder.lock(root):
        Output(root).check_before_run(run, formats)

    variables = {records.FORMATS: " ".join(formats), records.KEEP_GOING: "1" * keep_going}
    stopped = kernels.run_all({path: run[path.name] for path in paths}, jobs, variables)
    if stopped and not keep_going:
        raise BookError(
            "\n".join([f"{len(stopped)} failed, so nothing was written.", *stopped.values()])
        )
    failed = _report(run)
    finished = {name: notebook for name, notebook in run.items() if name not in stopped}
    in_a_clone = any(catalogue.is_source(root / "notebooks" / name) for name in run)
    if finished and not (failed and in_a_clone):
        for notebook in finished.values():
            stamp_answers(notebook)
        with folder.lock(root):
            Output(root).write(finished)
    elif failed and in_a_clone:
        failed.append(
            "A clone's chapters are not stored with failures; for their files, give --out."
        )
    failed += [
        f"{error}\nThat stopped {name}, which is not written." for name, error in stopped.items()
    ]
    if failed:
        raise BookError("\n".join(["not everything holds.", *failed]))
