"""Apply a function of one number to a list or an array of them."""

from collections.abc import Callable, Mapping, Set
from typing import Any

from .progress import Progress


def is_sequence(value: Any) -> bool:
    if not hasattr(value, "__iter__") or isinstance(value, str | bytes | Mapping | Set):
        return False
    return getattr(value, "shape", None) != ()


def over(values: Any, evaluate: Callable[[Any], Any]) -> Any:
    """`evaluate` of one value. A NumPy array gives one of its shape, and other sequences a list."""
    if not is_sequence(values):
        return evaluate(values)
    if hasattr(values, "dtype") and hasattr(values, "flat"):
        import numpy as np

        results = over(list(values.flat), evaluate)
        return np.fromiter(results, object, len(results)).reshape(values.shape)
    entries, results = list(values), []
    with Progress(len(entries), "value") as progress:
        for entry in entries:
            results.append(over(entry, evaluate))
            progress.reach(len(results))
    return results
