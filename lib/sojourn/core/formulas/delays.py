"""Expand a transform in its delays: F(s) is the sum of exp(-sd) F_d(s), and no F_d has a delay.

Only the pieces F_d with d <= x act by time x, so the atoms and kinks of the inverse come out
exactly. This is the method of steps for delay equations, carried out on the formula. Quotients,
powers, exponentials and logarithms follow J. C. P. Miller's recurrences for power series, which
hold for any positive exponents d.
"""

from collections import defaultdict
from collections.abc import Callable
from fractions import Fraction
from functools import cache, cached_property, lru_cache, partial, reduce
from heapq import heappop, heappush
from math import lcm
from typing import Any, TypeVar

from flint import acb, arb

from ..numerics.patience import check_patience
from ..numerics.precision import per_precision, to_ball, working_precision
from ..numerics.reading import HAIR
from ..numerics.types import Ball, Exact
from .enclosure import Balls, require_analytic
from .expansions import simplest
from .formula import (
    ONE,
    ROUNDED_BITS,
    Formula,
    Program,
    S,
    Singular,
    constant,
    is_rounded,
    total,
    whole_power,
)
from .singularities import Singularities

T = TypeVar("T")
Pieces = dict[Fraction, Formula]  # by their delay, in rising order
_NOW = Fraction(0)
_PRODUCTS_FOR_THE_START = 10**5


class TooMany(Exception):
    """The expansion has more terms than the caller allows."""


class _Shortfall(Exception):
    """Leading terms have cancelled, so the expansion must be taken further."""


@lru_cache(maxsize=32)
def sums_of(
    steps: tuple[Fraction, ...], reach: Fraction, most: int
) -> tuple[int, list[int]] | None:
    """All sums of `steps` up to `reach`, over a common denominator; None past `most` additions."""
    unit = lcm(*(step.denominator for step in steps))
    strides, end = [int(step * unit) for step in steps], int(reach * unit)
    found, queue, seen, additions = [], [0], {0}, 0
    while queue:
        found.append(d := heappop(queue))
        later = {d + stride for stride in strides if d + stride <= end}
        if (additions := additions + len(later)) > most:
            return None
        for new in later - seen:
            seen.add(new)
            heappush(queue, new)
    return unit, found


def recur(
    first: T,
    given: dict[Fraction, T],
    reach: Fraction,
    most: int,
    combine: Callable[[Fraction, list[tuple[Fraction, T, T]]], T],
) -> dict[Fraction, T]:
    """The terms of a quotient, a power or an exponential of a sum of delays, in any arithmetic.

    Term 0 is `first`. `combine` makes term d from the triples (e, `given[e]`, term d - e).
    """
    if not (grid := sums_of(tuple(given), reach, most)):
        raise TooMany
    (unit, found), known = grid, {0: first}
    strides = [(int(e * unit), e, factor) for e, factor in given.items()]
    for d in found[1:]:
        check_patience()
        triples = [(e, factor, known[d - k]) for k, e, factor in strides if d - k in known]
        known[d] = combine(Fraction(d, unit), triples)
    return {Fraction(d, unit): term for d, term in known.items()}


