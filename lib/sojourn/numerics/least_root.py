"""The least real zero of a SymPy expression, shown by ball arithmetic to be the least."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from flint import acb, arb
from mpmath import mp

from . import exact
from .bridge import read
from .enclosure import Balls, jets
from .errors import ParameterError
from .formula import Formula, Program, Singular
from .landscape import Landscape
from .patience import patience
from .precision import Number, settle, to_ball, to_mp, working_precision
from .roots import find_root

_FUNCTIONS = ("log", "sin", "cos", "tan", "atan", "erf", "erfc", "gamma", "LambertW")
_SLIVER_BITS = 48  # with the bits of the longest constant, how closely a pole is approached
_SPLIT = 0.4853  # so that no simple number lies between two intervals


def least_root(expression: Any, x: Any, low: Any, high: Any) -> Number:
    """The least zero of a real SymPy `expression` in `x`, strictly between `low` and `high`.

    `high` may be `inf`. A pole is no root. Ball arithmetic shows that no zero was passed over,
    but for slivers at the ends and at poles. Raises `ParameterError` if the interval holds none.

    >>> import sympy as sp
    >>> x = sp.Symbol("x")
    >>> print(least_root(sp.tan(x) - x, x, 0, 20))
    4.49340945790906
    """
    formula, start = read(expression, x, _FUNCTIONS), exact.number("low", low)
    end = mp.inf if exact.infinite_sign(high) > 0 else exact.number("high", high)
    if end != mp.inf and not start < end:
        raise ParameterError(f"high must exceed low; got low = {low!r} and high = {high!r}")

    def search() -> Number:
        if (root := _Search(formula, start, end).run()) is None:
            raise ParameterError(f"the expression has no zero between {low} and {high}")
        return root

    with patience(f"the least root between {low} and {high}"):
        return settle(search)


class _Search:
    def __init__(self, formula: Formula, low: Any, high: Any) -> None:
        self._formula, self._program, self._ends = formula, Program([formula]), (low, high)
        self._sliver = mp.ldexp(1, -_SLIVER_BITS - self._program.detail)
        self._tolerance = +mp.eps

    def run(self) -> Number | None:
        with working_precision(mp.prec - 4 * mp.mag(self._sliver)):
            low, high = map(to_mp, self._ends)
            for stretch in self._stretches(low, high):
                stack = [stretch]
                while stack:
                    a, b = stack.pop()
                    verdict = self._examine(a, b, low, high, stretch[1] - stretch[0])
                    if verdict is True:
                        middle = a + _SPLIT * (b - a)
                        stack += [(middle, b), (a, middle)]
                    elif verdict is not False:
                        return verdict
        return None

    def _stretches(self, low: Number, high: Number) -> Iterator[tuple[Number, Number]]:
        """An endless interval is searched in growing parts, until one term dominates."""
        width = min(high - low, max(1, abs(low)) / _SPLIT) if high == mp.inf else high - low
        while True:
            yield low, min(high, low + width)
            low, width = low + width, 4 * width
            if high < mp.inf or (low > 0 and self._is_clear_beyond(low)):
                return

    def _is_clear_beyond(self, distance: Number) -> bool:
        has_germ = {node.kind for node in self._program.varies}.isdisjoint(
            map(str.lower, _FUNCTIONS)
        )
        return has_germ and bool(Landscape(self._formula**-1).far(distance, None))

    def _at(self, point: Number) -> Number:
        with suppress(Singular):
            return self._program.run(Balls(acb(to_ball(point)), {}))[0]
        return acb("nan")

    def _examine(self, a: Number, b: Number, low: Number, high: Number, whole: Number) -> Any:
        """The least root in [a, b] as a ball; False if there is none; True to split it."""
        ball = to_ball(a).union(to_ball(b))
        if (value := self._at(ball)).is_finite() and not value.contains(0):
            return False
        with suppress(Singular, ZeroDivisionError, ValueError):
            (jet,) = jets(self._program, acb(ball), {})
            if jet.range().is_finite() and not jet.range().contains(0):
                return False
            if jet.range(1).is_finite() and not jet.range(1).real.contains(0):
                # An end is a ball, so that a zero at it shows however it was rounded.
                left = self._at(self._ends[0] if a == low else a)
                right = self._at(self._ends[1] if b == high else b)
                if (a == low and left.contains(0)) or (b == high and right.contains(0)):
                    return False
                if left.real * right.real > 0:
                    return False
                if left.real * right.real < 0 and left.imag.contains(0) and right.imag.contains(0):
                    return self._polish(a, b)
        width, scale = b - a, whole if ball.contains(0) else min(abs(a), whole)
        if width > self._sliver * scale:
            return True
        # A multiple zero, a pole or a 0/0. The first shows in how the values shrink towards it.
        if min(a - low, high - b) < 2**24 * width:
            return False
        if not any(
            16 * abs(self._at(a + side * 2**8 * width)) < abs(self._at(a + side * 2**24 * width))
            for side in (-1, 1)
        ):
            return False
        if width > self._sliver * self._tolerance * scale:
            return True
        return 0 if ball.contains(0) else to_ball(a) * arb(1, to_ball(self._tolerance))

    def _polish(self, a: Number, b: Number) -> Any:
        if a < 0 < b and self._at(0).contains(0):
            return 0
        root = find_root(lambda x: to_mp(self._at(x).real), a, b)
        ball = to_ball(root) * arb(1, to_ball(self._tolerance))
        return ball if self._at(ball.lower()).real * self._at(ball.upper()).real < 0 else True
