"""Open the pickles of earlier releases, which name the modules and classes behind a value.

Pickle imports such a module and looks the class up in it. For a module that is gone,
`ReleasedPaths` supplies a stand-in whose names build today's value: a result by the public call
that made it, and anything else from its present place. tests/released has samples of each release.
"""

import re
from functools import lru_cache
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from pkgutil import resolve_name
from types import ModuleType
from typing import Any


def _sojourn_time(model: Any, size: Any, first: bool) -> Any:
    return model.first_sojourn_time(size) if first else model.sojourn_time(size)


@lru_cache(maxsize=2)  # a result for any slot stores one part for each, all under its own name
def _slotted_call(arrivals: Any, service: Any, name: str) -> Any:
    """The `name` is the text of the call, and the only place that has the frame as it was given."""
    pattern = r"frame=(\d+), active=(\d+)\)\.(\w+)\((?:slot='?(\w+)'?)?\)$"
    ((frame, active, method, slot),) = re.findall(pattern, name)
    link = import_module("sojourn").SlottedLink(arrivals, service, frame, active)
    return getattr(link, method)(slot or 0)


def _slotted_backlog(walk: Any, name: str, *_: Any) -> Any:
    return _slotted_call(walk.arrivals, walk.service, name)


def _slotted_delay(backlog: Any, name: str, _last: bool) -> Any:
    return _slotted_backlog(backlog.call.model, name)


def _any_slot(parts: tuple[Any, ...], _name: str) -> Any:
    return parts[0]


# Each module that is gone, with what stands for its classes: a function, or the present module.
_GONE: dict[str, Any] = {
    "distributions": None,
    "distributions.continuous": "sojourn",
    "distributions.discrete": "sojourn",
    "distributions.rational": "sojourn",
    "distributions.transform": "sojourn",
    "distributions.floats": "sojourn.core.distributions.floats",
    "numerics": None,
    "numerics.errors": "sojourn",
    "numerics.exact": "sojourn.core.numerics.reading",
    "models.sharing.conditional": _sojourn_time,
    "models.sharing.discrete_sojourn": _sojourn_time,
    "models.sharing.sojourn": _sojourn_time,
    "models.sharing.unconditional": _sojourn_time,
    "models.slotted.any_slot": _any_slot,
    "models.slotted.bounded": _slotted_backlog,
    "models.slotted.exponential": _slotted_backlog,
    "models.slotted.lattice": _slotted_backlog,
    "models.slotted.rational": _slotted_backlog,
    "models.slotted.rayleigh": _slotted_backlog,
    "models.slotted.results": {"Backlog": _slotted_backlog, "Delay": _slotted_delay},
}


class ReleasedPaths(MetaPathFinder, Loader):
    def find_spec(self, name: str, *_: Any, **__: Any) -> ModuleSpec | None:
        package, _dot, path = name.partition(".")
        is_gone = package == "sojourn" and path in _GONE
        return ModuleSpec(name, self, is_package=True) if is_gone else None

    def exec_module(self, module: ModuleType) -> None:
        successor = _GONE[module.__name__.removeprefix("sojourn.")]

        def look_up(name: str) -> Any:
            if successor is None or not name[0].isupper():  # only classes were stored
                raise AttributeError(f"{module.__name__} is gone; import {name} from sojourn")
            if isinstance(successor, str):
                return resolve_name(f"{successor}:{name}")
            return successor[name] if isinstance(successor, dict) else successor

        vars(module)["__getattr__"] = look_up


def restore(value: Any, state: dict[str, Any]) -> None:
    """`__setstate__` for a run or a sample, whose pickle from the first release lacks some keys."""
    missing: dict[str, Any] = {}
    match type(value).__name__:
        case "Sample":
            missing = {"_sources": (), "_least": 0.0}
        case "AccessRun":
            missing = {"_sources": ()}
        case "RelayRun":
            missing = {"_blocks": "max_flows=inf" not in state["_name"]}
    vars(value).update(missing | state)
