"""Copies for students, with a cell that checks an answer in place of each solution; and the key."""

import re
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..book import keys, markup, records
from . import BookError, catalogue, checksums, copies, folder, kernels, solutions

_ANSWER_CELL = """\
# Exercise {exercise}. Work here or in cells above, and put your result in place of None.
from sojourn.book import check_answer

answer = None

check_answer("{exercise}", answer, "{locked}")"""


@dataclass
class Stripped:
    """What came out of one notebook: how many solutions, and their answers by exercise."""

    removed: int = 0
    key: dict[str, str] = field(default_factory=dict)
    suspects: list[str] = field(default_factory=list)


def is_handout(notebook: Any) -> bool:
    """Told by its cells, since an editor may drop the metadata of a notebook."""
    return any(
        re.fullmatch(r"answer-[\d-]+", cell.get("id", "")) or "import check_answer" in cell.source
        for cell in notebook.cells
        if cell.cell_type == "code"
    ) or bool(notebook.metadata.get(records.KEY, {}).get("handout"))


def handouts_in(place: Path) -> list[str]:
    return [name for name, one in catalogue.readable_in(place).items() if is_handout(one)]


def refuse_handouts(*places: Path) -> None:
    for place in places:
        if names := handouts_in(place):
            raise BookError(
                f"{place} holds handouts, such as {names[0]}, and solved chapters must not go "
                "among them; choose another --out"
            )


def _code_checksum(notebook: Any) -> str:
    code = [cell.source for cell in notebook.cells if cell.cell_type == "code"]
    return checksums.checksum("\0".join(code).encode())


def _answer_records(cells: Sequence[Any]) -> list[Any]:
    outputs = (output for cell in cells for output in cell.get("outputs", []))
    found = (output.get("metadata", {}).get(records.KEY, {}) for output in outputs)
    return [record for record in found if "answer" in record]


def stamp_answers(notebook: Any) -> None:
    """After a whole run, note which code gave these answers. A handout then need not run it."""
    for record in _answer_records(notebook.cells):
        record["code"] = _code_checksum(notebook)


def _must_run(notebook: Any) -> bool:
    """Whether a stored answer is missing, or may belong to other parameters."""
    stamps = [
        {record.get("code") for record in _answer_records([cell])}
        for cell in notebook.cells
        if solutions.has_answer(cell)
    ]
    return any(found != {_code_checksum(notebook)} for found in stamps)


def _student_cells(notebook: Any, index: int, removed: list[Any], result: Stripped) -> list[Any]:
    """What takes the place of one solution: a cell for each answer, or else an empty one."""
    cells: list[Any] = []
    for record in _answer_records(removed):
        exercise = record["exercise"]
        if exercise in result.key:
            raise BookError(f"two answers are called {exercise!r}; give each its own name")
        result.key[exercise] = record["answer"]
        locked = keys.lock(exercise, record["answer"])
        source = _ANSWER_CELL.format(exercise=exercise, locked=locked)
        name, mark = f"answer-{index}-{len(cells)}", {records.KEY: {"exercise": exercise}}
        cells.append(catalogue.code_cell(notebook, name, source, **mark))
    return cells or [catalogue.code_cell(notebook, f"answer-{index}")]


def _cut_reasoning(cell: Any) -> int:
    """Take the folded solutions out of a text cell, with any pictures in them; count them."""
    count = sum(bool(fold.end) for fold in solutions.folds(cell.source))
    if count:
        cell.source = solutions.without_folds(cell.source)
        pasted = cell.pop("attachments", {})
        if kept := {
            n: picture for n, picture in pasted.items() if f"attachment:{n}" in cell.source
        }:
            cell.attachments = kept
    return count


def _by_its_place(cell: Any, before: list[Any] | None, after: Any) -> str:
    """Why code that would stay may be part of the solution `before` it, or of the cell `after`."""
    if cell.cell_type != "code":
        return ""
    leads_on = after is not None and solutions.is_solution(after, follows_a_solution=False)
    if before is not None and not any(one.cell_type == "code" for one in before):
        return "it is code that follows a solution's text"
    if before is not None and (leads_on or solutions.is_folded(cell)):
        return "it is code that carries on from a solution"
    return "it computes what the solution after it uses" * (
        leads_on and solutions.feeds(cell, after)
    )


