"""Erlang's series summed for all the cells of a lattice at once, if a frame has one active slot.

Let w mark a span, and g = lambda span (1 - beta^T). For 0 <= u < 1, P(q <= (n + u) span) is then
coefficient n of (1 - load) beta^waited exp(ug) / (1 - w exp(g)). Nothing cancels in this form, and
its cost grows only with the cells, so it serves a measured table of sizes.
"""

from fractions import Fraction
from functools import cache, lru_cache
from operator import mul
from typing import Any

from flint import arb, arb_poly, arb_series
from mpmath import mp

from ...distributions.continuous import Uniform
from ...numerics.precision import Number, to_ball, to_mp, working_precision
from ...numerics.series import series_length
from .kinks import dense, kink_bound, sum_of_draws
from .ladder import padded
from .lattice import span_of
from .walk import Walk, cramer_root

MAX_CELLS = 320_000


def fills_lattice(walk: Walk, x: Fraction) -> bool:
    """Whether this route applies, and a fair share of its cells up to x may hold a kink."""
    law = walk.arrivals
    if walk.active > 1 or isinstance(law, Uniform):
        return False
    return x // span_of(law) < min(MAX_CELLS, 4 * kink_bound(law, x))


class _Table:
    def __init__(self, walk: Walk, length: int) -> None:
        law, span = walk.arrivals, span_of(walk.arrivals)
        top, rate = length * span, span / walk.service._exact_mean()
        fall = int(to_mp(cramer_root(walk) * to_ball(top)) / mp.ln2)
        self.length, self.cell = length, cache(self._cell)
        self.bits = mp.prec + fall + length.bit_length()
        with working_precision(self.bits), series_length(length):
            g = (1 - dense(sum_of_draws(law, walk.frame, top))) * to_ball(rate)
            norm = to_ball(2 * min(rate, walk.load))  # bounds the sum of g's absolute coefficients
            powers, self._rest = [arb_poly([1])], norm.exp() * norm
            while self._rest > to_ball(mp.eps):
                powers.append((powers[-1] * g).truncate(length) * (1 / arb(len(powers))))
                self._rest *= norm / len(powers)
            step = sum(powers, arb_poly([arb(0, self._rest.upper())] * length))
            start = dense(sum_of_draws(law, walk.waited, top)) * to_ball(1 - walk.load)
            ends = arb_series(start, length) / arb_series(1 - step.left_shift(1), length)
        self._ends = padded(arb_poly(ends.coeffs()), length)
        self._powers = [power.coeffs() for power in powers]

    def _cell(self, n: int) -> Any:
        """The cdf in cell n as a polynomial in u. The last term covers what exp(ug) left out."""
        before = self._ends[n::-1]
        terms = [sum(map(mul, power, before), arb(0)) for power in self._powers]
        return arb_poly([*terms, arb(0, self._rest.upper()) * before[0]])


@lru_cache(maxsize=2)  # a table may take hundreds of megabytes
def _longest(_walk: Walk, _bits: int) -> list[_Table]:
    return []


def by_cells(walk: Walk, x: Fraction, kind: str) -> Number:
    """The "sf", "cdf" or "pdf". A table serves every x within it, and grows by half at least."""
    span, tables = span_of(walk.arrivals), _longest(walk, mp.prec)
    n, u = divmod(x / span, 1)
    if not tables or tables[0].length <= n:
        length = max(n + n // 256 + 16, 3 * tables[0].length // 2 if tables else 0)
        tables[:] = [_Table(walk, min(length, MAX_CELLS))]
    with working_precision(tables[0].bits):
        cdf = tables[0].cell(n)
        if kind == "pdf":
            return cdf.derivative()(to_ball(u)) / to_ball(span)
        return 1 - cdf(to_ball(u)) if kind == "sf" else cdf(to_ball(u))
