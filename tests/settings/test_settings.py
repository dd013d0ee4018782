"""Every chapter runs at a reader's numbers, and follows a changed assumption.

Each chapter has a file beside this one. `LIGHT` and `HEAVY` are the ends of its range, and
`draw(random)` picks all its parameters. Changing `ASSUMPTION` to `CHANGED` in its code must change
the tables and figures in `FOLLOW`. SOJOURN_SEED draws other settings.
"""

import os
import random
import runpy
from pathlib import Path

import nbformat
import pytest
from drafts import sojourn

from sojourn.book import records
from sojourn.command import catalogue

pytestmark = pytest.mark.settings

SEED = os.environ.get("SOJOURN_SEED", "1")
ROOT = Path(__file__).parents[2]
CHAPTERS = {path.stem: path for path in catalogue.chapters_in(ROOT / "notebooks")}


def settings_of(name):
    return runpy.run_path(str(Path(__file__).with_name(f"chapter_{name[:2]}.py")))


def records_in(path):
    return list(records.collect({path.name: catalogue.read(path)}))


@pytest.mark.parametrize("which", ["LIGHT", "HEAVY", "drawn"])
@pytest.mark.parametrize("name", CHAPTERS)
def test_a_chapter_runs_at_other_numbers(name, which, tmp_path):
    settings, path = settings_of(name), CHAPTERS[name]
    values = settings.get(which) or settings["draw"](random.Random(f"{SEED} {name}"))
    options = [f"--set={key}={value!r}" for key, value in values.items()]
    result = sojourn(ROOT, "reproduce", name, *options, "--out", tmp_path)
    assert result.returncode == 0, f"{options}\n{result.stderr}"
    stored, new = records_in(path), records_in(tmp_path / "notebooks" / path.name)
    assert [r.get("detail") for r in new] != [r.get("detail") for r in stored]
    assert {r["label"] for r in stored if "files" in r} <= {r["label"] for r in new}


@pytest.mark.parametrize("name", CHAPTERS)
def test_a_changed_assumption_reaches_the_tables_and_figures(name, tmp_path):
    settings, path = settings_of(name), CHAPTERS[name]
    notebook = catalogue.read(path)
    (cell,) = [
        c for c in notebook.cells if c.cell_type == "code" and settings["ASSUMPTION"] in c.source
    ]
    cell.source = cell.source.replace(settings["ASSUMPTION"], settings["CHANGED"])
    nbformat.write(notebook, tmp_path / path.name)
    result = sojourn(tmp_path, "reproduce", f"./{path.name}", "--keep-going", "--out", "out")
    copy = tmp_path / "out/notebooks" / path.name
    assert copy.exists(), result.stderr
    stored, new = (
        {r["label"]: r["files"]["csv"] for r in records_in(p) if "files" in r} for p in (path, copy)
    )
    assert (
        settings["FOLLOW"]
        and [label for label in settings["FOLLOW"] if new[label] == stored[label]] == []
    )
