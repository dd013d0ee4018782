"""Place a Fourier line through the saddle point, and filter it where its strip is clear.

Chernoff's inequality bounds the smaller tail at x by F(s) exp(sx), for every real s where the
transform F converges. The line's errors are a fixed share of that bound at its edge. So the edge
goes where the bound is least, at the saddle point, and the errors are then relative.
"""

from collections.abc import Callable
from fractions import Fraction
from functools import cache, lru_cache
from math import floor
from typing import Any, NamedTuple

from flint import acb
from mpmath import mp

from .fourier import IMAGES, MAX_TERMS, Inverse, Line, SpectralFilter, half_period
from .precision import per_precision, settle, to_ball, to_mp, working_precision
from .types import Ball, Mpf, Number

_ROUGH_BITS = 64  # for placing a line
_SPARE_DEPTH = 6  # added to each shift, so that there is room at the lowest precision too
_NEARLY_TWO = 1.75  # a doubled step gains twice as much while the bound is still linear
_FLAT_ENOUGH = 8  # the rise of the bound's logarithm from an edge to its neighbours on the grid
_HIGH_BAND = 20  # shifts; a band below that costs less than the filter, so no other shift is tried


class Saddle(NamedTuple):
    edge: Mpf  # at which Chernoff's bound is within a few bits of its least
    level: Mpf  # the transform there
    side: str  # what to invert: the density, or the smaller tail, which has all its digits


class Strip:
    """A subclass knows one transform, and how to tell where it has no singularity.

    Results are balls, or None if they would take more than a `budget` of rough microseconds.
    """

    shifts: tuple[float, ...]  # how far left to look, in units of depth / x; cheapest first
    price: int  # of one value of the transform

    def transform(self) -> Callable[[Any], Any]:
        """From complex balls to balls."""
        raise NotImplementedError

    def decay_rate(self) -> Number:
        """Minus the first singularity."""
        raise NotImplementedError

    def clear_above(
        self, left: Mpf, edge: Mpf, ceiling: Mpf, x: Fraction, budget: int
    ) -> tuple[Number, Number] | None:
        """A height above which the transform is analytic from `left` on, and a bound there."""
        raise NotImplementedError

    def value(self, x: Fraction, kind: str, budget: int) -> Ball | None:
        """The "sf", "cdf" or "pdf" of a law."""
        edge, level, side = self.saddle(x, kind)
        inverse = self.inverse_between(x, x, side, edge, level, budget)
        return as_kind(kind, side, inverse(x)) if inverse else None

    def saddle(self, x: Fraction, kind: str, half: Fraction | None = None) -> Saddle:
        """The edge comes from a coarse grid for the half period, so that many x share a line."""
        half = half or half_period(x)
        with working_precision(_ROUGH_BITS):
            reach = self.decay_rate() * to_mp(half)
        extra = max(0, mp.mag(reach)) if 0 < reach < mp.inf else 0  # to place it within 1 / x
        with working_precision(_ROUGH_BITS + 32 * (extra // 32)):
            edge = _least_bound(self.log_size, x, half, -self.decay_rate())
            return Saddle(edge, mp.exp(self.log_size(edge)), side_at(edge, kind))

    def inverse_between(
        self, low: Fraction, high: Fraction, kind: str, edge: Mpf, level: Mpf, budget: int
    ) -> Inverse | None:
        """For x within one octave, on the line at whose edge the transform is at most `level`."""
        half = half_period(low)
        start = half * Fraction(floor(8 * low / half), 8)  # so that many x share one filter
        line, known = self.line(half, edge), self._cheapest_filter(start, edge, level, budget)
        if not known:
            return None
        if (terms := line.cost(low, known, high)) > min(MAX_TERMS, budget // self.price):
            return None
        # A density is larger than a probability by at most the highest frequency.
        size = level * (terms / to_mp(low) if kind == "pdf" else 1)
        return line.filtered_between(low, high, IMAGES[kind], size, known)

    @lru_cache(maxsize=1024)  # noqa: B019
    def log_size(self, s: Mpf) -> Mpf:
        return mp.log(abs(settle(lambda: self.transform()(acb(to_ball(s))))))

    @per_precision
    def line(self, half: Fraction, edge: Mpf) -> Line:
        return Line(self.transform(), half, edge)

    @per_precision
    def _cheapest_filter(
        self, x: Fraction, edge: Mpf, level: Mpf, budget: int
    ) -> SpectralFilter | None:
        """For x and beyond. A wider strip makes a shorter filter, but may hold more poles."""
        line, filters = self.line(half_period(x), edge), []
        with working_precision(mp.prec + max(0, mp.mag(edge * to_mp(x)))):
            for factor in self.shifts:
                shift = (factor * line.depth + _SPARE_DEPTH) / to_mp(x)
                # The transform may use up two thirds of what the shift gains beyond the depth.
                ceiling = level * mp.exp(((factor - 1) * line.depth + _SPARE_DEPTH) * 2 / 3)
                if clear := self.clear_above(edge - shift, edge, ceiling, x, budget):
                    band, bound = clear
                    filters.append(SpectralFilter(band, shift, max(0, mp.log(bound / level))))
                    if band < _HIGH_BAND * shift:
                        break
        return min(filters, key=lambda known: line.cost(x, known), default=None)


def side_at(edge: Mpf, kind: str) -> str:
    """Chernoff's bound holds for the upper tail left of 0, and for the lower one right of it."""
    return kind if kind in ("pdf", "pmf") else "sf" if edge < 0 else "cdf"


def as_kind(kind: str, side: str, value: Number) -> Number:
    """The `kind` that was asked for, from the value of the `side` that was inverted."""
    if side == kind:
        return value
    with working_precision(2 * mp.prec):
        return 1 - value


def _least_bound(log_size: Callable[[Mpf], Mpf], x: Fraction, half: Fraction, pole: Number) -> Mpf:
    """An s near the minimum of the convex log F(s) + sx, of the form pole + unit 2^u."""
    # With a unit that no formula holds, no edge meets a removable singularity.
    unit, time = 1 / ((mp.e + mp.euler / 1000) * to_mp(half)), to_mp(x)

    def bound(s: Mpf) -> Mpf:
        return log_size(s) + s * time

    if pole == -mp.inf:
        pole = -3 * unit  # no power of two, so that no edge is 0, where a formula may be 0/0
        while bound(pole) < bound(pole / 2):
            pole *= 2

    @cache
    def at(u: Mpf) -> Mpf:
        return bound(pole + unit * 2**u)

    def gain(u: Mpf) -> Mpf:
        return at(u) - at(u + 1)

    # Double the distance while that gains a factor e, or while the gains are still doubling.
    u = step = mp.one
    while gain(u) > 1 or 0 < _NEARLY_TWO * gain(u) < gain(u + 1):
        u += 1
    # A concentrated law has a narrow minimum: refine until the neighbours are close to it.
    while max(at(u - step), at(u + step)) > at(u) + _FLAT_ENOUGH:
        nearby = min(u - step, u + step, key=at)
        u, step = (nearby, step) if at(nearby) < at(u) - 1 else (u, step / 2)
    return pole + unit * 2**u
