"""What a chapter must do about the ways of JupyterLab."""

from typing import Any

from IPython import get_ipython
from IPython.display import display

from .parameters import OutOfRange

# JupyterLab unfolds the output of every cell that it runs, even if the cell's code stays folded.
_FOLD_WITH_THE_CODE = (
    '<style class="sojourn-solution">'
    ".jp-Cell:has(.jp-InputPlaceholder):has(.sojourn-solution) .jp-Cell-outputWrapper,"
    ".jp-OutputArea-child:has(.sojourn-solution) {display: none}</style>"
)


class Frontend:
    """Watches the cells that the kernel runs, from the moment that a chapter is opened."""

    def __init__(self) -> None:
        self._refusals: dict[str, str] = {}  # by the cell that refused
        self._running = ""
        if shell := get_ipython():
            for event in ("pre_run_cell", "post_run_cell"):
                for hook in list(shell.events.callbacks[event]):
                    if isinstance(getattr(hook, "__self__", None), Frontend):
                        shell.events.unregister(event, hook)
            shell.events.register("pre_run_cell", self._before)
            shell.events.register("post_run_cell", self._after)

    def repeat_refusal(self) -> None:
        """Run All may carry on past an error. No check may then tick for the earlier values."""
        if self._refusals:
            sentence = next(iter(self._refusals.values()))
            raise OutOfRange(f"{sentence} Change the parameters, and run all cells again.")

    def _before(self, info: Any) -> None:
        self._running = info.cell_id or info.raw_cell
        self._refusals.pop(self._running, None)
        cell = getattr(get_ipython(), "parent_header", {}).get("metadata", {})
        if "hide-cell" in cell.get("tags", []) and cell.get("jupyter", {}).get("source_hidden"):
            display({"text/html": _FOLD_WITH_THE_CODE}, raw=True)

    def _after(self, result: Any) -> None:
        if result and isinstance(result.error_in_exec, OutOfRange) and not self._refusals:
            self._refusals[self._running] = str(result.error_in_exec)
