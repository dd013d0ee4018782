"""The backlog on a lattice, as a law."""

from fractions import Fraction
from math import floor

from flint import acb, acb_poly, arb, arb_poly, arb_series

from ....core.distributions.discrete import lattice_point_between
from ....core.formulas.series import series_length
from ....core.numerics.precision import (
    per_precision,
    rounded_ball,
    to_ball,
    working_precision,
)
from ....core.numerics.types import Ball, Number
from ....core.numerics.writing import show
from ..backlog import Backlog, DelaySums, reusable_precision
from ..polynomials import suffix_sums
from ..walk import Walk, cramer_root
from .recurrence import LinearRecurrence
from .stationary import Solution, in_slot
from .steps import period_of, span_of

_HORNER_RUN = 16  # each step of Horner's rule widens a complex ball, so it starts afresh this often


class LatticeLaws(Backlog):
    def _solution(self) -> Solution:
        with working_precision(reusable_precision()):
            return in_slot(self.walk)

    def _tails(self, kind: str) -> LinearRecurrence:
        with working_precision(reusable_precision()):
            return _tail_sequence(self.walk, kind)

    def _atom_between(self, low: Fraction, high: Fraction) -> Fraction | None:
        return lattice_point_between(low, high, span_of(self.walk))

    def _sf(self, x: Fraction) -> Number:
        return self._tails("backlog")[floor(x / span_of(self.walk))]

    def _pdf(self, x: Fraction) -> Number:
        return 0

    def _pmf(self, x: Fraction) -> Number:
        if not self._is_possible(x):
            return 0
        return (self._sf(x - span_of(self.walk)) if x else 1) - self._sf(x)

    def _is_possible(self, x: Fraction) -> bool:
        """Modulo the period, the backlog tells in which slot the buffer was last empty.

        It can climb without end and drain again, so it takes every value of such a class.
        """
        walk, period = self.walk, period_of(self.walk) * span_of(self.walk)
        least, most, slowest = walk.arrivals.lowest, walk.arrivals.highest, walk.service.lowest
        if x <= walk.backlog_range()[0]:
            return x == walk.backlog_range()[0]
        # If no active slot can raise the backlog, an empty buffer stays so until the idle slots.
        ends = range(1 if most >= slowest else walk.active, walk.active + 1)
        return any(
            (x - walk.waited * least - (walk.served - end) * (least - slowest)) % period == 0
            for end in ends
            if walk.at(end).backlog_range()[0] == 0
        )

    def delay_can_be(self, last: bool, n: int) -> bool:
        walk, span = self.walk, span_of(self.walk)
        offer = walk.service.highest
        if offer >= period_of(walk) * span:  # so is every service but a constant one
            return True
        start = (n - 1) * offer + (span - walk.arrivals.lowest if last else 0)
        return any(self._is_possible(start + k * span) for k in range(int(offer / span)))

    def _moment(self, k: int) -> Number:
        numerator, denominator, *_ = self._solution()
        with series_length(k + 1):
            series = _series_at_exp(numerator, k) / _series_at_exp(denominator, k)
        return series[k] * arb.fac_ui(k) * to_ball(span_of(self.walk) ** k)

    def _lst(self, s: Number) -> Number:
        walk, solution, s = self.walk, self._solution(), acb(rounded_ball(s))
        step = -s * to_ball(span_of(walk))
        top, bottom = (
            _value_at_exp(solution.served, step),
            _value_at_exp(solution.denominator, step),
        )
        return walk.arrivals.lst_ball(s) ** walk.waited * top / bottom

    def _tail_constant(self) -> Number:
        raise ValueError(
            f"{self!r} has no tail constant: its tail is a staircase on the multiples of "
            f"{show(span_of(self.walk))}"
        )

    def delay_tail(self, last: bool, n: int) -> Ball:
        tails = self._tails("last" if last else "first")
        return tails.after(self._solution().service, n)

    def delay_constant(self, last: bool) -> Ball:
        if (period := period_of(self.walk)) > 1:
            raise ValueError(f"the delay has no tail constant: its walk has the period {period}")
        numerator, denominator, arrivals, *_ = self._solution()
        z = (cramer_root(self.walk) * to_ball(span_of(self.walk))).exp()
        gain = arrivals(z) / z if last else 1
        return numerator(z) * gain / denominator.derivative()(z) / (1 - z)

    def delay_sums(self, last: bool, s: Ball | int, orders: int) -> DelaySums:
        tails, solution = self._tails("last" if last else "first"), self._solution()
        # With M the measure of a frame's service, row m averages over M^m / (1 - M)^(m + 1).
        frame = tails.power(solution.service, self.walk.active)
        if not isinstance(s, int):
            frame = acb_poly(frame) * (-s).exp()
        rows = [tails.geometric(frame, solution.growth)]
        while len(rows) < orders:
            rows.append(tails.times(rows[-1], tails.times(frame, rows[0])))
        return [tails.averages(row, solution.service, self.walk.active) for row in rows]


@per_precision
def _tail_sequence(walk: Walk, kind: str) -> LinearRecurrence:
    """P(q > j), P(q >= j) or P(q + X > j), as `kind` is "backlog", "first" or "last"."""
    numerator, denominator, arrivals, *_ = in_slot(walk)
    if kind == "last":
        numerator = numerator * arrivals
    tails = arb_poly(suffix_sums((numerator - denominator).coeffs()[1:]))  # divided by z - 1
    if kind == "first":
        tails = denominator + tails.left_shift(1)
    return LinearRecurrence(tails, denominator)


def _series_at_exp(polynomial: arb_poly, order: int) -> arb_series:
    """The polynomial at exp(t), in powers of t up to this order."""
    terms, sums = polynomial.coeffs(), []
    for k in range(order + 1):
        sums.append(sum(terms) / arb.fac_ui(k))
        terms = [j * term for j, term in enumerate(terms)]
    return arb_series(sums, order + 1)


def _value_at_exp(polynomial: arb_poly, exponent: Ball) -> Ball:
    coefficients, z = polynomial.coeffs(), exponent.exp()
    starts = range(0, len(coefficients), _HORNER_RUN)
    runs = (acb_poly(coefficients[k : k + _HORNER_RUN])(z) * (k * exponent).exp() for k in starts)
    return sum(runs, acb(0))
