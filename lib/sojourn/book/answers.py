"""Answers to exercises, as a solution gives them and as a student does."""

from decimal import Decimal
from numbers import Integral
from typing import Any

import sympy as sp
from mpmath import mp

from ..core.numerics import exact
from ..core.numerics.errors import ParameterError
from .comparisons import flatten, is_estimate, numeric
from .keys import BLANK, FEWEST_DIGITS, MOST_DIGITS, RIGHT, WRONG, grade, rounding
from .notation import read_printed


def _decimal(value: Any) -> Decimal:
    """A real number of any kind, or text such as "1/3" and "1.2e-3"."""
    if isinstance(value, Integral):
        return Decimal(int(value))
    if isinstance(value, str):
        value = exact.number("answer", value if "/" in value else read_printed(value))
    with mp.workdps(MOST_DIGITS + 10):
        number = numeric(value.value if is_estimate(value) else value)
        if not mp.isfinite(number) or abs(number.imag) > abs(number) / 10**10:
            raise ParameterError(f"an answer must be a finite real number; got {value!r}")
        return Decimal(mp.nstr(number.real, mp.dps))


def literal(value: Any, digits: int) -> str:
    """The answer as a Python literal that shows its digits: a number, or a list of them."""
    digits = exact.count("digits", digits, FEWEST_DIGITS, MOST_DIGITS)

    def one(entry: Any) -> str:
        if isinstance(entry, Integral):
            return str(int(entry))
        number = rounding(digits).plus(_decimal(entry))
        if not number:
            return "0"
        if -4 <= number.adjusted() < digits - 1:
            return f"{number:.{digits - 1 - number.adjusted()}f}"
        return f"{number:.{digits - 1}e}"

    entries = [one(entry) for entry in flatten(value)]
    if not entries:
        raise ParameterError("an answer needs at least one number")
    return entries[0] if len(entries) == 1 else f"[{', '.join(entries)}]"


def as_numbers(answer: Any) -> list[str] | None:
    """A student's answer as decimal text, or None if it is blank."""
    if answer is None or answer is ... or (isinstance(answer, str) and not answer.strip()):
        return None
    if isinstance(answer, dict):
        answer = list(answer.values())
    elif exact.is_sequence(answer) or (isinstance(answer, set) and len(answer) == 1):
        answer = list(answer)
    entries = flatten(answer)
    if all(entry is None or entry is ... for entry in entries):
        return None
    if any(isinstance(entry, sp.Basic) and entry.free_symbols for entry in entries):
        raise ParameterError("it still holds a symbol; put in the numbers")
    return [str(_decimal(entry)) for entry in entries]


class _Desk:
    """What a student's kernel has answered since `sojourn mark` last asked."""

    def __init__(self) -> None:
        self.checked: dict[str, Any] = {}
        self.last: Any = None


_desk = _Desk()


def hand_in(exercise: str | None, has_assigned: bool, names: dict[str, Any]) -> str:
    """For `sojourn mark`, after each cell: its answers, as the literal of a dictionary.

    They are the values that were checked, or, in a cell for `exercise` that has lost its check,
    the variable `answer`, unless that is left over from the exercise before.
    """
    given, _desk.checked = _desk.checked, {}
    is_fresh = has_assigned or names.get("answer") is not _desk.last
    if exercise and given.get(exercise) is None and is_fresh:
        given[exercise] = names.get("answer")
    if given:
        _desk.last = names.get("answer")
    numbers = {}
    for name, answer in given.items():
        try:
            numbers[name] = as_numbers(answer)
        except Exception:  # no number at all is wrong, and not blank
            numbers[name] = []
    return repr({name: found for name, found in numbers.items() if found is not None})


def check_answer(exercise: str, answer: Any, locked: str) -> None:
    """Say whether `answer` is right, not right or blank. `sojourn handout` writes this call."""
    _desk.checked[exercise] = answer
    try:
        verdict, hint = grade(exercise, as_numbers(answer), locked)
    except Exception as error:  # whatever a student has typed, her notebook goes on
        cause = error if isinstance(error, ParameterError) else f"got {type(answer).__name__}"
        verdict, hint = WRONG, f"The answer must be a number or a list of numbers: {cause}."
    words = {RIGHT: "right.", WRONG: "not right.", BLANK: "blank."}
    print(f"Exercise {exercise}: {words[verdict]} {hint}".rstrip())
