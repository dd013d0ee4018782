"""A figure's CSV file holds what was plotted, or says what it leaves out."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

from sojourn.book import plotted


@pytest.fixture
def ax():
    figure, ax = plt.subplots()
    yield ax
    plt.close(figure)


def rows(ax):
    table, losses = plotted.data(ax.figure, 3)
    assert not losses
    return table.splitlines()[1:]


def test_each_series_is_named(ax):
    ax.plot([1], [1 / 3], label="_kept out of the legend")
    ax.errorbar([2], [3], [1], capsize=2, label="run")
    ax.plot([5], [6])
    ax.axhline(7)
    ax.secondary_xaxis("top")
    assert rows(ax) == [
        "1,kept out of the legend,1,0.333",
        "1,run,2,3",
        "1,unnamed 5,5,6",
        "1,rule,,7",
        "1,rule,,7",
        '1,"run, interval",2,2',
        '1,"run, interval",2,4',
    ]


@pytest.mark.parametrize(
    ("draw", "expected"),
    [
        (
            lambda ax: ax.imshow([[1], [2]], extent=(0, 2, 0, 4), label="a"),
            ["1,a,1,3,1", "1,a,1,1,2"],
        ),
        (lambda ax: ax.pcolormesh([0, 2], [0, 4], [[7]], label="a"), ["1,a,1,2,7"]),
        (lambda ax: ax.scatter([1], [2], c=[3], label="a"), ["1,a,1,2,3"]),
        (lambda ax: ax.quiver([1], [2], [3], [4], label="a"), ['1,"a, u",1,2,3', '1,"a, v",1,2,4']),
        (lambda ax: ax.inset_axes((0, 0, 1, 1)).plot([5], [6], label="a"), ['"1, inset 1",a,5,6']),
        (lambda ax: ax.plot(["FCFS", "PS"], [3, 4], label="a"), ["1,a,FCFS,3", "1,a,PS,4"]),
        (lambda ax: ax.axvspan(1, 2, label="a"), ["1,a,1,", "1,a,2,", "1,a,2,", "1,a,1,"]),
        (lambda ax: ax.vlines([1], 2, 3, label="a"), ["1,a,1,2", "1,a,1,3"]),
    ],
)
def test_other_kinds_of_plot_give_their_points(ax, draw, expected):
    draw(ax)
    assert rows(ax) == expected


def test_an_endless_line_gives_points_that_lie_on_it(ax):
    ax.axline((0, 1), slope=2)
    ax.set(xlim=(0, 4), ylim=(0, 20))
    assert [row.split(",")[2:] for row in rows(ax)] == [["0", "1"], ["4", "9"]]


def test_a_contour_gives_its_level_and_a_circle_no_control_point(ax):
    ax.contour([0, 1], [0, 1], [[0, 1], [0, 1]], levels=[0.25])
    assert {(row.split(",")[2], row.split(",")[4]) for row in rows(ax)} == {("0.25", "0.25")}
    ax.clear()
    ax.add_patch(plt.Circle((0, 0), 1))
    points = np.array([row.split(",")[2:] for row in rows(ax)], float)
    assert np.hypot(*points.T) == pytest.approx(1, abs=1e-3)


def test_what_has_no_points_is_left_out_with_a_message(ax):
    ax.imshow(np.zeros((2, 2, 3)))
    ax.figure.add_subplot(projection="3d").plot([1], [2], [3])
    table, losses = plotted.data(ax.figure, 3)
    assert table == "panel,series,x,y\n"
    assert "colours" in losses[0] and "three dimensions" in losses[1]