def strip(notebook: Any) -> Stripped:
    """Take each solution out of the notebook: its folded text, and the cells that carry it on."""
    result, kept = Stripped(), []
    solution: list[Any] | None = None  # the cells of the one that is being taken out

    def close_solution(index: int) -> None:
        if solution is not None:
            kept.extend(_student_cells(notebook, index, solution, result))

    for index, cell in enumerate(notebook.cells):
        if solution is not None and not cell.source.strip():
            continue
        if solutions.is_solution(cell, follows_a_solution=solution is not None):
            result.removed += solution is None
            solution = [*(solution or []), cell]
            continue
        after = next((one for one in notebook.cells[index + 1 :] if one.source.strip()), None)
        placed = _by_its_place(cell, solution, after)
        close_solution(index)
        is_kept = solutions.is_kept(cell)
        folds = _cut_reasoning(cell) if cell.cell_type == "markdown" and not is_kept else 0
        result.removed += folds
        solution = [] if folds else None
        if not is_kept and (sign := placed or next(solutions.signs(cell), "")):
            result.suspects.append(f"cell {index + 1}: {sign}")
        kept.append(cell)
    close_solution(len(notebook.cells))
    notebook.cells = kept
    notebook.metadata.pop("widgets", None)  # their saved state may hold a solution's picture
    return result


def _strip_all(notebooks: Mapping[str, Any]) -> dict[str, Stripped]:
    """Strip each notebook, and stop if anything that looks like a solution would stay."""
    results = {name: strip(notebook) for name, notebook in notebooks.items()}
    found = [f"{name}, {one}" for name, result in results.items() for one in result.suspects]
    if found:
        raise BookError(
            "\n  ".join(["these look like solutions, and would stay in the handout:", *found])
            + "\nNothing was written. Tag such a cell `solution` to have it left out whole. "
            "If it is no solution, tag it `keep`."
        )
    return results


def _refuse_place(paths: Sequence[Path], out: Path, key: Path | None) -> None:
    if out in {path.parent for path in paths}:
        raise BookError(f"{out} holds the notebooks themselves; choose another --out")
    if key and key.is_relative_to(out):
        raise BookError(f"the key would be handed out with the notebooks; put it outside {out}")
    replaced = {out / path.name for path in paths}
    for place in (out, out / "notebooks"):
        for name, notebook in catalogue.readable_in(place).items():
            if (
                place / name not in replaced
                and not is_handout(notebook)
                and strip(notebook).removed
            ):
                raise BookError(f"{place / name} has solutions; choose another --out")


def _key_file(results: Mapping[str, Stripped]) -> bytes:
    rows = [row for result in results.values() for row in result.key.items()]
    if not rows:
        raise BookError("no solution calls `book.answer`, so there is nothing to put in a key")
    if len(dict(rows)) < len(rows):
        raise BookError("two of these notebooks give an exercise the same name; rename one")
    return markup.csv_text([("exercise", "answer"), *rows]).encode()


def handout(
    paths: Sequence[Path], out: Path, *, settings: Mapping[str, str], key: Path | None, jobs: int
) -> None:
    """Write the notebooks to `out` for students. The manual stays out: it quotes answers."""
    _refuse_place(paths, out, key)
    notebooks = {path.name: catalogue.read(path) for path in paths}
    texts = {name: "\n".join(cell.source for cell in one.cells) for name, one in notebooks.items()}
    _strip_all(deepcopy(notebooks))  # refuse before any notebook runs
    for name, notebook in notebooks.items() if settings else ():
        copies.set_parameters(name, notebook, settings)
    stale = {p: notebooks[p.name] for p in paths if settings or _must_run(notebooks[p.name])}
    if stale and (stopped := kernels.run_all(stale, jobs, {})):
        raise BookError(
            "\n".join([f"{len(stopped)} failed, so nothing was written.", *stopped.values()])
        )

    results = _strip_all(notebooks)
    copies.relink_in_one_folder(notebooks, [])
    for name, notebook in notebooks.items():
        checksums.stamp_notebook(name, notebook, handout=True)
    contents = {name: catalogue.serialise(notebook) for name, notebook in notebooks.items()}
    with folder.lock(out):
        folder.check(out, contents)
        if key:
            table = _key_file(results)
            if not checksums.may_replace(key.parent, key.name, table, ()):
                raise BookError(
                    f"{key} exists, and is not this handout's key; give --key a new name"
                )
            folder.write(key.parent, {key.name: table})
        written = folder.write(out, contents)
    for name, result in results.items():
        print(f"{name}: {result.removed} solutions removed, {len(result.key)} answers checked")
    for path in paths:
        beside = [p.name for p in path.parent.iterdir() if p.suffix not in ("", ".ipynb", ".md")]
        for name in sorted(name for name in beside if name in texts[path.name]):
            print(f"{path.name} names {name}: copy that file to {out} if the students need it.")
    print(f"{written} of {len(contents)} notebooks written to {out}")
