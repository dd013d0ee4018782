"""Every kind of check can fail, and users' text stays text."""

import csv
import io
import re
from fractions import Fraction

import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pytest
import sympy as sp
from mpmath import mp

from sojourn import Deterministic, Exponential, ParameterError, Poisson, ProcessorSharing
from sojourn.book import (
    Chapter,
    CheckFailed,
    Printed,
    Runs,
    approach,
    chapter,
    explorer,
    markup,
    plot_tail,
    rational,
    records,
    require,
    shrinks,
)
from sojourn.book.tables import Table
from sojourn.command import pages
from sojourn.simulation.estimates import Estimate

X = sp.Symbol("x")
RHO, MU = sp.symbols("rho mu", positive=True)
SLIP = {"stands": "All else.", "truth": 2 * X}


@pytest.mark.parametrize(
    "check",
    [
        lambda book: book.proved("L", "c", sp.sin(X) ** 2, 1 + sp.cos(X) ** 2),
        lambda book: book.verified("L", "c", [1, 2], [1, 2 + sp.Rational(1, 10**9)], at="a"),
        lambda book: book.verified("L", "c", float("nan"), 1, at="a"),
        lambda book: book.quoted("L", "c", "0.35", 0.3612),
        lambda book: book.simulated("L", "c", 1, Estimate(1.1, 0.01), at="a"),
        lambda book: book.illustrated("L", "c", *approach(lambda x: x - 2, [1, 2, 3], 0.1)),
        lambda book: book.proved("L", "c", sp.sqrt((1 - RHO) ** 2), 1 - RHO),
        lambda book: book.proved("L", "c", sp.sqrt((1 - RHO) ** 2), 1 - RHO, given=RHO > 1),
        lambda book: book.corrected("L", "c", printed=X + X, corrected=2 * X, **SLIP),
        lambda book: book.corrected("L", "c", printed=X, corrected=3 * X, **SLIP),
        lambda book: book.illustrated("L", "c", shrinks([3, 1, 2], below=5), "e"),
        lambda book: book.table("L", "c", [{"v": Printed("0.5", 0.7)}]),
        lambda book: book.table("L", "c", [{"v": Printed("0.5", 0.5)}], differing=1),
    ],
)
def test_a_false_check_fails_and_names_its_label_or_goes_on(check, shown):
    with pytest.raises(CheckFailed, match="(?s)^L: .*strict=False"):
        check(Chapter("Egorova"))
    check(Chapter("Egorova", strict=False))
    assert [record["status"] for record in shown] == ["failed"]


@pytest.fixture
def shown(monkeypatch):
    """The records that a chapter displays."""
    found = []

    def display(content, raw, metadata=None):
        found.extend([metadata[records.KEY]] if metadata else [])

    monkeypatch.setattr(chapter, "display", display)
    return found


def test_a_failure_says_what_differs():
    book = Chapter("Egorova")
    with pytest.raises(CheckFailed, match=r"remainder -2\*x"):
        book.proved("L", "c", (X - 1) ** 2, X**2 + 1)
    with pytest.raises(CheckFailed, match="It is small. We find 7"):
        book.expect(False, "It is small", found=7)
    with pytest.raises(CheckFailed, match="A step.*remainder x"):
        book.expect_equal(2 * X, X, "A step")


@pytest.mark.parametrize(
    ("derived", "stated", "given"),
    [
        (sp.sqrt((1 - RHO) ** 2), 1 - RHO, RHO < 1),
        (sp.sqrt(1 - 2 * RHO + RHO**2), RHO - 1, RHO >= 1),
        (sp.Sum(RHO**X, (X, 0, sp.oo)).doit(), 1 / (1 - RHO), RHO < 1),
        (sp.sqrt((MU + RHO) ** 2 - 4 * MU * RHO), MU - RHO, RHO / MU < 1),
        (sp.Min(RHO, 1) + abs(X), RHO + X, [RHO < 1, X > 0]),
        (0.1 * RHO + abs(RHO - 0.5), sp.S.Half - 9 * RHO / 10, RHO < 0.5),
        (RHO * MU, X, sp.Eq(RHO, X / MU)),
    ],
)
def test_a_proof_can_be_told_a_hypothesis(derived, stated, given, shown):
    Chapter("Egorova").proved("L", "c", derived, stated, given=given)
    assert shown[0]["status"] == "proved" and shown[0]["detail"].startswith("For $")


def test_a_check_claims_no_more_digits_than_its_values_carry(shown):
    book, mp.dps = Chapter("Egorova"), 20
    third = mp.mpf(1) / 3
    book.verified("L", "c", third, sp.Rational(1, 3), at="a")
    book.verified("L", "c", 0.1, 0.1, at="a")
    book.verified("L", "c", sp.sqrt(8), 2 * sp.sqrt(2), at="a", digits=100)
    assert [record["detail"].split()[1] for record in shown] == ["15", "11", "100"]
    with pytest.raises(CheckFailed):
        book.verified("L", "c", 1, 1 + sp.Rational(1, 10**50), at="a", digits=100)
    for value, carried in [(third, 20), (0.1, 15), (np.float32(0.1), 6), (sp.Float(0.1, 8), 8)]:
        with pytest.raises(ParameterError, match=f"carry only {carried} digits"):
            book.verified("L", "c", value, value, at="a", digits=30)
    mp.dps = 50  # too late for the third
    with pytest.raises(ParameterError, match="carry only (19|20) digits"):
        book.corrected("L", "c", printed=1, corrected=third, truth=third, digits=30)


