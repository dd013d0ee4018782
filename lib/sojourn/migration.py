"""Open the pickles of earlier releases, which name modules that have since moved.

Pickle imports a class by the path that it had. This finder answers for such a path with a
stand-in that looks the name up in today's module.
"""

from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_MOVED = {
    "sojourn.distributions.transform": "sojourn.core.formulas.transform",
    "sojourn.distributions": "sojourn.core.distributions",
    "sojourn.numerics": "sojourn.core.numerics",
}


def _today(path: str) -> str | None:
    moves = (new + path[len(old) :] for old, new in _MOVED.items() if path.startswith(old))
    return next(moves, None)


class ReleasedPaths(MetaPathFinder, Loader):
    def find_spec(self, name: str, *_: Any, **__: Any) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if _today(name) else None

    def exec_module(self, module: ModuleType) -> None:
        today = import_module(str(_today(module.__name__)))
        vars(module)["__getattr__"] = lambda name: getattr(today, name)
