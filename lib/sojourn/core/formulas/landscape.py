"""Where a formula is singular: on the real axis, and in the strip beside a line of inversion."""

from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from functools import cached_property
from heapq import heappop, heappush, heapreplace
from typing import Any

from flint import acb, arb
from mpmath import mp

from ..numerics.errors import AccuracyError
from ..numerics.precision import Number, to_ball, to_mp, working_precision
from .enclosure import Balls, Path, enclosure, zero_near
from .formula import Formula, Program, Singular
from .germs import Essential, Far, Germ, Near, WaveArithmetic

_LENGTHS = (4, 12, 40)  # terms of a germ; more are needed where leading ones cancel
_OCTAVES = 4096  # how far from 1 the scale of a formula may be
_FINEST = 64  # a box this much smaller than the strip's width is not split


def least_distance(holds: Callable[[Number], Any], start: Number) -> Number | None:
    """The least of `start` times 1, 2, 4, ... that `holds`, given that all further ones do."""
    low, high = -1, 0
    while not holds(mp.ldexp(start, high)):
        low, high = high, 2 * high + 1
        if high > _OCTAVES:
            return None
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if holds(mp.ldexp(start, middle)) else (middle, high)
    return mp.ldexp(start, high)


class Landscape:
    """Of formulas that are real on the positive axis. Most methods concern the first of them."""

    def __init__(self, *formulas: Formula) -> None:
        self.program = Program(formulas)
        self._hazards = Program(self.program.hazards)

    def decisive(self) -> AbstractContextManager[None]:
        return working_precision(max(mp.prec, self.program.decisive_bits))

    def far(self, distance: Number, left: Number | None = 0, sign: int = 1) -> list[Germ] | None:
        """The germs beyond `distance`, if they can be shown to have no singularity there."""
        return self._far(self.program, distance, left, self._length, sign)

    def at_infinity(self, sign: int = 1) -> list[Germ] | None:
        return self.far(mp.ldexp(1, _OCTAVES), None, sign)

    def distance(self, start: Number, left: Number | None = 0, sign: int = 1) -> Number | None:
        """A distance of at least `start` beyond which there is no singularity."""
        return least_distance(lambda r: self.is_clear_beyond(r, left, sign), start)

    def is_clear_beyond(self, distance: Number, left: Number | None = 0, sign: int = 1) -> bool:
        hazards = self._hazards
        return not hazards.targets or bool(self._far(hazards, distance, left, self._length, sign))

    def _far(self, program: Program, distance: Number, left: Any, length: int, sign: int) -> Any:
        with self.decisive(), suppress(Singular):
            far = Far(distance, left if left is None else to_ball(left), length, sign)
            return [waves.germ() for waves in program.run(WaveArithmetic(far))]
        return None

    @cached_property
    def _length(self) -> int:
        """Enough terms that the leading ones survive all cancellation, at infinity."""
        for length in _LENGTHS:
            germs = self._far(self.program, mp.ldexp(1, _OCTAVES), None, length, 1)
            if germs and all(germ.order > 1 for germ in germs):
                break
        return length

    @cached_property
    def _horizon(self) -> Number:
        if (horizon := self.distance(mp.one, None)) is None:
            raise NotImplementedError("the formula cannot be shown to be free of poles for large s")
        return horizon

    def path(self) -> Path:
        with self.decisive():
            return Path(self.program, to_ball(self._horizon))

    def germ(self, point: Number, radius: Number, length: int = _LENGTHS[1]) -> Germ:
        """At a point, as seen from its right. `Singular` if another may lie within `radius`."""
        path = self.path()
        path.move(acb(point + radius / arb.pi()).mid())
        near = Near(point, radius, length, path.turns)
        try:
            return self.program.run(near)[0]
        except Essential:
            self._hazards.run(near)
            return Germ(near, {0: acb(1)}, exponent={-1: acb(1)})

    def germ_at(self, point: Number, order: int = 1) -> Germ:
        """The same on a small radius: up to its first singular term, or else beyond that order."""
        forks = False  # once seen it stands, though a smaller radius may hide it
        for attempt in range(1, 9):
            radius = (arb(1) if point.is_zero() else abs(point).mid()) / 2 ** min(
                3 * 2**attempt, mp.prec // 3
            )
            with suppress(Singular):
                germ = self.germ(point, radius, order + 2 + attempt**2)
                if germ.singular_power():
                    return germ
                if not (forks := forks or self._forks(point, radius)) and germ.order > order:
                    return germ
        raise NotImplementedError(f"the formula cannot be expanded at {mp.nstr(to_mp(point), 8)}")

    def _forks(self, point: Number, radius: Number) -> bool:
        """Whether it stops being real at the point, as it does at a branch point of any order."""
        if all(isinstance(node.value, int) for node in self.program.hazards):
            return False
        path = self.path()
        with working_precision(4 * mp.prec):
            right, left = (path(acb(point + side * radius / arb.pi()).mid()) for side in (1, -1))
        return bool(right.imag.contains(0) and not left.imag.contains(0))

    def first_singularity(self, sign: int, start: Number) -> tuple[Number, Formula] | None:
        """The first one on the real axis from `sign` times `start` on, and the base that vanishes.

        Balls cover the axis. Where they cannot, a germ shows whether the singularity is removable.
        """
        if not self._hazards.targets:
            return None
        end = self._horizon if sign > 0 else self.distance(mp.one, None, sign) or mp.inf
        path, place, step, retry = self.path(), start, start / mp.e, 0
        while place < end:
            ball = acb(sign * to_ball(place).union(to_ball(place + step)))
            try:
                path.move(acb(to_ball(sign * place)))
                enclosure(self._hazards, ball, path.turns)
                place, step = place + step, 2 * step
                continue
            except Singular as singular:
                base, step = singular.base, step / 4
            if step < place / 64:
                zero, radius = self.zero_of(base, ball), 16 * step
                if zero is None and place > retry:
                    # Poles that cancel blur the balls long before one of them holds the pole.
                    zero, base = self._zero_ahead(sign * place, path)
                    radius = 1.1 * (abs(to_mp(zero)) - place) if zero is not None else place
                    retry = place + radius / 4
                with suppress(Singular):
                    if zero is not None:
                        germ = self.germ(zero, to_ball(radius))
                        if (
                            germ.singular_power()
                            or self._forks(zero, to_ball(radius))
                            or self.germ_at(zero).singular_power()
                        ):
                            return zero, base
                        place, step = abs(to_mp(zero)) + 15 * radius / 16, radius / 16
            if step < place * mp.eps:
                raise AccuracyError(
                    f"the formula has too fine a feature at {mp.nstr(sign * place)}"
                )
        return None

    def _zero_ahead(self, place: Number, path: Path) -> tuple[Number | None, Any]:
        """A zero of an inner base, up to twice as far from the origin as `place`, and that base."""
        ball = acb(to_ball(place).union(to_ball(2 * place)))
        try:
            self._hazards.run(Balls(ball, path.turns))
        except Singular as singular:
            zero = self.zero_of(singular.base, ball)
            if zero is not None and abs(zero) > to_ball(abs(place)):
                return zero, singular.base
        return None, None

    def zero_of(self, base: Formula, ball: Number) -> Number | None:
        """The real zero next to a real ball."""
        path = self.path()
        path.move(acb(ball.real.mid() + 2 * ball.rad() / arb.pi()).mid())
        return zero_near(base, ball, path.turns)

    def clear_above(
        self, left: Number, right: Number, low: Number, ceiling: Number, price: Number, most: int
    ) -> tuple[Number, Number] | None:
        """A height above which a strip holds no singularity, and a bound on |F| there.

        A germ serves far up. At `most` so many boxes then bring the height down towards `low`,
        while |F| stays below `ceiling`, until at a `price` each they have cost the height left.
        """

        def small(value: Number) -> bool:
            return bool(value.is_finite() and value.abs_upper() < to_ball(ceiling))

        def beyond(distance: Number) -> list[Number]:
            with suppress(Singular), self.decisive():
                germs = [germ.relative_to({}) for germ in self.far(distance, left) or []]
                return [germ.size() for germ in germs if germ.lead >= 0 and small(germ.size())]
            return []

        if (top := least_distance(beyond, max(low, 2 * abs(left)))) is None:
            return None
        (bound,), path, right = beyond(top), self.path(), min(right, top)
        path.move(to_ball(mp.mpc(right, top)))
        boxes = [(-top, low, left, right)] if top > low else []
        for examined in range(most):
            if not boxes or examined * price > -boxes[0][0]:
                break
            high, bottom, a, b = boxes[0]
            high, middle = -high, (a + b) / 2
            box = acb(to_ball(a).union(to_ball(b)), to_ball(bottom).union(to_ball(high)))
            with suppress(Singular):
                path.move(to_ball(mp.mpc(middle, high)))
                if small(value := enclosure(self.program, box, path.turns, small)[0]):
                    bound = max(bound, value.abs_upper())
                    heappop(boxes)
                    continue
            if high - bottom < min(right - left, abs(mp.mpc(a, high))) / _FINEST:
                break
            if high - bottom > b - a:
                heapreplace(boxes, (-high, (high + bottom) / 2, a, b))
                heappush(boxes, (-(high + bottom) / 2, bottom, a, b))
            else:
                heapreplace(boxes, (-high, bottom, a, middle))
                heappush(boxes, (-high, bottom, middle, b))
        return -boxes[0][0] if boxes else low, to_mp(bound)
