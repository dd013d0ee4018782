"""Show a limit on numbers, by going as far as the parameters make necessary."""

from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import Any, NamedTuple

from .comparisons import flatten, numeric, text


class Approach(NamedTuple):
    """The last two arguments of `Chapter.illustrated`."""

    holds: bool
    evidence: str


def shrinks(errors: Any, below: Any) -> bool:
    """Whether the errors fall in size from each to the next, and the last is under `below`."""
    sizes = [abs(numeric(error)) for error in flatten(errors)]
    return len(sizes) > 1 and all(a > b for a, b in pairwise(sizes)) and sizes[-1] < below


def approach(
    error: Callable[[Any], Any], points: Iterable[Any], below: Any, name: str = "x"
) -> Approach:
    """Follow `error` along the points until it is under `below` at two in a row.

    One small error could be a change of sign on the way to another limit. `name` is LaTeX.

    >>> approach(lambda n: 1 / n, [10, 100, 1000, 10**4], below=0.05, name="n")
    Approach(holds=True, evidence='At $n$ = 10, 100, 1000 the error is 0.1, 0.01, 0.001')
    """
    errors: dict[Any, Any] = {}
    small = 0
    for point in points:
        errors[point] = error(point)
        small = small + 1 if abs(numeric(errors[point])) < below else 0
        if small == 2:
            break
    places = ", ".join(text(point, 4) for point in errors)
    sizes = ", ".join(text(one, 2) for one in errors.values())
    return Approach(small == 2, f"At ${name}$ = {places} the error is {sizes}")
