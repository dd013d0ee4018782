"""Read a network's lists, with messages that name the class at fault."""

from collections.abc import Callable
from fractions import Fraction
from itertools import islice
from typing import Any, TypeVar

from ...numerics import exact
from ...numerics.errors import ParameterError

T = TypeVar("T")

ALPHAS = Fraction(1, 100), Fraction(100)


def at_most(most: int, name: str, values: Any, read: Callable[[str, Any], T]) -> tuple[T, ...]:
    """A list of no more than `most` entries. A longer one is refused before it is read."""
    entries = list(islice(values, most + 1)) if exact.is_sequence(values) else values
    if isinstance(entries, list) and len(entries) > most:
        raise ParameterError(f"{name} may have at most {most} entries; take a part at a time")
    return exact.each(name, entries, read)


def per_class(name: str, values: Any, read: Callable[[str, Any], T], classes: int) -> tuple[T, ...]:
    """A list with one entry for each class."""
    if not exact.is_sequence(values):
        raise ParameterError(f"{name} must be a list with one entry for each class; got {values!r}")
    entries = list(islice(values, classes + 1))
    if len(entries) != classes:
        fault = "no entry in" if len(entries) < classes else "no route, but an entry in"
        raise ParameterError(
            f"class {min(len(entries), classes)} has {fault} {name}; "
            f"the list must be as long as routes, which has {classes}"
        )
    return tuple(read(f"{name}[{i}], of class {i},", entry) for i, entry in enumerate(entries))


def route(i: int, links: Any, count: int) -> tuple[int, ...]:
    """The links of class i, in a network with `count` links."""
    name = f"routes[{i}], the route of class {i},"
    entries = list(islice(links, count + 1)) if exact.is_sequence(links) else []
    if not entries:
        raise ParameterError(f"{name} must be a non-empty list of links; got {links!r}")
    read = tuple(exact.count(f"each link in {name}", link, 0, count - 1) for link in entries)
    if len(set(read)) < len(read):
        raise ParameterError(f"{name} must not name a link twice; got {list(read)}")
    return read


def alpha(value: Any) -> Fraction:
    sign = exact.infinite_sign(value)
    read = sign * float("inf") if sign else exact.number("alpha", value)
    if not ALPHAS[0] <= read <= ALPHAS[1]:
        raise ParameterError(
            "alpha must be from 0.01, which is close to the most throughput, to 100, which is "
            f"close to max-min fairness; got {exact.show(read)}"
        )
    return read if isinstance(read, Fraction) else Fraction(read)
