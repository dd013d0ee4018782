"""Enclose a formula on a ball, and follow its roots continuously from the positive axis."""

from collections.abc import Callable
from math import pi
from typing import Any

from flint import acb, acb_poly, acb_series, arb
from mpmath import mp

from ..numerics.errors import PrecisionLoss
from ..numerics.precision import Number, rounded_ball, to_ball, to_mp, working_precision
from .formula import Formula, Program, Singular
from .series import series_length

Turns = dict[Formula, int]  # for each root, the argument of its radicand in quarter turns

_ORDER = 8


class Balls:
    """Ball arithmetic. A root that has no entry in `turns` takes the principal branch."""

    def __init__(self, variable: Any, turns: Turns) -> None:
        self.variable, self.turns = variable, turns
        self.reached: Turns = {}

    def constant(self, ball: Number) -> Any:
        return ball

    def power(self, base: Any, node: Formula) -> Any:
        if not base.is_finite() or base.contains(0):
            raise Singular
        if isinstance(node.value, int):
            return base**node.value
        quarters = self.turns.get(node, 0)
        base, exponent = base * (1, -1j, -1, 1j)[quarters % 4], to_ball(node.value)
        if node in self.turns and not base.real > 0:
            raise Singular
        self.reached[node] = quarters + round(2 * float(base.mid().arg()) / pi)
        return base**exponent * acb(exponent * quarters / 2).exp_pi_i()


class Taylor(Balls):
    """The arithmetic of Taylor series. Use it within `series_length`."""

    def constant(self, ball: Number) -> Any:
        return acb_series([ball])

    def power(self, base: Any, node: Formula) -> Any:
        first = super().power(base[0], node)
        if node.value == -1:
            return base.inv()
        shape = acb_series([1, *(base * (1 / base[0])).coeffs()[1:]])
        return (shape.log() * to_ball(node.value)).exp() * first


class Jet:
    """Taylor series at a ball's midpoint and on all of it. They give a far tighter range."""

    def __init__(self, middle: Any, whole: Any, offset: Number) -> None:
        self.middle, self.whole, self.offset = middle, whole, offset

    def __add__(self, other: "Jet") -> "Jet":
        return Jet(self.middle + other.middle, self.whole + other.whole, self.offset)

    def __mul__(self, other: "Jet") -> "Jet":
        return Jet(self.middle * other.middle, self.whole * other.whole, self.offset)

    def __getattr__(self, function: str) -> Callable[[], "Jet"]:
        return lambda: self.apply(lambda series: getattr(series, function)())

    def constant(self, ball: Number) -> "Jet":
        return Jet(acb_series([ball]), acb_series([ball]), self.offset)

    def apply(self, function: Callable[[Any], Any]) -> "Jet":
        tight = acb_series([self.range(), *self.whole.coeffs()[1:]])
        return Jet(function(self.middle), function(tight), self.offset)

    def range(self, derivative: int = 0) -> Number:
        """Of the function or of its first derivative."""
        form = acb_poly([self.middle[k] for k in range(_ORDER)] + [self.whole[_ORDER]])
        centred, plain = (form.derivative() if derivative else form)(self.offset), self.whole
        return centred if centred.rad() < plain[derivative].rad() else plain[derivative]


class Jets(Taylor):
    def __init__(self, ball: Number, turns: Turns) -> None:
        line = Jet(acb_series([ball.mid(), 1]), acb_series([ball, 1]), ball - ball.mid())
        super().__init__(line, turns)

    def constant(self, ball: Number) -> Jet:
        return self.variable.constant(ball)

    def power(self, base: Jet, node: Formula) -> Jet:
        return base.apply(lambda series: Taylor.power(self, series, node))


