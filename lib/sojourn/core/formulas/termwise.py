"""Invert the pieces of an expansion in delays term by term: s^-p gives y^(p-1) / Gamma(p).

A piece is analytic outside some circle |s| = R, where its expansion at infinity bounds it by M. So
its coefficient of s^-p is at most M R^p (Cauchy), and the terms from p on add at most
M R^p y^p / Gamma(p + 1) / (1 - Ry / (p + 1)) to the cdf. The terms grow to about exp(Ry) before
they fall, and as many bits cancel: the route is for small Ry.
"""

from collections.abc import Iterator
from fractions import Fraction
from functools import cache, cached_property, reduce
from itertools import accumulate
from math import ceil, inf, lgamma, log
from operator import add, mul
from typing import Any, NamedTuple

from flint import arb, arb_poly
from mpmath import mp

from ..numerics.precision import round_up, to_ball, to_mp, working_precision
from ..numerics.types import Ball, Mpf, Number
from .delays import Pieces
from .formula import delay
from .series import NoSeries, PowerSeries, Series, series_length
from .singularities import Singularities

_SPARE_TERMS = 16  # for the leading ones that cancel
_LEAST_GROWTH = 16  # of Ry; a smaller R would save few terms
_MAX_GROWTH = 10**5
# Rough microseconds of a table: for a step of the formula, and for each bit of each of its terms,
# which doubles at `_SLOW_BITS`. To measure them again, time `_expand` at two precisions.
_PER_STEP, _PER_STEP_AND_BIT, _PER_TERM_AND_BIT, _SLOW_BITS = 20, 1 / 100, 1 / 300, 1500


class _Inverse(NamedTuple):
    """Of a piece: y^power (polynomial(y) + error), where y is the time since its `start`."""

    start: Fraction
    place: Ball  # the start again
    power: Ball
    polynomial: Any
    error: Ball


