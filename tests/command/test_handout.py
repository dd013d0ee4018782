"""A handout keeps no solution, and no solved chapter gets among handouts."""

import nbformat
import pytest
from drafts import SETUP, change, checkout, code, read, snapshot, sojourn, write

from sojourn.command import cli
from sojourn.command.handout import strip

FOLD = "<details><summary>Solution</summary>\n\nA secret.\n\n</details>"


def text(source, **fields):
    return nbformat.v4.new_markdown_cell(source, **fields)


def hidden():
    return code("'secret'", "hide-cell")


@pytest.fixture
def handout(tmp_path, monkeypatch, capsys):
    """Hand out a notebook with these cells. Gives the copy's text, or None, and what was said."""
    monkeypatch.setattr(cli.signal, "signal", lambda *_: None)

    def handout(*cells):
        write(tmp_path / "mine.ipynb", "1 + 1", *cells, text("The end."))
        status = cli.main(["handout", str(tmp_path / "mine.ipynb"), "--out", str(tmp_path / "out")])
        copy = tmp_path / "out/mine.ipynb"
        assert copy.exists() == (status == 0)
        return copy.read_text() if copy.exists() else None, "".join(capsys.readouterr())

    return handout


PASTED = {"attachments": {"a.png": {"image/png": "secretAA"}}}
REMOVED = {
    "plain": [text(f"Why?\n\n{FOLD}"), hidden()],
    "bold": [text(FOLD.replace("Solution", "<b>Solution</b>")), hidden()],
    "lower case": [text(FOLD.replace("Solution", "Show the solution")), hidden()],
    "capital tags": [text("<DETAILS open>\n<SUMMARY class='a'>Answer</SUMMARY>secret</DETAILS >")],
    "blank cell": [text(FOLD), code(""), text(" "), hidden(), hidden()],
    "nested": [text(FOLD.replace("A secret", "<details><summary>Hint</summary></details>secret"))],
    "in a hint": [text(f"<details><summary>Hint</summary>Think.{FOLD}</details>")],
    "mathematics": [text("If $a<b$, why?\n" + FOLD.replace("A secret", "A secret: $x<y$"))],
    "picture": [text(FOLD.replace("A secret", "![](attachment:a.png)"), **PASTED)],
    "tagged": [text("secret", metadata={"tags": ["Solution"]}), code("'secret'", "solution")],
    "comment": [code("# Solution\n'secret'")],
    "nbgrader's whole cell": [code("### SOLUTION 2:\n'secret'")],
}
STOPPED = {
    "heading": [text("### Solution\nsecret")],
    "run-in heading": [text("Why?\n\n**Solution.** It is a secret.")],
    "in a sentence": [text("Why? **Answer**: a secret.")],
    "nbgrader": [code("x = 1\n### BEGIN SOLUTION\n'secret'\n### END SOLUTION")],
    "nbgrader's flag": [text("secret", metadata={"nbgrader": {"solution": True}})],
    "directive": [text("```{solution} ex1\nsecret\n```")],
    "comment": [text("<!-- solution: secret -->")],
    "unclosed": [text("<details><summary>Solution</summary>"), text("secret</details>")],
    "hidden": [hidden()],
}


@pytest.mark.parametrize("cells", REMOVED.values(), ids=REMOVED)
def test_a_solution_is_removed_and_counted(handout, cells):
    copy, said = handout(*cells)
    assert "secret" not in copy and "The end." in copy and "1 solutions removed" in said


@pytest.mark.parametrize("cells", STOPPED.values(), ids=STOPPED)
def test_what_looks_like_a_solution_stops_the_handout(handout, cells):
    copy, said = handout(*cells)
    assert copy is None and "mine.ipynb, cell 3:" in said


def test_code_that_may_belong_to_a_solution_stops_it_too(handout):
    assert "cell 4: it is code that follows" in handout(text(FOLD), code("'secret'"))[1]


@pytest.mark.parametrize(
    "cell",
    [
        *map(
            text, ["*Solution.* secret", "Solution. secret", "**Solution to Exercise 1.2.** secret"]
        ),
        *map(
            text,
            ["**Solution (a).** secret", "**1.** Why? **Answer:** secret", "**Solution** A secret"],
        ),
        *map(
            text,
            ["## Exercise 1: Solution", "### Solution 1a", "## 1.2 Solution\r\n", "## Answer key"],
        ),
        *map(
            text,
            ["## Solutions to the exercises", "<h3>Suggested solution</h3>", "> Answer: secret"],
        ),
        *map(text, [":::{dropdown} Answer", "::: {.solution}", "<!-- answer: secret -->"]),
        text("<details><summary>Click to reveal</summary>secret</details>"),
        *map(
            code,
            ["# Solution 1a", "# Solution - use Little", "# --- Solution ---", "#@title Solution"],
        ),
        *map(code, ["import math\n# Solution:", "# Answer\n1", "# SOLUTION START"]),
        code("'secret'", "solution_1"),
    ],
    ids=lambda cell: cell.source,
)
def test_no_usual_title_of_a_solution_passes_unless_the_teacher_says_so(cell):
    for tags, is_seen in [([], True), (["keep"], False)]:
        marked = nbformat.from_dict(
            {**cell, "metadata": {"tags": cell.metadata.get("tags", []) + tags}}
        )
        result = strip(nbformat.v4.new_notebook(cells=[marked]))
        assert bool(result.removed or result.suspects) == is_seen


