"""Arrivals and service on a common lattice: the backlog's generating function is rational."""

from fractions import Fraction
from math import floor
from typing import Any, NamedTuple

from flint import acb, acb_poly, arb, arb_poly, arb_series
from mpmath import mp

from ...core.distributions.discrete import FiniteLaw, Poisson, common_span, lattice_point_between
from ...core.distributions.law import Law
from ...core.formulas.series import series_length
from ...core.numerics import exact
from ...core.numerics.errors import ParameterError
from ...core.numerics.precision import (
    Number,
    per_precision,
    rounded_ball,
    to_ball,
    to_mp,
    working_precision,
)
from .ladder import GUARD, boundary, factorise, kept, serve, suffix_sums
from .recurrence import Recurrent
from .results import Backlog, rung
from .walk import Walk, cramer_root, transform

MAX_STEPS = 2500  # lattice points that a frame's step may range over
_MAX_TOTAL = 20 * MAX_STEPS  # the same before its negligible ends are cut off


def span_of(law: Law) -> Fraction:
    return common_span(law._atoms) if isinstance(law, FiniteLaw) else Fraction(1)


def _span(walk: Walk) -> Fraction:
    return common_span([span_of(walk.arrivals), span_of(walk.service)])


def _require_coarse(walk: Walk, points: int, most: int) -> None:
    if points > most:
        raise ParameterError(
            f"the lattice is too fine: arrivals and service have the common span "
            f"{exact.show(_span(walk))}, and a frame's step must range over at most {MAX_STEPS} "
            "multiples of it. Round the values to a coarser span, or use decay_rate() or simulate()"
        )


def _last_value(law: Law, tilt: Number) -> Fraction:
    """The top of the law, or where a Poisson law times exp(tilt x) has become negligible."""
    if isinstance(law, FiniteLaw):
        return law._support()[1]
    mean = to_mp(law._exact_mean()) * mp.exp(tilt)
    top = mp.floor(mean) + 2
    while top * mp.log(top / mean) - top + mean < mp.prec * mp.ln2:  # Chernoff's bound
        top += 1 + mp.floor(top / 32)
    return Fraction(int(top))


def _generating(walk: Walk, law: Law, draws: int, tilt: Number) -> Any:
    """The generating function of a sum of draws, in units of the span."""
    if not draws:
        return arb_poly([1])
    if isinstance(law, Poisson):
        law, draws = Poisson(draws * law._exact_mean()), 1
    span, top = _span(walk), _last_value(law, tilt)
    _require_coarse(walk, int(draws * top / span), _MAX_TOTAL)
    places = law._atoms if isinstance(law, FiniteLaw) else map(Fraction, range(int(top) + 1))
    masses = {int(place / span): to_ball(law._pmf(place)) for place in places}
    return arb_poly([masses.get(k, 0) for k in range(max(masses) + 1)]) ** draws


def _reach(walk: Walk, tilt: Number, unit: Fraction) -> int:
    """By Chernoff's bound, the most units that a frame's tilted step moves; falls for unit < 0."""
    depth, tilt, unit = mp.prec * arb.const_log2(), to_ball(tilt), to_ball(unit)
    rates = [abs(unit), *(arb(2) ** (k / 4) for k in range(-40, 40))]  # the first cannot overflow
    bounds = [(walk.log_growth(tilt + rate / unit) + depth) / rate for rate in rates]
    return int(min(to_mp(bound) for bound in bounds if bound.is_finite()))


def _stretched(coefficients: list[Number], period: int) -> Any:
    return arb_poly([c for coefficient in coefficients for c in [coefficient] + [0] * (period - 1)])


def _power_sum(coefficients: list[Number], exponent: Number) -> Number:
    """A polynomial at exp(exponent), in short runs: each step of Horner's rule widens a ball."""
    z, starts = exponent.exp(), range(0, len(coefficients), 16)
    return sum(acb_poly(coefficients[k : k + 16])(z) * (k * exponent).exp() for k in starts)


def _period(walk: Walk) -> int:
    """A frame's step is a multiple of this many spans."""
    arrivals, service = walk.arrivals, walk.service
    steps = [walk.frame * arrivals._support()[0] - walk.active * service._support()[0]]
    for law in (arrivals, service):
        values = law._atoms if isinstance(law, FiniteLaw) else [Fraction(1)]
        steps += [value - law._support()[0] for value in values]
    return int(common_span(steps) / _span(walk))


