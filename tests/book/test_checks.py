"""Every kind of check can fail, and users' text stays text."""

import csv
import io

import matplotlib.pyplot as plt
import pytest
import sympy as sp

from sojourn import Deterministic, Exponential, ProcessorSharing
from sojourn.book import Chapter, CheckFailed, Printed, markup, plot_tail, shrinks
from sojourn.book.explorer import Explorer
from sojourn.book.records import stem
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
    assert r"\input" not in table.latex(hostile) and r"50\% \&" in table.latex(hostile)
    assert "<b>" not in table.markdown() and r"cmd\|" in table.markdown()
    assert markup.markdown(r"$\rho < 1$") == r"$\rho \lt  1$"
    assert stem({"source": "Egorova", "label": "../../Table 2.1"}) == "processor-sharing/table-2.1"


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


def test_an_explorer_redraws_and_says_when_the_model_is_unstable():
    def draw(load):
        return plot_tail(ProcessorSharing(load, Deterministic(1)).sojourn_time(), [1, 2]).figure

    explorer = Explorer(draw, {"load": (0.5, 0.1, 1.1, 0.1)})
    first = explorer.image.value
    explorer.sliders["load"].value = 0.6
    assert explorer.image.value != first and not explorer.message.value
    explorer.sliders["load"].value = 1.0
    assert "unstable" in explorer.message.value and not plt.get_fignums()


def test_a_model_shows_its_load_and_margin():
    page = ProcessorSharing(0.75, Exponential(1))._repr_html_()
    assert "Exponential(rate=1)" in page and "0.75 (" in page and ">0.25<" in page
