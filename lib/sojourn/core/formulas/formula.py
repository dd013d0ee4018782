"""A function of one variable as a graph of operations, which any arithmetic can evaluate."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, reduce
from operator import add, mul
from typing import Any, Protocol

from flint import acb, ctx

from ..numerics.patience import check_patience
from ..numerics.precision import to_ball, to_fraction, to_mp, working_precision
from ..numerics.types import Ball, Exact

ROUNDED_BITS = 6000  # at least so many are right in a fraction that stands for an irrational number
_MAX_IRRATIONAL_DETAIL = 2000  # bits; exp(-10^6) is small, but makes no fine feature


def is_rounded(value: Fraction) -> bool:
    """Whether a delay or an exponent is so long that it stands for an irrational number."""
    return min(abs(value.numerator), value.denominator).bit_length() > ROUNDED_BITS // 2


class Singular(ArithmeticError):
    """A pole or a branch point cannot be ruled out. `Program.run` notes what would vanish there."""

    base: "Formula"


@dataclass(frozen=True, eq=False, repr=False)
class Formula:
    """Built from `S`, `delay` and `constant` with + - * / **, `exp` and `inside`.

    | `kind` | `value` |
    |---|---|
    | "s", "sum", "product", "exp" | none |
    | "constant" | an exact number, or a function that gives a ball |
    | "delay" | the d of exp(-sd) |
    | "power" | the exponent: an int, or a Fraction that is not whole |
    | "function" | a `Function` |
    """

    kind: str
    parts: tuple["Formula", ...] = ()
    value: Any = None

    def __add__(self, other: Any) -> "Formula":
        return Formula("sum", (self, constant(other)))

    def __mul__(self, other: Any) -> "Formula":
        other = constant(other)
        if self is ONE or other is ONE:
            return other if self is ONE else self
        return Formula("product", (self, other))

    def __pow__(self, exponent: Exact) -> "Formula":
        if exponent == 1 or self is ONE:
            return self
        whole = exponent.denominator == 1
        return Formula("power", (self,), int(exponent) if whole else exponent) if exponent else ONE

    def __neg__(self) -> "Formula":
        return self * -1

    def __sub__(self, other: Any) -> "Formula":
        return self + -other

    def __rsub__(self, other: Any) -> "Formula":
        return -self + other

    def __truediv__(self, other: Any) -> "Formula":
        return self * constant(other) ** -1

    def __rtruediv__(self, other: Any) -> "Formula":
        return self**-1 * other

    __radd__, __rmul__ = __add__, __mul__

    def exp(self) -> "Formula":
        return Formula("exp", (self,))

    def inside(self, function: Any) -> "Formula":
        """`function` of this formula."""
        return Formula("function", (self,), function)

    @property
    def has_branches(self) -> bool:
        if self.kind == "function":
            return self.value.branch_point is not None
        return self.kind == "power" and not isinstance(self.value, int)

    @cached_property
    def base(self) -> "Formula":
        """What vanishes at the pole or the branch point of a power or a function."""
        offset = self.kind == "function" and self.value.branch_point
        return self.parts[0] - constant(offset) if offset else self.parts[0]


S, ONE = Formula("s"), Formula("constant", value=1)


def constant(value: Formula | Exact | Callable[[], Ball]) -> Formula:
    """An exact number, or a function that gives a ball at the working precision."""
    if isinstance(value, Formula):
        return value
    return ONE if value == 1 else Formula("constant", value=value)


def delay(time: Fraction) -> Formula:
    """exp(-s time)."""
    return Formula("delay", value=time) if time else ONE


def total(terms: list[Formula]) -> Formula:
    return terms[0] if len(terms) == 1 else Formula("sum", tuple(terms))


class Arithmetic(Protocol):
    """A way to evaluate a formula. Its numbers have +, * and the method `exp`."""

    variable: Any

    def constant(self, ball: Ball) -> Any: ...

    def power(self, base: Any, node: Formula) -> Any: ...

    def function(self, argument: Any, node: Formula) -> Any: ...


class Program:
    """The steps that evaluate some formulas, each step once."""

    def __init__(self, targets: Iterable[Formula]) -> None:
        self.targets = list(targets)
        self.varies: dict[Formula, bool] = {}  # in the order of evaluation
        stack = self.targets[::-1]
        while stack:
            if waiting := [part for part in stack[-1].parts if part not in self.varies]:
                stack += waiting
            else:
                node = stack.pop()
                inherited = any(self.varies[part] for part in node.parts)
                self.varies[node] = inherited or node.kind in ("s", "delay")
        self._balls: dict[int, dict[Formula, Ball]] = {}  # the constants, for each precision

    @cached_property
    def singular_nodes(self) -> list[Formula]:
        """The formula can be singular only where the `base` of one of these vanishes."""
        return [
            node
            for node, varies in self.varies.items()
            if varies and (node.has_branches or (node.kind == "power" and node.value < 0))
        ]

    @cached_property
    def detail(self) -> int:
        """The bits of the longest constant: how fine a feature the formula can have."""
        leaves = (node for node in self.varies if node.kind in ("constant", "delay"))
        longest = 0
        for kind, value in {(node.kind, node.value) for node in leaves}:
            if callable(value) or (kind == "delay" and is_rounded(value)):
                with working_precision(32):
                    value = to_fraction(to_mp(abs(value() if callable(value) else value)))
                longest = max(longest, min(_length(value), _MAX_IRRATIONAL_DETAIL))
            else:
                longest = max(longest, _length(value))
        return longest

    @property
    def decisive_bits(self) -> int:
        """What cancels to rounding at this precision is taken to be zero.

        That leaves room for the product of two of the finest features, seen at half the precision.
        """
        return 256 + 4 * self.detail

    def with_delays(self, replaced: Callable[[Fraction], Formula]) -> Formula:
        """The first target, with another formula in the place of each delay."""
        copies: dict[Formula, Formula] = {}
        for node, varies in self.varies.items():
            if node.kind == "delay":
                copies[node] = replaced(node.value)
            elif varies and node.parts:
                copies[node] = replace(node, parts=tuple(copies[part] for part in node.parts))
            else:
                copies[node] = node
        return copies[self.targets[0]]

    def run(self, arithmetic: Arithmetic) -> list[Any]:
        """The values of the targets. This is the innermost loop of an inversion."""
        balls, values = self._constants(), dict[Formula, Any]()
        steps_are_slow = not isinstance(arithmetic.variable, acb)
        check_patience()
        try:
            for node in self.varies:
                kind = node.kind
                if kind == "constant":
                    value = arithmetic.constant(balls[node])
                elif kind == "product":
                    value = reduce(mul, map(values.__getitem__, node.parts))
                elif kind == "sum":
                    value = reduce(add, map(values.__getitem__, node.parts))
                elif kind == "s":
                    value = arithmetic.variable
                elif kind == "delay":
                    value = (arithmetic.variable * arithmetic.constant(balls[node])).exp()
                elif kind == "exp":
                    value = values[node.parts[0]].exp()
                elif kind == "function":
                    value = arithmetic.function(values[node.parts[0]], node)
                elif isinstance(node.value, int) and node.value > 0:
                    value = whole_power(values[node.parts[0]], node.value)
                else:
                    value = arithmetic.power(values[node.parts[0]], node)
                values[node] = value
                if steps_are_slow:
                    check_patience()
        except Singular as singular:
            singular.base = node.base if node.parts else S
            raise
        return [values[target] for target in self.targets]

    def _constants(self) -> dict[Formula, Ball]:
        """Each constant, and minus each delay, as a ball at the working precision."""
        if ctx.prec not in self._balls:
            balls = {}
            for node in self.varies:
                if node.kind == "delay":
                    balls[node] = acb(to_ball(-node.value))
                elif node.kind == "constant":
                    balls[node] = acb(node.value() if callable(node.value) else to_ball(node.value))
            self._balls[ctx.prec] = balls
        return self._balls[ctx.prec]


def _length(value: Exact) -> int:
    return max(abs(value.numerator), value.denominator).bit_length()


def whole_power(base: Any, exponent: int, times: Callable[[Any, Any], Any] = mul) -> Any:
    if exponent == 1:
        return base
    half = whole_power(base, exponent // 2, times)
    return times(times(half, half), base) if exponent % 2 else times(half, half)
