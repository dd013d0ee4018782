"""Hold values against each other for a check, and word what was seen or what differs."""

from collections.abc import Sequence
from math import inf
from typing import Any

import numpy as np
import sympy as sp
from mpmath import mp

from ..core.numerics import exact as read
from ..core.numerics.errors import ParameterError
from . import proofs
from .comparisons import (
    CONFIDENCE,
    agreeing_digits,
    carried_digits,
    flatten,
    is_estimate,
    numeric,
    pairs,
    text,
)
from .printed import Printed
from .runs import inside

_SHOWN = 4  # values that a record lists before it cuts the list short
_LONGEST = 500  # characters of a formula in the message of a failure


class Mismatch(Exception):
    """What differs, on its way to the check that reports it."""


def listed(items: Sequence[str]) -> str:
    more = f" and {len(items) - _SHOWN} more" if len(items) > _SHOWN else ""
    return ", ".join(items[:_SHOWN]) + more


def listed_values(values: Any, digits: int = 6) -> str:
    return listed([text(value, digits) for value in flatten(values)])


def interval(estimate: Any) -> str:
    return "[{:.5g}, {:.5g}]".format(*estimate.interval(CONFIDENCE))


def _formula(expression: Any) -> str:
    shown = str(expression)
    return shown if len(shown) <= _LONGEST else shown[:_LONGEST] + " ..."


def require(holds: Any, otherwise: str) -> None:
    if not isinstance(holds, bool | np.bool_ | sp.logic.boolalg.BooleanAtom):
        raise TypeError(f"a condition must be True or False; got {holds!r}")
    if not holds:
        raise Mismatch(otherwise)


def require_identity(derived: Any, stated: Any, given: Any) -> None:
    for pair in pairs(derived, stated):
        left, right = map(proofs.as_typed, pair)
        if not proofs.reduces_to_zero(left - right, given):
            raise Mismatch(
                f"the derived {_formula(left)} and the stated {_formula(right)} leave the "
                f"remainder {_formula(proofs.remainder(left - right))}"
            )


def is_symbolic(value: Any) -> bool:
    return isinstance(value, sp.Basic) and bool(value.free_symbols)


def digits_to_claim(label: str, asked: int | None, first: Any, second: Any) -> int:
    """The digits that a comparison claims, which are never more than its values carry."""
    numbers = [pair for pair in pairs(first, second) if not any(map(is_estimate, pair))]
    carried = min((carried_digits(*pair) for pair in numbers), default=inf)
    if asked is None:
        return max(1, int(min(carried, mp.dps)) * 3 // 4)
    if read.count("digits", asked, 1, 10**5) > carried:
        raise ParameterError(
            f"{label}: digits={asked}, but these values carry only {carried} digits. "
            "Ask for fewer, or compute both without floats and at a higher mp.dps"
        )
    return asked


def agreement(first: Any, second: Any, digits: int, at: str) -> str:
    """What `verified` saw. A zero has no digits, so against one it saw only something small."""
    if not any(map(numeric, flatten(second))):
        return f"At {at}: zero, to {digits} decimals."
    seen = f"To {digits} digits at {at}: {listed_values(second, min(digits, 6))}."
    if any(numeric(left) and not numeric(right) for left, right in pairs(first, second)):
        seen += " The zeros agree to as many decimals."
    return seen


def meets(value: Any, truth: Any, digits: int, given: Any = ()) -> bool:
    if is_estimate(truth):
        return inside(value, truth)
    if is_symbolic(value) or is_symbolic(truth):
        return proofs.reduces_to_zero(value - truth, given)
    with mp.workdps(max(mp.dps, digits + 10)):
        return agreeing_digits(value, truth) >= digits


def _misses(value: Any, truth: Any, digits: int, given: Any) -> bool:
    if isinstance(value, str) and not is_estimate(truth):
        return not Printed(value, truth).agrees
    if is_symbolic(value) or is_symbolic(truth):
        return proofs.differ_somewhere(value, truth, given)
    # A float that falls short of the digits only by its rounding is no erratum.
    carried = inf if is_estimate(truth) else carried_digits(value, truth) * 3 // 4
    return not meets(value, truth, int(carried if carried < digits else digits))


def of_a_correction(printed: Any, corrected: Any, truth: Any, digits: int, given: Any) -> str:
    """Require that the corrected form meets the truth and the printed one misses it."""
    holds = all(meets(one, true, digits, given) for one, true in pairs(corrected, truth))
    require(holds, f"the corrected {listed_values(corrected)} is not {listed_values(truth)}")
    misses = any(_misses(one, true, digits, given) for one, true in pairs(printed, truth))
    require(misses, f"the printed form is not seen to fail: {listed_values(printed)}")
    if any(map(is_symbolic, flatten(truth))):
        hypotheses = "".join(f" for ${sp.latex(one)}$" for one in flatten(given))
        return f"SymPy proves the corrected form{hypotheses}, and the printed one differs from it"
    evidence = f"As printed {listed_values(printed)}; corrected {listed_values(corrected)}"
    if is_estimate(flatten(truth)[0]):
        evidence += f"; simulated {listed([interval(e) for e in flatten(truth)])}"
    return evidence
