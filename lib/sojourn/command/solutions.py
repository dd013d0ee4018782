"""Find the solutions in a notebook, and whatever else looks like one."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from html.parser import HTMLParser
from itertools import accumulate
from typing import Any

from ..book.records import KEY

KEEP = "keep"  # the tag by which a teacher says that a cell is no solution

_SOLUTION = r"solutions?|corrigé|lösung(?:en)?|oplossing(?:en)?|solución|solução|soluzione"
_WORD = re.compile(rf"(?<![^\W\d_])(?:{_SOLUTION}|answers?)(?![^\W\d_])", re.IGNORECASE)
# What may stand beside that word in a title. "The exact solution" is about something else.
_FILLER = re.compile(
    r"\b(?:(?:exercise|problem|question|task|part)s?|to|of|for|the|my|key|start|title|ex|[a-z]|[ivx]+"
    r"|model|sample|worked|suggested|official|reference|full)\b",
    re.IGNORECASE,
)
_TITLES_IN_TEXT = [
    r"^[> ]*#+ (.+)",
    r"<h\d[^>]*>([^<]+)",
    r"(?:\A|\n\s*\n)[>*_ -]*(?:<\w[^>]*>)*([^.:*_<\n]+(?:\.\d[^.:*_<\n]*)?)(?:[.:]|[*_]*[ \r]*$)",
    r"[*_>]([^*_<>\n]+?)(?:[.:][*_<]|[*_]+:|</\w+>:)",
    r"(?:\A|\n\s*\n)(?:[*_]+|<\w+>)([^*_<\n]+)(?:[*_]+|</\w+>)\s*(?-i:[^a-z\s*_])",
    r"<!--(.*?)(?:-->|$)",
    r"(?:```|:::+) *{\w+}(.*)",
]
_COMMENT = re.compile(r"^[ \t]*#+(.*)", re.MULTILINE)
_NBGRADER = re.compile(r"BEGIN (?:SOLUTION|HIDDEN TESTS|MARK SCHEME)", re.IGNORECASE)
_DIRECTIVE = re.compile(r"{\.?solution[-}]|(?:class|id)=[\"'][^\"']*solution", re.IGNORECASE)
_TEASER = re.compile(r"^(?!.*hint)(?:\s*$|.*(?:reveal|show|click|spoiler|expand))", re.IGNORECASE)
# Markdown hides these from HTML: code, and a "<" that begins no tag, as in $a<b$.
_NO_HTML = re.compile(r"```.*?```|`[^`\n]+`|<(?!/?[A-Za-z][\w-]*(?:\s[^<>]*)?/?>)", re.DOTALL)
_ANSWER_CALL = re.compile(r"^[^#\n]*(?:book\.answer\(|\.answer\(\s*f?[\"'])", re.MULTILINE)


@dataclass
class Fold:
    """A `<details>` element: where it starts and ends in the text, and its summary."""

    start: int
    end: int | None = None
    summary: str = ""


class _Folds(HTMLParser):
    def __init__(self, markdown: str) -> None:
        super().__init__()
        self.folds: list[Fold] = []
        self._open: list[Fold] = []
        self._in_summary = False
        self._text = _NO_HTML.sub(lambda code: re.sub(".", " ", code[0]), markdown)
        self._lines = [0, *accumulate(len(line) + 1 for line in self._text.split("\n"))]
        self.feed(self._text)
        self.close()

    def _offset(self) -> int:
        line, column = self.getpos()
        return self._lines[line - 1] + column

    def handle_starttag(self, tag: str, attrs: Any) -> None:
        if tag == "details":
            self._open.append(Fold(self._offset()))
            self.folds.append(self._open[-1])
        self._in_summary |= tag == "summary"

    def handle_endtag(self, tag: str) -> None:
        self._in_summary &= tag not in ("summary", "details")
        if tag == "details" and self._open:
            self._open.pop().end = self._text.index(">", self._offset()) + 1

    def handle_data(self, data: str) -> None:
        if self._in_summary and self._open:
            self._open[-1].summary += data


def folds(markdown: str) -> list[Fold]:
    """The `<details>` of this text that are solutions. One inside another is part of that."""
    found: list[Fold] = []
    for fold in _Folds(markdown).folds:
        is_inside = bool(found) and fold.start < (found[-1].end or len(markdown))
        if _WORD.search(fold.summary) and not is_inside:
            found.append(fold)
    return found


def without_folds(markdown: str) -> str:
    """The text without the solutions that end in it."""
    for fold in reversed(folds(markdown)):
        if fold.end:
            markdown = markdown[: fold.start].rstrip() + markdown[fold.end :]
    return markdown


def _tags(cell: Any) -> list[str]:
    return [tag.lower() for tag in cell.metadata.get("tags", [])]


def is_kept(cell: Any) -> bool:
    return KEEP in _tags(cell)


def is_folded(cell: Any) -> bool:
    hidden = cell.metadata.get("jupyter", {}).get("source_hidden")
    return bool(
        {"hide-cell", "hide-input"} & {*_tags(cell)} or hidden or "cellView" in cell.metadata
    )


def has_answer(cell: Any) -> bool:
    return cell.cell_type == "code" and bool(_ANSWER_CALL.search(cell.source))


def _is_title(phrase: str) -> bool:
    """Whether the phrase, or a part between its colons and dashes, just announces a solution."""
    for part in re.split(r":| - | – | — ", phrase):
        words = re.sub(r"[\W\d_]+", " ", part)
        if _WORD.fullmatch(_FILLER.sub("", words).strip()):
            return True
    return False


def is_solution(cell: Any, follows_a_solution: bool) -> bool:
    """Whether the whole cell is part of a solution."""
    if is_kept(cell):
        return False
    if any(_WORD.search(tag) for tag in _tags(cell)) or has_answer(cell):
        return True
    first = _COMMENT.match(cell.source.lstrip()) if cell.cell_type == "code" else None
    if first and _is_title(first[1]) and re.search(_SOLUTION, first[1], re.IGNORECASE):
        return True
    return follows_a_solution and is_folded(cell) and "hide-input" not in _tags(cell)


def feeds(cell: Any, solution: Any) -> bool:
    """Whether this code, which is not the notebook's set-up, computes what the solution uses."""
    if "Chapter(" in cell.source or any(tag.endswith("parameters") for tag in _tags(cell)):
        return False
    names = re.findall(r"^(?:def )?(\w+) *[=(]", cell.source, re.MULTILINE)
    return not {*names}.isdisjoint(re.findall(r"\w+", solution.source))


