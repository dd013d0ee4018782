"""The base of laws and models: values that compare, hash, pickle and print by their parameters.

A pickle holds a public call, such as `sojourn.Exponential(2)`, and names no module or class
behind it. Those are then free to move.
"""

from functools import cached_property
from importlib import import_module
from operator import methodcaller
from typing import Any, Self

from .reading import Irrational
from .writing import literal


class Frozen:
    """An immutable value. `__init__` passes its checked arguments, in order, to `_freeze`."""

    _parameters: dict[str, Any]

    def _freeze(self, **parameters: Any) -> None:
        # A parameter must not hide a method of the same name, such as a law's `mean`.
        free = {name: value for name, value in parameters.items() if not hasattr(type(self), name)}
        vars(self).update(free, _parameters=parameters)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable; build a new one instead")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __eq__(self, other: Any) -> bool:
        return type(other) is type(self) and other._parameters == self._parameters

    @cached_property
    def _hash(self) -> int:
        return hash((type(self), *self._parameters.values()))

    def __hash__(self) -> int:
        return self._hash

    def __reduce__(self) -> tuple[Any, ...]:
        name, arguments = type(self).__name__, tuple(self._parameters.values())
        if getattr(import_module("sojourn"), name, None) is type(self):
            return pickled_call(_Package(), name, *arguments)
        return type(self), arguments

    def __copy__(self) -> Self:
        return self

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def __repr__(self) -> str:
        arguments = (f"{name}={literal(value)}" for name, value in self._parameters.items())
        return f"{type(self).__name__}({', '.join(arguments)})"


class _Package:
    """Unpickles as the module `sojourn`, which cannot itself be pickled."""

    def __reduce__(self) -> tuple[Any, ...]:
        return import_module, ("sojourn",)


def pickled_call(owner: Any, name: str, *arguments: Any) -> tuple[Any, ...]:
    """What `__reduce__` returns for the value of `owner.name(*arguments)`."""
    return methodcaller(name, *_as_typed(arguments)), (owner,)


def _as_typed(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(map(_as_typed, value))
    return value.expression if isinstance(value, Irrational) else value
