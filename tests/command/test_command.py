"""The `sojourn` command, on a small checkout of its own."""

import os
import signal
import subprocess
import time
from functools import partial

import nbformat
import pytest
from drafts import COMMAND, SETUP, checkout, code, read, snapshot, sojourn, write

TABLE = "book.table('Table 9.1', 'A caption.', [{'x': Printed('0.5', 0.6)}], differing=1)"
FIGURE = """import matplotlib.pyplot as plt
plt.plot([0, 1], [2, 3], label='line')
book.figure('Figure 9.1', 'A caption.', plt.gcf())"""


@pytest.fixture
def root(tmp_path):
    write(tmp_path / "checkout/notebooks/01-plain.ipynb", "1 + 1")
    return checkout(tmp_path / "checkout")


def test_a_run_writes_everything_and_a_second_changes_no_byte(root, tmp_path):
    write(root / "notebooks/02-full.ipynb", SETUP, TABLE, FIGURE)
    foreign = tmp_path / "kernels" / "python3"
    foreign.mkdir(parents=True)
    (foreign / "kernel.json").write_text(
        '{"argv": ["false"], "display_name": "x", "language": "x"}'
    )
    vectors = ["--format", "pdf", "--format", "svg"]
    result = sojourn(root, "reproduce", *vectors, JUPYTER_PATH=str(tmp_path))
    assert result.returncode == 0 and "1 corrected, 1 illustrated" in result.stdout
    first = snapshot(root)
    assert b"1,line,1,3" in first["figures/processor-sharing/figure-9.1.csv"]
    assert rb"\textbf{0.5}\dag" in first["figures/processor-sharing/table-9.1.tex"]
    assert first["figures/processor-sharing/figure-9.1.png"].startswith(b"\x89PNG")
    assert b"| Table 9.1 | corrected |" in first["docs/results.md"]
    assert b"../notebooks/02-full.ipynb" in first["docs/errata.md"]
    assert first["figures/processor-sharing/figure-9.1.pdf"].startswith(b"%PDF")
    assert b"<svg" in first["figures/processor-sharing/figure-9.1.svg"]
    assert sojourn(root, "reproduce", "2", *vectors).returncode == 0 and snapshot(root) == first
    assert sojourn(root, "reproduce", "full").returncode == 0 and snapshot(root) == first


def test_a_failure_names_notebook_cell_and_label_and_writes_nothing(root):
    write(
        root / "notebooks/02-wrong.ipynb",
        SETUP,
        "book.verified('(9.9)', 'A claim', 1, 2, at='once')",
    )
    before, result = snapshot(root), sojourn(root, "reproduce")
    assert result.returncode == 1 and snapshot(root) == before
    assert "02-wrong.ipynb, cell 3" in result.stderr and "(9.9)" in result.stderr


def test_out_writes_only_there_even_in_an_awkward_set_up(root, tmp_path):
    chapter, out, long = root / "notebooks/01-plain.ipynb", tmp_path / "待ち", tmp_path / ("t" * 90)
    chapter.write_bytes(b"\xef\xbb\xbf" + chapter.read_bytes())
    long.mkdir()
    before = snapshot(root)
    result = sojourn(root, "reproduce", "--out", out, TMPDIR=str(long), PYTHONIOENCODING="cp1252")
    assert result.returncode == 0 and "Traceback" not in result.stderr
    assert snapshot(root) == before
    assert set(snapshot(out)) == {"notebooks/01-plain.ipynb", "docs/results.md", "docs/errata.md"}


def test_a_folder_that_cannot_be_written_is_named_before_the_run(root):
    (root / "docs").write_text("a file")
    result = sojourn(root, "reproduce")
    assert f"cannot write to {root / 'docs'}:" in result.stderr and not result.stdout


def test_a_path_runs_that_very_file_in_its_folder(root):
    write(root / "mine/01-plain.ipynb", "assert False, open('beside.txt').read()")
    (root / "mine/beside.txt").write_text("my own")
    result = sojourn(root / "mine", "reproduce", "01-plain.ipynb")
    assert result.returncode == 1 and "AssertionError: my own" in result.stderr
    for missing in ("./01-plain.ipynb", "plain.ipynb"):
        assert "no notebook is called" in sojourn(root, "reproduce", missing).stderr


def test_a_kernel_that_dies_is_a_failure(root):
    write(root / "notebooks/01-plain.ipynb", "import os; os._exit(1)")
    result = sojourn(root, "reproduce")
    assert result.returncode == 1 and "cell 2 (In [1]): Kernel died" in result.stderr


def test_set_runs_a_copy_with_other_literals(root, tmp_path):
    guard = "from sojourn.book import require\nrequire(load < 1, 'The load must be below 1.')"
    parameters = code("load = 0.4  # offered\nname = 'a'\nsizes = [1]", "parameters")
    write(root / "notebooks/01-plain.ipynb", parameters, guard, "print(load, name, sizes)")
    before, out = snapshot(root), ["--out", tmp_path / "out"]
    result = sojourn(root, "reproduce", "--set", "load=0.5", "--set", "name='\\n1/0'", *out)
    cells = read(tmp_path / "out/notebooks/01-plain.ipynb").cells
    assert result.returncode == 0 and cells[2].metadata.tags == ["injected-parameters"]
    assert "load = 0.5" in cells[2].source and cells[-1].outputs[0].text == "0.5 \n1/0 [1]\n"
    for arguments, message in [
        (["load=2", *out], "01-plain.ipynb, cell 4 (In [3]): The load must be below 1.\n"),
        (["lode=0.5", *out], "has no parameter 'lode'; it has load, name, sizes"),
        (["load=print(1)", *out], "a literal value"),
        (["load=0.5"], "choose another --out"),
    ]:
        result = sojourn(root, "reproduce", "--set", *arguments)
        assert result.returncode and message in result.stderr
    assert snapshot(root) == before


