"""One computation at a time, and the global settings left as they were found.

The precisions of mpmath and FLINT belong to the whole process. So a call from outside takes a
lock before it reads them, and puts them back if it is cut short, as by Ctrl-C.
"""

from collections.abc import Callable
from contextvars import ContextVar, copy_context
from functools import wraps
from threading import RLock
from types import FunctionType
from typing import Any, TypeVar, cast

from flint import ctx
from mpmath import mp

F = TypeVar("F", bound=Callable[..., Any])

_LOCK = RLock()
_holds_lock = ContextVar("holds_lock", default=False)


def exclusive(function: F) -> F:
    """Make a function safe to call from several threads, and to interrupt."""

    def inside(*arguments: Any, **options: Any) -> Any:
        _holds_lock.set(True)
        return function(*arguments, **options)

    @wraps(function)
    def wrapper(*arguments: Any, **options: Any) -> Any:
        if _holds_lock.get():
            return function(*arguments, **options)
        with _LOCK:
            found = mp.prec, ctx.prec, ctx.cap
            try:
                # In a copy of the context, so that no time limit can outlive the call.
                return copy_context().run(inside, *arguments, **options)
            except BaseException:
                # An interrupt may have struck in the very code that was to restore them.
                mp.prec, ctx.prec, ctx.cap = found
                raise

    return cast(F, wrapper)


class Exclusive:
    """The public methods of a subclass are `exclusive`."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        for name, member in list(vars(cls).items()):
            if isinstance(member, FunctionType) and not name.startswith("_"):
                setattr(cls, name, exclusive(member))