class Solution(NamedTuple):
    """In units of the span. The backlog's generating function is numerator / denominator."""

    numerator: Any
    denominator: Any
    arrivals: Any
    service: Any
    served: Any  # the numerator just after the last active slot
    growth: Number  # the tail falls by this factor from one point to the next
    reach: int  # a frame's arrivals beyond this are negligible


@per_precision
def _solve(walk: Walk) -> Solution:
    """The solution at the end of the active slots."""
    span, period, error = _span(walk), _period(walk), to_ball(mp.eps)
    with working_precision(mp.prec + GUARD):
        theta = to_mp(cramer_root(walk))
        growth = (to_ball(theta) * to_ball(span)).exp().mid()
        # In light traffic the states from which a deeper fall would differ have no weight.
        deepest = int(mp.prec * mp.ln2 / (theta * to_mp(span) * period)) + 1
        points = min(deepest, _reach(walk, 0, -span * period)) + _reach(walk, theta, span * period)
        _require_coarse(walk, points * (period if walk.active > 1 else 1), MAX_STEPS)
        gained, arrivals, idle = (
            _generating(walk, walk.arrivals, n, theta) for n in (walk.frame, 1, walk.idle)
        )
        lost, service = (_generating(walk, walk.service, n, 0) for n in (walk.active, 1))
        steps, drop = (gained * arb_poly(lost.coeffs()[::-1])).coeffs(), lost.degree()
        falls, rises = steps[drop::-period], steps[drop::period]
        down, up = kept(falls, arb(1)) - 1, kept(rises, growth**period) - 1
        down, up = max(min(down, deepest), 1), max(up, 1)
        steps = [sum(falls[down:]), *falls[down - 1 :: -1], *rises[1 : up + 1]]
        descent, ascent = factorise(steps, down, growth**period)

        def blurred(polynomial: Any) -> Any:
            radii = ((error / growth**k).upper() for k in range(polynomial.length()))
            balls = zip(polynomial.coeffs(), radii, strict=True)
            return arb_poly([c.mid() + arb(0, radius) for c, radius in balls])

        numerator, denominator = arb_poly([1]), _stretched(ascent, period)
        low, reach = down * period, kept(gained.coeffs(), growth)
        if walk.active > 1:
            divisor = _stretched(descent[::-1], period) * (arb_poly([1]).left_shift(period) - 1)
            laws = idle, arrivals, service
            masses, flow = boundary(laws, walk.active, divisor, low + reach, growth)
            numerator = blurred(arb_poly(masses) * denominator + flow.left_shift(low))
        denominator = blurred(denominator)
        served = numerator * (denominator(1) / numerator(1))
    return Solution(served, denominator, arrivals, service, served, growth, reach)


@per_precision
def _within_turn(walk: Walk) -> list[Any]:
    """The numerators after 1, ..., L - 1 active slots, by running those slots on the masses."""
    start = _in_slot(walk)
    drop, step = start.service.degree(), start.arrivals * arb_poly(start.service.coeffs()[::-1])
    length = max(start.served.length(), start.denominator.length()) + start.reach
    known = length + (walk.active - 1) * drop
    with series_length(known):
        series = arb_series(start.numerator, known) / arb_series(start.denominator, known)
    masses, numerators = arb_poly(series.coeffs()), []
    for slot in range(1, walk.active):
        masses = serve(masses, step, drop).truncate(known - slot * drop)
        numerators.append((masses.truncate(length) * start.denominator).truncate(length))
    return numerators


@per_precision
def _in_slot(walk: Walk) -> Solution:
    solution = _solve(walk.at(0))
    with working_precision(mp.prec + GUARD):
        idle = _generating(walk, walk.arrivals, walk.waited, to_mp(cramer_root(walk)))
    idle, served = idle.truncate(solution.reach + 1), solution.served
    if walk.served < walk.active:
        served = _within_turn(walk.at(0))[walk.slot - 1]
    return solution._replace(numerator=served * idle * (1 / idle(1)), served=served)


@per_precision
def _tails(walk: Walk, kind: str) -> Recurrent:
    """P(q > j), P(q >= j) or P(q + X > j), as `kind` is "backlog", "first" or "last"."""
    numerator, denominator, arrivals, *_ = _in_slot(walk)
    numerator = numerator * arrivals if kind == "last" else numerator
    tails = arb_poly(suffix_sums((numerator - denominator).coeffs()[1:]))
    return Recurrent(denominator + tails.left_shift(1) if kind == "first" else tails, denominator)


