"""The key to an exercise, and whether a student's numbers meet it.

A key holds each number to the digits that the exercise asks for, so "0.2500" asks for four. An
answer is right if, rounded to those digits, it is within one unit of the last. That passes a
student who cuts digits off, or who rounds a step on the way. A whole number must be met exactly.
"""

import ast
import hashlib
from decimal import MAX_PREC, ROUND_HALF_EVEN, Context, Decimal

from ..core.numerics.errors import ParameterError
from .notation import read_printed

RIGHT, WRONG, BLANK = "right", "wrong", "blank"
FEWEST_DIGITS, MOST_DIGITS = 3, 15
_WHOLE = 0  # in place of a count of digits
_NEARLY_WHOLE = Decimal("1e-6")


def rounding(digits: int) -> Context:
    return Context(prec=digits, rounding=ROUND_HALF_EVEN)


def read_key(text: str) -> list[tuple[Decimal, int]]:
    """Each number of a key's literal, with the digits that it asks for."""
    text = text.strip()
    tree = ast.parse(text, mode="eval").body
    if isinstance(tree, ast.Tuple) and not text.startswith("("):
        raise ParameterError(f"the comma in {text!r} is ambiguous")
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
        return [Decimal(int(whole))] if abs(number - whole) < _NEARLY_WHOLE else []
    context = rounding(digits)
    rounded = context.plus(number)
    return [rounded, context.next_minus(rounded), context.next_plus(rounded)]


def _digest(exercise: str, place: int, number: Decimal) -> str:
    return hashlib.sha256(
        f"{exercise} {place} {number.normalize(Context(prec=MAX_PREC))}".encode()
    ).hexdigest()[:12]


def lock(exercise: str, key: str) -> str:
    """What a handout holds in place of the answer: for each number, its digits and a hash."""
    entries = enumerate(read_key(key))
    return " ".join(f"{digits}:{_digest(exercise, i, number)}" for i, (number, digits) in entries)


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
