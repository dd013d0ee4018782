"""Find the solutions in a notebook, and whatever else looks like one."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from html.parser import HTMLParser
from itertools import accumulate
from typing import Any

from ..book.records import KEY

_WORD = r"(?:solutions?|answers?|corrigé|lösung(?:en)?|oplossing(?:en)?|solución|solução|soluzione)"
_NAMED = re.compile(rf"\b{_WORD}\b", re.IGNORECASE)
# The word as a title: alone, with a number, or before a colon. "Answer with..." is a question.
_TITLE = (
    rf"(?:(?:model|sample|worked) )?{_WORD}"
    r"(?: (?:to|of|for))?(?: exercise)?[ \d.]*[*_ ]*(?:[:)<]|$)"
)
_TITLED = re.compile(
    rf"^(?:<\w[^>]*>|[#>*_( \t-])*{_TITLE}|(?:\*\*|__|<b>|<strong>){_WORD}[ \d.]*(?:\*\*|__|<)",
    re.IGNORECASE | re.MULTILINE,
)
_OTHER_TOOLS = re.compile(
    r"BEGIN (?:SOLUTION|HIDDEN TESTS|MARK SCHEME)|{solution(?:-start)?}|{\w+} solution"
    r"|begin{solution}|<!--(?:(?!-->).)*solution|(?:class|id)=[\"'][^\"']*solution"
    r"|#+ ?solution *$",
    re.IGNORECASE | re.DOTALL | re.MULTILINE,
)
# Markdown hides these from HTML: code, and a "<" that begins no tag, as in $a<b$.
_NO_HTML = re.compile(r"```.*?```|`[^`\n]+`|<(?!/?[A-Za-z][\w-]*(?:\s[^<>]*)?/?>)", re.DOTALL)
_ANSWER_CALL = re.compile(r"\.answer\(")
_SOLUTION_COMMENT = re.compile(rf"\s*#+\s*{_TITLE}", re.IGNORECASE | re.MULTILINE)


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
        if _NAMED.search(fold.summary.replace("_", " ")) and not is_inside:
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


def _is_folded(cell: Any) -> bool:
    return "hide-cell" in _tags(cell) or bool(cell.metadata.get("jupyter", {}).get("source_hidden"))


def has_answer(cell: Any) -> bool:
    return cell.cell_type == "code" and bool(_ANSWER_CALL.search(cell.source))


def is_solution(cell: Any, follows_a_solution: bool) -> bool:
    """Whether the whole cell is part of a solution."""
    if any(_NAMED.search(tag) for tag in _tags(cell)):
        return True
    is_titled = cell.cell_type == "code" and bool(_SOLUTION_COMMENT.match(cell.source))
    return is_titled or has_answer(cell) or (follows_a_solution and _is_folded(cell))


def signs(cell: Any) -> Iterator[str]:
    """What makes a cell that would stay look like a solution."""
    text = cell.source if cell.cell_type == "code" else re.sub(r"`[^`\n]+`", "", cell.source)
    if cell.cell_type != "code" and folds(cell.source):
        yield "a solution's <details> does not end in this cell"
    if found := _OTHER_TOOLS.search(text) or (cell.cell_type != "code" and _TITLED.search(text)):
        yield f"it holds {found[0].strip()[:40]!r}"
    if {"hide-cell", "remove-cell"} & {*_tags(cell)}:
        yield "it is tagged to be hidden (for a chore, use the tag hide-input)"
    marks = {**cell.metadata, **cell.metadata.get("nbgrader", {})}
    if any(value for key, value in marks.items() if key.startswith("solution")):
        yield "its metadata calls it a solution"
    if any(
        "answer" in output.get("metadata", {}).get(KEY, {}) for output in cell.get("outputs", [])
    ):
        yield "its output shows an answer"
