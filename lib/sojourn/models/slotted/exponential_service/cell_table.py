"""Erlang's series summed for all the cells of a lattice at once, if a frame has one active slot.

Let w mark a span, and g = lambda span (1 - beta^T). For 0 <= u < 1, P(q <= (n + u) span) is then
coefficient n of

    (1 - load) beta^waited exp(ug) / (1 - w exp(g)).

Little cancels in this form, and its cost grows only with the cells, so it serves a measured table
of sizes. All rounding and the cut in the series of exp(g) are bounded, and carried by the balls.
"""

from fractions import Fraction
from functools import cache, lru_cache
from operator import mul

from flint import arb, arb_poly, arb_series, fmpz_poly
from mpmath import mp

from ....core.formulas.series import series_length
from ....core.numerics.precision import to_ball, to_mp, working_precision
from ....core.numerics.types import Ball
from ..polynomials import from_terms, padded
from ..walk import Walk, cramer_root
from .sums import count_of_sums, jumps_of_sum
from .transform import service_rate

MAX_CELLS = 320_000
_MAX_FALL = 2500  # bits by which the tail has fallen, all of which every cell must carry
_CELLS_PER_KINK = 4  # on a sparser lattice, Erlang's series kink by kink is cheaper
_LEAST_BITS = 96  # few digits cost as much as these, and a search for a quantile asks for both
_GUARD = 16  # bits, so that the balls of g are narrower than a unit
_SUMMATIONS = 3  # the errors add up along the cells, again in the division, and again within a cell
_SPARE_CELLS, _SPARE_SHARE = 16, 256  # so many more, and one in so many, serve an x just beyond
_GROWTH = Fraction(3, 2)  # of a table at least, so that a rising search builds few
_UNITS_PER_CELL = 8  # the bound on the rounding of a term of exp(g), for each coefficient


def applies(walk: Walk, x: Fraction) -> bool:
    """Whether the formula holds, and a fair share of the cells up to x may hold a kink."""
    law = walk.arrivals
    if walk.active > 1 or not law.is_discrete or _fall(walk, x) > _MAX_FALL:
        return False
    return cost(walk, x) < min(MAX_CELLS, _CELLS_PER_KINK * count_of_sums(law, x))


def cost(walk: Walk, x: Fraction) -> int:
    """The number of cells before x."""
    return x // walk.arrivals.span


def evaluate(walk: Walk, x: Fraction, kind: str) -> Ball:
    """The "sf", "cdf" or "pdf"."""
    span = walk.arrivals.span
    n, u = divmod(x / span, 1)
    table = _growing_table(walk, max(mp.prec, _LEAST_BITS)).reaching(n)
    with working_precision(table.bits):
        cdf = table.cell(n)
        if kind == "pdf":
            return cdf.derivative()(to_ball(u)) / to_ball(span)
        return 1 - cdf(to_ball(u)) if kind == "sf" else cdf(to_ball(u))


def _fall(walk: Walk, x: Fraction) -> int:
    """About -log2 P(q > x)."""
    return int(to_mp(cramer_root(walk) * to_ball(x)) / mp.ln2)


class _Table:
    """The first `length` cells, with tails that are right to `bits`."""

    def __init__(self, walk: Walk, length: int, bits: int) -> None:
        law, top = walk.arrivals, length * walk.arrivals.span
        rate = law.span * service_rate(walk)
        self.length, self.cell = length, cache(self._cell)
        self.bits = bits + _fall(walk, top) + _SUMMATIONS * length.bit_length() + _GUARD
        self._unit = 2 ** (self.bits - _GUARD)
        with working_precision(self.bits), series_length(length):
            g = (1 - from_terms(jumps_of_sum(law, walk.frame, top))) * to_ball(rate)
            norm = to_ball(2 * min(rate, walk.load))
            terms, self._error = _exponential_terms(g, norm, length, self._unit)
            exp_g = arb_poly(sum(terms)) * (1 / arb(self._unit))
            exp_g += arb_poly([len(terms) * self._error] * length)
            start = from_terms(jumps_of_sum(law, walk.waited, top)) * to_ball(1 - walk.load)
            on_lattice = arb_series(start, length) / arb_series(1 - exp_g.left_shift(1), length)
            self._on_lattice = padded(arb_poly(on_lattice.coeffs()), length)
            self._terms = [arb_poly(term).coeffs() for term in terms]

    def _cell(self, n: int) -> arb_poly:
        """The cdf in cell n, as a polynomial in u."""
        before = self._on_lattice[n::-1]
        sums = [sum(map(mul, before, term), arb(0)) / self._unit for term in self._terms]
        return arb_poly([total + self._error * before[0] for total in [*sums, 0]])


class _GrowingTable:
    """Keeps the longest table so far, which serves every smaller x too.

    Callers may share it. A table sets its own precision, and its balls hold its error, so a longer
    one gives the same digits. It replaces the last once it is whole, under the lock of `exclusive`.
    """

    def __init__(self, walk: Walk, bits: int) -> None:
        self._walk, self._bits = walk, bits
        self._table: _Table | None = None

    def reaching(self, cell: int) -> _Table:
        table = self._table
        if table is None or table.length <= cell:
            needed = cell + cell // _SPARE_SHARE + _SPARE_CELLS
            length = max(needed, int(_GROWTH * table.length)) if table else needed
            table = self._table = _Table(self._walk, min(length, MAX_CELLS), self._bits)
        return table


@lru_cache(maxsize=2)  # a table may take hundreds of megabytes
def _growing_table(walk: Walk, bits: int) -> _GrowingTable:
    return _GrowingTable(walk, bits)


def _exponential_terms(
    g: arb_poly, norm: Ball, length: int, unit: int
) -> tuple[list[fmpz_poly], Ball]:
    """g^j / j! in whole multiples of 1 / `unit`, which multiply far faster than balls do.

    `norm`, at most 2, bounds the sum of the absolute coefficients of g. The ball that comes with
    the terms bounds the same sum for the rounding of each, and for all that follow the last.
    """
    first = fmpz_poly([(c * unit).mid().floor().unique_fmpz() for c in g.coeffs()])
    error = arb(_UNITS_PER_CELL * length) / unit
    terms, rest = [fmpz_poly([unit])], norm.exp() * norm
    while rest > error:
        terms.append(first.mul_low(terms[-1], length) // (unit * len(terms)))
        rest *= norm / len(terms)
    return terms, arb(0, 2 * error)
