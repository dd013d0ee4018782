"""Check the arguments of a call, and give them as exact fractions. Errors name the argument."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any, TypeVar

from .elementwise import is_sequence
from .errors import ParameterError, UnstableError
from .reading import HAIR, MAX_EXPONENT, read_number
from .writing import show

T = TypeVar("T")


def _brief(value: Any) -> str:
    text = show(Fraction(value)) if type(value) in (int, Fraction) else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def infinite_sign(value: Any) -> int:
    """1 or -1 if `value` is plus or minus infinity in any of the accepted types, else 0."""
    if isinstance(value, int | Fraction):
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
        return read_number(value)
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


def each(name: str, values: Any, read: Callable[[str, Any], T]) -> tuple[T, ...]:
    """Read a non-empty list with `read`, which is told each entry's name, such as `rates[2]`."""
    entries = tuple(values) if is_sequence(values) else ()
    if not entries:
        raise ParameterError(f"{name} must be a non-empty list; got {_brief(values)}")
    return tuple(read(f"{name}[{i}]", entry) for i, entry in enumerate(entries))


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
