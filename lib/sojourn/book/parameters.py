"""A chapter's parameters: read them exactly, and refuse those at which its model makes no sense."""

from typing import Any

import sympy as sp

from ..core.numerics import exact
from ..core.numerics.elementwise import is_sequence
from ..core.numerics.errors import ParameterError


class OutOfRange(ParameterError):
    """A chapter's parameters are outside the range that it covers."""

    def _render_traceback_(self) -> list[str]:
        """IPython shows this in place of a traceback."""
        return [str(self)]


def rational(value: Any) -> Any:
    """The SymPy `Rational` that the library reads `value` as. A list or an array gives a list."""
    if is_sequence(value):
        return [rational(one) for one in value]
    return sp.Rational(exact.number("value", value))


def require(condition: Any, sentence: str) -> None:
    """Unless `condition` holds, stop with a `ParameterError` that shows as just `sentence`."""
    if not condition:
        raise OutOfRange(sentence)
