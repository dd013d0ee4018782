"""The stored book as both editions need it: its parts, and the place of every label."""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from sojourn.book import markup, records
from sojourn.book.sources import SOURCES, TITLES
from sojourn.command import catalogue, pages

SITE = Path(__file__).resolve().parent
ROOT = SITE.parents[1]
README = (ROOT / "README.md").read_text("utf-8")

_STATEMENT = re.compile(r"^> \*\*(.+?)\.?\*\*", re.MULTILINE)
_TAG = re.compile(r"\\tag{([\dA-Z][\d.A-Za-z]*)")
_EXERCISE = re.compile(r"\*\*(?:Exercise )?(\d)\b")
_NUMBERED = re.compile(r"\(\d[\d.]*[a-z]?\)")
# Someone who looks a label up wants the thing itself before any check of it.
_KINDS = ["statement", "formula", "table", "figure", "erratum", "check", "exercise"]


class Place(NamedTuple):
    label: str
    kind: str
    chapter: str  # the notebook's name, without its suffix
    anchor: str
    source: str
    about: str = ""


class Block(NamedTuple):
    """A paragraph, quotation or display of a text cell, and the places that begin there."""

    text: str
    places: list[Place]


class Chapter:
    """A stored notebook, with an anchor for each statement, formula, exercise and record."""

    def __init__(self, path: Path) -> None:
        self.name, self.number, self.notebook = path.stem, path.stem[:2], catalogue.read(path)
        del self.notebook.cells[-1]  # its links to the neighbours, which each edition has anyway
        self.title = self.notebook.cells[0].source.partition("\n")[0].removeprefix("# ")
        found = list(records.collect({path.name: self.notebook}))
        outputs = [out for cell in self.notebook.cells for out in cell.get("outputs", [])]
        recorded = [out for out in outputs if records.KEY in out.get("metadata", {})]
        self._records = {id(out): record for out, record in zip(recorded, found, strict=True)}
        self._source = Counter(record["source"] for record in found).most_common(1)[0][0]
        self._taken = Counter(record["anchor"] for record in found)
        self.blocks = {
            index: [Block(text, [*self._places_in(text)]) for text in cell.source.split("\n\n")]
            for index, cell in enumerate(self.notebook.cells)
            if cell.cell_type == "markdown"
        }
        self.places = [p for cell in self.blocks.values() for block in cell for p in block.places]
        self.places += [self._place_of(record) for record in found if "answer" not in record]

    def record(self, output: Any) -> records.Record | None:
        return self._records.get(id(output))

    def _place_of(self, record: records.Record) -> Place:
        kind = "erratum" if record.get("status") == "corrected" else "check"
        if "files" in record:
            kind = "table" if "tex" in record["files"] else "figure"
        label, about = record["label"], record.get("claim", "")
        return Place(label, kind, self.name, record["anchor"], record["source"], about)

    def _new_place(self, label: str, kind: str) -> Place:
        anchor = records.anchor("equation" * label.startswith("("), label)
        self._taken[anchor] += 1
        anchor += f"-no{self._taken[anchor]}" * (self._taken[anchor] > 1)
        return Place(label, kind, self.name, anchor, self._source)

    def _places_in(self, text: str) -> Iterator[Place]:
        stated = []
        for title in _STATEMENT.findall(text):
            is_formula = title.startswith(("Equation", "Formula", "("))
            stated += (is_formula and _NUMBERED.findall(title)) or [
                title.removesuffix(", corrected")
            ]
        yield from (self._new_place(label, "statement") for label in stated)
        tagged = (f"({tag})" for tag in _TAG.findall(text))
        yield from (self._new_place(label, "formula") for label in tagged if label not in stated)
        if (exercise := _EXERCISE.match(text)) and self._is_exercise(text):
            yield self._new_place(f"Exercise {self.number}.{exercise[1]}", "exercise")

    def _is_exercise(self, text: str) -> bool:
        return any(
            text in cell.source and "<details" in cell.source for cell in self.notebook.cells
        )


def parts() -> dict[str, dict[str, str]]:
    """The parts of the contents page, each with the short titles of its chapters by name."""
    text = (ROOT / "notebooks/README.md").read_text("utf-8")
    pieces = re.split(r"^## (.+)$", text, flags=re.MULTILINE)
    row = re.compile(r"^\| \[([^]]+)]\((\d[^)]+)\.ipynb\)", re.MULTILINE)
    return {
        part: {name: title for title, name in row.findall(body)}
        for part, body in zip(pieces[1::2], pieces[2::2], strict=True)
    }


def chapters() -> dict[str, Chapter]:
    return {path.stem: Chapter(path) for path in catalogue.chapters_in(ROOT / "notebooks")}


def main_places(book: dict[str, Chapter]) -> list[Place]:
    """For each label, its first place of each kind in each chapter; the most telling first."""
    places = [place for chapter in book.values() for place in chapter.places]
    first: dict[tuple[str, ...], Place] = {}
    for place in sorted(places, key=lambda place: _KINDS.index(place.kind)):
        first.setdefault((place.label, place.chapter, place.kind), place)
    return list(first.values())


def index_of_labels(book: dict[str, Chapter], link: str) -> str:
    """A page that lists each source's own labels. `link` is a format for a place."""
    text = ["# Index of labels", "Where the book states, shows or checks what each source numbers."]
    places = [p for p in main_places(book) if p.kind != "exercise" and pages.is_numbered(p.label)]
    for source in SOURCES:
        own = [place for place in places if place.source == source]
        lines = []
        for label in sorted({place.label for place in own}, key=pages.order):
            links = ", ".join(link.format(place) for place in own if place.label == label)
            lines.append(f"- **{markup.markdown(label)}**: {links}")
        text += [f"## {TITLES.get(source, source)}", "\n".join(lines)]
    return "\n\n".join(text) + "\n"
