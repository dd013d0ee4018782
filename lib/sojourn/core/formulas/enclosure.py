"""Enclose a formula on a ball: plainly, or far more tightly by a Taylor model."""

from collections.abc import Callable
from math import pi
from typing import Any, NamedTuple

from flint import acb, acb_poly, acb_series, arb
from mpmath import mp

from ..numerics.precision import rounded_ball, to_ball, to_mp, working_precision
from ..numerics.types import Ball
from .formula import Formula, Program, Singular
from .series import series_length

_ORDER = 8  # of a Taylor model
ROTATIONS = (1, acb(0, -1), -1, acb(0, 1))  # back by 0, 1, 2 and 3 quarter turns


class Sheet(NamedTuple):
    """The branch of a root, a logarithm or another function: the argument of its base is within a
    quarter turn of so many `quarters`. If it `is_fixed`, that holds in the whole upper half plane.
    """

    quarters: int
    is_fixed: bool = False


Sheets = dict[Formula, Sheet]  # a node that is not in it takes its principal branch


def require_analytic(function: Any, z: Ball, sheet: Sheet | None) -> None:
    """Raise `Singular` if the ball meets the function's cut, unless it is seen from above."""
    if not z.is_finite():
        raise Singular
    if function.branch_point is None:
        return
    offset = z - function.branch_ball()
    if sheet is None:
        from_above = z.imag.is_zero()
    elif sheet.is_fixed:
        from_above = sheet.quarters > 0 and z.imag.mid() >= 0
    elif abs(sheet.quarters) > 1:  # the path has led up to the cut, and must not cross it
        if not (sheet.quarters == 2 and z.imag.mid() >= 0):
            raise Singular
        from_above = True
    else:
        from_above = False
    if not (offset.real > 0 or not offset.imag.contains(0) or (offset.real < 0 and from_above)):
        raise Singular


class Balls:
    """Ball arithmetic. `reached` collects the sheets, centred on the values that were met."""

    def __init__(self, variable: Any, sheets: Sheets) -> None:
        self.variable, self._sheets = variable, sheets
        self.reached: Sheets = {}

    def constant(self, ball: Ball) -> Any:
        return ball

    def power(self, base: Any, node: Formula) -> Any:
        if not base.is_finite() or base.contains(0):
            raise Singular
        if isinstance(node.value, int):
            return base**node.value
        (base, quarters), exponent = self._turned_back(base, node), to_ball(node.value)
        value = base**exponent
        return value * acb(exponent * quarters / 2).exp_pi_i() if quarters else value

    def function(self, argument: Any, node: Formula) -> Any:
        if not node.value.is_log:
            self._require_on_sheet(argument, node)
            return node.value.taylor(argument, 1)[0]
        if not argument.is_finite() or argument.contains(0):
            raise Singular
        argument, quarters = self._turned_back(argument, node)
        return argument.log() + acb(0, arb.pi() * quarters / 2)

    def _require_on_sheet(self, argument: Ball, node: Formula) -> None:
        require_analytic(node.value, argument, self._sheets.get(node))
        if node.has_branches:
            self._turned_back(argument - node.value.branch_ball(), node)

    def _turned_back(self, base: Ball, node: Formula) -> tuple[Ball, int]:
        """The base, turned away from the principal cut, and by how many quarter turns."""
        if (sheet := self._sheets.get(node)) is None:
            return base, 0
        if sheet.is_fixed:
            return (-base, 2 * sheet.quarters) if base.real < 0 else (base, 0)
        base = base * ROTATIONS[sheet.quarters % 4]
        if not base.real > 0:
            raise Singular
        self.reached[node] = Sheet(sheet.quarters + round(2 * float(base.mid().arg()) / pi))
        return base, sheet.quarters


class Taylor(Balls):
    """The arithmetic of Taylor series. Use it within `series_length`."""

    def constant(self, ball: Ball) -> Any:
        return acb_series([ball])

    def power(self, base: Any, node: Formula) -> Any:
        first = super().power(base[0], node)
        if node.value == -1:
            return base.inv()
        return (_log_over_first(base) * to_ball(node.value)).exp() * first

    def function(self, argument: Any, node: Formula) -> Any:
        if node.value.is_log:
            return super().function(argument[0], node) + _log_over_first(argument)
        self._require_on_sheet(argument[0], node)
        return node.value.series(argument)


def _log_over_first(series: Any) -> Any:
    return acb_series([1, *(series * (1 / series[0])).coeffs()[1:]]).log()


class TaylorModel:
    """Taylor series at a ball's `middle` and on the `whole` of it, for Lagrange's remainder."""

    def __init__(self, middle: Any, whole: Any, offset: Ball) -> None:
        self.middle, self.whole, self.offset = middle, whole, offset

    def __add__(self, other: "TaylorModel") -> "TaylorModel":
        return TaylorModel(self.middle + other.middle, self.whole + other.whole, self.offset)

    def __mul__(self, other: "TaylorModel") -> "TaylorModel":
        return TaylorModel(self.middle * other.middle, self.whole * other.whole, self.offset)

    def exp(self) -> "TaylorModel":
        return self.apply(acb_series.exp)

    def constant(self, ball: Any) -> "TaylorModel":
        return TaylorModel(acb_series([ball]), acb_series([ball]), self.offset)

    def apply(self, function: Callable[[Any], Any]) -> "TaylorModel":
        whole = function(acb_series([self.range(), *self.whole.coeffs()[1:]]))
        return TaylorModel(function(self.middle), whole, self.offset)

    def range(self, derivative: int = 0) -> Ball:
        """Of the function or of its first derivative."""
        form = acb_poly([self.middle[k] for k in range(_ORDER)] + [self.whole[_ORDER]])
        centred = (form.derivative() if derivative else form)(self.offset)
        plain = self.whole[derivative]
        return centred if centred.rad() < plain.rad() else plain