class Delays:
    """The expansion of one formula. `start` is its first delay."""

    def __init__(self, formula: Formula) -> None:
        self._program = Program([formula])
        self._units: list[Fraction] = []  # irrational delays, none a rational multiple of another
        self._margin = _NOW  # leading terms that cancel use up this much of a span
        self.hidden_delay = cache(lambda exponent: self.commensurate(_slope(exponent)))
        self._first = self._within(_NOW, _PRODUCTS_FOR_THE_START)
        self.start = min(self._first)

    @cached_property
    def is_single(self) -> bool:
        """Whether the first piece is the only one, as it is if no delay is inside a factor."""
        (formula,) = self._program.targets
        factors = [formula]
        for factor in factors:
            factors += factor.parts if factor.kind == "product" else ()
        inner = Program(factor for factor in factors if factor.kind not in ("product", "delay"))
        return not any(
            node.kind == "delay"
            or (node.kind == "exp" and varies and self.hidden_delay(node.parts[0]))
            for node, varies in inner.varies.items()
        )

    def up_to(self, reach: Fraction, most: int) -> Pieces:
        """The pieces with a delay of at most `reach`, unless that takes over `most` products."""
        if self.is_single or reach == self.start:
            return {self.start: self._first[self.start]} if reach >= self.start else {}
        stretch = 1 + HAIR if self._units else 1  # log 6 must meet log 2 + log 3
        pieces: Pieces = {}
        for d, piece in self._within(max(reach * stretch - self.start, _NOW), most).items():
            if pieces and d < (last := next(reversed(pieces))) * stretch:
                pieces[last] += piece
            elif d <= reach:
                pieces[d] = piece
        return pieces

    @property
    def are_commensurate(self) -> bool:
        """Whether all delays are rational multiples of one."""
        times = (node.value for node in self._program.varies if node.kind == "delay")
        return len(self._units) + any(not is_rounded(time) for time in times) <= 1

    def commensurate(self, delay: Fraction) -> Fraction:
        """Irrational delays come rounded. Round multiples of one alike, so that they can meet."""
        if not is_rounded(delay):
            return delay
        for unit in self._units:
            ratio = (delay / unit).limit_denominator(2**64)
            if abs(ratio * unit / delay - 1) * 2**ROUNDED_BITS < 1:
                return ratio * unit
        self._units.append(delay)
        return delay

    def _within(self, span: Fraction, most: int) -> Pieces:
        """The pieces up to `span` after the first."""
        allowed = most + 2 * len(self._program.varies)
        while True:
            attempt = _Attempt(self, span + self._margin, self._margin, allowed)
            try:
                return attempt.run(self._program)
            except _Shortfall:
                self._margin, allowed = 2 * attempt.lost, attempt.allowed


class _Attempt:
    """One pass over the formula, which keeps the pieces of each node up to `span` after its first.

    Where first pieces cancel, as much of the span is `lost`. That must stay within the `margin`.
    """

    def __init__(self, delays: Delays, span: Fraction, margin: Fraction, allowed: int) -> None:
        self._delays, self._span, self._margin = delays, span, margin
        self.lost, self.allowed = _NOW, allowed
        self._steps: list[Fraction] = []  # the sizes of the delays met so far

    def run(self, program: Program) -> Pieces:
        known: dict[Formula, Pieces] = {}
        for node, varies in program.varies.items():
            known[node] = (
                self._expand(node, [known[p] for p in node.parts]) if varies else {_NOW: node}
            )
        return known[program.targets[0]]

    def _expand(self, node: Formula, parts: list[Pieces]) -> Pieces:
        if node.kind == "delay":
            self._steps.append(abs(node.value))
            return {self._delays.commensurate(node.value): ONE}
        if node.kind == "exp":
            return self._exp(node, parts[0])
        if all(pieces == {_NOW: part} for part, pieces in zip(node.parts, parts, strict=True)):
            return {_NOW: node}
        if node.kind == "sum":
            return self._without_leading_zeros(self._sum(parts), node)
        if node.kind == "product":
            return reduce(self._product, parts)
        if node.kind == "power":
            return self._power(parts[0], node.value)
        pieces = self._log(parts[0], node) if node.value.is_log else self._function(parts[0], node)
        return self._without_leading_zeros(pieces, node)

    def _spend(self, products: int) -> None:
        check_patience()
        self.allowed -= products
        if self.allowed < 0:
            raise TooMany

    def _collect(self, terms: dict[Fraction, list[Formula]]) -> Pieces:
        self._spend(sum(map(len, terms.values())))
        end = min(terms) + self._span
        return {d: total(terms[d]) for d in sorted(terms) if d <= end}

    def _without_leading_zeros(self, pieces: Pieces, node: Formula) -> Pieces:
        first = min(pieces)
        start = next((d for d, piece in pieces.items() if not _vanishes(piece)), None)
        if start is None and _vanishes(node):
            return {first: constant(0)}
        self.lost += self._span + min(self._steps) if start is None else start - first
        if start is None or self.lost > self._margin:
            raise _Shortfall
        return {d: piece for d, piece in pieces.items() if d >= start}

    def _sum(self, parts: list[Pieces]) -> Pieces:
        terms = defaultdict(list)
        for part in parts:
            for d, piece in part.items():
                terms[d].append(piece)
        return self._collect(terms)

    def _product(self, first: Pieces, second: Pieces) -> Pieces:
        terms, end = defaultdict(list), min(first) + min(second) + self._span
        for d, a in first.items():
            for e, b in second.items():
                if d + e > end:
                    break
                terms[d + e].append(a * b)
            if len(terms) > self.allowed:
                raise TooMany
        return self._collect(terms)

    def _power(self, base: Pieces, exponent: Exact) -> Pieces:
        (start, first), *others = base.items()
        if isinstance(exponent, int) and exponent > 0 and others:
            return whole_power(base, exponent, self._product)
        scale = -(first**-1)
        ratios = {d - start: piece * scale for d, piece in others}
        series = self._recur(first**exponent, ratios, lambda d, e: 1 - (exponent + 1) * e / d)
        return {d + start * exponent: piece for d, piece in series.items()}

    def _exp(self, node: Formula, exponent: Pieces) -> Pieces:
        if min(exponent) < 0:
            raise NotImplementedError("the exponential of a negative delay is not covered")
        later, first, slope = dict(exponent), ONE, _NOW
        if now := later.pop(_NOW, None):
            if slope := self._delays.hidden_delay(now):
                self._steps.append(abs(slope))
                first = (now + S * _weight(slope)).exp()
            else:
                first = node if now is node.parts[0] else now.exp()
        series = self._recur(first, later, lambda d, e: e / d)
        return {d + slope: piece for d, piece in series.items()}

    def _log(self, argument: Pieces, node: Formula) -> Pieces:
        (start, first), *others = argument.items()
        scale = first**-1
        ratios = {d - start: piece * scale for d, piece in others}
        series = self._recur(ONE, ratios, lambda d, e: Fraction(1) if d == e else e / d - 1)
        return series | {_NOW: first.inside(node.value) - S * _weight(start)}

    def _function(self, argument: Pieces, node: Formula) -> Pieces:
        """By Taylor's series about the part of the argument that has no delay."""
        later = dict(argument)
        centre = later.pop(_NOW, constant(0))
        if not later:
            return {_NOW: centre.inside(node.value)}
        if min(later) < 0:
            raise NotImplementedError("a special function of a negative delay is not covered")
        if Program([centre]).varies[centre]:
            raise TooMany
        count = 2 + self._span // min(later)
        self._spend(count)
        terms, power = [], {_NOW: ONE}
        for k in range(count):
            c = constant(partial(_taylor_coefficient, node.value, centre, count, k))
            terms.append({d: piece * c for d, piece in power.items()})
            power = self._product(power, later)
        return self._sum(terms)

    def _recur(
        self, first: Formula, given: Pieces, weight: Callable[[Fraction, Fraction], Fraction]
    ) -> Pieces:
        """Term d is the sum over e of `weight(d, e)` times `given[e]` times term d - e."""

        def combine(d: Fraction, triples: list[tuple[Fraction, Formula, Formula]]) -> Formula:
            self._spend(len(triples))
            return total([factor * term * _weight(weight(d, e)) for e, factor, term in triples])

        return recur(first, given, self._span, self.allowed, combine)


