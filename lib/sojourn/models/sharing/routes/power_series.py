"""Expand 1 / w in the delays of its kernel. Only those up to x act, so kinks are exact.

With z = exp(-a), the polynomials of `kernel` give

    1 / w = p z^tau F / (1 + the sum over 0 < d <= tau of R_d z^d),
    F = (a / s)^j / H_0,    R_d = H_d / H_0,    R_tau = H_tau F.

The cdf has the transform 1 / (s w), and 1 / s is (1 / a) / (s / a). Long division makes that a sum
over delays of power series in 1 / a, and z^d / a^(i+1) inverts to exp(-lambda x) (x - d)^i / i!.

A series is cut where its terms are expected to be negligible. Its last few terms are then
counted as its error, which is evidence and no proof; ball arithmetic does the rest.
"""

from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache, partial
from math import ceil, lgamma, log, sqrt
from typing import NamedTuple, TypeVar

from flint import arb, arb_poly, arb_series
from mpmath import mp

from ....core.formulas.delays import recur
from ....core.formulas.series import series_length, term_by_term
from ....core.numerics.precision import to_ball, working_precision
from ....core.numerics.types import Ball, Mpf
from ...bits import WORD_BITS
from ..reciprocal import KernelReciprocal
from ..reciprocal.convolutions import MAX_PRODUCTS

Term = TypeVar("Term", arb, arb_series)
Length = Callable[[Fraction], int]  # of the series for a delay

_WATCHED = 6  # last terms of a series, which count as its error
_WIDENING = 4  # the radius of each of those, in units of its size
_STRETCHES = (1, 2, 4)  # of the first guess of the lengths, tried in turn
_SPARE_BITS = 16  # of the working precision, which the last terms may spoil without a new try
_MAX_ARRIVALS = 5000  # before x, on average; the series are longer than that
_REACH_BITS = 3  # leading bits of a reach that are kept, which gives four to a doubling

# The model of `cost`, found by trial; docs/methods-sharing.md says how to measure it again.
_OTHER_PRODUCTS = 8  # what a delay takes besides its products, counted as so many more
_PRODUCT_MICROSECONDS = 2  # for a product, however short
_WORDS_PER_MICROSECOND = 8
_WORDS_THAT_DOUBLE_IT = 50

# The guess of `_length`, found by trial. A short series is computed again; a long one wastes time.
_TERMS_PER_ARRIVAL = 1.2
_SPARE_TERMS = 8
_LEAST_STRIDE, _STRIDE_SHARE = 4, 32  # its search adds so many terms, and one in so many
_LEAST_ARRIVALS = 1e-30  # keeps a logarithm finite


class _Row(NamedTuple):
    delay: Fraction
    start: Ball  # the same as a ball
    polynomial: arb_poly  # in the time since; it is still to be multiplied by p exp(-lambda x)


class _Table(NamedTuple):
    bits: int
    reach: Fraction
    rows: list[_Row]


def cost(w: KernelReciprocal, x: Fraction, bits: int) -> Mpf | float:
    """Roughly the microseconds that `distribution` takes: so many products of series."""
    reach = _reach(x - w.tau, w)
    # A smooth kernel's long polynomials would cancel too much.
    if w.arrival_rate * reach > _MAX_ARRIVALS or (w.size.is_smooth and x > w.tau):
        return mp.inf
    knots, delays = w.count_of_delays(w.tau), w.count_of_delays(reach)
    if not knots or not delays:
        return mp.inf
    products_per_delay = knots * (1 if w.size.is_discrete else 2) + _OTHER_PRODUCTS
    terms = _length(w, reach / 2, reach, bits)  # of the middle series
    words = (bits + _cancelled_bits(w, reach)) / WORD_BITS
    work_per_term = 1 + words + words**2 / _WORDS_THAT_DOUBLE_IT
    microseconds_per_product = (
        _PRODUCT_MICROSECONDS + terms * work_per_term / _WORDS_PER_MICROSECOND
    )
    return delays * products_per_delay * microseconds_per_product


def distribution(w: KernelReciprocal, x: Fraction, density: bool) -> Ball:
    """P(V <= x) or the density."""
    lag, bits = x - w.tau, mp.prec
    table = _tables(w).covering(lag)
    with working_precision(bits + _cancelled_bits(w, table.reach)):
        time, total, rate = to_ball(lag), arb(0), w.delaying_rate()
        for delay, start, polynomial in table.rows:
            if delay > lag:
                break
            since = time - start
            value = polynomial(since)
            total += polynomial.derivative()(since) - rate * value if density else value
        total = total * to_ball(w.empty_chance) * (-rate * to_ball(x)).exp()
        return total * arb(1, (1, -bits))  # the lengths of the series were chosen for no more


