"""The week of a course that the manual describes goes as its page says."""

import re
import shlex
from pathlib import Path

import nbformat
from drafts import code, read, sojourn, write

PAGE = (Path(__file__).parents[2] / "docs/teaching.md").read_text("utf-8")


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)


def run(folder, line):
    result = sojourn(folder, *shlex.split(line.partition(">")[0])[1:])
    assert result.returncode == 0, result.stderr
    return result.stdout


def hand_in(handout, work, folder):
    """Put the work in place of the first blank, and return the notebook."""
    notebook = read(handout)
    cell = next(cell for cell in notebook.cells if "answer = None" in cell.source)
    cell.source = cell.source.replace("answer = None", work)
    (folder / "returned").mkdir()
    nbformat.write(notebook, folder / "returned/first.ipynb")


def test_from_the_lecture_to_the_marks(tmp_path):
    (lecture, handout, mark), (key, marks) = blocks("sh"), blocks("text")
    run(tmp_path, lecture)
    assert {path.suffix for path in tmp_path.glob("lecture/figures/*/*")} >= {
        ".pdf",
        ".csv",
        ".tex",
    }
    assert "5 solutions removed" in run(tmp_path, handout)
    assert (tmp_path / "key1.csv").read_text().startswith(key)
    hand_in(tmp_path / "week1/12-md1.ipynb", blocks("python")[0], tmp_path)
    assert run(tmp_path, mark) == marks


def test_a_teachers_own_exercise(tmp_path):
    (_, handout, mark), (_, setup, solution) = blocks("sh"), blocks("python")
    question = nbformat.v4.new_markdown_cell(blocks("markdown")[0])
    cells = [setup, code("load = 0.5", "parameters"), question, code(solution, "hide-cell")]
    write(tmp_path / "mine.ipynb", *cells)
    run(tmp_path, handout.replace(" 12 ", " mine.ipynb ").replace("arrival_rate", "load"))
    assert "geometric" not in (tmp_path / "week1/mine.ipynb").read_text()
    hand_in(tmp_path / "week1/mine.ipynb", "answer = 3", tmp_path)
    assert run(tmp_path, mark) == "notebook,1\nreturned/first.ipynb,right\n"
