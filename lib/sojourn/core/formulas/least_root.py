"""The least real zero of a SymPy expression, shown by ball arithmetic to be the least."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from flint import acb, arb
from mpmath import mp

from ..numerics import exact
from ..numerics.errors import AccuracyError, ParameterError
from ..numerics.exclusive import exclusive
from ..numerics.patience import patience
from ..numerics.precision import Number, settle, to_ball, to_mp, working_precision
from ..numerics.roots import find_root
from .bridge import read
from .enclosure import Balls, enclosure, jets, zero_near
from .formula import Formula, Program, Singular
from .germs import Near
from .landscape import Landscape

_FUNCTIONS = ("log", "sin", "cos", "atan", "erf", "erfc", "gamma", "LambertW")
_SLIVER_BITS = 48  # with the bits of the longest constant, how closely an end is approached
_DEPTH = 4096  # bits by which a point can be closer still, and be told from an end other than 0
_PROBES = (*range(1, 16), *(2**k for k in range(4, 64)))  # where the sign in the sliver is sampled
_SPLIT = 0.4853  # so that no simple number lies between two intervals


@exclusive
def least_root(expression: Any, x: Any, low: Any, high: Any) -> Number:
    """The least zero of a real SymPy `expression` in `x`, strictly between `low` and `high`.

    `high` may be `inf`. A pole is no root. Ball arithmetic shows that no zero was passed over,
    but for a sliver at a singular end. Raises `ParameterError` if the interval holds none.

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
    """Bisection from the left. Balls clear the plain stretches, and germs the special points."""

    def __init__(self, formula: Formula, low: Any, high: Any) -> None:
        self._formula, self._ends, self._tolerance = formula, (low, high), +mp.eps
        self._program, self._reciprocal = Program([formula]), Landscape(formula**-1)
        self._sliver = mp.ldexp(1, -_SLIVER_BITS - self._program.detail)
        self._cleared = -mp.inf

    def run(self) -> Number | None:
        with working_precision(mp.prec + self._program.decisive_bits):
            for stretch in self._stretches():
                probes = (stretch[0] + _SPLIT**k * (stretch[1] - stretch[0]) for k in (1, 2, 3))
                if all(value.is_finite() and value.contains(0) for value in map(self._at, probes)):
                    raise ParameterError(
                        f"the expression is zero throughout, or too small to tell, from "
                        f"{mp.nstr(stretch[0])} to {mp.nstr(stretch[1])}, so no zero is least"
                    )
                stack = [stretch]
                while stack:
                    a, b = stack.pop()
                    verdict = b > self._cleared and self._examine(a, b, stretch[1] - stretch[0])
                    if verdict is True:
                        middle = a + _SPLIT * (b - a)
                        stack += [(middle, b), (a, middle)]
                    elif verdict is not False:
                        return verdict
        return None

    def _stretches(self) -> Iterator[tuple[Number, Number]]:
        """An endless interval is searched in growing parts, until one term dominates."""
        low, high = map(to_mp, self._ends)
        if high < mp.inf:
            yield low, high
            return
        width = mp.e * max(1, abs(low))
        while not (low > 0 and self._reciprocal.far(low, None)):
            yield low, low + width
            low, width = low + width, 4 * width

    def _at(self, point: Number) -> Number:
        with suppress(Singular):
            return self._program.run(Balls(acb(to_ball(point)), {}))[0]
        return acb("nan")

    def _examine(self, a: Number, b: Number, whole: Number) -> Any:
        """The least root in [a, b] as a ball; False if there is none; True to split it."""
        ball = acb(to_ball(a).union(to_ball(b)))
        ends = [to_ball(end) for end in self._ends if end != mp.inf]
        with suppress(Singular, ValueError):
            if enclosure(self._reciprocal.program, ball, {}):
                return False
        with suppress(Singular, ValueError):
            slope, left, right = jets(self._program, ball, {})[0].range(1), self._at(a), self._at(b)
            inside = not any(ball.overlaps(end) and self._at(end).contains(0) for end in ends)
            if inside and slope.is_finite() and not slope.real.contains(0):
                if left.real * right.real > 0:
                    return False
                if left.real * right.real < 0 and left.imag.contains(0) and right.imag.contains(0):
                    return self._polish(a, b)
        around = ball.mid() + 3 * (ball - ball.mid())
        scale = whole if around.contains(0) else min(abs(a), whole)
        if b - a < scale / 16 and (point := self._special_point(around, ends)) is not None:
            reach = (abs(point - ball.real.mid()) + 2 * ball.rad()).upper()
            inner = point > ends[0] and (len(ends) == 1 or point < ends[1])
            leads = [self._lead(point, reach, sign) for sign in (-1, 1)]
            if None not in leads:
                if inner and max(leads) > 0:
                    return 0 if point.is_zero() else point
                self._cleared = to_mp(point + reach)
                return False
        if b - a > self._sliver * min(scale, 1):
            return True
        for end, inward, edge in zip(ends, (1, -1), (b, a), strict=False):
            if abs(end - ball) < 2**16 * ball.rad():
                return not self._may_skip(end, inward, edge)
        raise AccuracyError(
            f"the expression is singular or has too fine a feature at {mp.nstr(a, 12)}; "
            "let the interval end or start there"
        )

    def _may_skip(self, end: Number, inward: int, edge: Number) -> bool:
        """Whether no germ can ever clear an end, as at log(0), and the sign holds up to it."""
        if self._lead(end, arb((1, -_DEPTH)), inward) is not None:
            return False
        place = self._ends[inward < 0]
        with working_precision(mp.prec + 2 * _DEPTH):
            outer, width = self._at(edge).real, abs(to_ball(edge) - to_ball(place)).mid()
            probes = (to_ball(place) + inward * width * arb((1, -bits)) for bits in _PROBES)
            return not any(self._at(probe).real * outer < 0 for probe in probes)

    def _special_point(self, ball: Number, ends: list[Number]) -> Number | None:
        """An end, or a zero of a denominator, of a radicand or of the whole, in the ball."""
        for point in *ends, arb(0):
            if ball.overlaps(point) and not abs(self._at(point)) > 0:
                return point
        try:
            enclosure(self._reciprocal.program, ball, {})
        except Singular as singular:
            return zero_near(singular.base, ball, {})
        return None

    def _lead(self, point: Number, radius: Number, sign: int) -> Any:
        """The power of a first term that outweighs all others on one side of the point, if any."""
        for length in 6, 16:
            with suppress(Singular, ValueError):
                (germ,) = self._reciprocal.program.run(Near(point, radius, length, {}, sign))
                return -germ.lead
        return None

    def _polish(self, a: Number, b: Number) -> Any:
        if a < 0 < b and self._at(0).contains(0):
            return 0
        root = find_root(lambda x: to_mp(self._at(x).real), a, b)
        ball = to_ball(root) * arb(1, to_ball(self._tolerance))
        return ball if self._at(ball.lower()).real * self._at(ball.upper()).real < 0 else True
