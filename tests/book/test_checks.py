"""Every kind of check can fail, and users' text stays text."""

import csv
import io
from fractions import Fraction

import matplotlib.pyplot as plt
import nbformat
import pytest
import sympy as sp

from sojourn import Deterministic, Exponential, ParameterError, Poisson, ProcessorSharing
from sojourn.book import (
    Chapter,
    CheckFailed,
    Printed,
    chapter,
    explorer,
    figures,
    markup,
    pages,
    plot_tail,
    rational,
    records,
    require,
    shrinks,
)
from sojourn.book.tables import Table
from sojourn.simulation.estimates import Estimate

X = sp.Symbol("x")
SLIP = {"stands": "All else.", "truth": 2 * X}


@pytest.mark.parametrize(
    "check",
    [
        lambda book: book.proved("L", "c", sp.sin(X) ** 2, 1 + sp.cos(X) ** 2),
        lambda book: book.verified("L", "c", [1, 2], [1, 2 + sp.Rational(1, 10**9)], at="a"),
        lambda book: book.verified("L", "c", float("nan"), 1, at="a"),
        lambda book: book.quoted("L", "c", "0.35", 0.3612),
        lambda book: book.simulated("L", "c", 1, Estimate(1.1, 0.01), at="a"),
        lambda book: book.simulated("L", "c", 1, Estimate(1.0, 0.5), at="a"),
        lambda book: book.corrected("L", "c", printed=X + X, corrected=2 * X, **SLIP),
        lambda book: book.corrected("L", "c", printed=X, corrected=3 * X, **SLIP),
        lambda book: book.illustrated("L", "c", shrinks([3, 1, 2], below=5), "e"),
        lambda book: book.table("L", "c", [{"v": Printed("0.5", 0.7)}]),
        lambda book: book.table("L", "c", [{"v": Printed("0.5", 0.5)}], differing=1),
    ],
)
def test_a_false_check_fails_and_names_its_label(check):
    with pytest.raises(CheckFailed, match="^L: "):
        check(Chapter("Egorova"))


def test_printed_numbers_may_be_cut_off_or_rounded():
    assert Printed("1.33", 1.3395).agrees and Printed("1.34", 1.3395).agrees
    assert not Printed("1.33", 1.3395, rounded=True).agrees
    assert not Printed("1.35", 1.3395).agrees
    assert Printed("1.35", 1.3395, noise=0.01).agrees


def test_text_stays_text():
    hostile = r"=cmd|<b>50% & $\input{secret}$ [x](y)"
    table = Table([{"name": hostile, "value": -1.5}], digits=3)
    assert list(csv.reader(io.StringIO(table.csv())))[1] == ["'" + hostile, "-1.5"]
    with pytest.warns(UserWarning, match="is set as text"):
        tex = table.latex(hostile, "label")
    assert r"\input" not in tex and r"50\% \&" in tex
    assert "<b>" not in table.markdown() and r"cmd\|" in table.markdown()
    assert markup.markdown(r"$\rho < 1$") == r"$\rho \lt  1$"
    assert (
        records.stem({"source": "Egorova", "label": "../../Table 2.1"})
        == "processor-sharing/table-2.1"
    )


def test_a_tail_is_plotted_on_the_given_axes_with_asymptote_and_intervals():
    model = ProcessorSharing(0.4, Deterministic(1))
    figure, ax = plt.subplots()
    assert (
        plot_tail(model.sojourn_time(), ax=ax, simulated=model.simulate(10**5, 1).sojourn_time())
        is ax
    )
    assert ax.get_legend_handles_labels()[1] == ["exact", "asymptote", "simulated"]
    assert ax.get_yscale() == "log" and ax.lines[0].get_ydata()[-1] < 2e-4
    plt.close(figure)


@pytest.mark.parametrize(
    ("law", "atoms"),
    [
        (Poisson(1), [1, 2, 3]),
        (ProcessorSharing(0.4, Deterministic(1)).sojourn_time(1.25), [1.25, 2.25, 3.25]),
        (Exponential(1), []),
    ],
)
def test_a_tail_jumps_at_its_atoms_whatever_the_grid(law, atoms):
    ax = plot_tail(law, [0, 0.7, 2, 3.5], asymptote=False)
    x, y = ax.lines[0].get_data()
    jumps = {x[i]: y[i] - y[i + 1] for i in range(len(x) - 1) if x[i] == x[i + 1]}
    assert jumps == pytest.approx({atom: float(law.pmf(atom)) for atom in atoms})
    plt.close(ax.figure)