def _titles(cell: Any) -> list[str]:
    if cell.cell_type == "code":
        return _COMMENT.findall(cell.source)
    text = re.sub(r"(?<!`)`[^`\n]+`", "", cell.source)
    return [title for form in _TITLES_IN_TEXT for title in re.findall(form, text, re.M | re.I)]


def signs(cell: Any) -> Iterator[str]:
    """What makes a cell that would stay look like a solution."""
    if cell.cell_type != "code":
        if folds(cell.source):
            yield "a solution's <details> does not end in this cell"
        if any(_TEASER.match(fold.summary) for fold in _Folds(cell.source).folds):
            yield "it folds something away that it does not call a hint"
        if found := _DIRECTIVE.search(cell.source):
            yield f"it holds {found[0]!r}"
    for title in [*_NBGRADER.findall(cell.source), *filter(_is_title, _titles(cell))]:
        yield f"it holds {title.strip()[:40]!r}"
    if "hide-cell" in _tags(cell):
        yield "it is tagged hide-cell"
    marks = {**cell.metadata, **cell.metadata.get("nbgrader", {})}
    if any(value for key, value in marks.items() if key.startswith("solution")):
        yield "its metadata calls it a solution"
    if any("answer" in out.get("metadata", {}).get(KEY, {}) for out in cell.get("outputs", [])):
        yield "its output shows an answer"
