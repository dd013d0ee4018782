"""The stored book hangs together: its links, its pages and the results that it must cover."""

import ast
import json
import re
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import nbformat
import pytest

from sojourn.book import records
from sojourn.command import catalogue, checksums, pages
from sojourn.command.handout import handout

ROOT = Path(__file__).parents[2]
BOOK = {path.name: catalogue.read(path) for path in catalogue.chapters_in(ROOT / "notebooks")}
CHECKS = records.checks(BOOK)
LABELS = json.loads((ROOT / "tests/reference/labels.json").read_text())

WORDS_A_MINUTE = 300


def prose(notebook):
    return "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")


@pytest.mark.parametrize("source", LABELS)
def test_every_result_table_and_figure_of_a_source_is_checked(source):
    checked = {c["label"] for c in CHECKS if c["source"] == source and c["status"] != "cited"}
    assert set(LABELS[source]) - checked == set()


@pytest.mark.parametrize("source", LABELS)
def test_every_result_of_a_source_is_stated(source):
    chapters = {check["notebook"] for check in CHECKS if check["source"] == source}
    text = "\n".join(prose(BOOK[name]) for name in chapters)
    stated = set(re.findall(r"^> \*\*(.+?)\*\*", text, re.MULTILINE))
    results = {label for label in LABELS[source] if not label.startswith(("Table", "Figure"))}
    assert results - stated == set()


@pytest.mark.parametrize("source", LABELS)
def test_an_erratum_has_its_own_label_and_every_consequence_names_one(source):
    slips = [c for c in CHECKS if c["source"] == source and c["status"] == "corrected"]
    causes = [slip["label"] for slip in slips if "under" not in slip]
    assert [label for label in causes if causes.count(label) > 1] == []
    assert {label for slip in slips for label in slip.get("under", [])} - set(causes) == set()
    assert [slip["label"] for slip in slips if "files" in slip and "under" not in slip] == []


@pytest.mark.parametrize("source", LABELS)
def test_the_errata_of_a_source_read_in_three_minutes(source):
    page = pages.errata([check for check in CHECKS if check["source"] == source])
    entries = "\n".join(re.findall(r"^- .*", page, re.MULTILINE))
    assert len(re.sub(r"\$.+?\$", "formula", entries).split()) <= 3 * WORDS_A_MINUTE


@pytest.mark.parametrize("name", BOOK)
def test_a_figure_names_every_series(name):
    figures = [record for record in records.collect({name: BOOK[name]}) if record["png"]]
    assert [figure["label"] for figure in figures if "unnamed" in figure["files"]["csv"]] == []


def parameters(name):
    (cell,) = [cell for cell in BOOK[name].cells if catalogue.tagged(cell, "parameters")]
    lines = ast.parse(cell.source).body
    assert all(isinstance(line, ast.Assign) and len(line.targets) == 1 for line in lines)
    return {line.targets[0].id: ast.literal_eval(line.value) for line in lines}


@pytest.mark.parametrize("name", BOOK)
def test_a_chapter_has_one_cell_of_literals(name):
    assert parameters(name)


def test_the_generated_files_are_those_of_the_stored_notebooks():
    for name, page in pages.both(BOOK).items():
        assert (ROOT / name).read_bytes() == checksums.stamped_page(page), name
    files = records.files_of(BOOK)
    paths = [path for path in ROOT.glob("figures/*/*") if path.suffix not in records.VECTORS]
    stored = {path.relative_to(ROOT).as_posix(): path.read_bytes() for path in paths}
    assert stored.keys() == files.keys()
    assert [name for name in files if stored[name] != files[name]] == []
    ledger = json.loads((ROOT / "figures/.checksums.json").read_text())
    listed = {pair for sums in ledger.values() for pair in sums.items()}
    assert {(name, checksums.checksum(content)) for name, content in files.items()} <= listed


def test_the_handout_keeps_no_solution_and_needs_none(tmp_path):
    paths, key = [ROOT / "notebooks" / name for name in BOOK], tmp_path / "key.csv"
    handout(paths, tmp_path / "class", settings={}, key=key, jobs=2)
    solutions = sum(prose(notebook).count("<summary>") for notebook in BOOK.values())
    assert len(key.read_text().splitlines()) == 1 + solutions
    for name, notebook in BOOK.items():
        copy = nbformat.read(tmp_path / "class" / name, 4)
        assert not re.search("</?details|<summary", prose(copy)), name
        assert not [cell for cell in copy.cells if catalogue.tagged(cell, "hide-cell")], name
        blanks = [cell for cell in copy.cells if "\nanswer = None\n" in cell.source]
        assert len(blanks) == prose(notebook).count("<summary>"), name
    ruff = [sys.executable, "-m", "ruff", "check", "--isolated", "--select=F821", tmp_path]
    assert subprocess.run(ruff, cwd=tmp_path).returncode == 0  # no name is left undefined


def test_the_contents_list_the_chapters_and_each_links_to_its_neighbours():
    names, contents = list(BOOK), (ROOT / "notebooks/README.md").read_text("utf-8")
    assert re.findall(r"]\((\d.+?)\)", contents) == names
    for i, name in enumerate(names):
        links = re.findall(r"]\((.+?)\)", BOOK[name].cells[-1].source)
        assert links == [*names[:i][-1:], "README.md", *names[i + 1 :][:1]]


def test_no_link_is_broken():
    texts = {ROOT / "notebooks" / name: prose(notebook) for name, notebook in BOOK.items()}
    texts |= {p: p.read_text("utf-8") for p in [ROOT / "README.md", *ROOT.glob("[dn]o*/*.md")]}
    for path, text in texts.items():
        for target in re.findall(r"]\(([\w./-]+\.(?:md|ipynb|png|csv|tex))[)#]", text):
            assert (path.parent / target).is_file(), (path.name, target)


@pytest.mark.parametrize("name", list(BOOK)[1:])
def test_a_chapter_ends_with_folded_solutions_and_skips_no_cell(name):
    cells = BOOK[name].cells
    exercises = [(cell, after) for cell, after in pairwise(cells) if "<summary>" in cell.source]
    assert 2 <= len(exercises) == prose(BOOK[name]).count("<summary>") <= 5
    for number, (question, solution) in enumerate(exercises, 1):
        assert re.search(r"digits|whole\s+number", question.source.partition("<details")[0]), number
        assert catalogue.tagged(solution, "hide-cell") and solution.source.startswith(
            "# Solution\n"
        )
        shown = [out.get("metadata", {}).get(records.KEY, {}) for out in solution.outputs]
        assert [one["exercise"] for one in shown if "answer" in one] == [f"{name[:2]}.{number}"]
    assert "nbval" not in json.dumps(cells).lower()
    assert not [out for c in cells for out in c.get("outputs", []) if out.get("name") == "stderr"]


@pytest.mark.parametrize("name", BOOK)
def test_no_cell_has_an_assert_which_would_stop_a_reader_who_keeps_going(name):
    trees = [ast.parse(cell.source) for cell in BOOK[name].cells if cell.cell_type == "code"]
    assert not [node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Assert)]


def test_at_the_books_numbers_every_simulation_tells_at_its_first_sharp_run():
    assert [c["label"] for c in CHECKS if c["status"] in ("inconclusive", "failed")] == []
    assert [c["label"] for c in CHECKS if "run missed" in c["detail"]] == []
