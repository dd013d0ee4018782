"""Read the numbers that users type as exact fractions, so that ties are decided exactly."""

import math
import numbers
import re
from collections.abc import Callable, Mapping, Set
from decimal import Context, Decimal
from fractions import Fraction
from typing import Any, TypeVar

from mpmath import mp

from .errors import ParameterError, UnstableError
from .precision import MAX_DIGITS, to_fraction
from .progress import Progress

T = TypeVar("T")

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
        parts = (_read(c) * _read(term.evalf(_IRRATIONAL_DIGITS)) for term, c in terms)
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
    typed, binary = _read_text(str(value)), Fraction(float(value))
    unit = Fraction(10) ** Decimal(str(value)).adjusted()
    decimal = round(typed / unit, digits - 1) * unit
    if decimal == typed or abs(decimal - binary) * 2**bits <= abs(decimal):
        return decimal
    ratio = (binary / unit).limit_denominator(10 ** (digits // 2)) * unit
    return ratio if abs(ratio - binary) * 2**bits <= abs(ratio) else typed


def _read_binary(value: Any) -> Fraction:
    """An mpf is the short decimal that rounds to it if there is one, and else its binary value."""
    if not mp.isfinite(value):
        raise ValueError("not finite")
    if abs(value.exp + value.bc) > 10**6:
        raise OverflowError
    with mp.workprec(max(mp.prec, value.bc)):
        short = mp.nstr(value, max(1, mp.dps - 3))
        return Fraction(Decimal(short)) if mp.mpf(short) == value else to_fraction(value)


def _read(value: Any) -> Fraction:
    if isinstance(value, Fraction):
        return value
    if isinstance(value, bool):
        raise TypeError
    if hasattr(value, "is_Rational"):  # SymPy, which must not be imported here
        if value.is_Rational:
            return Fraction(int(value.p), int(value.q))
        if value.is_Float:
            with mp.workdps(len(str(value)) + 5):  # a float if it was one, or else as it prints
                return _read(float(value) if value == float(value) else mp.mpf(str(value)))
        if value.is_number and value.is_real:
            return Irrational.read(value)
        raise TypeError
    if isinstance(value, numbers.Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    if isinstance(value, type(mp.pi)):
        with mp.workdps(_IRRATIONAL_DIGITS):
            return _read(+value)
    if hasattr(value, "man_exp"):
        return _read_binary(value)
    if isinstance(value, float):  # four units in the last place, so 0.999999999999999 is not 1
        return _read_float(value, digits=10, bits=50)
    if isinstance(value, numbers.Real) and getattr(value, "dtype", None) == "float32":
        return _read_float(value, digits=4, bits=23)
    if isinstance(value, str | Decimal | numbers.Real):
        return _read_text(str(value))
    if getattr(value, "shape", None) == () and not isinstance(value[()], type(value)):
        return _read(value[()])
    raise TypeError


def _brief(value: Any) -> str:
    text = show(Fraction(value)) if type(value) in (int, Fraction) else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def infinite_sign(value: Any) -> int:
    """1 or -1 if `value` is plus or minus infinity in any of the accepted types, else 0."""
    if isinstance(value, numbers.Rational):
        return 0
    text = str(value).strip().lower()
    if text.lstrip("+-") not in ("inf", "infinity", "oo"):
        return 0
    return -1 if text.startswith("-") else 1


def number(name: str, value: Any) -> Fraction:
    """The finite real number that the argument `name` holds. A float is the number meant.

    >>> print(number("load", 0.4), number("load", 1 / 3), number("load", 3 * 0.1))
    2/5 1/3 3/10
    """
    try:
        return _read(value)
    except OverflowError:
        allowed = f"a number whose length and decimal exponent are at most {MAX_EXPONENT}"
    except (TypeError, ValueError, IndexError, ZeroDivisionError):
        allowed = 'a finite real number, such as 0.4, "2/5" or "1e-6"'
    raise ParameterError(f"{name} must be {allowed}; got {_brief(value)}")


def _restricted(name: str, value: Any, holds: Callable[[Fraction], bool], allowed: str) -> Fraction:
    result = number(name, value)
    if not holds(result):
        raise ParameterError(f"{name} must be {allowed}; got {_brief(value)}")
    return result


def positive(name: str, value: Any) -> Fraction:
    return _restricted(name, value, lambda x: x > 0, "positive")


def nonnegative(name: str, value: Any) -> Fraction:
    return _restricted(name, value, lambda x: x >= 0, "zero or positive")


def probability(name: str, value: Any) -> Fraction:
    return _restricted(name, value, lambda x: 0 <= x <= 1, "a probability, from 0 to 1")


def count(name: str, value: Any, least: int, most: int) -> int:
    def holds(x: Fraction) -> bool:
        return x.denominator == 1 and least <= x <= most

    return int(_restricted(name, value, holds, f"a whole number from {least} to {most:,}"))


def is_sequence(value: Any) -> bool:
    if isinstance(value, str | bytes | Mapping | Set) or getattr(value, "shape", None) == ():
        return False
    return hasattr(value, "__iter__")


def each(name: str, values: Any, read: Callable[[str, Any], T]) -> tuple[T, ...]:
    """Read a non-empty list with `read`, which is told each entry's name, such as `rates[2]`."""
    entries = tuple(values) if is_sequence(values) else ()
    if not entries:
        raise ParameterError(f"{name} must be a non-empty list; got {_brief(values)}")
    return tuple(read(f"{name}[{i}]", entry) for i, entry in enumerate(entries))


def over(values: Any, evaluate: Callable[[Any], Any]) -> Any:
    """Apply `evaluate` to one value, or to each of a sequence to give a list."""
    if not is_sequence(values):
        return evaluate(values)
    entries, results = list(values), []
    with Progress(len(entries), "value") as progress:
        for entry in entries:
            results.append(over(entry, evaluate))
            progress.reach(len(results))
    return results


def same_length(**lists: tuple[Any, ...]) -> None:
    if len({len(entries) for entries in lists.values()}) > 1:
        lengths = ", ".join(f"{name} has {len(entries)}" for name, entries in lists.items())
        raise ParameterError(f"the lists must be equally long; {lengths}")


def equal_but_for_rounding(a: Fraction, b: Fraction) -> bool:
    """Whether two sums differ by no more than the rounding of a printed table would explain."""
    return abs(a - b) * 10**6 <= max(abs(a), abs(b))


def probabilities(name: str, values: Any) -> tuple[Fraction, ...]:
    """Probabilities that sum to exactly 1; `[0.333333] * 3` is rescaled to do so."""
    entries = each(name, values, probability)
    total = sum(entries, Fraction(0))
    if not equal_but_for_rounding(total, Fraction(1)):
        raise ParameterError(f"{name} must sum to 1, within 1e-6; they sum to {show(total)}")
    return entries if total == 1 else tuple(entry / total for entry in entries)


def require_stable(condition: str, load: Any, capacity: Any) -> None:
    """Raise `UnstableError` unless `load < capacity`; `condition` says that in words."""
    # Products of irrational parameters can miss an exact tie in their last stored digits.
    if load == math.inf or load * (1 + HAIR) >= capacity:
        raise UnstableError(
            f"the model is unstable: it needs {condition}, "
            f"but {show(load)} is not below {show(capacity)}"
        )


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
    if 1e-300 < abs(value) < 1e300 and Fraction(repr(float(value))) == value == _read(float(value)):
        return repr(float(value))
    return repr(show(value) if Fraction(show(value)) == value else str(value))
