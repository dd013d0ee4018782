"""Tables compile with pdflatex and fit a page of the `article` class."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
import sympy as sp

from sojourn.book import Printed, markup
from sojourn.book.tables import Table

# CI installs LaTeX, and must not pass for lack of it.
pytestmark = pytest.mark.skipif(
    not shutil.which("pdflatex") and not os.environ.get("CI"), reason="needs pdflatex"
)
FIGURES = Path(__file__).parents[2] / "figures"
X = sp.Symbol("x")


def faults(folder, tables, preamble=""):
    """What pdflatex complains of, with the name of the table."""
    body = "".join(rf"\typeout{{TABLE {name}}}{tex}\clearpage" for name, tex in tables.items())
    document = rf"\documentclass{{article}}{preamble}\begin{{document}}{body}\end{{document}}"
    (folder / "all.tex").write_text(document, "utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-no-shell-escape", "all.tex"]
    subprocess.run(command, cwd=folder, capture_output=True, timeout=300)
    parts = (folder / "all.log").read_text("latin-1").split("\nTABLE ")[1:]
    assert len(parts) == len(tables)
    pattern = r"^!.*|^Overfull.*|Float too large.*|^Missing character.*"
    return [(part.split()[0], fault) for part in parts for fault in re.findall(pattern, part, re.M)]


def test_every_table_of_the_book_fits_and_has_a_label(tmp_path):
    tables = {
        f"{path.parent.name}/{path.stem}": path.read_text("utf-8")
        for path in FIGURES.glob("*/*.tex")
    }
    assert tables and faults(tmp_path, tables) == []
    assert [name for name, tex in tables.items() if rf"\label{{tab:{name}}}" not in tex] == []


def test_wide_long_and_wordy_tables_fit_and_keep_every_cell(tmp_path):
    def wide(k):
        return {f"the long heading of column {j}": Printed(f"{j}.5e-{k}", 1) for j in range(7)}

    rows = {
        "wide": [{"k": k, **wide(k)} for k in range(1, 4)],
        "long": [{"parity": k % 2, "k": k, **wide(k)} for k in range(1, 100)],
        "wordy": [{"what": "Some words on it. " * 9, "why": "And some more words. " * 9}] * 12,
        "letters": [
            {"ρ ≤ ½, Δ, é": "−1 ± 2 µs → ∞", "$ρ_1$": "[待] Ω ς 5 % a_b", "Kjær «Þ» ą": "* [x] | Ж"}
        ]
        * 2,
    }
    tables = {name: Table(rows[name], 6).latex("At ρ = 1.", name) for name in rows}
    assert faults(tmp_path, tables) == []
    cells = [rf"{{${j}.5{{\times}}10^{{-{k}}}$}}" for j in (0, 6) for k in range(1, 100)]
    assert all(tables["long"].count(cell) == 1 for cell in cells)


@pytest.mark.parametrize(
    "formula",
    [r"\Pr(\langle x, y \rangle > \|x\|)", sp.latex(sp.Piecewise((X, X > 0), (0, True)))],
)
def test_usual_mathematics_stays_mathematics(tmp_path, formula):
    tex = Table([{"value": f"${formula}$"}], 6).latex("A formula.", "a")
    assert f"${formula}$" in tex and faults(tmp_path, {"a": tex}, r"\usepackage{amsmath}") == []
    assert not re.search(r"\\\$|\|", markup.markdown(f"${formula}$"))