def test_a_figures_data_names_each_series():
    figure, ax = plt.subplots()
    ax.plot([1], [1 / 3], label="_kept out of the legend")
    ax.errorbar([2], [3], [1], capsize=2, label="run")
    ax.plot([5], [6])
    ax.axhline(7)
    assert figures.data(figure, 3).splitlines()[1:] == [
        "1,kept out of the legend,1,0.333",
        "1,run,2,3",
        "1,unnamed 5,5,6",
        "1,rule,,7",
        "1,rule,,7",
        '1,"run, interval",2,2',
        '1,"run, interval",2,4',
    ]
    plt.close(figure)


def test_rational_reads_as_the_library_does_and_require_gives_one_sentence():
    assert rational([0.4, "1/3", Fraction(2)]) == [sp.Rational(2, 5), sp.Rational(1, 3), 2]
    require(sp.Rational(1, 2) < 1, "Unseen.")
    with pytest.raises(ParameterError) as stop:
        require(False, "The load must be below 1.")
    assert stop.value._render_traceback_() == ["The load must be below 1."]


def test_the_errata_have_one_entry_for_a_cause(monkeypatch):
    cell = nbformat.v4.new_code_cell()

    def display(content, raw, metadata):
        cell.outputs.append(nbformat.v4.new_output("display_data", content, metadata=metadata))

    monkeypatch.setattr(chapter, "display", display)
    book, slip = Chapter("A. <b>", citation="A *paper*"), {"printed": 1, "corrected": 2, "truth": 2}
    book.corrected("(3)", "A letter", kind="copy", **slip)
    book.corrected("(1)", "A sign", kind="result", stands="The rate.", **slip)
    book.corrected("(2)", "It follows", under="(1)", **slip)
    book.table("Table 1", "Cells.", [{"v": Printed("1", 2)}], differing=1, under=["(1)", "(3)"])
    book.corrected("(4)", "An orphan", under="(9)", **slip)
    page = pages.errata(records.checks({"n.ipynb": nbformat.v4.new_notebook(cells=[cell])}))
    assert page.replace("(../notebooks/n.ipynb)", "").strip().split("\n\n")[3:] == [
        "## A. &lt;b&gt;",
        r"The version read: A \*paper\*",
        "### Errors that change a result",
        "- **[(1)]**: A sign. *Carries into:* (2), Table 1. *What stands:* The rate.",
        "### Misprints",
        "- **[(4)]**: An orphan.",
        "### Possible damage in our copy",
        "- **[(3)]**: A letter. *Carries into:* Table 1.",
    ]
    with pytest.raises(ParameterError, match="kind must be one of"):
        book.corrected("(5)", "A slip", kind="grave", **slip)
    with pytest.raises(ParameterError, match="give a citation"):
        Chapter("Nobody")


def test_sliders_leave_a_picture_for_readers_without_a_kernel(monkeypatch):
    shown = []
    monkeypatch.setattr(explorer, "display", lambda content, **_: shown.append(content))
    explorer.explore(lambda load: plt.figure(figsize=(1, 1)), load=(0.5, 0.1, 1.1, 0.1))
    assert shown[0]["image/png"].startswith(b"\x89PNG")


def test_an_explorer_redraws_and_says_when_the_model_is_unstable():
    def draw(load):
        return plot_tail(ProcessorSharing(load, Deterministic(1)).sojourn_time(), [1, 2]).figure

    panel = explorer.Explorer(draw, {"load": (0.5, 0.1, 1.1, 0.1)})
    first = panel.image.value
    panel.sliders["load"].value = 0.6
    assert panel.image.value != first and not panel.message.value
    panel.sliders["load"].value = 1.0
    assert "unstable" in panel.message.value and not plt.get_fignums()


def test_a_model_shows_its_load_and_margin():
    page = ProcessorSharing(0.75, Exponential(1))._repr_html_()
    assert "Exponential(rate=1)" in page and "0.75 (" in page and ">0.25<" in page
