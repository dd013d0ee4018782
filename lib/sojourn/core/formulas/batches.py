"""A formula at many points at once, so that its steps are looked up once for all of them."""

from itertools import repeat
from operator import add, mul
from typing import Any

from flint import acb, arb

from ..numerics.patience import check_patience
from ..numerics.precision import to_ball
from ..numerics.types import Ball
from .enclosure import ROTATIONS, Balls, Sheets
from .formula import Formula


class Batch:
    """One ball for each point. A constant stays a single ball."""

    def __init__(self, balls: list[Ball]) -> None:
        self.balls = balls

    def __add__(self, other: Any) -> "Batch":
        return Batch(list(map(add, self.balls, _each(other))))

    def __mul__(self, other: Any) -> "Batch":
        return Batch(list(map(mul, self.balls, _each(other))))

    __radd__, __rmul__ = __add__, __mul__

    def exp(self) -> "Batch":
        return Batch(list(map(acb.exp, self.balls)))


def _each(value: Any) -> Any:
    return value.balls if isinstance(value, Batch) else repeat(value)


class Batches:
    """The arithmetic of batches, at points above the real axis on which `sheets` are known to hold.

    Nothing is checked: a pole gives a ball that is not finite, and a cut a wide one.
    """

    def __init__(self, points: list[Ball], sheets: Sheets) -> None:
        self.variable, self._sheets = Batch(points), sheets
        self._single = Balls(None, sheets)

    def constant(self, ball: Ball) -> Ball:
        return ball

    def power(self, base: Any, node: Formula) -> Any:
        if not isinstance(base, Batch):
            return self._single.power(base, node)
        if isinstance(node.value, int):
            return Batch([ball**node.value for ball in base.balls])
        (base, quarters), exponent = self._turned_back(base, node), to_ball(node.value)
        value = Batch([ball**exponent for ball in base.balls])
        return value * acb(exponent * quarters / 2).exp_pi_i() if quarters else value

    def function(self, argument: Any, node: Formula) -> Any:
        if not isinstance(argument, Batch):
            return self._single.function(argument, node)
        if node.value.is_log:
            argument, quarters = self._turned_back(argument, node)
            return Batch(list(map(acb.log, argument.balls))) + acb(0, arb.pi() * quarters / 2)
        values = []
        for ball in argument.balls:
            check_patience()
            values.append(self._single.function(ball, node))
        return Batch(values)

    def _turned_back(self, base: Batch, node: Formula) -> tuple[Batch, int]:
        quarters, is_fixed = self._sheets[node]
        return (base, 0) if is_fixed or not quarters else (base * ROTATIONS[quarters % 4], quarters)
