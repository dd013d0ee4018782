"""The answer to an exercise: as a key writes it, and whether a student's is the same.

A key holds each number to the digits that the exercise asks for, so "0.2500" asks for four. An
answer is right if, rounded to those digits, it is within one unit of the last. That passes a
student who cuts digits off, or who rounds a step on the way. A whole number must be met exactly.
"""

import ast
import hashlib
from decimal import ROUND_HALF_EVEN, Context, Decimal
from numbers import Integral
from typing import Any

import sympy as sp
from mpmath import mp

from ..core.numerics import exact
from ..core.numerics.errors import ParameterError
from .comparisons import flatten, is_estimate, numeric
from .printed import read_printed

RIGHT, WRONG, BLANK = "right", "wrong", "blank"
FEWEST_DIGITS, MOST_DIGITS = 3, 15
_WHOLE = 0  # in place of a count of digits
_NEARLY_WHOLE = Decimal("1e-6")


def _decimal(value: Any) -> Decimal:
    """A real number of any kind, or text such as "1/3" and "1.2e-3"."""
    if isinstance(value, str):
        value = exact.number("answer", value if "/" in value else read_printed(value))
    with mp.workdps(MOST_DIGITS + 10):
        number = numeric(value.value if is_estimate(value) else value)
        if not mp.isfinite(number) or abs(number.imag) > abs(number) / 10**10:
            raise ParameterError(f"an answer must be a finite real number; got {value!r}")
        return Decimal(mp.nstr(number.real, mp.dps))


def _rounding(digits: int) -> Context:
    return Context(prec=digits, rounding=ROUND_HALF_EVEN)


def literal(value: Any, digits: int) -> str:
    """The answer as a Python literal that shows its digits: a number, or a list of them."""
    digits = exact.count("digits", digits, FEWEST_DIGITS, MOST_DIGITS)

    def one(entry: Any) -> str:
        if isinstance(entry, Integral):
            return str(int(entry))
        number = _rounding(digits).plus(_decimal(entry))
        if -4 <= number.adjusted() < digits - 1:
            return f"{number:.{digits - 1 - number.adjusted()}f}"
        return f"{number:.{digits - 1}e}" if number else "0"

    entries = [one(entry) for entry in flatten(value)]
    if not entries:
        raise ParameterError("an answer needs at least one number")
    return entries[0] if len(entries) == 1 else f"[{', '.join(entries)}]"


def read_key(text: str) -> list[tuple[Decimal, int]]:
    """Each number of a key's literal, with the digits that it asks for."""
    text = text.strip()
    tree = ast.parse(text, mode="eval").body
    entries = []
    for node in tree.elts if isinstance(tree, ast.List | ast.Tuple) else [tree]:
        shown = read_printed(ast.get_source_segment(text, node))
        number = Decimal(shown)
        digits = max(FEWEST_DIGITS, len(number.as_tuple().digits))
        entries.append((number, _WHOLE if shown.lstrip("+-").isdecimal() or not number else digits))
    return entries


def _passes_for(number: Decimal, digits: int) -> list[Decimal]:
    """The keys for which this number is right."""
    if digits == _WHOLE:
        whole = number.to_integral_value()
        return [whole + 0] if abs(number - whole) < _NEARLY_WHOLE else []
    context = _rounding(digits)
    rounded = context.plus(number)
    return [rounded, context.next_minus(rounded), context.next_plus(rounded)]


def _digest(exercise: str, place: int, number: Decimal) -> str:
    return hashlib.sha256(f"{exercise} {place} {number.normalize()}".encode()).hexdigest()[:12]


def lock(exercise: str, key: str) -> str:
    """What a handout holds in place of the answer: for each number, its digits and a hash."""
    entries = enumerate(read_key(key))
    return " ".join(f"{digits}:{_digest(exercise, i, number)}" for i, (number, digits) in entries)


def as_numbers(answer: Any) -> list[str] | None:
    """A student's answer as decimal text, or None if it is blank."""
    if answer is None or answer is ... or (isinstance(answer, str) and not answer.strip()):
        return None
    if isinstance(answer, dict):
        answer = list(answer.values())
    entries = flatten(answer)
    if all(entry is None or entry is ... for entry in entries):
        return None
    if any(isinstance(entry, sp.Basic) and entry.free_symbols for entry in entries):
        raise ParameterError("it still holds a symbol; put in the numbers")
    return [str(_decimal(entry)) for entry in entries]


def grade(exercise: str, numbers: list[str] | None, locked: str) -> tuple[str, str]:
    """Right, wrong or blank, and a hint that gives nothing away."""
    if numbers is None:
        return BLANK, ""
    wanted = [entry.split(":") for entry in locked.split()]
    if len(numbers) != len(wanted):
        count = "one number" if len(wanted) == 1 else f"a list of {len(wanted)} numbers"
        return WRONG, f"The exercise asks for {count}."
    for place, (shown, (digits, digest)) in enumerate(zip(numbers, wanted, strict=True)):
        keys = _passes_for(Decimal(shown), int(digits))
        if digest not in (_digest(exercise, place, key) for key in keys):
            which = f"Look at number {place + 1}. " if len(wanted) > 1 else ""
            form = f"{digits} significant digits" if int(digits) else "a whole number"
            return WRONG, f"{which}The check wants {form}."
    return RIGHT, ""


def check_answer(exercise: str, answer: Any, locked: str) -> None:
    """Say whether `answer` is right, not right or blank. `sojourn handout` writes this call."""
    try:
        verdict, hint = grade(exercise, as_numbers(answer), locked)
    except Exception as error:  # whatever a student has typed, her notebook goes on
        cause = error if isinstance(error, ParameterError) else f"got {type(answer).__name__}"
        verdict, hint = WRONG, f"The answer must be a number or a list of numbers: {cause}."
    words = {RIGHT: "right.", WRONG: "not right.", BLANK: "blank."}
    print(f"Exercise {exercise}: {words[verdict]} {hint}".rstrip())
