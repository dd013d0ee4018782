"""Where a formula is singular on the real axis, and how it behaves there and far out.

Balls cover what they can. An expansion serves at infinity, and at a point that no ball passes.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from functools import cache, cached_property
from typing import Any, NamedTuple

from flint import acb, arb
from mpmath import mp

from ..numerics.errors import AccuracyError
from ..numerics.precision import to_ball, to_mp, working_precision
from ..numerics.types import Ball, Mpf, Number
from .continuation import Path, sheets_at
from .enclosure import Balls, Sheets, enclosure, zero_near
from .expansions import AtInfinity, AtPoint, Essential, Expansion, ExponentialSums
from .formula import Formula, Program, Singular
from .orders import LogOrder

_LENGTHS = (4, 7, 12, 40)  # terms of an expansion; more are needed where leading ones cancel
_ATTEMPTS = 11  # at a point, with up to 127 terms
_MAX_OCTAVES_AT_ZERO = 800
_OCTAVES = 4096  # how far from 1 the scale of a formula may be


class Singularity(NamedTuple):
    place: Ball
    base: Formula  # which vanishes there
    expansion: Expansion


def least_distance(holds: Callable[[Mpf], Any], start: Mpf) -> Mpf | None:
    """The least of `start` times 1, 2, 4, ... that `holds`, given that all further ones do."""
    low, high = -1, 0
    while not holds(mp.ldexp(start, high)):
        low, high = high, 2 * high + 1
        if high > _OCTAVES or (high == 7 and not holds(mp.ldexp(start, _OCTAVES))):
            return None
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if holds(mp.ldexp(start, middle)) else (middle, high)
    return mp.ldexp(start, high)


class Singularities:
    """Of formulas that are real on the positive axis. Most methods concern the first of them.

    A region far out is given by a `distance` from 0 and a real part `left` of which it ends. With
    `left` None it is the real axis alone, on the side of `sign`.
    """

    def __init__(self, *formulas: Formula) -> None:
        self.program = Program(formulas)
        self._suspects = Program(self.program.singular_nodes)
        self._expand_far = cache(self._expansions_far)

    def decisive(self) -> AbstractContextManager[None]:
        return working_precision(max(mp.prec, self.program.decisive_bits))

    def far(self, distance: Mpf, left: Number | None = 0, sign: int = 1) -> list[Expansion] | None:
        """The expansions far out, if that region can be shown to hold no singularity."""
        with self.decisive():
            return self._expand_far(self.program, distance, left, self.far_terms, sign, mp.prec)

    def at_infinity(self, sign: int = 1) -> list[Expansion] | None:
        return self.far(mp.ldexp(1, _OCTAVES), None, sign)

    def distance(self, start: Mpf, left: Number | None = 0, sign: int = 1) -> Mpf | None:
        """A distance of at least `start` beyond which there is no singularity."""
        return least_distance(lambda r: self.is_clear_beyond(r, left, sign), start)

    def is_clear_beyond(self, distance: Mpf, left: Number | None = 0, sign: int = 1) -> bool:
        if not self._suspects.targets:
            return True
        with self.decisive():
            return bool(
                self._expand_far(self._suspects, distance, left, self.far_terms, sign, mp.prec)
            )

    @staticmethod
    def _expansions_far(
        program: Program, distance: Mpf, left: Number | None, length: int, sign: int, _bits: int
    ) -> list[Expansion] | None:
        with suppress(Singular):
            region = AtInfinity(
                to_ball(distance), left if left is None else to_ball(left), length, sign
            )
            return [value.merged() for value in program.run(ExponentialSums(region))]
        return None

    @cached_property
    def far_terms(self) -> int:
        """Enough terms that the atom and the first density survive all cancellation."""

        def suffices(one: Expansion) -> bool:
            # Powers of a logarithm never reach the next power of s.
            return one.order > 1 or (
                isinstance(one.order, LogOrder) and max(one.terms, default=0) > 0
            )

        for length in _LENGTHS:
            found = self._expand_far(self.program, mp.ldexp(1, _OCTAVES), None, length, 1, mp.prec)
            if found and all(map(suffices, found)):
                break
        return length

    @cached_property
    def horizon(self) -> Mpf:
        """No singularity lies on the positive axis beyond it."""
        if (horizon := self.distance(mp.one, None)) is None:
            raise NotImplementedError("the formula cannot be shown to be free of poles for large s")
        return horizon

    @cached_property
    def _first_sheets(self) -> Sheets:
        if not any(node.has_branches for node in self._suspects.targets):
            return {}
        with self.decisive():
            return sheets_at(self.program, acb(to_ball(self.horizon)))

    def path(self) -> Path:
        return Path(self.program, acb(to_ball(self.horizon)), self._first_sheets)

    def expansion(self, point: Ball, radius: Ball, length: int) -> Expansion:
        """At a point, as seen from its right. `Singular` if another may lie within `radius`."""
        path = self.path()
        path.move(acb(point + radius / arb.pi()).mid())
        near = AtPoint(point, radius, length, path.sheets)
        try:
            return self.program.run(near)[0]
        except Essential:
            self._suspects.run(near)
            return Expansion(near, {0: acb(1)}, exponent={-1: acb(1)})

    def expansion_at(self, point: Ball, order: int = 1) -> Expansion:
        """The same on a small radius: up to its first singular term, or else beyond that order."""
        unit = arb(1) if point.is_zero() else abs(point).mid()
        branches = False  # once seen it stands, though a smaller radius may hide it
        most = mp.prec // 3  # octaves of the radius, so that rounding does not blur the point
        for attempt in range(1, _ATTEMPTS + 1):
            radius = unit / 2 ** min(3 * 2**attempt, most)
            try:
                expansion = self.expansion(point, radius, order + 2 + attempt**2)
            except Singular:
                if point.is_zero():  # it is exact, and a tiny power such as s^0.01 falls slowly
                    most = min(max(most, 6 * 2**attempt), _MAX_OCTAVES_AT_ZERO)
            else:
                if expansion.singular_order():
                    return expansion
                branches = branches or self._turns_complex(point, radius)
                if not branches and expansion.order > order:
                    return expansion
        raise NotImplementedError(f"the formula cannot be expanded at {mp.nstr(to_mp(point), 8)}")

    def _turns_complex(self, point: Ball, radius: Ball) -> bool:
        """Whether it stops being real at the point, as it does at a branch point of any order."""
        if not self._first_sheets:
            return False
        path = self.path()
        with working_precision(4 * mp.prec):
            right, left = (path(acb(point + side * radius / arb.pi()).mid()) for side in (1, -1))
        return bool(right.imag.contains(0) and not left.imag.contains(0))

    def first_singularity(self, sign: int, start: Mpf) -> Singularity | None:
        """The first one on the real axis, from `sign` times `start` outwards.

        Balls that pass grow, and others shrink. Where they have shrunk far, the zero that stops
        them is located, and an expansion shows whether the singularity is removable.
        """
        if not self._suspects.targets:
            return None
        end = self.horizon if sign > 0 else self.distance(mp.one, None, sign) or mp.inf
        path, place, step, next_look = self.path(), start, start / mp.e, 0
        while place < end:
            ball = acb(sign * to_ball(place).union(to_ball(place + step)))
            try:
                path.move(acb(to_ball(sign * place)))
                enclosure(self._suspects, ball, path.sheets)
                place, step = place + step, 2 * step
                continue
            except Singular as singular:
                base, step = singular.base, step / 4
            if step < place * mp.eps:
                raise AccuracyError(
                    f"the formula has too fine a feature at {mp.nstr(sign * place)}"
                )
            if step >= place / 64:
                continue
            zero, radius = self.zero_of(base, ball), 16 * step
            if zero is None and place > next_look:
                # Poles that cancel blur the balls long before one of them holds the pole.
                zero, base = self._zero_ahead(sign * place, path)
                radius = 1.1 * (abs(to_mp(zero)) - place) if zero is not None else place
                next_look = place + radius / 4
            if zero is not None:
                with suppress(Singular):
                    if expansion := self._unless_removable(zero, to_ball(radius)):
                        return Singularity(zero, base, expansion)
                    place, step = abs(to_mp(zero)) + 15 * radius / 16, radius / 16
        return None

    def _unless_removable(self, point: Ball, radius: Ball) -> Expansion | None:
        """The expansion at a true singularity. `Singular` if the radius is too large to tell."""
        with suppress(Singular):
            if (expansion := self.expansion(point, radius, _LENGTHS[0])).singular_order():
                return expansion
        expansion = self.expansion(point, radius, _LENGTHS[2])
        if expansion.singular_order() or self._turns_complex(point, radius):
            return expansion
        expansion = self.expansion_at(point)
        return expansion if expansion.singular_order() else None

    def _zero_ahead(self, place: Mpf, path: Path) -> tuple[Ball | None, Any]:
        """A zero of an inner base, up to twice as far from the origin as `place`, and that base."""
        ball = acb(to_ball(place).union(to_ball(2 * place)))
        try:
            self._suspects.run(Balls(ball, path.sheets))
        except Singular as singular:
            zero = self.zero_of(singular.base, ball)
            if zero is not None and abs(zero) > to_ball(abs(place)):
                return zero, singular.base
        return None, None

    def zero_of(self, base: Formula, ball: Ball) -> Ball | None:
        """The real zero next to a real ball."""
        path = self.path()
        path.move(acb(ball.real.mid() + 2 * ball.rad() / arb.pi()).mid())
        return zero_near(base, ball, path.sheets)

    @cached_property
    def origin(self) -> Expansion:
        with working_precision(self.program.decisive_bits):
            return self.expansion_at(arb(0), 2)
