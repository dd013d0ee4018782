"""Tiny notebooks, and ways to run the command on them."""

import os
import subprocess
import sys

import nbformat

SETUP = "from sojourn.book import Chapter, Printed\nbook = Chapter('Egorova')"
COMMAND = [sys.executable, "-m", "sojourn"]


def code(source, *tags):
    return nbformat.v4.new_code_cell(source, metadata={"tags": list(tags)} if tags else {})


def write(path, *cells):
    """A notebook with a title and these cells. A string is code."""
    cells = [code(cell) if isinstance(cell, str) else cell for cell in cells]
    title = nbformat.v4.new_markdown_cell(f"# About {path.stem}")
    path.parent.mkdir(parents=True, exist_ok=True)
    nbformat.write(nbformat.v4.new_notebook(cells=[title, *cells]), path)


def read(path):
    return nbformat.read(path, 4)


def change(path, edit):
    notebook = read(path)
    edit(notebook)
    nbformat.write(notebook, path)


def strip(notebook):
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs, cell.execution_count = [], None


def checkout(folder):
    (folder / "notebooks").mkdir(parents=True, exist_ok=True)
    (folder / "pyproject.toml").write_text('[project]\nname = "sojourn"\n')
    return folder


def sojourn(folder, *arguments, **environment):
    settings = {"env": os.environ | environment, "capture_output": True, "encoding": "latin-1"}
    return subprocess.run([*COMMAND, *map(str, arguments)], cwd=folder, **settings)


def snapshot(root):
    files = (path for path in root.rglob("*") if path.is_file())
    return {path.relative_to(root).as_posix(): path.read_bytes() for path in files}
