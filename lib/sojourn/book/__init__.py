"""What the notebooks use: checks, tables and figures."""

from importlib import import_module
from typing import Any

# Loaded on first use: the command needs neither SymPy nor Matplotlib.
_MODULES = {
    "Chapter": ".chapter",
    "CheckFailed": ".comparisons",
    "Printed": ".printed",
    "shrinks": ".limits",
    "approach": ".limits",
    "equation": ".chapter",
    "rational": ".parameters",
    "require": ".parameters",
    "Runs": ".runs",
    "check_answer": ".answers",
    "COLOURS": ".figures",
    "plot_tail": ".tails",
    "explore": ".explorer",
    "draw_network": ".topology",
    "Sample": "..simulation.estimates",
}

__all__ = [*_MODULES]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'sojourn.book' has no attribute {name!r}")
    return getattr(import_module(_MODULES[name], __name__), name)
