"""A function of one variable as a graph of operations, which any arithmetic can evaluate."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, reduce
from operator import add, mul
from typing import Any, Protocol

from flint import acb

from ..numerics.patience import check_patience
from ..numerics.precision import Number, to_ball, to_fraction, to_mp, working_precision

ROUNDED_BITS = 6000  # at least so many are right in a fraction that stands for an irrational number


def is_rounded(value: Fraction) -> bool:
    return min(abs(value.numerator), value.denominator).bit_length() > ROUNDED_BITS // 2


class Singular(ArithmeticError):
    """A denominator or a radicand cannot be told from zero. `Program.run` notes which."""

    base: "Formula"


@dataclass(frozen=True, eq=False, repr=False)
class Formula:
    """Built from `S`, `delay` and `constant` with + - * / ** and `exp`.

    `kind` is "s", "constant", "delay", "sum", "product", "power" or the name of a function.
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

    def __pow__(self, exponent: int | Fraction) -> "Formula":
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


S, ONE = Formula("s"), Formula("constant", value=1)


def constant(value: Formula | int | Fraction | Callable[[], Number]) -> Formula:
    """An exact number, or a function that gives a ball at the working precision."""
    if isinstance(value, Formula):
        return value
    return ONE if value == 1 else Formula("constant", value=value)


def delay(time: Fraction) -> Formula:
    """exp(-s time)."""
    return Formula("delay", value=time) if time else ONE


class Arithmetic(Protocol):
    """Its numbers have + and *, and the functions as methods."""

    variable: Any

    def constant(self, ball: Number) -> Any: ...

    def power(self, base: Any, node: Formula) -> Any: ...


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
        # F can be singular only where the base of one of these vanishes.
        self.hazards = [
            node
            for node, varies in self.varies.items()
            if varies and node.kind == "power" and (node.value < 0 or node.value.denominator > 1)
        ]

    @cached_property
    def detail(self) -> int:
        """The bits of the longest constant: how fine a feature the formula can have."""
        longest = 0
        for value in {node.value for node in self.varies if node.kind in ("constant", "delay")}:
            if callable(value) or is_rounded(value):
                with working_precision(32):
                    value = to_fraction(to_mp(abs(value() if callable(value) else value)))
            longest = max(longest, *(part.bit_length() for part in value.as_integer_ratio()))
        return min(longest, 2000)

    @property
    def decisive_bits(self) -> int:
        """What cancels to rounding at this precision is taken to be zero."""
        return 256 + 4 * self.detail

    def run(self, arithmetic: Arithmetic) -> list[Any]:
        values: dict[Formula, Any] = {}
        for node in self.varies:
            check_patience()
            parts = [values[part] for part in node.parts]
            if node.kind in ("sum", "product"):
                value = reduce(add if node.kind == "sum" else mul, parts)
            elif node.kind == "s":
                value = arithmetic.variable
            elif node.kind == "constant":
                ball = node.value() if callable(node.value) else to_ball(node.value)
                value = arithmetic.constant(acb(ball))
            elif node.kind == "delay":
                value = (arithmetic.variable * arithmetic.constant(acb(to_ball(-node.value)))).exp()
            elif node.kind != "power":
                value = getattr(parts[0], node.kind)()
            elif isinstance(node.value, int) and node.value > 0:
                value = whole_power(parts[0], node.value)
            else:
                try:
                    value = arithmetic.power(parts[0], node)
                except Singular as singular:
                    singular.base = node.parts[0]
                    raise
            values[node] = value
        return [values[target] for target in self.targets]


def whole_power(base: Any, exponent: int, times: Callable[[Any, Any], Any] = mul) -> Any:
    if exponent == 1:
        return base
    half = whole_power(base, exponent // 2, times)
    return times(times(half, half), base) if exponent % 2 else times(half, half)
