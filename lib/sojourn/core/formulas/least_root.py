"""The least real zero of a SymPy expression, shown by ball arithmetic to be the least."""

from collections.abc import Iterator
from contextlib import suppress
from enum import Enum, auto
from fractions import Fraction
from typing import Any, NamedTuple

from flint import acb, arb
from mpmath import mp

from ..numerics import exact
from ..numerics.errors import AccuracyError, ParameterError, PrecisionLoss
from ..numerics.exclusive import exclusive
from ..numerics.patience import patience
from ..numerics.precision import settle, to_ball, to_mp, working_precision
from ..numerics.roots import find_root
from ..numerics.types import Ball, Mpf, Number
from .bridge import read_real_function
from .enclosure import Balls, enclosure, slope_on, zero_near
from .expansions import Beside, Expansion
from .formula import Formula, Program, Singular
from .singularities import Singularities
from .unwrapping import unwrapped

_FINEST_BITS = 48  # with the bits of the longest constant, how far an inner interval is split
_DEPTH = 4096  # bits by which an end is approached before an expansion must hold there
_SPLIT = 0.4853  # so that no simple number lies between two intervals


@exclusive
def least_root(expression: Any, x: Any, low: Any, high: Any) -> Mpf:
    """The least zero of a real SymPy `expression` in `x`, strictly between `low` and `high`.

    It may be an `Eq`, and `high` may be `inf`. A pole is no root.
    Ball arithmetic shows that no zero was passed over.
    Raises `ParameterError` if the interval holds none.

    >>> import sympy as sp
    >>> x = sp.Symbol("x")
    >>> print(least_root(sp.tan(x) - x, x, 0, 20))
    4.49340945790906
    """
    ends = [exact.number("low", low)]
    ends += [] if exact.infinite_sign(high) > 0 else [exact.number("high", high)]
    if getattr(expression, "is_Equality", False):
        expression = expression.lhs - expression.rhs
    formula = read_real_function(unwrapped(expression, x), x, ends)
    if ends[1:] and not ends[0] < ends[1]:
        raise ParameterError(f"high must exceed low; got low = {low!r} and high = {high!r}")

    def search() -> Number:
        if (root := _Search(formula, ends).run()) is None:
            raise ParameterError(f"the expression has no zero between {low} and {high}")
        return root

    with patience(f"the least root between {low} and {high}"):
        return settle(search)


class _Root(NamedTuple):
    """The least root of an interval: a ball, or exactly 0."""

    place: Number


class _Clear(NamedTuple):
    """An interval holds no root, and nor does the axis from there `up_to` this point."""

    up_to: Mpf


class _Unknown(Enum):
    SPLIT = auto()


_Finding = _Root | _Clear | _Unknown


