"""The base of laws and models: values that compare, hash, pickle and print by their parameters."""

from functools import cached_property
from typing import Any

from .exact import literal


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
        return type(self), tuple(self._parameters.values())

    def __repr__(self) -> str:
        arguments = (f"{name}={literal(value)}" for name, value in self._parameters.items())
        return f"{type(self).__name__}({', '.join(arguments)})"
