"""Invert the pieces of an expansion in delays term by term: s^-p gives y^(p-1) / Gamma(p).

A piece is analytic outside some circle |s| = R, where its expansion at infinity bounds it by M. So
its coefficient of s^-p is at most M R^p (Cauchy), and the terms from p on add at most
M R^p y^p / Gamma(p + 1) / (1 - Ry / (p + 1)) to the cdf. The terms grow to about exp(Ry) before
they fall, and as many bits cancel: the route is for small Ry.
"""

from fractions import Fraction
from functools import cache, cached_property, reduce
from itertools import accumulate
from math import ceil, inf, lgamma, log
from operator import add, mul
from typing import Any

from flint import arb, arb_poly
from mpmath import mp

from ..numerics.precision import Number, to_ball, to_mp, working_precision
from .delays import Pieces
from .formula import delay
from .series import NoSeries, PowerSeries, series_length
from .singularities import Singularities

_SPARE_TERMS = 16  # for the leading ones that cancel
_LEAST_TURNS = 16  # R times the span; a smaller R would save few terms


class Termwise:
    """The inverse of some pieces, for x up to `reach`.

    `least_radius` is one that earlier pieces of the same formula were found to need.
    """

    def __init__(self, pieces: Pieces, reach: Fraction, least_radius: Number) -> None:
        self._pieces, self.reach, self._least_radius = pieces, reach, least_radius
        self._singularities, self._span = Singularities(*pieces.values()), reach - min(pieces)
        self._bits, self._rows = 0, dict[bool, list[Any]]()

    @cached_property
    def _radius(self) -> Number:
        """R, to within a fifth."""
        least = self._first_radius
        if not self.degree or (radius := self._singularities.distance(least)) is None:
            return mp.inf
        if radius > least:
            for step in 0.7, 0.84:
                radius *= step if self._singularities.is_clear_beyond(radius * step) else 1
        return radius

    @property
    def _first_radius(self) -> Number:
        return max(_LEAST_TURNS / to_mp(self._span), self._least_radius)

    @property
    def needed_radius(self) -> Number:
        """R if the pieces force it, and else 0."""
        return self._radius if self._first_radius < self._radius < mp.inf else mp.zero

    @cached_property
    def degree(self) -> Any:
        """A bound on the degrees in 1/s: `inf` unless all are small, 0 if a piece is no series."""
        with self._singularities.decisive(), series_length(2 * _SPARE_TERMS):
            try:
                pieces = self._singularities.program.run(PowerSeries(-1))
            except NoSeries:
                return 0
        return 2 * _SPARE_TERMS if all(series.known == inf for series in pieces) else inf

    def _length(self, bits: int) -> int:
        """Enough terms that (R x)^n / n! is below 2^-bits."""
        turns = float(self._radius * to_mp(self._span))
        n = ceil(mp.e * turns)
        while n * log(turns) - lgamma(n + 1) > -bits * log(2):
            n += 4 + n // 32
        return n + _SPARE_TERMS

    def work(self, bits: int) -> Number:
        """Roughly the microseconds that this many bits take, before what the terms cancel."""
        program, turns = self._singularities.program, self._radius * to_mp(self._span)
        if turns > 10**5:
            return mp.inf
        bits += int(turns)
        length = min(self._length(bits), self.degree)
        long = sum(program.varies.values()) * length * bits * (1 + bits / 1500) / 300
        return 0 if bits <= self._bits else long + len(program.varies) * (20 + bits / 100)

    def value(self, x: Fraction, density: bool, bits: int) -> Number:
        """P(X <= x) or the density, as a ball whose radius falls like 2^-bits; or 0, or `inf`."""
        turns = int(self._radius * to_mp(self._span))
        if (bits := bits + turns) > self._bits:
            self._expand(bits + -bits % 64)
        with working_precision(self._bits):
            if density not in self._rows:
                self._rows[density] = list(self._inverted(density))
            parts, time = {}, to_ball(x)
            for start, place, polynomial, power, error in self._rows[density]:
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
            return 0 if density and self._is_gap(total, parts, x, turns) else total

    def _is_gap(
        self, total: Number, parts: dict[Fraction, Number], x: Fraction, turns: int
    ) -> bool:
        """Whether the parts cancel further than any constant, decay or nearby kink can explain."""
        if total.is_zero() or not total.contains(0):
            return total.is_zero()
        order = 8 + int(max(series.lead for series in self._series))
        closeness = order * (x - min(self._pieces)).denominator.bit_length()
        margin = 2 * self._singularities.program.decisive_bits + 2 * turns + closeness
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
        self._series, self._rows, self._bits = series, {}, precision

    @cached_property
    def _bounds(self) -> list[Number]:
        """M for each piece."""
        with working_precision(64):
            expansions = self._singularities.far(self._radius)
            return (
                [one.size() for one in expansions]
                if expansions
                else [arb("inf")] * len(self._pieces)
            )

    def _inverted(self, density: bool) -> Any:
        """Each piece as y^power (polynomial(y) + error), where y is the time since its delay."""
        longest = max(len(series.polynomial) for series in self._series)

        @cache
        def reciprocals(fraction: Fraction, top: int) -> list[Number]:
            """1 / Gamma(fraction + k) for k = 1, 2, ..."""
            start, ball = to_ball(fraction + 1).rgamma(), to_ball(fraction)
            return list(accumulate(range(1, top), lambda r, k: r / (ball + k), initial=start))

        top = longest + 2 + ceil(max(series.lead for series in self._series))
        for i, (start, series) in enumerate(zip(self._pieces, self._series, strict=True)):
            power = series.lead - density
            skipped = max(0, ceil(-power)) if power % 1 == 0 else 0  # an atom has no density
            power, error = power + skipped, arb(0)
            factors = reciprocals(power % 1, top)[int(power // 1) :]
            if power < 0:
                factors = [to_ball(power + 1).rgamma(), *reciprocals(power % 1, top)]
            coefficients = [c.real for c in series.polynomial.coeffs()[skipped:]]
            if series.known < inf:
                radius, y = to_ball(self._radius), to_ball(self.reach - start)
                n, last = series.known - skipped, to_ball(power + series.known - skipped + 1)
                first = radius ** to_ball(series.lead + series.known) * y**n * last.rgamma()
                rest = first / (1 - radius * y / last) if last > radius * y else arb("inf")
                error = arb(0, (self._bounds[i] * rest).upper())
            polynomial = arb_poly(list(map(mul, coefficients, factors)))
            yield start, to_ball(start), polynomial, to_ball(power), error
