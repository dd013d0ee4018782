"""The Fourier-series method for a formula, whose strip is proved clear by covering it with balls.

numerics/fourier.py has the method and its error, and numerics/strip.py the choice of the line.
"""

from collections.abc import Callable
from fractions import Fraction
from functools import cache
from typing import NamedTuple

from flint import arb
from mpmath import mp

from ..numerics.fourier import MAX_TERMS, Inverse, Line, half_period
from ..numerics.precision import per_precision, to_ball, to_mp, working_precision
from ..numerics.strip import Strip, as_kind, side_at
from ..numerics.types import Ball, Mpf, Number
from .continuation import Path
from .covering import Covering
from .singularities import Singularities

# Rough microseconds at a node of a line, for a step of a formula and for a special function. To
# measure them again, time `Path.along` at 200 bits.
_PER_STEP, _PER_FUNCTION = 6, 100
_BOX_SHARE = 20  # the boxes of one shift are so many times fewer than the nodes of a budget
_BOXES_IN_A_HALF_PLANE = 400
_NODES_IN_A_BOX = 10  # boxes stop when they have cost as much as the nodes that they could spare
_MAX_SLACK = 4  # the logarithm of the factor by which a shared edge may worsen Chernoff's bound

_ON_INTEGERS = {
    "pmf": lambda s, f: f,
    "cdf": lambda s, f: -f / (-s).expm1(),
    "sf": lambda s, f: (f - 1) / (-s).expm1(),
}


class _Stretch(NamedTuple):
    """Part k of the half period top / bottom. Integers are quicker to look up than fractions."""

    top: int
    bottom: int
    parts: int
    k: int

    def half_and_ends(self) -> tuple[Fraction, Fraction, Fraction]:
        half = Fraction(self.top, self.bottom)
        return half, half * self.k / self.parts, half * (self.k + 1) / self.parts


class _FormulaStrip(Strip):
    # The first makes a short filter. The second is for poles just left of the edge, and the third
    # for a transform so large there that the first leaves it no room.
    shifts = (1.4, 1.1, 3)

    def __init__(self, formula: Singularities) -> None:
        self._formula, self._covering = formula, Covering(formula)
        nodes = formula.program.varies
        slow = sum(node.kind == "function" and not node.value.is_log for node in nodes)
        self.price = _PER_STEP * len(nodes) + _PER_FUNCTION * slow

    @per_precision
    def transform(self) -> Path:
        return self._formula.path()

    @per_precision
    def line(self, half: Fraction, edge: Mpf) -> Line:
        return Line(self.transform(), half, edge, self.transform().along)

    def clear_above(
        self, left: Mpf, edge: Mpf, ceiling: Mpf, x: Fraction, budget: int
    ) -> tuple[Mpf, Mpf] | None:
        boxes, price = budget // (_BOX_SHARE * self.price), _NODES_IN_A_BOX * mp.pi / to_mp(x)
        return self._covering.clear_above(left, edge, (edge - left) / 4, ceiling, price, boxes)


class LawLines(_FormulaStrip):
    """Of a law that starts at 0. One sum serves a stretch of x: an octave if it `is_smooth`.

    With delays, the strip that must be clear narrows as x grows, so a stretch is an eighth.
    """

    def __init__(
        self, formula: Singularities, decay_rate: Callable[[], Number], is_smooth: bool
    ) -> None:
        super().__init__(formula)
        self._decay_rate, self._first_parts = decay_rate, 2 if is_smooth else 8
        self._saddle, self._inverse = cache(self._saddle_for), cache(self._new_inverse)
        self._is_even = cache(self._has_one_saddle)

    def decay_rate(self) -> Mpf:
        return to_mp(self._decay_rate())

    def value(self, x: Fraction, kind: str, budget: int) -> Ball | None:
        half, parts = half_period(x), self._first_parts
        ratio, (top, bottom) = half.as_integer_ratio(), x.as_integer_ratio()
        top, bottom = top * half.denominator, bottom * half.numerator
        while not self._is_even(stretch := _Stretch(*ratio, parts, top * parts // bottom)):
            parts *= 2
        inverse = self._inverse(stretch, kind, budget, mp.prec)
        return inverse(x) if inverse else None

    def _saddle_for(self, x: Fraction, half: Fraction) -> tuple[Mpf, Mpf]:
        edge, level, _ = self.saddle(x, "pdf", half)
        return edge, level

    def _has_one_saddle(self, stretch: _Stretch) -> bool:
        """Whether the edge for the top of a stretch serves its bottom, and so all between."""
        half, low, high = stretch.half_and_ends()
        (own, least), (edge, level) = self._saddle(low, half), self._saddle(high, half)
        with working_precision(mp.prec + max(0, mp.mag(edge * to_mp(half)))):
            return bool(mp.log(level / least) + (edge - own) * to_mp(low) < _MAX_SLACK)

    def _new_inverse(self, stretch: _Stretch, kind: str, budget: int, _bits: int) -> Inverse | None:
        half, low, high = stretch.half_and_ends()
        edge, level = self._saddle(high, half)
        side = side_at(edge, kind)
        if not (inverse := self.inverse_between(low, high, side, edge, level, budget)):
            return None
        return lambda x: as_kind(kind, side, inverse(x))

    def on_circle(self, n: int, kind: str) -> Ball | None:
        """The "pmf", "cdf" or "sf" of a law on 0, 1, 2, ..., whose line closes to a circle.

        The only error is that of the images at n + 2T, n + 4T, ..., so no strip is needed.
        """
        half = half_period(Fraction(n + 1))
        if half >= MAX_TERMS:
            return None
        edge, level = self._saddle(Fraction(n), half)
        side = side_at(edge, kind)
        line = self.line(half, edge)
        value = line.whole(Fraction(n), _ON_INTEGERS[side])
        return as_kind(kind, side, value + line.aliasing(Fraction(n), 2 * to_ball(level)))


class PieceLines(_FormulaStrip):
    """Of one piece. That is no law, so all right of its line must be cleared too."""

    def value(self, x: Fraction, kind: str, budget: int) -> Ball | None:
        if not (cleared := self._half_plane(half_period(x))):
            return None
        edge, bound = cleared
        if not bound:
            return arb(0)
        inverse = self.inverse_between(x, x, kind, edge, bound, budget)
        return inverse(x) if inverse else None

    @per_precision
    def _half_plane(self, half: Fraction) -> tuple[Mpf, Mpf] | None:
        """An edge right of all singularities, and a bound on the piece from there on."""
        edge, boxes = 1 / to_mp(half), _BOXES_IN_A_HALF_PLANE
        while clear := self._covering.clear_above(edge, mp.inf, mp.zero, mp.inf, 0, boxes):
            if not clear.height:
                return edge, clear.bound
            edge *= 4
        return None
