"""A network's parameters: what the solvers know of it. Messages name the class at fault."""

from collections.abc import Callable
from fractions import Fraction
from functools import cached_property
from itertools import islice
from typing import Any, TypeVar

from ...core.distributions.law import Law, positive_law
from ...core.numerics import exact
from ...core.numerics.elementwise import is_sequence
from ...core.numerics.errors import ParameterError
from ..base import Model

T = TypeVar("T")

MAX_LINKS = 200
MAX_CLASSES = 1000
MAX_TIMES = 2000
_LEAST_ALPHA, _MOST_ALPHA = Fraction(1, 100), 100


class Parameters(Model):
    capacities: tuple[Fraction, ...]
    routes: tuple[tuple[int, ...], ...]
    arrival_rates: tuple[Fraction, ...]
    sizes: tuple[Law, ...]
    alpha: Fraction
    weights: tuple[Fraction, ...]

    def __init__(
        self,
        capacities: Any,
        routes: Any,
        arrival_rates: Any,
        sizes: Any,
        alpha: Any = 1,
        weights: Any = None,
    ) -> None:
        capacities = _at_most(MAX_LINKS, "capacities", capacities, exact.positive)
        routes = _at_most(MAX_CLASSES, "routes", routes, lambda _, route: route)
        routes = tuple(_route(i, route, len(capacities)) for i, route in enumerate(routes))
        classes = len(routes)
        weights = [1] * classes if weights is None else weights
        self._freeze(
            capacities=capacities,
            routes=routes,
            arrival_rates=_per_class("arrival_rates", arrival_rates, exact.nonnegative, classes),
            sizes=_per_class("sizes", sizes, positive_law, classes),
            alpha=_alpha(alpha),
            weights=_per_class("weights", weights, exact.positive, classes),
        )

    @cached_property
    def link_loads(self) -> list[Any]:
        loads: list[Any] = [Fraction(0)] * len(self.capacities)
        for route, rate, size in zip(self.routes, self.arrival_rates, self.sizes, strict=True):
            for j in route:
                loads[j] += rate and rate * size.exact_mean
        return loads

    def _load(self) -> tuple[str, Any]:
        shares = [load / c for load, c in zip(self.link_loads, self.capacities, strict=True)]
        return f"of the busiest link, {shares.index(max(shares))}", max(shares)

    def require_stable(self) -> None:
        for j, (load, capacity) in enumerate(zip(self.link_loads, self.capacities, strict=True)):
            exact.require_stable(f"a load on link {j} below its capacity", load, capacity)

    def read_class(self, i: Any) -> int:
        return exact.count("the class i", i, 0, len(self.routes) - 1)

    def read_flows(self, name: str, flows: Any) -> tuple[Fraction, ...]:
        return _per_class(name, flows, exact.nonnegative, len(self.routes))

    def read_patience(self, patience: Any) -> tuple[Law, ...]:
        return _per_class("patience", patience, positive_law, len(self.routes))

    def read_times(self, times: Any) -> tuple[Fraction, ...]:
        return _at_most(MAX_TIMES, "times", times, exact.nonnegative)


def _at_most(most: int, name: str, values: Any, read: Callable[[str, Any], T]) -> tuple[T, ...]:
    """A list of no more than `most` entries. A longer one is refused before it is read."""
    entries = list(islice(values, most + 1)) if is_sequence(values) else values
    if isinstance(entries, list) and len(entries) > most:
        raise ParameterError(f"{name} may have at most {most} entries; take a part at a time")
    return exact.each(name, entries, read)


def _per_class(name: str, values: Any, read: Callable[[str, Any], T], count: int) -> tuple[T, ...]:
    """A list with one entry for each of `count` classes."""
    if not is_sequence(values):
        raise ParameterError(f"{name} must be a list with one entry for each class; got {values!r}")
    entries = list(islice(values, count + 1))
    if len(entries) != count:
        fault = "no entry in" if len(entries) < count else "no route, but an entry in"
        raise ParameterError(
            f"class {min(len(entries), count)} has {fault} {name}; "
            f"the list must be as long as routes, which has {count}"
        )
    return tuple(read(f"{name}[{i}], of class {i},", entry) for i, entry in enumerate(entries))


def _route(i: int, links: Any, count: int) -> tuple[int, ...]:
    """The links of class i, in a network with `count` links."""
    name = f"routes[{i}], the route of class {i},"
    entries = list(islice(links, count + 1)) if is_sequence(links) else []
    if not entries:
        raise ParameterError(f"{name} must be a non-empty list of links; got {links!r}")
    read = tuple(exact.count(f"each link in {name}", link, 0, count - 1) for link in entries)
    if len(set(read)) < len(read):
        raise ParameterError(f"{name} must not name a link twice; got {list(read)}")
    return read


def _alpha(value: Any) -> Fraction:
    alpha = None if exact.infinite_sign(value) else exact.number("alpha", value)
    if alpha is None or not _LEAST_ALPHA <= alpha <= _MOST_ALPHA:
        raise ParameterError(
            "alpha must be from 0.01, which is close to the most throughput, to 100, which is "
            f"close to max-min fairness; got {value}"
        )
    return alpha
