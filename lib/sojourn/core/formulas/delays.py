"""Expand a transform in its delays: F(s) is the sum of exp(-sd) F_d(s), and no F_d has a delay.

Only the terms with d <= x act by time x, so the atoms and kinks of the inverse come out exactly.
"""

from collections import defaultdict
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache, reduce
from heapq import heappop, heappush
from math import lcm
from typing import TypeVar

from flint import acb, arb

from ..numerics.exact import HAIR
from ..numerics.patience import check_patience
from ..numerics.precision import working_precision
from .enclosure import Balls
from .formula import ONE, ROUNDED_BITS, Formula, Program, S, Singular, is_rounded, whole_power
from .germs import simplest
from .landscape import Landscape

T = TypeVar("T")
Pieces = dict[Fraction, Formula]  # by their delay, in rising order


class TooMany(Exception):
    """The expansion has more terms than the caller allows."""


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


def _total(terms: list[Formula]) -> Formula:
    return terms[0] if len(terms) == 1 else Formula("sum", tuple(terms))


def _vanishes(formula: Formula) -> bool:
    program = Program([formula])
    with working_precision(4 * program.decisive_bits):
        return bool(program.run(Balls(acb(arb.pi(), 1), {}))[0].contains(0))


class Delays:
    """The expansion of one formula. `start` is its first delay."""

    def __init__(self, formula: Formula) -> None:
        self._program = Program([formula])
        self._slopes: dict[Formula, Fraction] = {}
        self._units: list[Fraction] = []
        self._margin = Fraction(0)  # leading terms that cancel use up this much of a span
        self.start = min(self._within(Fraction(0), 10**5))

    def up_to(self, reach: Fraction, most: int) -> Pieces:
        """The pieces with a delay of at most `reach`, unless that takes over `most` products."""
        stretch = 1 + HAIR if self._units else 1  # log 6 must meet log 2 + log 3
        pieces: Pieces = {}
        for d, piece in self._within(max(reach * stretch - self.start, Fraction(0)), most).items():
            if pieces and d < (last := next(reversed(pieces))) * stretch:
                pieces[last] += piece
            elif d <= reach:
                pieces[d] = piece
        return pieces

    def _within(self, span: Fraction, most: int) -> Pieces:
        self._allowed = self._most = most + 2 * len(self._program.varies)
        while True:
            self._span, self._lost = span + self._margin, Fraction(0)
            known: dict[Formula, Pieces] = {}
            for node in self._program.varies:
                known[node] = self._expand(node, [known[part] for part in node.parts])
                if self._lost > self._margin:
                    self._margin = 2 * self._lost
                    break
            else:
                return known[self._program.targets[0]]

    def _expand(self, node: Formula, parts: list[Pieces]) -> Pieces:
        if node.kind == "delay":
            return {self._commensurate(node.value): ONE}
        if not self._program.varies[node] or node.kind == "s":
            return {Fraction(0): node}
        if node.kind == "sum":
            return self._sum(parts)
        if node.kind == "product":
            return reduce(self._product, parts)
        return (
            self._exp(node, parts[0]) if node.kind == "exp" else self._power(parts[0], node.value)
        )

    def _commensurate(self, delay: Fraction) -> Fraction:
        """Irrational delays come rounded. Round multiples of one alike, so that they can meet."""
        if not is_rounded(delay):
            return delay
        for unit in self._units:
            ratio = (delay / unit).limit_denominator(2**64)
            if abs(ratio * unit / delay - 1) * 2**ROUNDED_BITS < 1:
                return ratio * unit
        self._units.append(delay)
        return delay

    def _collect(self, terms: dict[Fraction, list[Formula]]) -> Pieces:
        self._spend(sum(map(len, terms.values())))
        end = min(terms) + self._span
        return {d: _total(terms[d]) for d in sorted(terms) if d <= end}

    def _spend(self, products: int) -> None:
        check_patience()
        self._allowed -= products
        if self._allowed < 0:
            raise TooMany

    def _sum(self, parts: list[Pieces]) -> Pieces:
        terms = defaultdict(list)
        for part in parts:
            for d, piece in part.items():
                terms[d].append(piece)
        first, last, total = min(terms), max(terms), self._collect(terms)
        while total and len(terms[d := min(total)]) > 1 and first < last and _vanishes(total[d]):
            del total[d]
        self._lost += min(total, default=last + self._span) - first
        return total

    def _product(self, first: Pieces, second: Pieces) -> Pieces:
        terms, end = defaultdict(list), min(first) + min(second) + self._span
        for d, a in first.items():
            for e, b in second.items():
                if d + e > end:
                    break
                terms[d + e].append(a * b)
            if len(terms) > self._allowed:
                raise TooMany
        return self._collect(terms)

    def _power(self, base: Pieces, exponent: int | Fraction) -> Pieces:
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
        later, first, slope = dict(exponent), ONE, Fraction(0)
        if now := later.pop(Fraction(0), None):
            if node not in self._slopes:
                self._slopes[node] = self._commensurate(_slope(now))
            slope = self._slopes[node]
            first = (now + S * slope if slope else now).exp()
        series = self._recur(first, later, lambda d, e: e / d)
        return {d + slope: piece for d, piece in series.items()}

    def _recur(
        self, first: Formula, given: Pieces, weight: Callable[[Fraction, Fraction], Fraction]
    ) -> Pieces:
        """Term d is the sum over e of `weight(d, e)` times `given[e]` times term d - e."""

        def combine(d: Fraction, triples: list[tuple[Fraction, Formula, Formula]]) -> Formula:
            self._spend(len(triples))
            return _total([factor * term * weight(d, e) for e, factor, term in triples])

        return recur(first, given, self._span, self._most, combine)


def _slope(exponent: Formula) -> Fraction:
    """The delay that hides in exp(exponent), such as 1 in exp(-sqrt(s^2 + 1))."""
    landscape = Landscape(exponent)
    with working_precision(3 * ROUNDED_BITS):
        germs = landscape.at_infinity()
        try:
            if germs and (germ := germs[0].relative_to({})).lead >= -1:
                return -simplest(germ.terms.get(-1, acb(0)).real)
        except Singular:
            pass
    raise NotImplementedError("an exponent that grows faster than s is not covered")
