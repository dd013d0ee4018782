"""Analytic continuation: which branch of each root or logarithm a formula means at a point."""

from itertools import takewhile

from flint import acb, arb
from mpmath import mp

from ..numerics.errors import PrecisionLoss
from ..numerics.precision import working_precision
from ..numerics.types import Ball
from .batches import Batch, Batches
from .enclosure import Balls, Sheet, Sheets, enclosure
from .formula import Formula, Program, Singular

_MAX_LOOKAHEAD = 256  # steps of the present length


def sheets_at(program: Program, start: Ball) -> Sheets:
    """The principal branches, at a real point right of all branch points.

    A Pick function keeps the upper half plane, and so do sums, positive multiples, roots and
    logarithms of such; a reciprocal turns it over. A base that is built so cannot wind round 0,
    and its sheet is fixed.
    """
    branched = [node for node in program.singular_nodes if node.has_branches]
    nodes = list(Program(node.base for node in branched).varies)
    values = dict(zip(nodes, Program(nodes).run(Balls(start, {})), strict=True))
    senses: dict[Formula, int | None] = {}
    for node in nodes:
        senses[node] = _sense(node, senses, values)
    sheets = {}
    for node in branched:
        sense, value = senses[node.base], values[node.base]
        if sense and value.real > 0:
            sheets[node] = Sheet(sense, is_fixed=True)
        else:
            sheets[node] = Sheet(round(2 * float(value.mid().arg() / arb.pi())))
    return sheets


def _sense(
    node: Formula, senses: dict[Formula, int | None], values: dict[Formula, Ball]
) -> int | None:
    """1 if it keeps the upper half plane, -1 if it turns it over, 0 for a real constant."""
    inner = [senses[part] for part in node.parts]
    if node.kind in ("s", "delay") or None in inner:
        return 1 if node.kind == "s" else None
    varying = [sense for sense in inner if sense]
    if not varying:
        return 0 if values[node].imag.is_zero() else None
    if node.kind == "sum":
        return varying[0] if len(set(varying)) == 1 else None
    if node.kind == "product" and len(varying) == 1:
        factors = [values[part].real for part in node.parts if not senses[part]]
        if not any(factor.contains(0) for factor in factors):
            return varying[0] * (-1) ** sum(bool(factor < 0) for factor in factors)
    if node.kind == "power" and node.value == -1:
        return -varying[0]
    if node.kind == "power" and abs(node.value) < 1 and values[node.base].real > 0:
        return varying[0] * (1 if node.value > 0 else -1)
    if node.kind == "function" and node.value.sense and values[node.parts[0]].real > 0:
        return varying[0] * node.value.sense
    return None


class Path:
    """A point that moves in the upper half plane, from a real `start` with its `sheets`.

    Each step lies in a ball on which no base can turn round zero unseen.
    """

    def __init__(self, program: Program, start: Ball, sheets: Sheets) -> None:
        self._program, self._point, self.sheets = program, start, sheets
        self._followed = Program(node for node, sheet in sheets.items() if not sheet.is_fixed)
        self._safe, self._lookahead = start, 4  # the sheets hold on all of this ball

    def __call__(self, s: Ball) -> Ball:
        """The first target at s."""
        self.move(s.mid())
        try:
            return self._program.run(Balls(s, self.sheets))[0]
        except Singular:
            raise PrecisionLoss("a denominator of the formula vanishes") from None

    def along(self, points: list[Ball]) -> list[Ball]:
        """The same at points that rise on a vertical line, above the axis. Some may be wide."""
        values: list[Ball] = []
        while rest := points[len(values) :]:
            self.move(rest[0].mid())
            if self._followed.targets:
                rest = [rest[0], *takewhile(self._safe.contains, rest[1:])]
            try:
                (value,) = self._program.run(Batches(rest, self.sheets))
            except Singular:
                value = acb("nan")
            if self._followed.targets:
                self._point = rest[-1].mid()
            values += value.balls if isinstance(value, Batch) else [value] * len(rest)
        return values

    def move(self, target: Ball) -> None:
        if not self._followed.targets:
            return
        if self._safe.contains(target) or self._look_ahead(target):
            self._point = target
            return
        ahead = [target]
        while ahead:
            try:
                enclosure(self._followed, self._point.union(ahead[-1]), self.sheets)
                self._arrive(ahead[-1])
                ahead.pop()
            except Singular:
                if len(ahead) > mp.prec:
                    raise PrecisionLoss("the formula has a branch point here") from None
                # The way bends upwards, since branch points crowd on the real axis.
                with working_precision(2 * mp.prec):
                    bend = acb(0, abs((ahead[-1] - self._point).real) / (2 * arb.pi()))
                    ahead.append(((self._point + ahead[-1]) / 2 + bend).mid())

    def _look_ahead(self, target: Ball) -> bool:
        """On the way up a vertical line, whether one ball serves for many such steps."""
        step = (target - self._point).mid()
        if not (step.real.is_zero() and step.imag > 0):
            return False
        ball = self._point.union(self._point + step * self._lookahead)
        ball += acb(arb(0, step.imag / 2**20))  # so that it holds the points with their rounding
        try:
            self._arrive(self._point)
            self._followed.run(Balls(ball, self.sheets))
        except Singular:
            self._lookahead = max(2, self._lookahead // 4)
            return False
        self._safe, self._lookahead = ball, min(2 * self._lookahead, _MAX_LOOKAHEAD)
        return True

    def _arrive(self, point: Ball) -> None:
        self._followed.run(balls := Balls(point, self.sheets))
        self._point, self._safe, self.sheets = point, point, self.sheets | balls.reached