def _weight(value: Fraction) -> Formula:
    """A constant that was computed from delays. If those are rounded, it must not pass as exact."""
    return constant(partial(to_ball, value) if is_rounded(value) else value)


def _taylor_coefficient(function: Any, centre: Formula, count: int, k: int) -> Ball:
    return _taylor_coefficients(function, centre, count)[k]


@per_precision
def _taylor_coefficients(function: Any, centre: Formula, count: int) -> list[Ball]:
    (z,) = Program([centre]).run(Balls(acb(0), {}))
    try:
        require_analytic(function, z, None)
    except Singular:
        raise NotImplementedError("a special function is singular for large s") from None
    return function.taylor(z, count)


def _vanishes(formula: Formula) -> bool:
    """Whether nothing but rounding is left of it at a point that is in no way special."""
    program = Program([formula])
    for bits in 64, 4 * program.decisive_bits:
        with working_precision(bits):
            try:
                if not program.run(Balls(acb(arb.pi(), 1), {}))[0].contains(0):
                    return False
            except Singular:
                if bits > 64:
                    return False
    return True


def _slope(exponent: Formula) -> Fraction:
    """The delay that hides in exp(exponent), such as 1 in exp(-sqrt(s^2 + 1))."""
    singularities = Singularities(exponent)

    def coefficient() -> Ball:
        try:
            found = singularities.at_infinity()
            if found and (expansion := found[0].relative_to({})).lead >= -1:
                return expansion.terms.get(-1, acb(0)).real
        except Singular:
            pass
        raise NotImplementedError("an exponent that grows faster than s is not covered")

    if coefficient().is_zero():
        return _NOW
    with working_precision(3 * ROUNDED_BITS):
        return -simplest(coefficient())