class _Search:
    """Bisection from the left. Balls clear the plain stretches, and expansions the special points.

    The formula has no zero where its reciprocal has no singularity, so that is what they test.
    """

    def __init__(self, formula: Formula, ends: list[Fraction]) -> None:
        self._ends, self._tolerance = ends, +mp.eps
        self._program, self._reciprocal = Program([formula]), Singularities(formula**-1)
        self._finest = mp.ldexp(1, -_FINEST_BITS - self._program.detail)

    def run(self) -> Number | None:
        cleared = -mp.inf
        with working_precision(mp.prec + self._program.decisive_bits):
            for low, high in self._stretches():
                self._require_nonzero(low, high)
                stack = [(low, high)]
                while stack:
                    a, b = stack.pop()
                    finding = self._examine(a, b, high - low) if b > cleared else _Clear(cleared)
                    if isinstance(finding, _Root):
                        return finding.place
                    if isinstance(finding, _Clear):
                        cleared = finding.up_to
                    else:
                        middle = a + _SPLIT * (b - a)
                        stack += [(middle, b), (a, middle)]
        return None

    def _stretches(self) -> Iterator[tuple[Mpf, Mpf]]:
        """An endless interval is searched in growing parts, until one term dominates."""
        low: Any = to_mp(self._ends[0])
        if self._ends[1:]:
            yield low, to_mp(self._ends[1])
            return
        width = mp.e * max(1, abs(low))
        while not (low > 0 and self._reciprocal.far(low, None)):
            yield low, low + width
            low, width = low + width, 4 * width

    def _require_nonzero(self, low: Mpf, high: Mpf) -> None:
        probes = (low + _SPLIT**k * (high - low) for k in (1, 2, 3))
        if all(value.is_finite() and value.contains(0) for value in map(self._at, probes)):
            raise ParameterError(
                f"the expression is zero throughout, or too small to tell, from "
                f"{mp.nstr(low)} to {mp.nstr(high)}, so no zero is least"
            )

    def _at(self, point: Number) -> Ball:
        with suppress(Singular):
            return self._program.run(Balls(acb(to_ball(point)), {}))[0]
        return acb("nan")

    def _examine(self, a: Mpf, b: Mpf, whole: Mpf) -> _Finding:
        """[a, b], which is part of a stretch of the length `whole`."""
        ball = acb(to_ball(a).union(to_ball(b)))
        with suppress(Singular, ValueError):
            enclosure(self._reciprocal.program, ball, {})
            return _Clear(b)
        with suppress(Singular, ValueError):
            if finding := self._if_monotone(ball, a, b):
                return finding
        around = ball.mid() + 3 * (ball - ball.mid())
        scale = whole if around.contains(0) else min(abs(a), whole)
        if b - a < scale / 16 and (finding := self._by_expansion(ball, around)):
            return finding
        if b - a < self._finest * min(scale, 1):
            self._require_approachable_end(ball)
        return _Unknown.SPLIT

    def _if_monotone(self, ball: Ball, a: Mpf, b: Mpf) -> _Finding | None:
        """Where the slope keeps its sign, the values at a and b decide."""
        if any(
            ball.overlaps(end) and self._at(end).contains(0) for end in map(to_ball, self._ends)
        ):
            return None
        slope, left, right = slope_on(self._program, ball), self._at(a), self._at(b)
        if not slope.is_finite() or slope.real.contains(0):
            return None
        if left.real * right.real > 0:
            return _Clear(b)
        if left.real * right.real < 0 and left.imag.contains(0) and right.imag.contains(0):
            return self._solve(a, b)
        return None

    def _solve(self, a: Mpf, b: Mpf) -> _Finding:
        if a < 0 < b and self._at(0).contains(0):
            return _Root(0)
        root = find_root(lambda x: to_mp(self._at(x).real), a, b)
        ball = to_ball(root) * arb(1, to_ball(self._tolerance))
        changes_sign = self._at(ball.lower()).real * self._at(ball.upper()).real < 0
        return _Root(ball) if changes_sign else _Unknown.SPLIT

    def _by_expansion(self, ball: Ball, around: Ball) -> _Finding | None:
        """At a special point, one term may outweigh all others on each side that counts."""
        if (point := self._special_point(around)) is None:
            return None
        reach = (abs(point - ball.real.mid()) + 2 * ball.rad()).upper()
        ends = list(map(to_ball, self._ends))
        sides = [-1] * bool(point > ends[0]) + [1] * bool(len(ends) == 1 or point < ends[1])
        expansions = [self._expansion(point, reach, sign) for sign in sides]
        if len(found := [one for one in expansions if one]) < len(sides):
            return None
        if len(sides) == 2:
            if any(one.exponent for one in found):
                return None
            if any(one.lead < 0 for one in found):
                return _Root(0 if point.is_zero() else point)
        return _Clear(to_mp(point + reach))

    def _special_point(self, ball: Ball) -> Ball | None:
        """An end, or a zero of a denominator, of a radicand or of the whole, in the ball."""
        for point in *map(to_ball, self._ends), arb(0):
            if ball.overlaps(point) and not abs(self._at(point)) > 0:
                return point
        try:
            enclosure(self._reciprocal.program, ball, {})
        except Singular as singular:
            return zero_near(singular.base, ball, {})
        return None

    def _expansion(self, point: Ball, radius: Ball, sign: int) -> Expansion | None:
        """Of the reciprocal, on one side of the point."""
        for length in 6, 16:
            with suppress(Singular, ValueError):
                return self._reciprocal.program.run(Beside(point, radius, length, sign))[0]
        return None

    def _require_approachable_end(self, ball: Ball) -> None:
        """Only next to an end is an interval split further, and only if that can ever succeed."""
        for end, inward in zip(map(to_ball, self._ends), (1, -1), strict=False):
            is_near = abs(end - ball) < 2**16 * ball.rad()
            if is_near and self._expansion(end, arb((1, -_DEPTH)), inward):
                if ball.rel_accuracy_bits() > mp.prec - 32:
                    raise PrecisionLoss("a point cannot be told from the end of the interval")
                return
        place = mp.nstr(to_mp(ball.real), 12)
        raise AccuracyError(
            f"the expression is singular or has too fine a feature at {place}"
            "; let the interval end short of it, or start beyond it"
        )
