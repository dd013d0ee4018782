"""Place a Fourier line through the saddle point, and fade it out where its strip is clear."""

from collections.abc import Callable
from fractions import Fraction
from functools import cache, lru_cache
from math import floor

from flint import acb
from mpmath import mp

from .fourier import IMAGES, MAX_TERMS, Fade, Line, half_period
from .precision import Number, per_precision, settle, to_ball, to_mp, working_precision


class Strip:
    """A subclass knows one transform, and how to tell where it has no singularity.

    Results are balls, or None if they would take more than a `budget` of rough microseconds.
    """

    shifts: tuple[float, ...]  # how far left to look, in units of depth / x; cheapest first
    price: int  # of one value of the transform

    def transform(self) -> Callable[[Number], Number]:
        """From complex balls to balls."""
        raise NotImplementedError

    def decay_rate(self) -> Number:
        """Minus the first singularity."""
        raise NotImplementedError

    def clear_above(
        self, left: Number, edge: Number, ceiling: Number, x: Fraction, budget: int
    ) -> tuple[Number, Number] | None:
        """A height above which the transform is analytic from `left` on, and a bound there."""
        raise NotImplementedError

    def value(self, x: Fraction, kind: str, budget: int) -> Number | None:
        """The "sf", "cdf" or "pdf" of a law."""
        edge, level, side = self.saddle(x, kind)
        value = self.invert(x, side, edge, level, budget)
        return None if value is None else as_kind(kind, side, value)

    def saddle(
        self, x: Fraction, kind: str, half: Fraction | None = None
    ) -> tuple[Number, Number, str]:
        """An edge at which Chernoff's bound at x is within a few bits of its least, the transform
        there, and what to invert: the smaller tail, which has all its digits.
        """
        half = half or half_period(x)
        with working_precision(64):
            reach = self.decay_rate() * to_mp(half)
        extra = max(0, mp.mag(reach)) if 0 < reach < mp.inf else 0  # to place it within 1 / x
        with working_precision(64 + 32 * (extra // 32)):
            edge = _least_bound(self.log_size, x, half, -self.decay_rate())
            side = kind if kind == "pdf" else "sf" if edge < 0 else "cdf"
            return edge, mp.exp(self.log_size(edge)), side

    def invert(
        self, x: Fraction, kind: str, edge: Number, level: Number, budget: int
    ) -> Number | None:
        """On the line with this edge, where the transform is at most `level`."""
        inverse = self.inverse_between(x, x, kind, edge, level, budget)
        return inverse(x) if inverse else None

    def inverse_between(
        self, low: Fraction, high: Fraction, kind: str, edge: Number, level: Number, budget: int
    ) -> Callable[[Fraction], Number] | None:
        """The same for every x from `low` to `high`, within one octave."""
        half = half_period(low)
        start = half * Fraction(floor(8 * low / half), 8)  # so that many x share one plan
        line, fade = self.line(half, edge), self._plan(start, edge, level, budget)
        if not fade or (terms := line.cost(low, fade, high)) > min(MAX_TERMS, budget // self.price):
            return None
        # A density is larger than a probability by at most the highest frequency.
        size = level * (terms / to_mp(low) if kind == "pdf" else 1)
        return line.faded_between(low, high, IMAGES[kind], size, fade)

    @lru_cache(maxsize=1024)  # noqa: B019
    def log_size(self, s: Number) -> Number:
        return mp.log(abs(settle(lambda: self.transform()(acb(to_ball(s))))))

    @per_precision
    def line(self, half: Fraction, edge: Number) -> Line:
        return Line(self.transform(), half, edge)

    @per_precision
    def _plan(self, x: Fraction, edge: Number, level: Number, budget: int) -> Fade | None:
        line, fades = self.line(half_period(x), edge), []
        with working_precision(mp.prec + max(0, mp.mag(edge * to_mp(x)))):
            for factor in self.shifts:
                shift = (factor * line.depth + 6) / to_mp(x)
                ceiling = level * mp.exp((factor - 1) * line.depth * 2 / 3 + 4)
                if clear := self.clear_above(edge - shift, edge, ceiling, x, budget):
                    fades.append(Fade(clear[0], shift, max(0, mp.log(clear[1] / level))))
                    if clear[0] < 20 * shift:
                        break
        return min(fades, key=lambda fade: line.cost(x, fade), default=None)


def as_kind(kind: str, side: str, value: Number) -> Number:
    """The `kind` that was asked for, from the value of the `side` that was inverted."""
    if side == kind:
        return value
    with working_precision(2 * mp.prec):
        return 1 - value


def _least_bound(
    log_size: Callable[[Number], Number], x: Fraction, half: Fraction, pole: Number
) -> Number:
    """Edges come from one coarse grid for each octave, so that many x share a line."""
    # With a unit that no formula holds, no edge meets a removable singularity.
    unit, time = 1 / ((mp.e + mp.euler / 1000) * to_mp(half)), to_mp(x)

    def bound(s: Number) -> Number:
        return log_size(s) + s * time

    if pole == -mp.inf:
        pole = -3 * unit  # no power of two, so that no edge is 0, where a formula may be 0/0
        while bound(pole) < bound(pole / 2):
            pole *= 2

    @cache
    def at(u: Number) -> Number:
        return bound(pole + unit * 2**u)

    u = step = mp.one
    while at(u + 1) < at(u) - 1:
        u += 1
    while max(at(u - step), at(u + step)) > at(u) + 8:
        nearby = min(u - step, u + step, key=at)
        u, step = (nearby, step) if at(nearby) < at(u) - 1 else (u, step / 2)
    return pole + unit * 2**u
