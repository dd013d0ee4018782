"""Numbers of every kind: how they are shown, and to how many digits two of them agree."""

from math import inf
from numbers import Integral
from typing import Any

import numpy as np
import sympy as sp
from mpmath import libmp, mp

from ..core.numerics.precision import to_mp

# Wider than the 95% of an estimate: among hundreds of checks, 95% would fail dozens by chance.
CONFIDENCE = 0.999
_EXACT_BITS = 20  # an mpf this short, such as 0.375, is taken to be exact
_TRAILING_ZEROS = 14  # more than both of two rounded numbers end in, but once in millions


class CheckFailed(AssertionError):
    """A check of the book does not hold. The message starts with its label."""


def flatten(values: Any) -> list[Any]:
    """The entries of nested lists, arrays and matrices; a lone value gives a list of one."""
    if isinstance(values, sp.MatrixBase | mp.matrix) or getattr(values, "shape", ()) != ():
        values = values.tolist()
    if isinstance(values, list | tuple | sp.Tuple):
        return [entry for value in values for entry in flatten(value)]
    return [values]


def pairs(first: Any, second: Any) -> list[tuple[Any, Any]]:
    shapes = [one.shape for one in (first, second) if isinstance(one, sp.MatrixBase)]
    if len({*shapes}) == 2 and 1 not in (*shapes[0], *shapes[1]):
        raise ValueError("cannot compare matrices of shapes {} and {}".format(*shapes))
    left, right = flatten(first), flatten(second)
    if not left or len(left) != len(right):
        raise ValueError(f"cannot compare {len(left)} values with {len(right)}")
    return list(zip(left, right, strict=True))


def numeric(value: Any) -> Any:
    """An mpf or mpc from any kind of number, SymPy's included."""
    if isinstance(value, sp.Basic):
        parts = value.n(mp.dps + 5).as_real_imag()
        real, imaginary = (to_mp(part if part.is_finite else float(part)) for part in parts)
        return mp.mpc(real, imaginary) if imaginary else real
    return to_mp(value.item() if isinstance(value, np.generic | np.ndarray) else value)


def _bits(value: Any) -> float:
    """How many bits the number has room for; an exact one has any number."""
    if isinstance(value, sp.Basic):
        return min((one._prec for one in value.atoms(sp.Float)), default=inf)
    if isinstance(value, float | complex | np.inexact):
        return np.finfo(np.result_type(value)).nmant + 1
    if isinstance(value, mp.mpf | mp.mpc):
        return max(mp.prec, _used_bits(value))
    return inf


def _used_bits(value: Any) -> int:
    return max(part.bc for part in (value.real, value.imag))


def carried_digits(first: Any, second: Any) -> float:
    """The most digits to which these two numbers can be seen to agree."""
    bits = min(_bits(first), _bits(second))
    if all(isinstance(one, mp.mpf | mp.mpc) for one in (first, second)):
        # An mpf does not say at which precision it was made, but its length betrays a lower one.
        used = max(_used_bits(first), _used_bits(second))
        if _EXACT_BITS < used < bits - _TRAILING_ZEROS and not mp.isint(first):
            bits = used
    return inf if bits == inf else libmp.prec_to_dps(bits)


def agreeing_digits(first: Any, second: Any) -> float:
    """The relative digits to which two numbers agree; decimals, if the second is exactly zero."""
    a, b = numeric(first), numeric(second)
    if a == b:
        return float("inf")
    if not (mp.isfinite(a) and mp.isfinite(b)):
        return 0
    return float(-mp.log10(abs(a - b) / (abs(b) or 1)))


def is_estimate(value: Any) -> bool:
    return hasattr(value, "interval") and hasattr(value, "error")


def text(value: Any, digits: int = 6) -> str:
    """A value as a table or a record shows it."""
    if value is None:
        return ""
    if isinstance(value, str | Integral | np.bool_ | sp.logic.boolalg.BooleanAtom):
        return str(value)
    if isinstance(value, list | tuple) or getattr(value, "shape", ()) != ():
        return ", ".join(text(entry, digits) for entry in flatten(value))
    if is_estimate(value):
        return f"{value.value:.{min(digits, 5)}g} ± {value.high - value.value:.2g}"
    if isinstance(value, sp.Basic) and value.free_symbols:
        return f"${sp.latex(value)}$"
    if isinstance(value, float | np.floating):
        return f"{value:.{min(digits, np.finfo(type(value)).precision)}g}"
    digits = int(min(digits, carried_digits(value, 0)))
    with mp.workdps(max(mp.dps, digits + 5)):
        return mp.nstr(numeric(value), digits, min_fixed=-4, max_fixed=digits + 1)
