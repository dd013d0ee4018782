"""docs/results.md and docs/errata.md, written from the notebooks' records."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any
from urllib.parse import quote

from .markup import markdown, markdown_table
from .records import KINDS, STATUSES, Record, files
from .sources import SOURCES

_GENERATED = (
    "<!-- Written by `sojourn reproduce` from the notebooks. Edit those, not this page. -->"
)
_KINDS = ("Theorem", "Proposition", "Lemma", "Corollary", "Property", "Conjecture", "Remark", "(")
_KINDS_AFTER = ("Table", "Figure", "Section")


def tally(checks: Iterable[Record]) -> dict[str, int]:
    counts = Counter(check["status"] for check in checks)
    return {status: counts[status] for status in STATUSES}


def _order(label: str) -> tuple[Any, ...]:
    """Results, equations, tables, figures, the running text, our own; each by its number."""
    kinds = (*_KINDS, *_KINDS_AFTER)
    rank = next((i for i, kind in enumerate(kinds) if label.startswith(kind)), len(kinds))
    return rank, [part.zfill(9) if part.isdigit() else part for part in re.split(r"(\d+)", label)]


def _links(checks: Sequence[Record]) -> str:
    names = dict.fromkeys(check["notebook"] for check in checks)
    links = [f"[{markdown(n.split('-')[0])}](../notebooks/{quote(n)})" for n in names]
    paths = (path for check in checks for path in files(check))
    return ", ".join(links + [f"[{path.rpartition('.')[2]}](../{path})" for path in paths])


def _result_row(label: str, checks: Sequence[Record]) -> list[str]:
    statuses = [status for status, count in tally(checks).items() if count]
    lines = [
        (f"*{check['status']}:* " if len(statuses) > 1 else "")
        + markdown(f"{check['claim']} {check['detail']}")
        for check in checks
    ]
    return [markdown(label), ", ".join(statuses), "<br>".join(lines), _links(checks)]


def results(checks: Sequence[Record]) -> str:
    counts = [[status, str(count), STATUSES[status]] for status, count in tally(checks).items()]
    parts = [
        _GENERATED,
        "# Results",
        "Each result of each source, and how the notebooks check it. Labels are the source's own; "
        "those in plain words go beyond it. The corrections also stand in the [errata](errata.md).",
        markdown_table(["Status", "Checks", "Meaning"], counts),
    ]
    for authors, source in SOURCES.items():
        by_label: dict[str, list[Record]] = {}
        for check in checks:
            if check["source"] == authors:
                by_label.setdefault(check["label"], []).append(check)
        if by_label:
            rows = [_result_row(label, by_label[label]) for label in sorted(by_label, key=_order)]
            header = ["Label", "Status", "What was checked", "Notebook"]
            parts += [f"## {authors}", source.citation, markdown_table(header, rows)]
    return "\n\n".join(parts) + "\n"


def _kind(slip: Record) -> str:
    return slip.get("kind") or ("result" if slip.get("changes_number") else "misprint")


def _erratum(cause: Record, slips: Sequence[Record]) -> str:
    label = f"**[{markdown(cause['label'])}](../notebooks/{quote(cause['notebook'])})**"
    following = {slip["label"] for slip in slips if cause["label"] in slip.get("under", [])}
    consequences = ", ".join(map(markdown, sorted(following - {cause["label"]}, key=_order)))
    parts = [f"- {label}: {markdown(cause['claim'])}"]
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
        "We read text taken from PDF files, so what may have been damaged on the way stands apart.",
    ]
    for name, source in SOURCES.items():
        slips = [c for c in checks if c["source"] == name and c["status"] == "corrected"]
        labels = {slip["label"] for slip in slips if "under" not in slip}
        # A consequence whose cause is in no notebook here must not vanish.
        causes = [slip for slip in slips if labels.isdisjoint(slip.get("under", []))]
        if causes:
            parts += [f"## {source.title or name}", f"The version read: {source.citation}"]
        for kind, title in KINDS.items():
            entries = [_erratum(cause, slips) for cause in causes if _kind(cause) == kind]
            parts += [f"### {title}", "\n".join(entries)] if entries else []
    return "\n\n".join(parts) + "\n"
