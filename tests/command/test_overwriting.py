"""The command replaces or deletes only what it wrote and nobody has changed since.

Cells run in this process and figures are not drawn, so that hundreds of runs take seconds.
"""

import base64
import io
import json
import random
import shutil
from pathlib import Path

import nbformat
import pytest
from drafts import SETUP, change, checkout, read, snapshot, strip, write
from PIL import Image

from sojourn.book import chapter, figures, plotted, records
from sojourn.command import cli, kernels, pictures

RELEASED = json.loads((Path(__file__).parents[1] / "released/folder.json").read_text())
EDITS = [
    lambda notebook: notebook.cells.append(nbformat.v4.new_markdown_cell("My note.")),
    lambda notebook: notebook.cells[1].metadata.setdefault("tags", []).append(str(random.random())),
    lambda notebook: notebook.cells[0].metadata.update(slideshow={"slide_type": "slide"}),
    lambda notebook: notebook.cells[0].update(attachments={"a.png": {"image/png": "AAAA"}}),
    lambda notebook: notebook.metadata.update(rise={"theme": "sky"}),
]


class Command:
    """`sojourn` with a stand-in for the kernels."""

    def __init__(self, monkeypatch, capsys):
        self.patch, self.capsys, self.meanwhile = monkeypatch, capsys, lambda: None
        monkeypatch.setattr(kernels, "run_all", self.run_all)
        monkeypatch.setattr(cli.signal, "signal", lambda *_: None)
        monkeypatch.setattr(figures, "use_style", lambda: None)
        monkeypatch.setattr(figures, "picture", lambda f, suffix="png": f"{f} {suffix}".encode())
        monkeypatch.setattr(plotted, "data", lambda figure, _: (f"{figure}\n", []))
        monkeypatch.setattr(chapter.plt, "close", lambda _: None)
        monkeypatch.setattr(chapter, "display", self.display)

    def display(self, content, raw, metadata=None):
        if "image/png" in content:
            content["image/png"] = chapter.base64.b64encode(content["image/png"]).decode()
        output = {"output_type": "display_data", "data": content, "metadata": metadata or {}}
        self.outputs.append(nbformat.from_dict(output))

    def execute(self, notebook, formats=""):
        self.patch.setenv(records.FORMATS, formats)
        names = {}
        for count, cell in enumerate(c for c in notebook.cells if c.cell_type == "code"):
            cell.outputs, cell.execution_count = [], count + 1
            self.outputs = cell.outputs
            exec(cell.source, names)

    def run_all(self, notebooks, jobs, variables):
        self.ran = True
        for notebook in notebooks.values():
            self.execute(notebook, variables[records.FORMATS])
        self.meanwhile()
        return {}

    def __call__(self, folder, *arguments):
        """The message of a refusal, or nothing if all went well."""
        self.ran = False
        self.patch.chdir(folder)
        status = cli.main(["reproduce", *map(str, arguments)])
        self.said, message = self.capsys.readouterr()
        assert bool(status) == bool(message)
        return message


@pytest.fixture
def command(monkeypatch, capsys):
    return Command(monkeypatch, capsys)


def cells(number, value=0, label="a"):
    return [
        SETUP,
        f"book.verified('({number})', 'A claim', {value}, {value}, at='once')",
        f"book.table('table {number} {label}', 'A table.', [{{'x': {value}}}])",
        f"book.figure('figure {number} {label}', 'A figure.', {value})",
    ]


@pytest.fixture
def clone(tmp_path):
    for number in (1, 2):
        write(tmp_path / f"clone/notebooks/0{number}-chapter.ipynb", *cells(number))
    return checkout(tmp_path / "clone")


def work(content):
    """A notebook's text and metadata."""
    notebook = nbformat.reads(content.decode(), 4)
    strip(notebook)
    return notebook


