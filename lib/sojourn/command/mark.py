"""Run a class's notebooks, and mark their answers against a key."""

import ast
import asyncio
import csv
import re
import shutil
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import nbformat

from ..book import keys, markup
from ..book.records import KEY
from . import BookError, kernels

_MARKER = re.compile(r"""check_answer\(\s*["']([^"']+)|^# Exercise (\S+)\. """, re.MULTILINE)
_ASSIGNMENT = re.compile(r"^answer\s*=", re.MULTILINE)
_ASK = "__import__('sojourn.book.answers', fromlist=['_']).hand_in({!r}, {}, globals())"
# A notebook from Colab often begins by installing packages. Those of the marker stay as they are.
_VARIABLES = {"PIP_DRY_RUN": "1", "PIP_NO_INDEX": "1"}


@dataclass
class Script:
    """What one student's notebook gave: her answers by exercise, and what went wrong."""

    given: dict[str, list[str]] = field(default_factory=dict)
    troubles: list[str] = field(default_factory=list)


def read_key(path: Path) -> dict[str, str]:
    """Each exercise of the key, with its answer in the form that `keys.grade` takes."""
    lines = path.read_text("utf-8-sig", errors="replace").splitlines()
    header = re.fullmatch(r"\W*exercise[\" ]*([,;\t])[\" ]*answer\b.*", "".join(lines[:1]), re.I)
    if not header:
        raise BookError(f"{path} is no key: its first line must be exercise,answer, in UTF-8")
    key, columns = {}, len(lines[0].split(header[1]))
    for number, row in enumerate(csv.reader(lines[1:], delimiter=header[1]), 2):
        exercise, *answer = [cell.strip() for cell in row] or [""]
        if not exercise and not any(answer):
            continue
        try:
            if exercise in key or any(row[columns:]):
                raise ValueError
            key[exercise] = keys.lock(exercise, answer[0])
        except (ValueError, SyntaxError, IndexError):
            raise BookError(
                f"{path}, line {number}: want a new exercise, and a number such as 0.2500 or a "
                f'quoted list such as "[1.500, 3]"; got {header[1].join(row)!r}'
            ) from None
    return key


def _exercise_of(cell: Any) -> str | None:
    """The exercise that a cell answers: by its text, or else by what the handout noted on it."""
    named = [call or comment for call, comment in _MARKER.findall(cell.source)]
    return named[-1] if named else cell.metadata.get(KEY, {}).get("exercise")


async def _hand_in(client: Any, exercise: str | None, has_assigned: bool) -> dict[str, Any]:
    question = {"given": _ASK.format(exercise, has_assigned)}
    asked = client.kc.execute("", silent=True, user_expressions=question)
    reply = (await client.async_wait_for_reply(asked))["content"].get("user_expressions", {})
    shown = reply.get("given", {}).get("data", {}).get("text/plain", "'{}'")
    return ast.literal_eval(ast.literal_eval(shown))


async def _run_cells(client: Any, script: Script) -> None:
    code = [(i, cell) for i, cell in enumerate(client.nb.cells) if cell.cell_type == "code"]
    last = max(index for index, cell in code if _exercise_of(cell))
    for index, cell in code:
        exercise, assigns = _exercise_of(cell), bool(_ASSIGNMENT.search(cell.source))
        if assigns and not exercise:
            script.troubles.append(f"cell {index + 1} sets `answer`, but names no exercise")
        if index > last or not cell.source.strip():
            continue
        await client.async_execute_cell(cell, index)
        errors = [one.ename for one in cell.outputs if one.output_type == "error"]
        for name, numbers in (await _hand_in(client, exercise, assigns and not errors)).items():
            if name in script.given and script.given[name] != numbers:
                script.troubles.append(f"cell {index + 1} answers {name} a second time")
            if name not in script.given or "check_answer(" in cell.source:
                script.given[name] = numbers
        for error in errors:
            cause = "was stopped for time" if error == "KeyboardInterrupt" else f"raised {error}"
            script.troubles.append(f"cell {index + 1} {cause}")


async def _sit(path: Path, seconds: int) -> Script:
    """Run one notebook in an empty folder, past its errors, for at most so many seconds."""
    try:
        notebook = nbformat.v4.to_notebook(nbformat.reader.parse_json(path.read_text("utf-8-sig")))
        code = [cell for cell in notebook.cells if cell.cell_type == "code"]
        has_answers, text = any(map(_exercise_of, code)), "\n".join(c.source for c in code)
    except (OSError, ValueError, AttributeError, TypeError, KeyError):
        return Script(troubles=["it is not a readable notebook"])
    if not has_answers:
        return Script(troubles=["it has none of a handout's cells for answers"])
    script = Script()
    # One cell that hangs costs half of the time, and not the answers after it.
    options = {"allow_errors": True, "timeout": max(1, seconds // 2), "interrupt_on_timeout": True}
    with tempfile.TemporaryDirectory(prefix="sojourn-", ignore_cleanup_errors=True) as desk:
        for beside in path.parent.iterdir():
            if beside.is_file() and (beside.name in text or beside.suffix == ".py"):
                shutil.copy(beside, desk)
            elif beside.is_dir() and re.search(rf"[\"']{re.escape(beside.name)}/", text):
                shutil.copytree(beside, Path(desk, beside.name))
        try:
            async with (
                asyncio.timeout(seconds),
                kernels.kernel(notebook, Path(desk), _VARIABLES, **options) as client,
            ):
                await _run_cells(client, script)
        except TimeoutError:
            script.troubles.append(f"it was stopped after {seconds} s")
        except RuntimeError:
            script.troubles.append("its kernel died")
    return script


def _notebooks(places: Sequence[Path]) -> list[Path]:
    found: list[Path] = []
    for place in places:
        if not place.exists():
            raise BookError(f"there is no {place}")
        inside = (p for p in sorted(place.rglob("*.ipynb")) if ".ipynb_checkpoints" not in p.parts)
        found += inside if place.is_dir() else [place]
    if not found:
        raise BookError("there are no notebooks to mark")
    return found


def mark(places: Sequence[Path], key_file: Path, *, seconds: int, jobs: int) -> None:
    """Print a row of CSV for each notebook. What went wrong in one goes to standard error."""
    key, paths = read_key(key_file), _notebooks(places)
    scripts = kernels.side_by_side(lambda path: _sit(path, seconds), paths, jobs)
    rows = [["notebook", *key]]
    for path, script in zip(paths, scripts, strict=True):
        marks = [keys.grade(name, script.given.get(name), key[name])[0] for name in key]
        rows.append([str(path), *marks])
        if script.given and key.keys().isdisjoint(script.given):
            script.troubles.append(f"it answers {', '.join(script.given)}, which the key lacks")
        if script.troubles:
            print(f"{path}: {'; '.join(script.troubles)}", file=sys.stderr)
    print(markup.csv_text(rows), end="")
