"""A number as a source prints it, beside our value for it."""

from dataclasses import dataclass
from decimal import ROUND_HALF_UP, Decimal, localcontext
from fractions import Fraction
from typing import Any

from mpmath import mp

from ..core.numerics.precision import to_fraction, to_mp
from .comparisons import is_estimate, numeric
from .notation import read_printed

_DEVIATIONS = Fraction(33, 10)  # of noise: the 99.9% of the other checks


@dataclass(frozen=True)
class Printed:
    """A number as a source prints it, and our value for it.

    They agree if ours, cut off or rounded to the printed digits, gives the printed number. For a
    printed simulation result, `noise` is its standard deviation, and 3.3 of them are allowed.
    `rounded` rules out cutting off, for a table whose other cells show that it rounds.

    >>> Printed("−1.2×10⁻³", -0.001234).agrees
    True
    """

    printed: str
    ours: Any
    noise: Any = 0
    rounded: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "printed", read_printed(self.printed))

    @property
    def agrees(self) -> bool:
        shown = Decimal(self.printed)
        unit = Fraction(10) ** int(shown.as_tuple().exponent)
        # Keeps a value such as 0.3, which a binary number misses slightly, from being cut to 0.2.
        slack = unit / 10**9
        beyond = (self._ours() - Fraction(shown)) * (-1 if shown.is_signed() else 1)
        noise = to_fraction(numeric(self.noise)) * _DEVIATIONS
        above = unit / 2 + slack if self.rounded else unit - slack
        return -unit / 2 - slack - noise <= beyond < above + noise

    @property
    def recomputed(self) -> str:
        """Our value in the printed style, with two more digits."""
        shown, ours = Decimal(self.printed), self._ours()
        if "e" in self.printed.lower():
            digits = len(shown.as_tuple().digits) + 2
            with mp.workdps(digits + 10):
                return mp.nstr(to_mp(ours), digits, min_fixed=0, max_fixed=0, strip_zeros=False)
        place = Decimal(1).scaleb(int(shown.as_tuple().exponent) - 2)
        with localcontext(prec=len(self.printed) + len(str(int(ours))) + 30):
            return (
                f"{(Decimal(ours.numerator) / ours.denominator).quantize(place, ROUND_HALF_UP):f}"
            )

    def _ours(self) -> Fraction:
        value = self.ours.value if is_estimate(self.ours) else self.ours
        with mp.workdps(max(mp.dps, len(self.printed) + 15)):
            return to_fraction(numeric(value))