@pytest.mark.parametrize("in_place", [True, False])
@pytest.mark.parametrize("seed", range(6))
def test_random_edits_and_runs_lose_nothing_and_refuse_only_with_cause(
    command, clone, tmp_path, seed, in_place
):
    chance, root = random.Random(seed), clone if in_place else tmp_path / "out"
    theirs, stripped = set(), set()  # what the user has made or changed; notebooks left bare
    assert not command(clone, "--out", root)
    for step in range(1, 40):
        files = [n for n in snapshot(root) if not n.endswith(("json", "toml"))]
        name, number = chance.choice(files), chance.choice([1, 2])
        path, source = root / name, clone / f"notebooks/0{number}-chapter.ipynb"
        is_notebook = name.endswith("ipynb")
        action = chance.choice(["revise", "edit", "create", "delete", "jupyter", "strip", *"rrrr"])
        if action == "revise":
            write(source, *cells(number, step, chance.choice("ab")))
            stripped |= {source.name} if in_place else set()
        elif action == "edit" and is_notebook:
            change(path, chance.choice(EDITS))
            theirs |= set() if in_place else {name}
        elif action in ("edit", "create"):
            if action == "create":
                name = (
                    f"figures/processor-sharing/figure-{number}-b.{chance.choice(['csv', 'pdf'])}"
                )
            with (root / name).open("ab") as file:
                file.write(f"mine {step}".encode())
            theirs.add(name)
        elif action == "delete" and not (in_place and is_notebook):
            path.unlink()
            theirs.discard(name)
        elif action == "jupyter" and is_notebook:
            change(path, command.execute)
            change(path, lambda notebook: notebook.metadata.update(language_info={"name": "py"}))
            stripped.discard(path.name)
        elif action == "strip" and is_notebook:
            change(path, strip)
            stripped.add(path.name)
        elif action == "r":
            chosen, formats = chance.choice([[], [number]]), chance.choice([[], ["--format=pdf"]])
            run = {source.name} if chosen else {"01-chapter.ipynb", "02-chapter.ipynb"}
            before = snapshot(root)
            refusal = command(clone, *chosen, *formats, "--out", root)
            after = snapshot(root)
            if refusal:
                named = {name for name in theirs if name in refusal}
                assert after == before and (named or any(n in refusal for n in stripped - run))
                assert set(refusal.split("\n  ")[1:-1]) <= theirs
                for name in named:  # as good as renaming them
                    (root / name).unlink()
                theirs -= named
                continue
            assert all(after[name] == before[name] for name in theirs)
            stripped -= run
            book = {n[10:]: read(root / n) for n in after if n.endswith("ipynb")}
            assert records.files_of(book).items() <= after.items()
            for name in book:
                if name.encode() in before.get("docs/results.md", b""):
                    assert name.encode() in after["docs/results.md"]
                if in_place:
                    assert work(after[f"notebooks/{name}"]) == work(before[f"notebooks/{name}"])
            for name in {n for n in after if n.startswith("figures/p")} - theirs:
                picture = after.get(name[:-3] + "png", b"")
                assert stripped or name.replace(".pdf", ".png") in records.files_of(book)
                assert stripped or name[-3:] != "pdf" or after[name][:-3] == picture[:-3]
            assert not command(clone, *chosen, "--out", root) and snapshot(root) == after


@pytest.mark.parametrize(
    "name",
    ["docs/results.md", "docs/errata.md", "figures/processor-sharing/table-1-a.tex"],
)
def test_a_file_of_the_users_stops_the_command_before_it_runs(command, clone, tmp_path, name):
    assert not command(clone)
    for root in (clone, tmp_path / "elsewhere"):
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        with (root / name).open("a") as file:
            file.write("Mine.\n")
        before = snapshot(root)
        assert name in command(clone, 1, "--out", root)
        assert not command.ran and snapshot(root) == before


def test_a_chapter_edited_in_a_clone_is_never_replaced_from_elsewhere(command, clone, tmp_path):
    other = shutil.copytree(clone, tmp_path / "other")
    assert not command(other, "--out", clone)
    change(clone / "notebooks/01-chapter.ipynb", EDITS[0])
    assert not command(clone)
    assert "notebooks/01-chapter.ipynb" in command(other, "--out", clone)


def test_a_clone_follows_what_git_does_to_its_chapters_and_figures(command, clone):
    assert not command(clone)
    committed = snapshot(clone)
    for part in ("notebooks", "figures", "docs", ""):
        write(clone / "notebooks/01-chapter.ipynb", *cells(1, 5))
        assert not command(clone)
        for name in (name for name in committed if name.startswith(part)):  # git checkout PART
            (clone / name).write_bytes(committed[name])
        assert not command(clone)
    assert snapshot(clone) == committed
    (clone / "figures/.checksums.json").write_text("<<<<<<< a merge gone wrong")
    assert not command(clone) and snapshot(clone) == committed


@pytest.mark.parametrize("name", ["notebooks/01-chapter.ipynb", "docs/errata.md"])
def test_what_is_saved_during_a_run_is_kept(command, clone, name):
    assert not command(clone)
    path = clone / name
    command.meanwhile = lambda: path.write_text(path.read_text().replace("# ", "# My "))
    refusal = command(clone)
    assert name in refusal and "delete" not in refusal and "# My " in path.read_text()


