"""A table with printed and recomputed values side by side, as Markdown, CSV and LaTeX."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from . import markup
from .comparisons import Printed, text


class Cell(NamedTuple):
    text: str
    differs: bool = False


class Table:
    """Rows that map a column's name to a value. A `Printed` value makes its column a pair."""

    def __init__(self, rows: Sequence[Mapping[str, Any]], digits: int) -> None:
        if not rows:
            raise ValueError("a table needs at least one row")
        self._columns: dict[str, list[Cell]] = {}
        self.compared = self.differing = 0
        for name in dict.fromkeys(name for row in rows for name in row):
            self._add(name, [row.get(name, "") for row in rows], digits)

    def _add(self, name: str, values: list[Any], digits: int) -> None:
        ours = [Cell(v.recomputed if isinstance(v, Printed) else text(v, digits)) for v in values]
        if not any(isinstance(v, Printed) for v in values):
            self._columns[name] = ours
            return
        printed = [
            Cell(v.printed, not v.agrees) if isinstance(v, Printed) else Cell("") for v in values
        ]
        self._columns[f"{name}, printed"], self._columns[f"{name}, ours"] = printed, ours
        self.compared += sum(bool(cell.text) for cell in printed)
        self.differing += sum(cell.differs for cell in printed)

    def _rows(self) -> list[tuple[Cell, ...]]:
        return list(zip(*self._columns.values(), strict=True))

    def markdown(self) -> str:
        def cell(one: Cell) -> str:
            return (
                f"**{markup.markdown(one.text)}** †" if one.differs else markup.markdown(one.text)
            )

        rows = [[cell(one) for one in row] for row in self._rows()]
        return markup.markdown_table([markup.markdown(name) for name in self._columns], rows, "--:")

    def csv(self) -> str:
        """Numbers stay numbers: a last column names the printed cells of the row that differ."""
        names = [name.replace("$", "").replace("\\", "") for name in self._columns]
        lines = [[*names, "differs"]]
        for row in self._rows():
            differing = (name for name, one in zip(names, row, strict=True) if one.differs)
            lines.append([*(one.text for one in row), "; ".join(differing)])
        return markup.csv_text(line if self.compared else line[:-1] for line in lines)

    def latex(self, caption: str) -> str:
        def cell(one: Cell) -> str:
            plain = markup.latex(one.text)
            return rf"\textbf{{{plain}}}\dag" if one.differs else plain

        def line(cells: Sequence[Cell]) -> str:
            return " & ".join(map(cell, cells)) + r" \\"

        note = r" \dag: the printed value differs from ours." if self.differing else ""
        lines = [
            r"\begin{table}",
            r"\centering",
            rf"\caption{{{markup.latex(caption)}{note}}}",
            rf"\begin{{tabular}}{{{'r' * len(self._columns)}}}",
            r"\hline",
            line([Cell(name) for name in self._columns]),
            r"\hline",
            *map(line, self._rows()),
            r"\hline",
            r"\end{tabular}",
            r"\end{table}",
        ]
        return "\n".join(lines) + "\n"