def test_keep_going_lists_every_failure_and_marks_it_in_the_files(root, tmp_path):
    first = "import sympy as sp; x = sp.Symbol('x'); book.proved('(1)', 'A sum', x + x, 3 * x)"
    table = "book.table('Table 1', 'Cells.', [{'x': 0.6}], printed={'x': '0.5'})"
    write(root / "notebooks/02-draft.ipynb", SETUP, first, "book.expect(False, 'It rains')", table)
    write(root / "notebooks/03-crash.ipynb", "1 / 0")
    assert "--keep-going" in sojourn(root, "reproduce", "2").stderr
    assert "give --out" in sojourn(root, "reproduce", "--keep-going").stderr
    result = sojourn(root, "reproduce", "--keep-going", "--out", tmp_path / "out")
    assert result.returncode == 1
    for words in ("remainder -x", "It rains", "1 of 1 printed cells differ", "ZeroDivisionError"):
        assert words in result.stderr
    files = snapshot(tmp_path / "out")
    assert files["docs/results.md"].count("✗".encode()) == 3
    assert "figures/processor-sharing/table-1.csv" in files
    assert "notebooks/03-crash.ipynb" not in files


def test_no_check_ticks_after_a_refusal_and_what_a_file_leaves_out_is_said(root, tmp_path):
    guard = code("from sojourn.book import require\nrequire(False, 'No.')", "raises-exception")
    write(root / "notebooks/02-refused.ipynb", SETUP, guard, "book.cited('(1)', 'A claim', 'why')")
    assert "No. Change the parameters" in sojourn(root, "reproduce", "2").stderr
    write(root / "notebooks/02-refused.ipynb", SETUP, r"book.table('T', r'$\foo x$', [{'x': 1}])")
    result = sojourn(root, "reproduce", "2")
    assert result.returncode == 0 and r"formula \foo x is not plain mathematics" in result.stderr


@pytest.mark.skipif(os.name != "posix", reason="sends a signal to a process group")
@pytest.mark.parametrize(
    ("sent", "on_ctrl_c"),  # a shell's background job ignores Ctrl-C
    [(signal.SIGINT, signal.SIG_DFL), (signal.SIGTERM, signal.SIG_IGN)],
)
def test_a_signal_leaves_the_files_whole_and_no_kernel(root, tmp_path, sent, on_ctrl_c):
    marker = tmp_path / "pid"
    announce = (
        f"import os, pathlib, time\npathlib.Path({str(marker)!r}).write_text(str(os.getpid()))"
    )
    write(root / "notebooks/02-slow.ipynb", announce, "time.sleep(600)")
    before = snapshot(root)
    listen = partial(signal.signal, signal.SIGINT, on_ctrl_c)
    command = [*COMMAND, "reproduce"]
    process = subprocess.Popen(command, cwd=root, start_new_session=True, preexec_fn=listen)
    while not (marker.exists() and marker.read_text()):
        assert process.poll() is None
        time.sleep(0.1)
    os.killpg(process.pid, sent)
    assert process.wait(120) == 130 and snapshot(root) == before
    with pytest.raises(ProcessLookupError):
        os.kill(int(marker.read_text()), 0)


def test_the_small_commands(root):
    assert sojourn(root, "list").stdout == "01-plain  About 01-plain\n"
    assert sojourn(root, "--version").stdout.startswith("sojourn 0.")
    (root / "paired.py").write_text("# %%")
    assert "jupytext --to ipynb" in sojourn(root, "reproduce", "paired.py").stderr
    assert "no notebook is called '7'" in sojourn(root, "reproduce", "7").stderr


def test_lab_copies_notebooks_but_keeps_changed_ones(root, tmp_path):
    write(root / "notebooks/02-other.ipynb", "2")
    write(root / "notebooks/03-linked.ipynb", nbformat.v4.new_markdown_cell("[a](../docs/a.md)"))
    (root / "docs").mkdir()
    (root / "docs/a.md").write_text("[b](../notebooks/02-other.ipynb), [c](../figures/x/c.csv)")
    mine, stand_in = tmp_path / "mine", tmp_path / "modules"
    mine.mkdir()
    stand_in.mkdir()
    (mine / "01-plain.ipynb").write_text("my own work")
    (stand_in / "jupyterlab.py").write_text("import os; print('serving', os.getcwd())")
    result = sojourn(root, "lab", str(mine), PYTHONPATH=str(stand_in))
    assert "Kept your 01-plain.ipynb" in result.stdout and f"serving {mine}" in result.stdout
    assert (mine / "01-plain.ipynb").read_text() == "my own work"
    assert read(mine / "03-linked.ipynb").cells[1].source == "[a](a.md)"
    assert (mine / "a.md").read_text() == "[b](02-other.ipynb), c"
    assert (mine / "02-other.ipynb").read_bytes() == (
        root / "notebooks/02-other.ipynb"
    ).read_bytes()
