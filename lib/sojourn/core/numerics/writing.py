"""Write an exact number out again: for a message, as Python source, or for SymPy."""

from decimal import Context, Decimal
from fractions import Fraction
from typing import Any

from mpmath import mp

from .reading import Irrational, read_number


def to_sympy(value: Fraction) -> Any:
    """The SymPy number that a parameter stands for."""
    import sympy as sp

    return value.expression if isinstance(value, Irrational) else sp.Rational(value)


def show(value: Any) -> str:
    """A short decimal for messages."""
    if not isinstance(value, Fraction | int):
        return mp.nstr(mp.mpf(value), 15)
    decimal = Context(prec=20).divide(Decimal(value.numerator), Decimal(value.denominator))
    return (
        f"{decimal.normalize():f}" if abs(decimal.adjusted()) < 15 else f"{decimal.normalize():e}"
    )


def literal(value: Any) -> str:
    """Python source that reads back as exactly `value`."""
    if isinstance(value, tuple):
        return "[" + ", ".join(map(literal, value)) + "]"
    if isinstance(value, Irrational):
        return str(value.expression)
    if not isinstance(value, Fraction):
        return repr(value)
    if value.denominator == 1 and abs(value) < 10**16:
        return str(value)
    if 1e-300 < abs(value) < 1e300 and Fraction(repr(float(value))) == value == read_number(
        float(value)
    ):
        return repr(float(value))
    return repr(show(value) if Fraction(show(value)) == value else str(value))
