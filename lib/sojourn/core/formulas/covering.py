"""Show that a formula is analytic and bounded in a vertical strip, above some height.

An expansion at infinity serves far up. Boxes, each enclosed as a ball, then bring the height down.
"""

from contextlib import suppress
from functools import cached_property
from heapq import heappop, heappush
from typing import NamedTuple

from flint import acb, arb
from mpmath import mp

from ..numerics.errors import PrecisionLoss
from ..numerics.precision import to_ball, to_mp, working_precision
from ..numerics.types import Ball, Mpf, Number
from .continuation import Path
from .enclosure import enclosure
from .expansions import AtInfinity, Expansion, ExponentialSums
from .formula import Singular
from .singularities import Singularities, least_distance

_FINEST = 64  # a box this much smaller than the strip's width is not split
_STRETCH = 48  # boxes, after which their progress is judged
_SECTOR = 3  # a sector holds the points that are at most 1 / this of their distance to the left
_FEW_OCTAVES = 2**6  # the ratio of heights that a few boxes span
_NEAR_ZERO = 2.0**-6  # the largest radius of an expansion at 0


class Cleared(NamedTuple):
    height: Mpf  # above it the strip holds no singularity
    bound: Mpf  # on |F| there


class _Box(NamedTuple):
    depth: Mpf  # minus the height of its top, so that a heap gives the highest first
    bottom: Mpf
    left: Mpf
    right: Mpf

    def ball(self) -> Ball:
        across = to_ball(self.left).union(to_ball(self.right))
        return acb(across, to_ball(self.bottom).union(to_ball(-self.depth)))

    def halves(self) -> tuple["_Box", "_Box"]:
        if -self.depth - self.bottom > self.right - self.left:
            middle = (self.bottom - self.depth) / 2
            return self._replace(bottom=middle), self._replace(depth=-middle)
        middle = (self.left + self.right) / 2
        return self._replace(right=middle), self._replace(left=middle)


class Covering:
    """Of the strips of one formula."""

    def __init__(self, formula: Singularities) -> None:
        self._formula = formula
        self._low_strips: dict[tuple[Mpf, Mpf], Cleared] = {}  # those cleared down to near 0

    def clear_above(
        self, left: Mpf, right: Mpf, low: Mpf, ceiling: Mpf, price: Number, most: int
    ) -> Cleared | None:
        """Down towards the height `low`, as far as |F| stays below `ceiling`.

        It takes at `most` so many boxes, and stops when at a `price` each they have cost the
        height that is left.
        """
        if not (far := self._known(left, right, low, ceiling) or self._far(left, low, ceiling)):
            return None
        # Of a half plane, what lies right of that height is far too.
        strip = _Box(-far.height, low, left, right if right < mp.inf else far.height)
        cleared = self._by_boxes(strip, far.bound, ceiling, price, most)
        if cleared.height < _NEAR_ZERO and right < mp.inf:
            self._low_strips[left, right] = cleared
        return cleared

    def _known(self, left: Mpf, right: Mpf, low: Mpf, ceiling: Mpf) -> Cleared | None:
        """What an earlier proof gives: for a wider strip, or for a sector that holds this one."""
        known = [one for (a, b), one in self._low_strips.items() if a <= left and right <= b]
        if (sector := self._sector) and sector.height < _FEW_OCTAVES * low:
            known.append(Cleared(max(sector.height, _SECTOR * abs(left)), sector.bound))
        return min((one for one in known if one.bound < ceiling), default=None)

    @cached_property
    def _sector(self) -> Cleared | None:
        """With no delay, one expansion in a wide sector serves beyond some distance from 0."""
        formula = self._formula
        if any(node.kind == "delay" for node in formula.program.varies):
            return None
        for octave in range(0, 16, 2):
            distance = mp.ldexp(formula.horizon, octave)
            with suppress(Singular), formula.decisive():
                sine = 1 / arb(_SECTOR)
                region = AtInfinity.in_sector(to_ball(distance), sine, formula.far_terms)
                (value,) = formula.program.run(ExponentialSums(region))
                return Cleared(distance, _bound(value.merged()))
        return None

    def _far(self, left: Mpf, low: Mpf, ceiling: Mpf) -> Cleared | None:
        def bound_beyond(distance: Mpf) -> Mpf:
            with suppress(Singular), self._formula.decisive():
                if found := self._formula.far(distance, left):
                    return _bound(found[0])
            return mp.inf

        top = least_distance(lambda r: bound_beyond(r) < ceiling, max(low, 2 * abs(left)))
        return None if top is None else Cleared(top, bound_beyond(top))

    def _by_boxes(self, strip: _Box, bound: Mpf, ceiling: Mpf, price: Number, most: int) -> Cleared:
        """The highest box is enclosed, or else split. `bound` holds above the `strip`."""
        top, low, left, right = -strip.depth, strip.bottom, strip.left, strip.right
        if top <= low:
            return Cleared(low, bound)
        boxes, earlier_height = [strip], mp.inf
        path = self._formula.path()
        path.move(to_ball(mp.mpc(right, top)))
        for examined in range(most):
            if not boxes or examined * price > (height := -boxes[0].depth):
                break
            if examined % _STRETCH == 0:
                if (earlier_height - height) * (most - examined) / _STRETCH < height / 8:
                    break  # at this pace the boxes that are left would gain little
                earlier_height = height
            farthest = mp.hypot(height, max(-left, right))  # of what is left, from 0
            if (rest := self._bound_near_zero(farthest)) < ceiling:
                return Cleared(low, max(bound, rest))
            box = boxes[0]
            if (size := self._bound_on(box, path, ceiling)) < ceiling:
                bound = max(bound, size)
                heappop(boxes)
            elif height - box.bottom < min(right - left, mp.hypot(box.left, height)) / _FINEST:
                break
            else:
                for half in heappop(boxes).halves():
                    heappush(boxes, half)
        return Cleared(-boxes[0].depth if boxes else low, bound)

    def _bound_on(self, box: _Box, path: Path, ceiling: Mpf) -> Mpf:
        limit = to_ball(ceiling)

        def is_small(value: Ball) -> bool:
            return bool(value.is_finite() and value.abs_upper() < limit)

        # Next to 0 a 0/0 cancels about two bits in each octave.
        bits = max(mp.prec, 64 * (1 - mp.mag(box.depth) // 32))
        with suppress(Singular, PrecisionLoss), working_precision(bits):
            path.move(to_ball(mp.mpc((box.left + box.right) / 2, -box.depth)))
            (value,) = enclosure(self._formula.program, box.ball(), path.sheets, is_small)
            return to_mp(value.abs_upper())
        return mp.inf

    def _bound_near_zero(self, radius: Mpf) -> Mpf:
        """On |F| in the upper half of a small disc. It spares the boxes of many octaves."""
        if radius < _NEAR_ZERO:
            with suppress(NotImplementedError, Singular):
                if to_ball(radius) < (origin := self._formula.origin).near.radius:
                    return _bound(origin)
        return mp.inf


def _bound(expansion: Expansion) -> Mpf:
    """On its size, in its whole neighbourhood. `Singular` if there is none."""
    plain = expansion.relative_to({})
    if plain.lead < 0 or not (size := plain.size()).is_finite():
        raise Singular
    return to_mp(size)