def first_and_ratios(
    w: KernelReciprocal, as_series: Callable[[arb_poly], arb_series], s_over_a: arb_series
) -> tuple[arb_series, dict[Fraction, arb_series]]:
    """F and the R_d, in whatever variable `as_series` puts the polynomials in 1 / a."""
    by_knot = {d: as_series(h) for d, h in w.delay_polynomials().items()}
    h_0, h_tau = by_knot.pop(Fraction(0)), by_knot.pop(w.tau)
    first = 1 / h_0 * (1 / s_over_a) ** w.power
    ratios = {d: h / h_0 for d, h in by_knot.items()}
    ratios[w.tau] = h_tau * first
    return first, ratios


def quotient(
    first: Term, ratios: dict[Fraction, Term], reach: Fraction, length: Length
) -> dict[Fraction, Term]:
    """`first` / (1 + the sum of `ratios`), by delay up to `reach`."""

    def combine(delay: Fraction, triples: list[tuple[Fraction, Term, Term]]) -> Term:
        with series_length(length(delay)):
            return sum(ratio * term for _, ratio, term in triples)

    return recur(first, {d: -ratio for d, ratio in ratios.items()}, reach, MAX_PRODUCTS, combine)


class _Tables:
    """Keeps the tables of one job. A search for a quantile comes back to them many times.

    Callers may share it. A table is appended once it is whole, under the lock of `exclusive`, and
    never changes. It serves only within its own bits and reach, and its balls hold its error. So
    earlier calls can change the radius of a value, but not the digits that are accepted.
    """

    def __init__(self, w: KernelReciprocal) -> None:
        self._w = w
        self._known: list[_Table] = []

    def covering(self, lag: Fraction) -> _Table:
        for table in self._known:
            if table.bits >= mp.prec and table.reach >= lag:
                return table
        table = _table(self._w, _reach(lag, self._w))
        self._known.append(table)
        return table


@lru_cache(maxsize=16)
def _tables(w: KernelReciprocal) -> _Tables:
    return _Tables(w)


def _table(w: KernelReciprocal, reach: Fraction) -> _Table:
    """With longer series, if their last terms turn out to matter."""
    bits = mp.prec

    def length(stretch: int, delay: Fraction) -> int:
        return stretch * _length(w, reach - delay, reach, bits)

    with working_precision(bits + _cancelled_bits(w, reach)):
        for stretch in _STRETCHES:
            rows, error = _rows(w, reach, partial(length, stretch))
            error_of_the_cdf = error * (-w.delaying_rate() * to_ball(reach + w.tau)).exp()
            if error_of_the_cdf * 2**bits < 2**_SPARE_BITS:
                break
    return _Table(bits, reach, rows)


def _rows(w: KernelReciprocal, reach: Fraction, length: Length) -> tuple[list[_Row], Ball]:
    """The rows, with their last terms widened into errors, and the largest such error."""
    with series_length(length(Fraction(0))):
        s_over_a = arb_series([1, -w.delaying_rate()])
        first, ratios = first_and_ratios(w, arb_series, s_over_a)
        by_delay = quotient(first / s_over_a, ratios, reach, length)
    rows, error = [], arb(0)
    for delay, series in by_delay.items():
        polynomial, longest = term_by_term(series.coeffs()), to_ball(reach - delay)
        for i in range(length(delay) - _WATCHED, len(polynomial)):
            error = error.max(abs(polynomial[i].mid()) * longest**i)
            polynomial[i] *= arb(1, _WIDENING)
        rows.append(_Row(delay, to_ball(delay), polynomial))
    return rows, error


def _length(w: KernelReciprocal, left: Fraction, reach: Fraction, bits: int) -> int:
    """For a series that acts for the time `left`. Its terms fall about like Poisson's masses.

    This is the first n, roughly, at which mean^n / n! is below 2^-bits, with terms to spare. The
    mean is a guess: `_table` stretches a series that is too short.
    """
    arrivals = float(w.arrival_rate * left) + _LEAST_ARRIVALS
    mean = _TERMS_PER_ARRIVAL * arrivals + sqrt(arrivals * reach / w.size.exact_mean)
    n = ceil(mean) + _SPARE_TERMS
    while lgamma(n) - (n - _SPARE_TERMS) * log(mean) < bits * log(2):
        n += _LEAST_STRIDE + n // _STRIDE_SHARE
    return n


def _reach(lag: Fraction, w: KernelReciprocal) -> Fraction:
    """Beyond `lag`, on a grid of four points to a doubling, so that many x share their series."""
    step = w.tau * Fraction(2) ** (ceil(lag / w.tau).bit_length() - _REACH_BITS)
    return step * (lag // step + 1)


def _cancelled_bits(w: KernelReciprocal, reach: Fraction) -> int:
    """What the alternating terms cancel, roughly."""
    return ceil(w.arrival_rate * reach * (1 + 2 * log(max(1, w.tau / w.size.exact_mean))))
