"""Erlang's series summed for all the cells of a lattice at once, if a frame has one active slot.

Let w mark a span, and g = lambda span (1 - beta^T). For 0 <= u < 1, P(q <= (n + u) span) is then
coefficient n of (1 - load) beta^waited exp(ug) / (1 - w exp(g)). Nothing cancels in this form, and
its cost grows only with the cells, so it serves a measured table of sizes.
"""

from fractions import Fraction
from functools import cache, lru_cache
from operator import mul
from typing import Any

from flint import arb, arb_poly, arb_series, fmpz_poly
from mpmath import mp

from ...core.distributions.continuous import Uniform
from ...core.formulas.series import series_length
from ...core.numerics.precision import Number, to_ball, to_mp, working_precision
from .kinks import dense, kink_bound, sum_of_draws
from .ladder import padded
from .lattice import span_of
from .walk import Walk, cramer_root

MAX_CELLS = 320_000
_MAX_FALL = 2500  # bits by which the tail has fallen, all of which every cell must carry
_LEAST_BITS = 96  # few digits cost as much as these, and a search for a quantile asks for both
_GUARD = 16  # bits, so that the balls of g are narrower than a unit


def fills_lattice(walk: Walk, x: Fraction) -> bool:
    """Whether this route applies, and a fair share of its cells up to x may hold a kink."""
    law = walk.arrivals
    if walk.active > 1 or isinstance(law, Uniform) or _fall(walk, x) > _MAX_FALL:
        return False
    return x // span_of(law) < min(MAX_CELLS, 4 * kink_bound(law, x))


def _fall(walk: Walk, x: Fraction) -> int:
    return int(to_mp(cramer_root(walk) * to_ball(x)) / mp.ln2)


def _exponential_terms(g: Any, norm: Number, length: int, unit: int) -> tuple[list[Any], Number]:
    """g^j / j! in whole multiples of 1 / `unit`, which multiply far faster than balls do.

    `norm`, at most 2, bounds the sum of the absolute coefficients of g. The ball that comes with
    the terms bounds the same sum for the rounding of each, and for all that follow the last.
    """
    first = fmpz_poly([(c * unit).mid().floor().unique_fmpz() for c in g.coeffs()])
    terms, rest, error = [fmpz_poly([unit])], norm.exp() * norm, arb(8 * length) / unit
    while rest > error:
        terms.append(first.mul_low(terms[-1], length) // (unit * len(terms)))
        rest *= norm / len(terms)
    return terms, arb(0, 2 * error)


class _Table:
    def __init__(self, walk: Walk, length: int, bits: int) -> None:
        law, span = walk.arrivals, span_of(walk.arrivals)
        top, rate = length * span, span / walk.service._exact_mean()
        self.length, self.cell = length, cache(self._cell)
        # The errors add up along the cells, again in the division, and again within a cell.
        self.bits = bits + _fall(walk, top) + 3 * length.bit_length() + _GUARD
        self._unit = 2 ** (self.bits - _GUARD)
        with working_precision(self.bits), series_length(length):
            g = (1 - dense(sum_of_draws(law, walk.frame, top))) * to_ball(rate)
            norm = to_ball(2 * min(rate, walk.load))
            terms, self._error = _exponential_terms(g, norm, length, self._unit)
            step = arb_poly(sum(terms)) * (1 / arb(self._unit))
            step += arb_poly([len(terms) * self._error] * length)
            start = dense(sum_of_draws(law, walk.waited, top)) * to_ball(1 - walk.load)
            ends = arb_series(start, length) / arb_series(1 - step.left_shift(1), length)
            self._ends = padded(arb_poly(ends.coeffs()), length)
            self._terms = [arb_poly(term).coeffs() for term in terms]

    def _cell(self, n: int) -> Any:
        """The cdf in cell n, as a polynomial in u."""
        before = self._ends[n::-1]
        sums = [sum(map(mul, before, term), arb(0)) / self._unit for term in self._terms]
        return arb_poly([total + self._error * before[0] for total in [*sums, 0]])


@lru_cache(maxsize=2)  # a table may take hundreds of megabytes
def _longest(_walk: Walk, _bits: int) -> list[_Table]:
    return []


def by_cells(walk: Walk, x: Fraction, kind: str) -> Number:
    """The "sf", "cdf" or "pdf". A table serves every x within it, and grows by half at least."""
    bits = max(mp.prec, _LEAST_BITS)
    span, tables = span_of(walk.arrivals), _longest(walk, bits)
    n, u = divmod(x / span, 1)
    if not tables or tables[0].length <= n:
        length = max(n + n // 256 + 16, 3 * tables[0].length // 2 if tables else 0)
        tables[:] = [_Table(walk, min(length, MAX_CELLS), bits)]
    with working_precision(tables[0].bits):
        cdf = tables[0].cell(n)
        if kind == "pdf":
            return cdf.derivative()(to_ball(u)) / to_ball(span)
        return 1 - cdf(to_ball(u)) if kind == "sf" else cdf(to_ball(u))
