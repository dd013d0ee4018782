"""Expand 1 / w in the delays of its kernel. Only those up to x act, so kinks are exact."""

from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache
from math import ceil, lgamma, log, sqrt
from typing import Any

from flint import arb, arb_series
from mpmath import mp

from ...core.formulas.delays import recur, sums_of
from ...core.formulas.series import series_length, term_by_term
from ...core.numerics.precision import to_ball, working_precision
from ...core.numerics.types import Number
from .any_sizes import KernelReciprocal
from .kernel import MAX_PRODUCTS, is_discrete, is_smooth

_WATCHED = 6  # last terms of a series, which count as its error


def quotient(
    first: Any, ratios: dict[Fraction, Any], reach: Fraction, length: Callable[[Fraction], int]
) -> dict[Fraction, Any]:
    """`first` / (1 + the sum of `ratios`), by delay. The series of a delay is cut at `length`."""

    def combine(d: Fraction, triples: list[Any]) -> Any:
        with series_length(length(d)):
            return sum(ratio * term for _, ratio, term in triples)

    return recur(first, {d: -ratio for d, ratio in ratios.items()}, reach, MAX_PRODUCTS, combine)


def _length(w: KernelReciprocal, left: Fraction, reach: Fraction, bits: int) -> int:
    """The terms fall about like Poisson probabilities."""
    arrivals = float(w.arrival_rate * left) + 1e-30
    mean = 1.2 * arrivals + sqrt(arrivals * reach / w.size.exact_mean)
    n = ceil(mean) + 8
    while lgamma(n) - (n - 8) * log(mean) < bits * log(2):
        n += 4 + n // 32
    return n


def _reach(lag: Fraction, w: KernelReciprocal) -> Fraction:
    """A little beyond `lag`, so that many x share their series."""
    step = w.tau * Fraction(2) ** (ceil(lag / w.tau).bit_length() - 3)
    return step * (lag // step + 1)


def _swell(w: KernelReciprocal, reach: Fraction) -> int:
    """The bits that the alternating terms cancel, roughly."""
    return ceil(w.arrival_rate * reach * (1 + 2 * log(max(1, w.tau / w.size.exact_mean))))


def work(w: KernelReciprocal, x: Fraction, bits: int) -> Number:
    """Roughly the microseconds that `distribution` takes."""
    reach = _reach(x - w.tau, w)
    if w.arrival_rate * reach > 5000 or (is_smooth(w.size) and x > w.tau):
        return mp.inf
    knots, found = (sums_of((*w.steps, w.tau), end, MAX_PRODUCTS) for end in (w.tau, reach))
    if not knots or not found:
        return mp.inf
    terms, words = _length(w, reach / 2, reach, bits), (bits + _swell(w, reach)) / 64
    products = len(knots[1]) * (1 if is_discrete(w.size) else 2) + 8
    return len(found[1]) * products * (2 + terms * (1 + words + words**2 / 50) / 8)


def distribution(w: KernelReciprocal, x: Fraction, density: bool) -> Number:
    """P(V <= x) or the density, as a ball."""
    lag, bits, tables = x - w.tau, mp.prec, _tables(w)
    if not (key := next((key for key in tables if key[0] >= bits and key[1] >= lag), None)):
        key = bits, _reach(lag, w)
        tables[key] = _table(w, key[1])
    with working_precision(bits + _swell(w, key[1])):
        time, total, rate = to_ball(lag), arb(0), w.rate()
        for delay, place, polynomial in tables[key]:
            if delay > lag:
                break
            value = polynomial(since := time - place)
            total += polynomial.derivative()(since) - rate * value if density else value
        return total * to_ball(w.found_empty) * (-rate * to_ball(x)).exp() * arb(1, (1, -bits))


@lru_cache(maxsize=16)
def _tables(_w: KernelReciprocal) -> dict[tuple[int, Fraction], list[Any]]:
    """By their bits and reach. A search for a quantile comes back to them many times."""
    return {}


def _table(w: KernelReciprocal, reach: Fraction) -> list[Any]:
    """For each delay, a polynomial in the time since, which is to be divided by exp(lambda x)."""
    bits = mp.prec
    with working_precision(bits + _swell(w, reach)):
        for stretch in 1, 2, 4:

            def length(delay: Fraction, stretch: int = stretch) -> int:
                return stretch * _length(w, reach - delay, reach, bits)

            with series_length(length(Fraction(0))):
                ratio = arb_series([1, -w.rate()])
                first, ratios = lead_and_ratios(w, arb_series, ratio)
                pieces = quotient(first / ratio, ratios, reach, length)
            rows, worst = _inverted(pieces, reach, length)
            if worst * (-w.rate() * to_ball(reach + w.tau)).exp() * 2**bits < 2**16:
                break
        return rows


def lead_and_ratios(
    w: KernelReciprocal, series: Callable[[Any], Any], ratio: Any
) -> tuple[Any, dict[Fraction, Any]]:
    """The first two arguments of `quotient` for 1 / w, given s / a as a series."""
    (_, lead), *later, (tau, rest) = ((d, series(head)) for d, head in w.heads().items())
    first = 1 / lead * (1 / ratio) ** w.power
    return first, {d: head / lead for d, head in later} | {tau: rest * first}


def _inverted(
    pieces: dict[Fraction, Any], reach: Fraction, length: Callable[[Fraction], int]
) -> tuple[list[Any], Number]:
    """The polynomials, whose last terms count as error, and the largest such error."""
    rows, worst = [], arb(0)
    for delay, series in pieces.items():
        terms, left = term_by_term(series.coeffs()), to_ball(reach - delay)
        for i in range(length(delay) - _WATCHED, len(terms)):
            worst = worst.max(abs(terms[i].mid()) * left**i)
            terms[i] *= arb(1, 4)
        rows.append((delay, to_ball(delay), terms))
    return rows, worst