class TaylorModels:
    def __init__(self, ball: Ball, sheets: Sheets) -> None:
        middle, self._series = ball.mid(), Taylor(None, sheets)
        self.variable = TaylorModel(acb_series([middle, 1]), acb_series([ball, 1]), ball - middle)

    def constant(self, ball: Ball) -> TaylorModel:
        return self.variable.constant(ball)

    def power(self, base: TaylorModel, node: Formula) -> TaylorModel:
        return base.apply(lambda series: self._series.power(series, node))

    def function(self, argument: TaylorModel, node: Formula) -> TaylorModel:
        return argument.apply(lambda series: self._series.function(series, node))


class Scaled:
    """exp(`exponent`) times `part`. A wide ball of an exponential holds 0; its exponent is tame."""

    def __init__(self, part: TaylorModel, exponent: TaylorModel | None = None) -> None:
        self.part, self.exponent = part, exponent

    def __add__(self, other: "Scaled") -> "Scaled":
        if not self.exponent and not other.exponent:
            return Scaled(self.part + other.part)
        small, large = sorted((self, other), key=Scaled._size)
        ratio = small * Scaled(small.part.constant(1), large.times_exponent(-1))
        return Scaled(large.part + ratio.plain(), large.exponent)

    def __mul__(self, other: "Scaled") -> "Scaled":
        a, b = self.exponent, other.exponent
        return Scaled(self.part * other.part, a + b if a and b else a or b)

    def _size(self) -> Ball:
        scale = self.exponent.middle[0].real.exp() if self.exponent else 1
        return (self.part.whole[0].abs_upper() * scale).mid()

    def times_exponent(self, factor: int) -> TaylorModel | None:
        return self.exponent and self.exponent * self.part.constant(factor)

    def exp(self) -> "Scaled":
        return Scaled(self.part.constant(1), self.plain())

    def plain(self) -> TaylorModel:
        return self.part * self.exponent.exp() if self.exponent else self.part

    def range(self) -> Ball:
        return self.part.range() * (self.exponent.range().exp() if self.exponent else 1)


class ScaledModels:
    def __init__(self, ball: Ball, sheets: Sheets) -> None:
        self._models = TaylorModels(ball, sheets)
        self.variable = Scaled(self._models.variable)

    def constant(self, ball: Ball) -> Scaled:
        return Scaled(self._models.constant(ball))

    def power(self, base: Scaled, node: Formula) -> Scaled:
        if isinstance(node.value, int):
            return Scaled(self._models.power(base.part, node), base.times_exponent(node.value))
        return Scaled(self._models.power(base.plain(), node))

    def function(self, argument: Scaled, node: Formula) -> Scaled:
        return Scaled(self._models.function(argument.plain(), node))


def slope_on(program: Program, ball: Ball) -> Ball:
    """The derivative of the first target on a ball, with principal branches."""
    with series_length(_ORDER + 1):
        return program.run(TaylorModels(ball, {}))[0].range(1)


def enclosure(
    program: Program, ball: Ball, sheets: Sheets, good: Callable[[Ball], bool] = lambda _: True
) -> list[Ball]:
    """The targets on a ball: plainly if that is `good`, else by Taylor models.

    Unless it raises `Singular`, they are analytic there.
    """
    try:
        if all(map(good, values := program.run(Balls(ball, sheets)))):
            return values
    except Singular:
        pass
    with series_length(_ORDER + 1):
        return [value.range() for value in program.run(ScaledModels(ball, sheets))]


def zero_near(formula: Formula, ball: Ball, sheets: Sheets) -> Ball | None:
    """The real zero next to a real ball, by Schröder's iteration: it takes any multiplicity."""
    program, x, bits, extra = Program([formula]), ball.real.mid(), mp.prec, 32
    for _ in range(64):
        with working_precision(bits + extra), series_length(3):
            try:
                (series,) = program.run(Taylor(acb_series([x, 1]), sheets))
            except Singular:
                return None
            step = series[0] * series[1] / (series[1] ** 2 - 2 * series[0] * series[2])
            if series[0].is_zero() or abs(step) < abs(x) / 2**bits:
                break
            if step.rel_accuracy_bits() < 16:
                if (extra := 2 * extra) > 16 * bits:  # nothing but rounding is left of it here
                    break
            elif not abs((x := (x - step.real).mid()) - ball.real.mid()) < 2 * ball.rad():
                return None
    else:
        return None
    return rounded_ball(to_mp(x)) * arb(1, (1, 2 - bits))