class Termwise:
    """The inverse of some pieces, for x up to `reach`.

    `least_radius` is one that earlier pieces of the same formula were found to need.
    """

    def __init__(self, pieces: Pieces, reach: Fraction, least_radius: Mpf) -> None:
        self._pieces, self.reach, self._span = pieces, reach, reach - min(pieces)
        self._first_radius = max(_LEAST_GROWTH / to_mp(self._span), least_radius)
        self._singularities = Singularities(*pieces.values())
        # The table: the series at the highest precision so far, and their inverses.
        self._series: list[Series] = []
        self._inverses: dict[bool, list[_Inverse]] = {}
        self._bits = 0

    @cached_property
    def degree(self) -> Any:
        """A bound on the degrees in 1/s: `inf` unless all are small, 0 if a piece is no series."""
        with self._singularities.decisive(), series_length(2 * _SPARE_TERMS):
            try:
                pieces = self._singularities.program.run(PowerSeries(-1))
            except NoSeries:
                return 0
        return 2 * _SPARE_TERMS if all(series.known == inf for series in pieces) else inf

    @cached_property
    def _radius(self) -> Mpf:
        """R, to within a fifth."""
        radius = self._singularities.distance(self._first_radius) if self.degree else None
        if radius is None:
            return mp.inf
        if radius > self._first_radius:
            for step in 0.7, 0.84:  # about the square root and the fourth root of 1/2
                radius *= step if self._singularities.is_clear_beyond(radius * step) else 1
        return radius

    @property
    def needed_radius(self) -> Mpf:
        """R if the pieces force it, and else 0."""
        return self._radius if self._first_radius < self._radius < mp.inf else mp.zero

    @cached_property
    def _growth(self) -> float:
        """Ry at the reach."""
        return float(self._radius * to_mp(self._span))

    def _length(self, bits: int) -> int:
        """Enough terms that (Ry)^n / n! is below 2^-bits."""
        n = ceil(mp.e * self._growth)
        while n * log(self._growth) - lgamma(n + 1) > -bits * log(2):
            n += 4 + n // 32
        return n + _SPARE_TERMS

    def work(self, bits: int) -> float:
        """Roughly the microseconds that this many bits take, before what the terms cancel."""
        if self._growth > _MAX_GROWTH:
            return inf
        if (bits := bits + int(self._growth)) <= self._bits:
            return 0
        steps = self._singularities.program.varies
        terms = sum(steps.values()) * min(self._length(bits), self.degree)
        per_term = _PER_TERM_AND_BIT * bits * (1 + bits / _SLOW_BITS)
        return terms * per_term + len(steps) * (_PER_STEP + _PER_STEP_AND_BIT * bits)

    def value(self, x: Fraction, density: bool, bits: int) -> Number:
        """P(X <= x) or the density, as a ball whose radius falls like 2^-bits; or 0, or `inf`."""
        if (bits := bits + int(self._growth)) > self._bits:
            self._expand(round_up(bits, 64))
        with working_precision(self._bits):
            if density not in self._inverses:
                self._inverses[density] = list(self._inverted(density))
            parts, time = {}, to_ball(x)
            for start, place, power, polynomial, error in self._inverses[density]:
                if start > x:
                    break
                if start < x:
                    y = time - place
                    parts[start] = (polynomial(y) + error) * y**power
                elif polynomial[0] != 0 and power < 0:
                    return mp.inf
                elif power == 0:
                    parts[start] = polynomial[0]
            total = sum(parts.values(), arb(0))
            return 0 if density and self._is_gap(total, parts, x) else total

    def _is_gap(self, total: Ball, parts: dict[Fraction, Ball], x: Fraction) -> bool:
        """Whether the parts cancel further than any constant, decay or nearby kink can explain."""
        if total.is_zero() or not total.contains(0):
            return total.is_zero()
        # A density that ends at a kink falls like a power of the distance to it.
        order = 8 + int(max(series.lead for series in self._series))
        closeness = order * (x - min(self._pieces)).denominator.bit_length()
        margin = 2 * self._singularities.program.decisive_bits + 2 * int(self._growth) + closeness
        sizes = [part.abs_lower() for part in parts.values() if not part.contains(0)]
        if not (sizes and total.abs_upper() * 2**margin < min(sizes)):
            return False
        # What lies before a gap is bounded, so its transform is entire. A tiny density's is not.
        begun = Singularities(reduce(add, (delay(d) * self._pieces[d] for d in parts)))
        with begun.decisive():
            origin = begun.expansion_at(arb(0))
            start = to_mp(origin.near.radius)
            return not (origin.singular_order() or begun.first_singularity(-1, start))

    def _expand(self, bits: int) -> None:
        precision = max(bits, self._singularities.program.decisive_bits)
        with working_precision(precision), series_length(self._length(bits)):
            series = self._singularities.program.run(PowerSeries(-1))
        self._series, self._inverses, self._bits = series, {}, precision

    @cached_property
    def _bounds(self) -> list[Ball]:
        """M for each piece."""
        with working_precision(64):
            found = self._singularities.far(self._radius)
            return [one.size() for one in found] if found else [arb("inf")] * len(self._pieces)

    def _inverted(self, density: bool) -> Iterator[_Inverse]:
        longest = max(len(series.polynomial) for series in self._series)
        count = longest + 2 + ceil(max(series.lead for series in self._series))

        @cache
        def reciprocal_gammas(fraction: Fraction) -> list[Ball]:
            """1 / Gamma(fraction + k) for k = 1, 2, ..."""
            first, ball = to_ball(fraction + 1).rgamma(), to_ball(fraction)
            return list(accumulate(range(1, count), lambda r, k: r / (ball + k), initial=first))

        for k, (start, series) in enumerate(zip(self._pieces, self._series, strict=True)):
            power = series.lead - density
            atoms = max(0, ceil(-power)) if power % 1 == 0 else 0  # which have no density
            power += atoms
            if power < 0:
                factors = [to_ball(power + 1).rgamma(), *reciprocal_gammas(power % 1)]
            else:
                factors = reciprocal_gammas(power % 1)[int(power // 1) :]
            coefficients = [c.real for c in series.polynomial.coeffs()[atoms:]]
            polynomial = arb_poly(list(map(mul, coefficients, factors)))
            error = arb(0)
            if series.known < inf:
                rest = self._rest(series, power, int(series.known) - atoms, self.reach - start)
                error = arb(0, (self._bounds[k] * rest).upper())
            yield _Inverse(start, to_ball(start), to_ball(power), polynomial, error)

    def _rest(self, series: Series, power: Fraction, kept: int, time: Fraction) -> Ball:
        """Cauchy's bound on the terms after those `kept`, over M y^power, for y up to `time`."""
        radius, y, argument = to_ball(self._radius), to_ball(time), to_ball(power + kept + 1)
        first = radius ** to_ball(series.lead + series.known) * y**kept * argument.rgamma()
        return first / (1 - radius * y / argument) if argument > radius * y else arb("inf")