def test_a_stripped_notebook_does_not_empty_the_pages(command, clone):
    assert not command(clone)
    whole = snapshot(clone)
    for path in clone.glob("notebooks/*"):
        change(path, strip)
    assert "02-chapter.ipynb has lost outputs" in command(clone, 1) and not command.ran
    assert not command(clone) and snapshot(clone) == whole


def test_copies_and_notes_are_no_chapters(command, clone):
    assert not command(clone)
    page = (clone / "docs/results.md").read_text()
    for name in ["01-chapter (1)", "01-chapter-Copy1", "01-chapter_old", "2026-12-01-notes"]:
        shutil.copy(clone / "notebooks/01-chapter.ipynb", clone / f"notebooks/{name}.ipynb")
    assert not command(clone) and (clone / "docs/results.md").read_text() == page


def test_a_link_is_the_users(command, clone, tmp_path):
    assert not command(clone)
    table = clone / "figures/processor-sharing/table-1-a.csv"
    table.symlink_to(table.rename(tmp_path / "kept.csv"))
    write(clone / "notebooks/01-chapter.ipynb", *cells(1, 5))
    assert table.name in command(clone) and table.read_text() == "x\n0\n"


def test_two_tables_cannot_share_a_file(command, clone):
    write(clone / "notebooks/02-chapter.ipynb", *cells(1, 5))
    assert "used twice, in 01-chapter.ipynb and 02-chapter.ipynb" in command(clone)


def test_a_chapter_of_the_contents_is_not_hidden_by_a_shorter_name(command, clone):
    (clone / "notebooks/README.md").write_text("[One](01-chapter.ipynb)")
    write(clone / "notebooks/01-chap.ipynb", *cells(3))
    assert not command(clone)
    assert "01-chapter.ipynb" in (clone / "docs/results.md").read_text()


def test_what_is_removed_is_named(command, clone, tmp_path):
    for label in "ab":
        write(tmp_path / label / "mine.ipynb", *cells(3, label=label))
        assert not command(tmp_path, f"{label}/mine.ipynb", "--out", "out")
    assert "Removed figures/processor-sharing/table-3-a.tex" in command.said


def test_a_renamed_notebook_is_told_which_copy_is_in_its_way(command, tmp_path):
    write(tmp_path / "old.ipynb", *cells(3))
    assert not command(tmp_path, "old.ipynb", "--out", "out")
    write(tmp_path / "new.ipynb", *cells(3, 1))
    stale = tmp_path / "out/notebooks/old.ipynb"
    assert f"move {stale} out" in command(tmp_path, "new.ipynb", "--out", "out")
    stale.rename(tmp_path / "elsewhere.ipynb")
    assert not command(tmp_path, "new.ipynb", "--out", "out")


def test_windows_line_ends_are_no_edit(command, clone, tmp_path):
    out = tmp_path / "out"
    assert not command(clone, "--out", out)
    for name, content in snapshot(out).items():
        (out / name).write_bytes(content.replace(b"\n", b"\r\n"))
    before = snapshot(out)
    assert not command(clone, "--out", out) and snapshot(out) == before
    write(clone / "notebooks/01-chapter.ipynb", *cells(1, 5))
    assert not command(clone, "--out", out)
    assert (out / "figures/processor-sharing/table-1-a.csv").read_text() == "x\n5\n"


def test_a_run_that_ends_during_another_loses_nothing(command, clone, tmp_path):
    def the_other_run():
        command.meanwhile = lambda: None
        assert not command(clone, 2, "--out", tmp_path / "out")

    command.meanwhile = the_other_run
    assert not command(clone, 1, "--out", tmp_path / "out")
    assert not command(clone, "--out", tmp_path / "whole")
    assert snapshot(tmp_path / "out") == snapshot(tmp_path / "whole")


