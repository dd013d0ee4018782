"""A table with printed and recomputed values side by side, as Markdown, CSV and LaTeX."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ..core.numerics.errors import ParameterError
from . import markup
from .comparisons import text
from .printed import Printed

# What an `article` page holds at \footnotesize: characters in a line, and rows of a table.
_WIDTH, _HEIGHT = 78, 40
_NUMBER = re.compile(r"(?<![\w.])(-?\d+\.?\d*)(?:[eE]([+-]?\d+))?")
_NUMERIC = re.compile(rf"{_NUMBER.pattern}( ± {_NUMBER.pattern})?")
_RULE = r"\hline\noalign{\smallskip}"  # so that an exponent does not touch it
_WRAP = 24  # longer texts are broken into lines


class Cell(NamedTuple):
    text: str
    differs: bool = False


def _typeset(text: str) -> str:
    """A number with a true minus sign and a power of ten, as a formula. Other text stays."""
    if not _NUMERIC.fullmatch(text) or not re.search("[-eE]", text):
        return text
    number = _NUMBER.sub(lambda m: m[1] + (rf"{{\times}}10^{{{int(m[2])}}}" if m[2] else ""), text)
    return "$" + number.replace("±", r"\pm") + "$"


def _width(text: str) -> int:
    """About how many digits would take the room of this text."""
    return len(re.sub(r"\\[A-Za-z]+|[A-Z=<>+±]", "00", re.sub(r"[${}^_]", "", text)))


def _lines(text: str, width: int) -> list[str]:
    """The text in lines of about this width. No formula is broken."""
    lines: list[str] = []
    for word in re.findall(r"(?:\$[^$]+\$|\S)+", text):
        fits = lines and _width(f"{lines[-1]} {word}") <= width
        lines.append(f"{lines.pop()} {word}" if fits else word)
    return lines or [""]


def _marked(entry: str) -> str:
    bold = rf"\textbf{{{entry}}}\dag"
    return rf"{{\boldmath{bold}}}" if "$" in entry else bold


def _latex_column(name: str, cells: Sequence[Cell]) -> tuple[int, list[str]]:
    """The width of a column, and its entries. The heading is broken to the width of the cells."""
    stacks = [_lines(_typeset(cell.text), _WRAP) for cell in cells]
    stacks.insert(0, _lines(name, max(8, *(_width(line) for lines in stacks for line in lines))))
    entries = []
    for lines, cell in zip(stacks, [Cell(name), *cells], strict=True):
        entry = r" \\ ".join(map(markup.latex, lines))
        entry = rf"\shortstack[r]{{{entry}}}" if len(lines) > 1 else entry
        entries.append(_marked(entry) if cell.differs else entry)
    marked = any(cell.differs for cell in cells)
    return max(_width(line) for lines in stacks for line in lines) + 2 + 2 * marked, entries


def beside(
    rows: Sequence[Mapping[str, Any]],
    printed: Mapping[str, Any],
    noise: Mapping[str, Any],
    rounded: bool,
) -> list[dict[str, Any]]:
    """The rows, with the printed cells of some columns beside ours."""
    paired = [dict(row) for row in rows]
    for name, cells in printed.items():
        cells = cells.split() if isinstance(cells, str) else cells
        if len(cells) != len(paired):
            raise ParameterError(f"{name!r} has {len(cells)} printed cells for {len(paired)} rows")
        for row, cell in zip(paired, cells, strict=True):
            if cell not in ("-", "", None):
                if name not in row:
                    raise ParameterError(f"{name!r} is printed, but a row has only {list(row)}")
                row[name] = Printed(cell, row[name], noise.get(name, 0), rounded)
    return paired


class Table:
    """Rows that map a column's name to a value. A `Printed` value makes its column a pair."""

    def __init__(self, rows: Sequence[Mapping[str, Any]], digits: int) -> None:
        if not len(rows):
            raise ValueError("a table needs at least one row")
        self._columns: dict[str, list[Cell]] = {}
        self._groups: list[list[str]] = []  # a printed column and ours stay together
        self.compared = self.differing = 0
        for name in dict.fromkeys(name for row in rows for name in row):
            self._add(str(name), [row.get(name, "") for row in rows], digits)

    def _add(self, name: str, values: list[Any], digits: int) -> None:
        ours = [Cell(v.recomputed if isinstance(v, Printed) else text(v, digits)) for v in values]
        if not any(isinstance(v, Printed) for v in values):
            self._columns[name] = ours
            self._groups.append([name])
            return
        printed = [
            Cell(v.printed, not v.agrees) if isinstance(v, Printed) else Cell("") for v in values
        ]
        self._columns[f"{name}, printed"], self._columns[f"{name}, ours"] = printed, ours
        self._groups.append([f"{name}, printed", f"{name}, ours"])
        self.compared += sum(bool(cell.text) for cell in printed)
        self.differing += sum(cell.differs for cell in printed)

    def _rows(self) -> list[tuple[Cell, ...]]:
        return list(zip(*self._columns.values(), strict=True))

    def markdown(self) -> str:
        def cell(one: Cell) -> str:
            shown = markup.markdown(one.text)
            shown = f"**{shown}** †" if one.differs else shown
            may_break = _NUMERIC.fullmatch(one.text) and re.search("e-|±", one.text)
            return f'<span style="white-space:nowrap">{shown}</span>' if may_break else shown

        rows = [[cell(one) for one in row] for row in self._rows()]
        return markup.markdown_table([markup.markdown(name) for name in self._columns], rows, "--:")

    def csv(self) -> str:
        """Numbers stay numbers: a last column names the printed cells of the row that differ."""
        names = [markup.plain(name) for name in self._columns]
        lines = [[*names, "differs"]]
        for row in self._rows():
            differing = (name for name, one in zip(names, row, strict=True) if one.differs)
            lines.append([*(one.text for one in row), "; ".join(differing)])
        return markup.csv_text(line if self.compared else line[:-1] for line in lines)

    def latex_losses(self, caption: str) -> list[str]:
        texts = [caption, *self._columns, *(one.text for row in self._rows() for one in row)]
        losses = (loss for text in dict.fromkeys(texts) for loss in markup.latex_losses(text))
        return [f"In the LaTeX file, {loss}." for loss in dict.fromkeys(losses)]

    def _blocks(self) -> list[list[list[str]]]:
        """The columns in blocks that fit a page. Each repeats the one or two that name a row."""
        columns = {name: _latex_column(name, cells) for name, cells in self._columns.items()}
        groups, first = self._groups, next(iter(self._columns.values()))
        leading = 1 if len(set(first)) == len(first) else 2
        keys = [name for group in groups[:leading] for name in group]
        blocks = [keys.copy()]
        for group in groups[leading:]:
            if blocks[-1] != keys and sum(columns[n][0] for n in blocks[-1] + group) > _WIDTH:
                blocks.append(keys.copy())
            blocks[-1] += group
        return [[columns[name][1] for name in block] for block in blocks]

    def latex(self, caption: str, label: str) -> str:
        """A float for the bare `article` class, or several if it is long."""
        note = r" \dag: the printed value differs from ours." if self.differing else ""
        title = [rf"\caption{{{markup.latex(caption)}{note}}}", rf"\label{{tab:{label}}}"]
        blocks, lines = self._blocks(), []
        tallest = max(len(_lines(cell.text, _WRAP)) for row in self._rows() for cell in row)
        step = max(1, (_HEIGHT // len(blocks) - 3) // tallest)
        for start in range(0, len(self._rows()), step):
            lines += [r"\begin{table}", r"\centering", *([] if start else title)]
            lines += [r"\footnotesize\setlength{\tabcolsep}{4pt}"]
            for block in blocks:
                head, *rows = (" & ".join(row) + r" \\" for row in zip(*block, strict=True))
                lines += [rf"\medskip\begin{{tabular}}{{{'r' * len(block)}}}", _RULE, head]
                lines += [_RULE, *rows[start : start + step], r"\hline", r"\end{tabular}\par"]
            lines += [r"\end{table}"]
        return "\n".join(lines) + "\n"
