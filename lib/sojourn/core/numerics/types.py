"""The three kinds of number, which `settle` trusts in three ways.

| Kind | What it is | Its error |
|---|---|---|
| `Exact` | an int or a Fraction | none |
| `Mpf` | mpmath's mpf or mpc | unknown: two precisions must agree |
| `Ball` | FLINT's arb or acb | at most its radius |

`to_mp`, `to_ball` and `to_fraction` convert. `Number` is for a place that takes any of them.
Neither library has usable type hints, so the type checker is given stand-ins. They allow every
operation, but one kind cannot be passed for another.
"""

from fractions import Fraction
from typing import TYPE_CHECKING, Any

Exact = int | Fraction
Number = Any

if TYPE_CHECKING:

    class _Arithmetic:
        def __getattr__(self, name: str) -> Any: ...
        def __add__(self, other: Any) -> Any: ...
        def __neg__(self) -> Any: ...
        def __float__(self) -> float: ...
        def __int__(self) -> int: ...

        __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __add__
        __truediv__ = __rtruediv__ = __pow__ = __rpow__ = __add__
        __lt__ = __le__ = __gt__ = __ge__ = __add__
        __pos__ = __abs__ = __neg__

    class Mpf(_Arithmetic): ...

    class Ball(_Arithmetic): ...

else:
    Mpf = Ball = Any