class LatticeLaws(Backlog):
    def _solution(self) -> Solution:
        with working_precision(rung()):
            return _in_slot(self.walk)

    def _sequence(self, kind: str) -> Recurrent:
        with working_precision(rung()):
            return _tails(self.walk, kind)

    def _atom_between(self, low: Fraction, high: Fraction) -> Fraction | None:
        return lattice_point_between(low, high, _span(self.walk))

    def _sf(self, x: Fraction) -> Number:
        return self._sequence("backlog")[floor(x / _span(self.walk))]

    def _pdf(self, x: Fraction) -> Number:
        return 0

    def _pmf(self, x: Fraction) -> Number:
        if not self._is_possible(x):
            return 0
        return (self._sf(x - _span(self.walk)) if x else 1) - self._sf(x)

    def _is_possible(self, x: Fraction) -> bool:
        """Modulo the period, the backlog tells in which slot the buffer was last empty.

        It can climb without end and drain again, so it takes every value of such a class.
        """
        walk, period = self.walk, _period(self.walk) * _span(self.walk)
        (least, most), slowest = walk.arrivals._support(), walk.service._support()[0]
        if x <= walk.backlog_range()[0]:
            return x == walk.backlog_range()[0]
        # If no active slot can raise the backlog, an empty buffer stays so until the idle slots.
        ends = range(1 if most >= slowest else walk.active, walk.active + 1)
        return any(
            (x - walk.waited * least - (walk.served - end) * (least - slowest)) % period == 0
            for end in ends
            if walk.at(end).backlog_range()[0] == 0
        )

    def _delay_can_be(self, last: bool, n: int) -> bool:
        walk, span = self.walk, _span(self.walk)
        offer = walk.service._support()[1]
        if offer >= _period(walk) * span:  # so is every service but a constant one
            return True
        start = (n - 1) * offer + (span - walk.arrivals._support()[0] if last else 0)
        return any(self._is_possible(start + k * span) for k in range(int(offer / span)))

    def _moment(self, k: int) -> Number:
        def exponential_series(polynomial: Any) -> Any:
            terms, sums = polynomial.coeffs(), []
            for order in range(k + 1):
                sums.append(sum(terms) / arb.fac_ui(order))
                terms = [j * term for j, term in enumerate(terms)]
            return arb_series(sums, k + 1)

        numerator, denominator, *_ = self._solution()
        with series_length(k + 1):
            series = exponential_series(numerator) / exponential_series(denominator)
        return series[k] * arb.fac_ui(k) * to_ball(_span(self.walk) ** k)

    def _lst(self, s: Number) -> Number:
        walk, solution, s = self.walk, self._solution(), acb(rounded_ball(s))
        step = -s * to_ball(_span(walk))
        top, bottom = (
            _power_sum(p.coeffs(), step) for p in (solution.served, solution.denominator)
        )
        return transform(walk.arrivals, s) ** walk.waited * top / bottom

    def _tail_constant(self) -> Number:
        raise ValueError(
            f"{self!r} has no tail constant: its tail is a staircase on the multiples of "
            f"{exact.show(_span(self.walk))}"
        )

    def _delay_tail(self, last: bool, n: int) -> Number:
        tails = self._sequence("last" if last else "first")
        return tails.after(self._solution().service, n)

    def _delay_constant(self, last: bool) -> Number:
        if (period := _period(self.walk)) > 1:
            raise ValueError(f"the delay has no tail constant: its walk has the period {period}")
        numerator, denominator, arrivals, *_ = self._solution()
        z = (cramer_root(self.walk) * to_ball(_span(self.walk))).exp()
        return (
            numerator(z) * (arrivals(z) / z if last else 1) / denominator.derivative()(z) / (1 - z)
        )

    def _delay_sums(self, last: bool, s: Number, orders: int) -> list[list[Number]]:
        tails, solution = self._sequence("last" if last else "first"), self._solution()
        turn = tails.power(solution.service, self.walk.active)
        turn = turn if isinstance(s, int) else acb_poly(turn) * (-s).exp()
        rows = [tails.geometric(turn, solution.growth)]
        while len(rows) < orders:
            rows.append(tails.times(rows[-1], tails.times(turn, rows[0])))
        return [tails.averages(row, solution.service, self.walk.active) for row in rows]
