"""docs/results.md and docs/errata.md, written from the notebooks' records."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any
from urllib.parse import quote

from ..book import records
from ..book.markup import markdown, markdown_table
from ..book.records import KINDS, STATUSES, Record, files
from ..book.sources import EQUAL_SHARING, SOURCES, TITLES

_GENERATED = (
    "<!-- Written by `sojourn reproduce` from the notebooks. Edit those, not this page. -->"
)
_RANKS = ["Theorem", "Proposition", "Lemma", "Corollary", "Property", "Conjecture", "Remark", "("]
_RANKS += ["Table", "Figure", "Section"]


def tally(checks: Iterable[Record]) -> dict[str, int]:
    counts = Counter(check["status"] for check in checks)
    return {status: counts[status] for status in STATUSES}


def _order(label: str) -> tuple[Any, ...]:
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
    return page.count(f"](../notebooks/{quote(notebook)})".encode())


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
    for name, citation, own in _by_source(checks):
        labels = sorted(dict.fromkeys(check["label"] for check in own), key=_order)
        rows = [_result_row(label, [c for c in own if c["label"] == label]) for label in labels]
        header = ["Label", "Status", "What was checked", "Notebook"]
        parts += [f"## {markdown(name)}", citation, markdown_table(header, rows)]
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
        "What may be damage in our copy of the text stands apart.",
    ]
    for name, citation, slips in _by_source([c for c in checks if c["status"] == "corrected"]):
        labels = {slip["label"] for slip in slips if "under" not in slip}
        # A consequence whose cause is in no notebook here must not vanish.
        causes = [slip for slip in slips if labels.isdisjoint(slip.get("under", []))]
        parts += [f"## {markdown(TITLES.get(name, name))}", f"The version read: {citation}"]
        for kind, title in KINDS.items():
            entries = [_erratum(cause, slips) for cause in causes if _kind(cause) == kind]
            parts += [f"### {title}", "\n".join(entries)] if entries else []
    return "\n\n".join(parts) + "\n"


def both(notebooks: Mapping[str, Any]) -> dict[str, bytes]:
    checks = records.checks(notebooks)
    return {"docs/results.md": results(checks).encode(), "docs/errata.md": errata(checks).encode()}


def released(notebooks: Mapping[str, Any]) -> dict[str, bytes]:
    """The pages as version 0.1.0 wrote them. They have no checksum, so only this tells them."""
    checks = records.checks(notebooks)
    slips = [check for check in checks if "changes_number" in check]
    parts = [
        _GENERATED,
        "# Errata",
        "For each entry, a notebook runs the printed form and shows that it fails, then runs the "
        "corrected form and shows that it holds. Most are slips that leave the source's "
        "conclusions intact, and each entry says what stands. We read text taken from PDF "
        'files; "in our copy" marks a slip that may have arisen there.',
    ]
    header = ["Place", "Correction", "Evidence", "What stands", "Notebook"]
    keys = ("label", "claim", "detail", "stands")
    groups = {True: "Corrections that change a printed number", False: "Formulas and statements"}
    for changes_number, title in groups.items():
        group = [slip for slip in slips if slip["changes_number"] == changes_number]
        parts += [f"## {title}"] if group else []
        for name, _, own in _by_source(group):
            rows = [[*(markdown(slip[key]) for key in keys), _links([slip])] for slip in own]
            parts += [f"### {name}", markdown_table(header, rows)]
    parts += ["## The versions read", "\n".join(f"- {cited}" for _, cited, _ in _by_source(slips))]
    texts = {"docs/results.md": results(checks), "docs/errata.md": "\n\n".join(parts) + "\n"}
    heading = f"# {EQUAL_SHARING}\n", "# Mandjes and Roijers\n"
    return {name: text.replace(*heading).encode() for name, text in texts.items()}