def test_a_hypothesis_is_never_stretched():
    book, n = Chapter("Egorova"), sp.Symbol("n", integer=True, positive=True)
    x, y = sp.symbols("x y", real=True)
    with pytest.raises(CheckFailed, match="not seen to fail"):
        book.corrected("L", "c", printed=sp.Max(n, 2), corrected=n, truth=n, given=n > 1)
    with pytest.raises(ParameterError, match="cannot use the hypothesis"):
        book.proved("L", "c", y, 1, given=sp.Eq(x * y, x))


@pytest.mark.parametrize(
    ("printed", "truth"),
    [(1 - RHO, abs(1 - RHO)), (MU, sp.Max(MU, RHO)), (sp.exp(-X - 90), sp.exp(-X - 91))],
)
def test_a_slip_is_found_where_it_is_small_or_only_in_part_of_the_range(printed, truth, shown):
    Chapter("Egorova").corrected("L", "c", printed=printed, corrected=truth, truth=truth)
    assert shown[0]["status"] == "corrected"


def test_against_zero_a_check_claims_decimals_and_no_digits(shown):
    Chapter("Egorova").verified("L", "c", mp.exp(-800), 0.0, at="a")
    assert shown[0]["detail"] == "At a: zero, to 11 decimals."


def test_a_column_may_have_any_name():
    assert "1 & 2 & 3" in Table([{"x": 1, "a, ours": 2, "a, theirs": 3}], 6).latex("c", "l")


def simulation(estimate):
    """Runs whose estimate is `estimate(n, seed)`."""
    return Runs(estimate, start=100, budget=6400).measure(lambda run: run)


@pytest.mark.parametrize(
    ("estimate", "status", "words"),
    [
        (Estimate(1.0, 0.5), "inconclusive", "too rough"),
        (simulation(lambda n, seed: Estimate(1.0, n**-0.5)), "simulated", "1,600"),
        (simulation(lambda n, seed: Estimate(1.0, 0.5)), "inconclusive", "6,400"),
        (simulation(lambda n, seed: Estimate(1 + (seed == 1), 0.01)), "simulated", "run missed"),
        (simulation(lambda n, seed: Estimate(1.2, n**-0.5)), "failed", "missed too"),
    ],
)
def test_a_simulation_grows_until_it_can_tell(estimate, status, words, shown):
    Chapter("Egorova", strict=False).simulated("L", "c", 1, estimate, at="a")
    assert shown[0]["status"] == status and words in shown[0]["detail"]


@pytest.mark.parametrize(
    ("typed", "value"),
    [
        ("−0.53", -0.531),
        ("1.2×10^-3", 0.00123),
        ("1.2 · 10⁻³", 0.00123),
        (r"$1.2 \times 10^{-3}$", 0.00123),
        ("1,0935-02", 0.010935),
        ("0,531", 0.531),
        ("1,234.5", 1234.5),
        ("12 345", 12345),
        ("10^-3", 0.001),
        ("0." + "3" * 40, sp.Rational(1, 3)),
    ],
)
def test_printed_takes_numbers_as_papers_print_them(typed, value):
    assert Printed(typed, value).agrees and not Printed(typed, 2.5 * value).agrees
    assert float(Printed(typed, value).recomputed) == pytest.approx(float(value))


@pytest.mark.parametrize(
    ("typed", "cause"),
    [("1,234", "ambiguous"), ("12%", "percent"), ("n/a", "no number"), (0.5, "as a string")],
)
def test_printed_names_what_it_cannot_read(typed, cause):
    with pytest.raises(ParameterError, match=cause):
        Printed(typed, 1)


def test_only_the_books_own_sources_have_redrawn_figures(shown):
    Chapter("Mine", citation="A draft").figure("Figure 2", "Mine.", plt.figure(figsize=(1, 1)))
    assert "status" not in shown[0]


def test_a_table_keeps_whole_numbers_and_sets_powers_of_ten():
    table = Table([{r"$a\,\rho$": np.int64(12345678), "Kjær": -1.5e-7, r"$ \rho $": 0.1}], 6)
    assert table.csv().splitlines() == ["a rho,Kjær,rho", "12345678,-1.5e-07,0.1"]
    tex = table.latex("From $5 to $6.", "a")
    assert r"Kj{\ae}r & $\rho$" in tex and r"$-1.5{\times}10^{-7}$" in tex and r"\$5" in tex
    assert "no letters for 待" in table.latex_losses("待")[0]


def test_printed_numbers_may_be_cut_off_or_rounded():
    assert Printed("1.33", 1.3395).agrees and Printed("1.34", 1.3395).agrees
    assert not Printed("1.33", 1.3395, rounded=True).agrees
    assert not Printed("1.35", 1.3395).agrees
    assert Printed("1.35", 1.3395, noise=0.01).agrees


def test_text_stays_text():
    hostile = r"=cmd|<b>50% & $\input{secret}$ [x](y)"
    table = Table([{"name": hostile, "value": -1.5}], digits=3)
    assert list(csv.reader(io.StringIO(table.csv())))[1] == ["'" + hostile, "-1.5"]
    tex = table.latex(hostile, "label")
    assert "is set as text" in table.latex_losses(hostile)[0]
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
    assert re.sub(r"\(\.\./notebooks/n.ipynb#[\w-]+\)", "", page).strip().split("\n\n")[3:] == [
        "## A. &lt;b&gt;",
        r"The version read: A \*paper\*",
        "### Errors that change a result",
        "- **[(1)]**: A sign. *Carries into:* [(2)]; [Table 1]. *What stands:* The rate.",
        "### Misprints",
        "- **[(4)]**: An orphan.",
        "### Possible damage in our copy",
        "- **[(3)]**: A letter. *Carries into:* [Table 1].",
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
