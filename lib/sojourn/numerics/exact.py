"""Read the numbers that users type as exact fractions, so that ties are decided exactly."""

import math
import numbers
import re
from collections.abc import Callable, Mapping, Set
from decimal import Context, Decimal
from fractions import Fraction
from typing import Any, TypeVar

from mpmath import libmp, mp

from .errors import ParameterError, UnstableError
from .precision import MAX_DIGITS
from .progress import Progress

T = TypeVar("T")

MAX_EXPONENT = 4000
_IRRATIONAL_DIGITS = MAX_DIGITS + 500
_DECIMAL = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE]([+-]?\d+))?")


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


def _read_binary(raw: tuple[int, int, int, int], precision: int) -> Fraction:
    """An mpf is the short decimal that rounds to it if there is one, and else its binary value."""
    _, mantissa, exponent, bits = raw
    if not mantissa and exponent:
        raise ValueError("not finite")
    if abs(exponent + bits) > 10**6:
        raise OverflowError
    precision = max(precision, bits)
    short = libmp.to_str(raw, max(1, libmp.prec_to_dps(precision) - 3))
    if libmp.from_str(short, precision, "n") == raw:
        return Fraction(Decimal(short))
    return Fraction(*map(int, libmp.to_rational(raw)))


def _read(value: Any) -> Fraction:
    if isinstance(value, Fraction):
        return value
    if isinstance(value, bool):
        raise TypeError
    if hasattr(value, "is_Rational"):  # SymPy, which must not be imported here
        if value.is_Rational:
            return Fraction(int(value.p), int(value.q))
        if value.is_Float:
            return _read_binary(value._mpf_, value._prec)
        if value.is_number and value.is_real:
            return Irrational.read(value)
        raise TypeError
    if isinstance(value, numbers.Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    if isinstance(value, type(mp.pi)):
        with mp.workdps(_IRRATIONAL_DIGITS):
            return _read(+value)
    if hasattr(value, "_mpf_"):
        return _read_binary(value._mpf_, mp.prec)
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
    """The finite real number that the argument `name` holds. A float is the decimal typed.

    >>> number("load", 0.4) == number("load", " 2/5") == Fraction(2, 5)
    True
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


def equal_but_for_rounding(a: Fraction, b: Fraction, terms: Any) -> bool:
    """Whether two sums differ by no more than typing their `terms` as floats would explain."""
    single = any(getattr(term, "dtype", None) == "float32" for term in terms)
    return abs(a - b) <= Fraction(1, 10**6 if single else 10**14) * max(abs(a), abs(b))


def probabilities(name: str, values: Any) -> tuple[Fraction, ...]:
    """Probabilities that sum to exactly 1; `[1/3] * 3` is rescaled to do so."""
    entries = each(name, values, probability)
    total = sum(entries, Fraction(0))
    if not equal_but_for_rounding(total, Fraction(1), values):
        raise ParameterError(f"{name} must sum to 1; they sum to {show(total)}")
    return entries if total == 1 else tuple(entry / total for entry in entries)


def require_stable(condition: str, load: Any, capacity: Any) -> None:
    """Raise `UnstableError` unless `load < capacity`; `condition` says that in words."""
    # Products of irrational parameters can miss an exact tie in their last stored digits.
    if load == math.inf or load * (1 + Fraction(1, 10 ** (MAX_DIGITS + 400))) >= capacity:
        raise UnstableError(
            f"the model is unstable: it needs {condition}, "
            f"but {show(load)} is not below {show(capacity)}"
        )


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
    if 1e-300 < abs(value) < 1e300 and Fraction(repr(float(value))) == value:
        return repr(float(value))
    return repr(show(value) if Fraction(show(value)) == value else str(value))
