"""docs/results.md and docs/errata.md, written from the notebooks' records."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any
from urllib.parse import quote

from .markup import markdown, markdown_table
from .records import STATUSES, Record, files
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


def errata(checks: Sequence[Record]) -> str:
    slips = [check for check in checks if check["status"] == "corrected"]
    parts = [
        _GENERATED,
        "# Errata",
        "For each entry, a notebook runs the printed form and shows that it fails, then runs the "
        "corrected form and shows that it holds. Most are slips that leave the source's "
        "conclusions intact, and each entry says what stands. We read text taken from PDF "
        'files; "in our copy" marks a slip that may have arisen there.',
    ]
    groups = {True: "Corrections that change a printed number", False: "Formulas and statements"}
    for changes_number, title in groups.items():
        group = [slip for slip in slips if slip["changes_number"] == changes_number]
        parts += [f"## {title}"] if group else []
        for authors in SOURCES:
            rows = [
                [markdown(slip[key]) for key in ("label", "claim", "detail", "stands")]
                + [_links([slip])]
                for slip in group
                if slip["source"] == authors
            ]
            header = ["Place", "Correction", "Evidence", "What stands", "Notebook"]
            parts += [f"### {authors}", markdown_table(header, rows)] if rows else []
    cited = (s for authors, s in SOURCES.items() if any(c["source"] == authors for c in slips))
    parts += ["## The versions read", "\n".join(f"- {source.citation}" for source in cited)]
    return "\n\n".join(parts) + "\n"
