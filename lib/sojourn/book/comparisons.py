"""What it means for two results to agree: symbolically, in digits, in print, or within noise."""

from dataclasses import dataclass
from decimal import ROUND_HALF_UP, Decimal
from fractions import Fraction
from itertools import pairwise
from typing import Any

import sympy as sp
from mpmath import mp

from ..core.numerics.precision import Number, to_fraction, to_mp

# Wider than the 95% of an estimate: among hundreds of checks, 95% would fail dozens by chance.
CONFIDENCE = 0.999


class CheckFailed(AssertionError):
    """A check of the book does not hold. The message starts with its label."""


def flatten(values: Any) -> list[Any]:
    """The entries of nested lists, arrays and matrices; a lone value gives a list of one."""
    if isinstance(values, sp.MatrixBase | mp.matrix) or getattr(values, "shape", ()) != ():
        values = values.tolist()
    if isinstance(values, list | tuple):
        return [entry for value in values for entry in flatten(value)]
    return [values]


def pairs(first: Any, second: Any) -> list[tuple[Any, Any]]:
    left, right = flatten(first), flatten(second)
    if not left or len(left) != len(right):
        raise ValueError(f"cannot compare {len(left)} values with {len(right)}")
    return list(zip(left, right, strict=True))


def numeric(value: Any) -> Number:
    """An mpf or mpc from any kind of number, SymPy's included."""
    if isinstance(value, sp.Basic):
        parts = value.n(mp.dps + 5).as_real_imag()
        real, imaginary = (to_mp(part if part.is_finite else float(part)) for part in parts)
        return mp.mpc(real, imaginary) if imaginary else real
    return to_mp(value)


def reduces_to_zero(difference: Any) -> bool:
    """Whether SymPy can show that the expression vanishes identically."""
    difference = sp.sympify(difference, strict=True)
    if difference.has(sp.Float):
        raise ValueError("a proof cannot hold floating-point numbers; use sympy.Rational")

    def numerator(expression: Any) -> Any:
        return sp.expand(sp.numer(sp.together(expression)))

    attempts = (numerator, lambda e: numerator(sp.expand(e.rewrite(sp.exp))), sp.simplify)
    return any(attempt(difference) == 0 for attempt in attempts)


def differs_somewhere(difference: Any) -> bool:
    """Whether the expression is non-zero at a point. Failing to simplify it would show nothing."""
    symbols = sorted(difference.free_symbols, key=str)
    point = {
        x: k + 2 if x.is_integer else sp.Rational(k + 3, 7 * k + 11) for k, x in enumerate(symbols)
    }
    return bool(abs(numeric(difference.subs(point))) > mp.mpf(10) ** (-mp.dps // 2))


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


def shrinks(errors: Any, below: Any) -> bool:
    """Whether the errors fall in size from each to the next, and the last is under `below`."""
    sizes = [abs(numeric(error)) for error in flatten(errors)]
    return len(sizes) > 1 and all(a > b for a, b in pairwise(sizes)) and sizes[-1] < below


def text(value: Any, digits: int = 6) -> str:
    """A value as a table or a record shows it."""
    if isinstance(value, str | int):
        return str(value)
    if is_estimate(value):
        return f"{value.value:.{min(digits, 5)}g} ± {value.high - value.value:.2g}"
    if isinstance(value, sp.Basic) and value.free_symbols:
        return f"${sp.latex(value)}$"
    if isinstance(value, float):
        return f"{value:.{digits}g}"
    return mp.nstr(numeric(value), digits, min_fixed=-4, max_fixed=digits + 1)


@dataclass(frozen=True)
class Printed:
    """A number as a source prints it, and our value for it.

    They agree if ours, cut off or rounded to the printed digits, gives the printed number. For a
    printed simulation result, `noise` is its standard deviation, and 3.3 of them are allowed.
    `rounded` rules out cutting off, for a table whose other cells show that it rounds.
    """

    printed: str
    ours: Any
    noise: Any = 0
    rounded: bool = False

    @property
    def agrees(self) -> bool:
        shown = Decimal(self.printed)
        unit = Fraction(10) ** int(shown.as_tuple().exponent)
        ours = self._ours()
        # Keeps a value such as 0.3, which a binary number misses slightly, from being cut to 0.2.
        slack = unit / 10**9
        beyond = (ours - Fraction(shown)) * (-1 if shown < 0 else 1)
        noise = to_fraction(numeric(self.noise)) * Fraction(33, 10)
        above = unit / 2 + slack if self.rounded else unit - slack
        return -unit / 2 - slack - noise <= beyond < above + noise

    @property
    def recomputed(self) -> str:
        """Our value in the printed style, with two more digits."""
        shown, ours = Decimal(self.printed), self._ours()
        if "e" in self.printed.lower():
            digits = len(shown.as_tuple().digits) + 2
            return mp.nstr(to_mp(ours), digits, min_fixed=0, max_fixed=0, strip_zeros=False)
        place = Decimal(1).scaleb(int(shown.as_tuple().exponent) - 2)
        return f"{(Decimal(ours.numerator) / ours.denominator).quantize(place, ROUND_HALF_UP):f}"

    def _ours(self) -> Fraction:
        return to_fraction(numeric(self.ours.value if is_estimate(self.ours) else self.ours))
