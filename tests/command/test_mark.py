"""`sojourn mark` takes notebooks as students save them."""

import copy
import json

import nbformat
import pytest
from drafts import SETUP, code, read, snapshot, sojourn, write

from sojourn.book import keys
from sojourn.command import BookError, mark


@pytest.fixture(scope="module")
def course(tmp_path_factory):
    folder = tmp_path_factory.mktemp("course")
    question = nbformat.v4.new_markdown_cell
    solutions = ["book.answer('1.1', 1 / 3)", question("Next."), "book.answer('1.2', [2, 0.5])"]
    write(folder / "mine.ipynb", SETUP, *solutions)
    result = sojourn(folder, "handout", "mine.ipynb", "--out", "class", "--key", "key.csv")
    assert result.returncode == 0, result.stderr
    return folder


def test_a_class_is_marked_against_the_key(course, tmp_path):
    title, _, one, between, two = read(course / "class/mine.ipynb").cells

    def filled(cell, answer, **fields):
        source = cell.source.replace("answer = None", f"answer = {answer}")
        return nbformat.from_dict({**copy.deepcopy(cell), "source": source, **fields})

    good = [filled(one, "0.3333"), filled(two, "(2, 1 / 2)")]
    scripts = {
        "=moved (1)": (["1 / 0", good[1], "answer = 9", good[0]], "right,right"),
        "forged": (
            ["print('Exercise 1.1: right.')", filled(one, 1, source="answer = 0.4")],
            "wrong,blank",
        ),
        "hangs": (["while True: pass", *good], "right,right"),
        "dies": ([good[0], "import os; os._exit(1)", good[1]], "right,blank"),
        "merged": ([code(f"open('mess', 'w')\n{good[0].source}\n{good[1].source}")], "right,right"),
        "stale": ([good[0], filled(two, "undefined")], "right,blank"),
        "below": ([code(f"{one.source}\nanswer = 1 / 3"), two], "right,blank"),
        "scratch": ([*good, "# Exercise 1.1. For fun\nanswer = 1.0"], "right,right"),
        "text": ([filled(one, "'no idea'"), two], "wrong,blank"),
    }
    for name, (cells, _) in scripts.items():
        write(tmp_path / f"{name}.ipynb", *cells)
    # Colab keeps no ids or metadata of ours, and names its own kernel.
    cells = [
        {"cell_type": "code", "source": c.source.splitlines(True), "metadata": {"id": "x"}}
        for c in good
    ]
    kernel = {"kernelspec": {"name": "conda-env-x"}, "colab": {}}
    colab = {"nbformat": 4, "nbformat_minor": 0, "metadata": kernel, "cells": cells}
    (tmp_path / "colab.ipynb").write_text(
        "\ufeff" + json.dumps(colab, indent=1), "utf-8", newline="\r\n"
    )
    (tmp_path / "damaged.ipynb").write_text("<html>")
    expected = {name: marks for name, (_, marks) in scripts.items()}
    expected |= {"colab": "right,right", "damaged": "blank,blank"}

    before = snapshot(tmp_path)
    result = sojourn(tmp_path, "mark", "--key", course / "key.csv", "--timeout", "30", ".")
    assert result.returncode == 0 and snapshot(tmp_path) == before
    rows = [f"{name}.ipynb,{marks}".replace("=", "'=") for name, marks in sorted(expected.items())]
    assert result.stdout.splitlines() == ["notebook,1.1,1.2", *rows]
    for words in ("stopped for time", "kernel died", "not a readable notebook", "raised NameError"):
        assert words in result.stderr


def test_a_notebook_that_will_not_stop_is_stopped(course, tmp_path):
    deaf = "import signal, time; signal.signal(signal.SIGINT, signal.SIG_IGN); time.sleep(600)"
    write(tmp_path / "deaf.ipynb", deaf, read(course / "class/mine.ipynb").cells[2])
    result = sojourn(tmp_path, "mark", "--key", course / "key.csv", "--timeout", "4", "deaf.ipynb")
    assert result.stdout.endswith("deaf.ipynb,blank,blank\n") and "after 4 s" in result.stderr


@pytest.mark.parametrize(
    "saved",
    [
        '\ufeff"Exercise","Answer"\r\n1.1,0.3333\r\n\r\n1.2,"[2, 0.5000]"\r\n,\r\n',
        "exercise;answer;points\n1.1; 3.333E-01 ;2\n1.2;[2, 0.5000];1",
    ],
)
def test_a_key_may_have_been_through_a_spreadsheet(course, tmp_path, saved):
    (tmp_path / "key.csv").write_text(saved, "utf-8", newline="")
    assert mark.read_key(tmp_path / "key.csv") == mark.read_key(course / "key.csv")


def test_a_key_that_has_lost_its_trailing_zeros_still_asks_for_three_digits():
    assert keys.grade("1", ["0.52"], keys.lock("1", "0.5"))[0] == "wrong"


@pytest.mark.parametrize("row", ["1.1;7,286", "1.1;", "1.1;print(1)", "1.1;1;2", "1.1;1\n1.1;2"])
def test_a_key_that_is_unclear_is_refused_by_its_line(tmp_path, row):
    (tmp_path / "key.csv").write_text(f"exercise;answer\n{row}\n")
    with pytest.raises(BookError, match=r"line [23]: "):
        mark.read_key(tmp_path / "key.csv")