@pytest.mark.parametrize(
    "cells",
    [
        [text("Why?"), code("tail = 2"), code("book.answer('1', tail)")],
        [code("# Solution"), code("2"), code("book.answer('1', 2)")],
        [text("So.", metadata={"tags": ["solution"]}), code("2")],
    ],
)
def test_code_in_the_midst_of_a_solution_stops_it(handout, cells):
    assert "cell 4: it " in handout(*cells)[1]


def test_a_parameter_that_would_go_stale_is_named(root, tmp_path):
    write(root / "notebooks/01-plain.ipynb", code("lam = 1\nload = lam / 4", "parameters"))
    refusal = sojourn(root, "handout", "--set", "lam=3", "--out", tmp_path / "class").stderr
    assert "load would keep its old value" in refusal


def test_ordinary_text_stays(handout):
    prose = (
        "## The exact solution\nAnswer with a number. It has a unique\n"
        "solution. Write your **answer** below.\n\n"
        "**Answer** the questions.\n<details><summary>Hint</summary>a</details>"
    )
    copy, said = handout(
        text(prose),
        text(f"Write `{FOLD[:36]}`."),
        code("solution = 1  # kept\nx = a.answer(3)  # solution"),
    )
    assert "Hint" in copy and "# kept" in copy and "0 solutions removed" in said


@pytest.fixture
def root(tmp_path):
    exercise = text(
        f"**1.** Double it. See [1](01-plain.ipynb), [it](../docs/results.md).\n\n{FOLD}"
    )
    solution = code("# Solution\nbook.answer('1.1', 2 * load)", "hide-cell")
    cells = [SETUP, code("load = 0.617", "parameters"), exercise, solution]
    write(tmp_path / "checkout/notebooks/01-plain.ipynb", *cells)
    return checkout(tmp_path / "checkout")


def test_a_key_follows_the_parameters_and_never_a_stale_output(root, tmp_path):
    chapter, out = root / "notebooks/01-plain.ipynb", tmp_path / "class"

    def key(name, *options):
        result = sojourn(root, "handout", "--out", out, "--key", tmp_path / name, *options)
        assert result.returncode == 0, result.stderr
        return (tmp_path / name).read_text(), "ran " in result.stdout

    assert sojourn(root, "reproduce").returncode == 0
    assert key("a.csv") == ("exercise,answer\n1.1,1.234\n", False)
    copy = read(out / chapter.name)
    assert copy.cells[3].source == "**1.** Double it. See [1](01-plain.ipynb), it."
    assert "\nanswer = None\n" in copy.cells[4].source and "1.234" not in str(copy)
    assert key("b.csv", "--set", "load=0.25") == ("exercise,answer\n1.1,0.5000\n", True)
    change(chapter, lambda notebook: notebook.cells[2].update(source="load = 2.0"))
    assert key("c.csv") == ("exercise,answer\n1.1,4.000\n", True)
    assert (
        "a new name" in sojourn(root, "handout", "--out", out, "--key", tmp_path / "a.csv").stderr
    )


def test_nothing_solved_goes_among_handouts_and_no_work_is_replaced(root, tmp_path):
    out, stand_in = tmp_path / "class", tmp_path / "modules"
    assert sojourn(root, "handout", "--out", out).returncode == 0
    change(out / "01-plain.ipynb", lambda notebook: notebook.cells.append(code("'my work'")))
    stand_in.mkdir()
    (stand_in / "jupyterlab.py").write_text("import os; print('serving', os.getcwd())")
    before = snapshot(tmp_path)
    for folder, arguments in [(root, [out]), (out, [])]:
        assert (
            sojourn(folder, "lab", *arguments, PYTHONPATH=str(stand_in)).stdout
            == f"serving {out}\n"
        )
    for folder, arguments, message in [
        (root, ["reproduce", "--out", out], "holds handouts"),
        (root, ["reproduce", "--out", out / "solved"], "holds handouts"),
        (root, ["handout", "--out", out], "01-plain.ipynb"),
        (root, ["handout", "--out", "notebooks"], "the notebooks themselves"),
        (root, ["handout", "--out", "."], "has solutions"),
        (root, ["handout", "--out", out, "--key", out / "key.csv"], "would be handed out"),
    ]:
        refusal = sojourn(folder, *arguments).stderr
        assert message in refusal and "delete" not in refusal
    assert {n: c for n, c in snapshot(tmp_path).items() if "pycache" not in n} == before
