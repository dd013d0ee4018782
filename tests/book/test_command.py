"""The `sojourn` command, on a small checkout of its own."""

import os
import signal
import subprocess
import sys
import time

import nbformat
import pytest

SETUP = "from sojourn.book import Chapter, Printed\nbook = Chapter('Egorova')"
TABLE = "book.table('Table 9.1', 'A caption.', [{'x': Printed('0.5', 0.6)}], differing=1)"
FIGURE = """import matplotlib.pyplot as plt
plt.plot([0, 1], [2, 3], label='line')
book.figure('Figure 9.1', 'A caption.', plt.gcf())"""
COMMAND = [sys.executable, "-m", "sojourn"]


def write(root, name, *sources):
    cells = [nbformat.v4.new_markdown_cell(f"# About {name}")]
    cells += [nbformat.v4.new_code_cell(source) for source in sources]
    nbformat.write(nbformat.v4.new_notebook(cells=cells), root / "notebooks" / f"{name}.ipynb")


def sojourn(root, *arguments, **environment):
    settings = {"cwd": root, "env": os.environ | environment, "capture_output": True, "text": True}
    return subprocess.run([*COMMAND, *arguments], **settings)


def snapshot(root):
    return {str(p.relative_to(root)): p.read_bytes() for p in root.rglob("*") if p.is_file()}


@pytest.fixture
def root(tmp_path):
    checkout = tmp_path / "checkout"
    (checkout / "notebooks").mkdir(parents=True)
    (checkout / "pyproject.toml").write_text('[project]\nname = "sojourn"\n')
    write(checkout, "01-plain", "1 + 1")
    return checkout


def test_a_run_writes_everything_and_a_second_changes_no_byte(root, tmp_path):
    write(root, "02-full", SETUP, TABLE, FIGURE)
    foreign = tmp_path / "kernels" / "python3"
    foreign.mkdir(parents=True)
    (foreign / "kernel.json").write_text(
        '{"argv": ["false"], "display_name": "x", "language": "x"}'
    )
    result = sojourn(root, "reproduce", JUPYTER_PATH=str(tmp_path))
    assert result.returncode == 0 and "1 corrected, 1 illustrated" in result.stdout
    first = snapshot(root)
    assert b"1,line,1,3" in first["figures/processor-sharing/figure-9.1.csv"]
    assert rb"\textbf{0.5}\dag" in first["figures/processor-sharing/table-9.1.tex"]
    assert first["figures/processor-sharing/figure-9.1.png"].startswith(b"\x89PNG")
    assert b"| Table 9.1 | corrected |" in first["docs/results.md"]
    assert b"../notebooks/02-full.ipynb" in first["docs/errata.md"]
    assert sojourn(root, "reproduce", "2").returncode == 0 and snapshot(root) == first
    assert sojourn(root, "reproduce", "plain").returncode == 0 and snapshot(root) == first


def test_a_failure_names_notebook_cell_and_label_and_writes_nothing(root):
    write(root, "02-wrong", SETUP, "book.verified('(9.9)', 'A claim', 1, 2, at='once')")
    before, result = snapshot(root), sojourn(root, "reproduce")
    assert result.returncode == 1 and snapshot(root) == before
    assert "02-wrong.ipynb, cell 3" in result.stderr and "(9.9)" in result.stderr


def test_out_writes_only_there_and_never_over_a_changed_notebook(root, tmp_path):
    before, out = snapshot(root), tmp_path / "out"
    assert sojourn(root, "reproduce", "--out", str(out)).returncode == 0
    assert snapshot(root) == before
    assert set(snapshot(out)) == {"notebooks/01-plain.ipynb", "docs/results.md", "docs/errata.md"}
    write(out, "01-plain", "'my own work'")
    changed, result = snapshot(out), sojourn(root, "reproduce", "--out", str(out))
    assert result.returncode == 1 and "you have changed" in result.stderr
    assert snapshot(out) == changed


@pytest.mark.skipif(os.name != "posix", reason="sends a signal to a process group")
def test_ctrl_c_leaves_the_files_whole_and_no_kernel(root, tmp_path):
    marker = tmp_path / "pid"
    announce = (
        f"import os, pathlib, time\npathlib.Path({str(marker)!r}).write_text(str(os.getpid()))"
    )
    write(root, "02-slow", announce, "time.sleep(600)")
    before = snapshot(root)
    process = subprocess.Popen([*COMMAND, "reproduce"], cwd=root, start_new_session=True)
    while not (marker.exists() and marker.read_text()):
        assert process.poll() is None
        time.sleep(0.1)
    os.killpg(process.pid, signal.SIGINT)
    assert process.wait() == 130 and snapshot(root) == before
    with pytest.raises(ProcessLookupError):
        os.kill(int(marker.read_text()), 0)


def test_the_small_commands(root):
    assert sojourn(root, "list").stdout == "01-plain  About 01-plain\n"
    assert sojourn(root, "--version").stdout.startswith("sojourn 0.")
    assert "no notebook is called '7'" in sojourn(root, "reproduce", "7").stderr


def test_lab_copies_notebooks_but_keeps_changed_ones(root, tmp_path):
    write(root, "02-other", "2")
    mine, stand_in = tmp_path / "mine", tmp_path / "modules"
    mine.mkdir()
    stand_in.mkdir()
    (mine / "01-plain.ipynb").write_text("my own work")
    (stand_in / "jupyterlab.py").write_text("import os; print('serving', os.getcwd())")
    result = sojourn(root, "lab", str(mine), PYTHONPATH=str(stand_in))
    assert "Kept your 01-plain.ipynb" in result.stdout and f"serving {mine}" in result.stdout
    assert (mine / "01-plain.ipynb").read_text() == "my own work"
    assert (mine / "02-other.ipynb").read_bytes() == (
        root / "notebooks/02-other.ipynb"
    ).read_bytes()
