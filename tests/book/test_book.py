"""The stored book hangs together: its links, its pages and the results that it must cover."""

import json
import re
from pathlib import Path

import pytest

from sojourn.book import pages, records, shelf

ROOT = Path(__file__).parents[2]
BOOK = {path.name: shelf.read(path) for path in shelf.chapters_in(ROOT / "notebooks")}
RECORDS = list(records.collect(BOOK))
CHECKS = [record for record in RECORDS if "status" in record]
LABELS = json.loads((ROOT / "tests/reference/labels.json").read_text())


def prose(notebook):
    return "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")


@pytest.mark.parametrize("source", LABELS)
def test_every_result_table_and_figure_of_a_source_is_checked(source):
    checked = {c["label"] for c in CHECKS if c["source"] == source and c["status"] != "cited"}
    assert set(LABELS[source]) - checked == set()


def test_the_generated_files_are_those_of_the_stored_notebooks():
    assert (ROOT / "docs/results.md").read_text("utf-8") == pages.results(CHECKS)
    assert (ROOT / "docs/errata.md").read_text("utf-8") == pages.errata(CHECKS)
    files = {name: content for record in RECORDS for name, content in records.files(record).items()}
    stored = {p.relative_to(ROOT).as_posix(): p.read_bytes() for p in ROOT.glob("figures/*/*")}
    assert stored.keys() == files.keys()
    assert [name for name in files if stored[name] != files[name]] == []


def test_the_tables_need_no_more_than_plain_latex():
    for path in ROOT.glob("figures/*/*.tex"):
        assert max(path.read_text("utf-8")) <= "ÿ", path.name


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
    solutions = [cell for cell in cells if "hide-cell" in cell.metadata.get("tags", [])]
    assert 2 <= len(solutions) == prose(BOOK[name]).count("<summary>") <= 4
    assert all("assert" in cell.source or "book." in cell.source for cell in solutions)
    assert "nbval" not in json.dumps(cells).lower()
    assert not [out for c in cells for out in c.get("outputs", []) if out.get("name") == "stderr"]