@pytest.mark.parametrize("swaps", range(11))
def test_a_run_killed_between_two_files_leaves_a_folder_that_the_next_accepts(
    command, clone, tmp_path, monkeypatch, swaps
):
    out, replace, left = tmp_path / "out", Path.replace, iter(range(swaps))
    assert not command(clone, "--format=pdf", "--out", out)

    def replace_or_die(draft, path):
        if next(left, None) is None:
            raise KeyboardInterrupt
        return replace(draft, path)

    write(clone / "notebooks/01-chapter.ipynb", *cells(1, 5))
    write(clone / "notebooks/02-chapter.ipynb", *cells(2, 5, "b"))
    with monkeypatch.context() as killed:
        killed.setattr(Path, "replace", replace_or_die)
        killed.setattr(Path, "unlink", lambda *_, **__: None)  # a killed process tidies nothing
        assert "interrupted" in command(clone, "--format=pdf", "--out", out)
    write(clone / "notebooks/01-chapter.ipynb", *cells(1, 6))
    for folder in (out, tmp_path / "fresh"):
        assert not command(clone, "--format=pdf", "--out", folder)
    assert snapshot(out) == snapshot(tmp_path / "fresh")


@pytest.mark.parametrize(("level", "is_kept"), [(101, True), (140, False)])
def test_a_picture_that_differs_only_by_rounding_is_kept(tmp_path, level, is_kept):
    def notebook(level):
        picture, png = Image.new("RGBA", (4, 4), "white"), io.BytesIO()
        picture.putpixel((1, 1), (level, 0, 0, 255))
        picture.save(png, "png")
        content = {"image/png": base64.b64encode(png.getvalue()).decode()}
        cell = nbformat.v4.new_code_cell(
            id="a", outputs=[nbformat.v4.new_output("display_data", content)]
        )
        return nbformat.v4.new_notebook(cells=[cell])

    new = notebook(level)
    pictures.keep_unchanged(new, notebook(100), tmp_path)
    assert (new == notebook(100)) == is_kept


def test_a_figure_that_jupyter_has_redrawn_gets_its_new_vector_file(command, clone):
    assert not command(clone, "--format=pdf")
    write(clone / "notebooks/01-chapter.ipynb", *cells(1, 5))
    change(clone / "notebooks/01-chapter.ipynb", command.execute)
    assert not command(clone, "--format=pdf")
    assert (clone / "figures/processor-sharing/figure-1-a.pdf").read_text() == "5 pdf"


def test_a_label_finds_its_chapter(command, clone, tmp_path):
    assert not command(clone)
    assert not command(clone, "Table 2 A", "--out", tmp_path / "out")
    assert [path.name for path in tmp_path.glob("out/notebooks/*")] == ["02-chapter.ipynb"]
    write(clone / "notebooks/01-chapter.ipynb", *cells(2))
    assert not command(clone)
    assert "01-chapter (Egorova)\n  02-chapter (Egorova)" in command(clone, "fig. 2 a")


@pytest.fixture
def released(tmp_path):
    """A folder that version 0.1.0 wrote, and a clone whose chapters have changed since."""
    for name, content in RELEASED.items():
        (tmp_path / "old" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "old" / name).write_bytes(content.encode("latin-1"))
    write(tmp_path / "new/notebooks/01-first.ipynb", *cells(1))
    write(tmp_path / "new/notebooks/02-second.ipynb", *cells(2))
    return tmp_path / "old", checkout(tmp_path / "new")


def test_a_released_folder_is_renewed_chapter_by_chapter(command, released):
    old, new = released
    assert not command(new, 1, "--out", old)
    assert "## The chapter on equal sharing" in (old / "docs/results.md").read_text()
    errata = (old / "docs/errata.md").read_text()
    assert "## Transforms and tail" in errata and "# Mandjes" not in errata
    assert errata.index("change a result") < errata.index("A factor") < errata.index("Misprints")
    assert not command(new, 2, "--out", old) and not command(new, "--out", new / "fresh")
    aside = {name: content for name, content in snapshot(old).items() if "before-upgrade" in name}
    assert snapshot(old) == snapshot(new / "fresh") | aside


@pytest.mark.parametrize("name", RELEASED)
def test_a_change_in_a_released_folder_is_never_lost(command, released, name):
    old, new = released
    (old / name).write_bytes(RELEASED[name].encode("latin-1") + b"\n")
    if name.endswith("ipynb"):
        change(old / name, EDITS[0])
    before = snapshot(old)
    refusal = command(new, "--out", old)
    after = snapshot(old)
    if refusal:
        assert f"\n  {name}\n" in refusal and not command.ran and after == before
    else:
        assert f"Moved {name} to before-upgrade/" in command.said
        assert after[f"before-upgrade/{name}"] == before[name]


def test_a_released_clone_keeps_the_chapters_that_it_stamped(command, released):
    old, new = released
    assert "notebooks/01-first.ipynb" in command(new, "--out", checkout(old))
