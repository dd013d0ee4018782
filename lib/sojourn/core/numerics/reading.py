"""Read the numbers that users type as exact fractions, so that ties are decided exactly."""

import numbers
import re
from decimal import Context, Decimal
from fractions import Fraction
from typing import Any

from mpmath import mp
from mpmath.libmp import dps_to_prec

from .exclusive import exclusive
from .precision import MAX_DIGITS, to_fraction, working_precision

MAX_EXPONENT = 4000
_IRRATIONAL_DIGITS = MAX_DIGITS + 500
_DECIMAL = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE]([+-]?\d+))?")
HAIR = Fraction(1, 10 ** (MAX_DIGITS + 400))  # two forms of one irrational differ by less


class Irrational(Fraction):
    """A SymPy number such as `2 - sqrt(2)`, held to more digits than any result may have."""

    expression: Any

    @staticmethod
    def read(expression: Any) -> "Irrational":
        # Term by term, so that 2*sqrt(2) is exactly twice sqrt(2).
        terms = expression.expand().as_coefficients_dict().items()
        parts = (read_number(c) * read_number(term.evalf(_IRRATIONAL_DIGITS)) for term, c in terms)
        value = Irrational(sum(parts, Fraction(0)))
        value.expression = expression
        return value

    def __reduce__(self) -> tuple[Any, ...]:
        return Irrational.read, (self.expression,)

    def __deepcopy__(self, memo: Any) -> "Irrational":
        return self


def _read_text(text: str) -> Fraction:
    numerator, slash, denominator = text.strip().partition("/")
    if slash:
        return _read_text(numerator) / _read_text(denominator)
    match = _DECIMAL.fullmatch(numerator)
    if not match:
        raise ValueError(text)
    if len(numerator) > MAX_EXPONENT or abs(int(match[1] or 0)) > MAX_EXPONENT:
        raise OverflowError(text)
    return Fraction(numerator)


def _read_float(value: Any, digits: int, bits: int) -> Fraction:
    """The short decimal or fraction that agrees with a float to `bits`, or else its own decimal.

    Short is `digits` long, or a denominator of half as many digits, times any power of ten.
    """
    typed = Decimal(str(value))
    if not typed.is_finite():
        raise ValueError("not finite")
    top, bottom = float(value).as_integer_ratio()

    def agrees(p: int, q: int) -> bool:
        return abs(p * bottom - q * top) << bits <= abs(p) * bottom

    decimal = Context(prec=digits).plus(typed)
    if decimal == typed or agrees(*decimal.as_integer_ratio()):
        return Fraction(decimal)
    up, down = 10 ** max(0, -typed.adjusted()), 10 ** max(0, typed.adjusted())
    p, q = _last_convergent(top * up, bottom * down, 10 ** (digits // 2))
    return Fraction(p * down, q * up) if agrees(p * down, q * up) else Fraction(typed)


def _last_convergent(top: int, bottom: int, most: int) -> tuple[int, int]:
    """Of the continued fraction of top / bottom, with a denominator of at most `most`."""
    earlier, (p, q) = (0, 1), (1, 0)
    while bottom and (whole := top // bottom) * q + earlier[1] <= most:
        earlier, (p, q) = (p, q), (whole * p + earlier[0], whole * q + earlier[1])
        top, bottom = bottom, top - whole * bottom
    return p, q


def is_short(value: Fraction) -> bool:
    """Whether it is such a number as `_read_float` recognises, and so was typed, not rounded."""
    if not value:
        return True
    exponent = len(str(abs(value.numerator))) - len(str(value.denominator))
    scaled = value / Fraction(10) ** (exponent - 1)  # from 1 to 100
    return scaled.denominator <= 10**6 or (scaled * 10**9).denominator == 1


@exclusive
def _read_binary(value: Any) -> Fraction:
    """An mpf is the short decimal that rounds to it if there is one, and else its binary value."""
    if not mp.isfinite(value):
        raise ValueError("not finite")
    if abs(value.exp + value.bc) > 10**6:
        raise OverflowError
    with working_precision(max(mp.prec, value.bc)):
        short = mp.nstr(value, max(1, mp.dps - 3))
        return Fraction(Decimal(short)) if mp.mpf(short) == value else to_fraction(value)


@exclusive
def _read_sympy_float(value: Any) -> Fraction:
    """It is a float if it was one, or else what it prints as."""
    with working_precision(dps_to_prec(len(str(value)) + 5)):
        return read_number(float(value) if value == float(value) else mp.mpf(str(value)))


@exclusive
def _read_mpmath_constant(value: Any) -> Fraction:
    with working_precision(dps_to_prec(_IRRATIONAL_DIGITS)):
        return read_number(+value)


def read_number(value: Any) -> Fraction:
    """Raises `TypeError` or `ValueError` for what is no number, `OverflowError` for a vast one."""
    if isinstance(value, Fraction):
        return value
    if isinstance(value, bool):
        raise TypeError
    if hasattr(value, "is_Rational"):  # SymPy, which must not be imported here
        if value.is_Rational:
            return Fraction(int(value.p), int(value.q))
        if value.is_Float:
            return _read_sympy_float(value)
        if value.is_number and value.is_real:
            return Irrational.read(value)
        raise TypeError
    if isinstance(value, numbers.Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    if isinstance(value, type(mp.pi)):
        return _read_mpmath_constant(value)
    if hasattr(value, "man_exp"):
        return _read_binary(value)
    if isinstance(value, float):  # four units in the last place, so 0.999999999999999 is not 1
        return _read_float(value, digits=10, bits=50)
    if isinstance(value, numbers.Real) and getattr(value, "dtype", None) == "float32":
        return _read_float(value, digits=4, bits=23)
    if isinstance(value, str | Decimal | numbers.Real):
        return _read_text(str(value))
    if getattr(value, "shape", None) == () and not isinstance(value[()], type(value)):
        return read_number(value[()])
    raise TypeError
