"""docs/results.md and docs/errata.md, written from the notebooks' records."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any
from urllib.parse import quote

from ..book import records
from ..book.markup import markdown, markdown_table
from ..book.records import KINDS, STATUSES, Record, files
from ..book.sources import SOURCES, TITLES
from .checksums import MARK

RESULTS, ERRATA = "docs/results.md", "docs/errata.md"
_GENERATED = (
    "<!-- Written by `sojourn reproduce` from the notebooks. Edit those, not this page. -->"
)
_RANKS = ["Theorem", "Proposition", "Lemma", "Corollary", "Property", "Conjecture", "Remark", "("]
_RANKS += ["Table", "Figure", "Section"]


def tally(checks: Iterable[Record]) -> dict[str, int]:
    counts = Counter(check["status"] for check in checks)
    return {status: counts[status] for status in STATUSES}


def is_unstamped(page: bytes) -> bool:
    """Whether this is a page of ours that has no checksum, as in format 1."""
    return page.startswith(_GENERATED.encode()) and MARK not in page


def is_numbered(label: str) -> bool:
    """Whether this is a label that a source has numbered, and not one of our own."""
    return bool(re.match(r"\(\d|[A-Z][a-z]+ ([\dIVX]+\b|\(\d)", label))


def order(label: str) -> tuple[Any, ...]:
    """Results, equations, tables, figures, the running text, our own; each by its number."""
    rank = next((i for i, kind in enumerate(_RANKS) if label.startswith(kind)), len(_RANKS))
    return rank, [part.zfill(9) if part.isdigit() else part for part in re.split(r"(\d+)", label)]


def _by_source(checks: Sequence[Record]) -> Iterator[tuple[str, str, list[Record]]]:
    """Each source that has checks: its name, its citation in Markdown, and those checks."""
    for name in dict.fromkeys([*SOURCES, *(check["source"] for check in checks)]):
        if own := [check for check in checks if check["source"] == name]:
            given = own[0].get("citation")
            yield name, markdown(given) if given else SOURCES[name].citation, own


def rows_of(notebook: str, page: bytes) -> int:
    """How many rows of a results page come from the notebook of this name."""
    link = re.compile(re.escape(f"](../notebooks/{quote(notebook)}").encode() + b"[)#]")
    return sum(bool(link.search(row)) for row in page.splitlines())


def _link(text: str, record: Record) -> str:
    return f"[{markdown(text)}](../notebooks/{quote(record['notebook'])}#{record['anchor']})"


def _links(checks: Sequence[Record]) -> str:
    first: dict[str, Record] = {}
    for check in sorted(checks, key=lambda check: "files" not in check):
        first.setdefault(check["notebook"], check)
    links = [_link(name.split("-")[0], first[name]) for name in sorted(first)]
    paths = (path for check in checks for path in files(check))
    return ", ".join(links + [f"[{path.rpartition('.')[2]}](../{path})" for path in paths])


def _result_row(label: str, checks: Sequence[Record]) -> list[str]:
    statuses = [status for status, count in tally(checks).items() if count]
    lines = [
        (f"*{check['status']}:* " if len(statuses) > 1 else "")
        + markdown(f"{check['claim']} {check['detail']}")
        for check in checks
    ]
    summary = ", ".join("✗ **failed**" if status == "failed" else status for status in statuses)
    return [markdown(label), summary, "<br>".join(lines), _links(checks)]


def results(checks: Sequence[Record]) -> str:
    counts = [[status, str(n), STATUSES[status]] for status, n in tally(checks).items() if n]
    parts = [
        _GENERATED,
        "# Results",
        "Each result of each source, and how the notebooks check it. Labels are the source's own; "
        "those in plain words go beyond it. The corrections also stand in the [errata](errata.md).",
        markdown_table(["Status", "Checks", "Meaning"], counts),
    ]
    for name, citation, own in _by_source(checks):
        labels = sorted(dict.fromkeys(check["label"] for check in own), key=order)
        rows = [_result_row(label, [c for c in own if c["label"] == label]) for label in labels]
        header = ["Label", "Status", "What was checked", "Notebook"]
        parts += [f"## {markdown(name)}", citation, markdown_table(header, rows)]
    return "\n\n".join(parts) + "\n"


def _erratum(cause: Record, slips: Sequence[Record]) -> str:
    following = {slip["label"]: slip for slip in slips if cause["label"] in slip.get("under", [])}
    labels = sorted(following.keys() - {cause["label"]}, key=order)
    consequences = "; ".join(_link(label, following[label]) for label in labels)
    parts = [f"- **{_link(cause['label'], cause)}**: {markdown(cause['claim'])}"]
    parts += [f"*Carries into:* {consequences}."] if consequences else []
    parts += [f"*What stands:* {markdown(cause['stands'])}"] if cause["stands"] else []
    return " ".join(parts)


def errata(checks: Sequence[Record]) -> str:
    """One entry for each cause, by source and kind."""
    parts = [
        _GENERATED,
        "# Errata",
        "Each entry is one cause. The linked notebook shows by running code that the printed form "
        "fails and the corrected one holds, and the [results](results.md) give the numbers beside "
        "all that we confirmed. An entry concerns only the version named; another may not have it. "
        "What may be damage in our copy of the text stands apart.",
    ]
    for name, citation, slips in _by_source([c for c in checks if c["status"] == "corrected"]):
        labels = {slip["label"] for slip in slips if "under" not in slip}
        # A consequence whose cause is in no notebook here must not vanish.
        causes = [slip for slip in slips if labels.isdisjoint(slip.get("under", []))]
        parts += [f"## {markdown(TITLES.get(name, name))}", f"The version read: {citation}"]
        for kind, title in KINDS.items():
            entries = [
                _erratum(cause, slips) for cause in causes if cause.get("kind", "misprint") == kind
            ]
            parts += [f"### {title}", "\n".join(entries)] if entries else []
    return "\n\n".join(parts) + "\n"


def both(notebooks: Mapping[str, Any]) -> dict[str, bytes]:
    checks = records.checks(notebooks)
    return {RESULTS: results(checks).encode(), ERRATA: errata(checks).encode()}