class Scaled:
    """exp(`exponent`) times `part`. A wide ball of an exponential holds 0; its exponent is tame."""

    def __init__(self, part: Jet, exponent: Jet | None = None) -> None:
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

    def _size(self) -> Number:
        scale = self.exponent.middle[0].real.exp() if self.exponent else 1
        return (self.part.whole[0].abs_upper() * scale).mid()

    def times_exponent(self, factor: int) -> Jet | None:
        return self.exponent and self.exponent * self.part.constant(factor)

    def exp(self) -> "Scaled":
        return Scaled(self.part.constant(1), self.plain())

    def __getattr__(self, function: str) -> Callable[[], "Scaled"]:
        return lambda: Scaled(getattr(self.plain(), function)())

    def plain(self) -> Jet:
        return self.part * self.exponent.exp() if self.exponent else self.part

    def range(self) -> Number:
        return self.part.range() * (self.exponent.range().exp() if self.exponent else 1)


class ScaledJets:
    def __init__(self, ball: Number, turns: Turns) -> None:
        self._jets = Jets(ball, turns)
        self.variable = Scaled(self._jets.variable)

    def constant(self, ball: Number) -> Scaled:
        return Scaled(self._jets.constant(ball))

    def power(self, base: Scaled, node: Formula) -> Scaled:
        if isinstance(node.value, int):
            return Scaled(self._jets.power(base.part, node), base.times_exponent(node.value))
        return Scaled(self._jets.power(base.plain(), node))


def jets(program: Program, ball: Number, turns: Turns) -> list[Jet]:
    with series_length(_ORDER + 1):
        return program.run(Jets(ball, turns))


def enclosure(
    program: Program, ball: Number, turns: Turns, good: Callable[[Number], bool] = lambda _: True
) -> list[Number]:
    """The targets on a ball: plainly if that is `good`, else by Taylor's theorem.

    Unless it raises `Singular`, they are analytic there.
    """
    try:
        if all(map(good, values := program.run(Balls(ball, turns)))):
            return values
    except Singular:
        pass
    with series_length(_ORDER + 1):
        return [value.range() for value in program.run(ScaledJets(ball, turns))]


def zero_near(formula: Formula, ball: Number, turns: Turns) -> Number | None:
    """The real zero next to a real ball, by Schröder's iteration: it takes any multiplicity."""
    program, x, bits, extra = Program([formula]), ball.real.mid(), mp.prec, 32
    for _ in range(64):
        with working_precision(bits + extra), series_length(3):
            try:
                (series,) = program.run(Taylor(acb_series([x, 1]), turns))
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


class Path:
    """A point that moves in the upper half plane, from a real `start` right of all branch points.

    Each step is so short that no radicand can turn round zero unseen.
    """

    def __init__(self, program: Program, start: Number) -> None:
        self._program, self._point = program, acb(start)
        roots = [node for node in program.hazards if not isinstance(node.value, int)]
        self._roots = Program(roots)
        self.turns: Turns = {}
        self._arrive(self._point)

    def __call__(self, s: Number) -> Number:
        """The first target at s."""
        self.move(s.mid())
        try:
            return self._program.run(Balls(s, self.turns))[0]
        except Singular:
            raise PrecisionLoss("a denominator of the formula vanishes") from None

    def move(self, target: Number) -> None:
        ahead = [target] if self._roots.targets else []
        while ahead:
            try:
                enclosure(self._roots, self._point.union(ahead[-1]), self.turns)
                self._arrive(ahead[-1])
                ahead.pop()
            except Singular:
                if len(ahead) > mp.prec:
                    raise PrecisionLoss("the formula has a branch point here") from None
                # The way bends upwards, since branch points crowd on the real axis.
                with working_precision(2 * mp.prec):
                    bend = acb(0, abs((ahead[-1] - self._point).real) / (2 * arb.pi()))
                    ahead.append(((self._point + ahead[-1]) / 2 + bend).mid())

    def _arrive(self, point: Number) -> None:
        self._roots.run(balls := Balls(point, self.turns))
        self._point, self.turns = point, {node: balls.reached[node] for node in self._roots.targets}
