"""The backlog under exponential service when atoms or a uniform law put kinks in its tail.

No numerical inversion can follow a kink. Expanding the transform in powers of beta inverts it
term by term instead, as Erlang did for the M/D/1 queue. The terms alternate and grow like
exp(lambda x), so this serves only up to where the kinks have worn smooth.
"""

from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from functools import cache, partial
from itertools import accumulate
from math import floor, prod
from typing import Any

from flint import arb, arb_poly

from ...core.distributions.continuous import Uniform
from ...core.distributions.discrete import FiniteLaw, Poisson, common_span
from ...core.distributions.law import Law
from ...core.formulas.formula import whole_power
from ...core.numerics.errors import AccuracyError
from ...core.numerics.precision import Number, to_ball, to_mp
from .lattice import span_of
from .walk import Walk

Weights = dict[int, Number]  # by place, in multiples of a span

MAX_PLACES = 50_000
_TOO_MANY = (
    f"the backlog's tail has over {MAX_PLACES:,} kinks up to this x, and they count at this many "
    "digits; its moments, the delays and simulate() have no such limit"
)


def dense(weights: Weights) -> Any:
    return arb_poly([weights.get(k, 0) for k in range(max(weights, default=0) + 1)])


def _convolve(first: Weights, second: Weights, top: int) -> Weights:
    if len(first) * len(second) > 2 * top and top <= MAX_PLACES:
        product = (dense(first) * dense(second)).truncate(top + 1)
        return {k: c for k, c in enumerate(product.coeffs()) if not c.is_zero()}
    if len(first) * len(second) > 8 * MAX_PLACES:
        raise AccuracyError(_TOO_MANY)
    total: Weights = defaultdict(arb)
    for place, weight in first.items():
        for step, factor in second.items():
            if place + step <= top:
                total[place + step] += weight * factor
    return total


def _span(law: Law) -> Fraction:
    return common_span([law.low, law.high]) if isinstance(law, Uniform) else span_of(law)


def sum_of_draws(law: Law, draws: int, x: Fraction) -> Weights:
    """Up to x, the atoms of a sum of draws. A uniform density has its two jumps for atoms."""
    span = _span(law)
    if isinstance(law, Uniform):
        atoms = {law.low: 1 / (law.high - law.low), law.high: 1 / (law.low - law.high)}
    elif isinstance(law, FiniteLaw):
        atoms = law._atoms
    elif x > MAX_PLACES:
        raise AccuracyError(_TOO_MANY)
    else:
        mean = to_ball(draws * law._exact_mean())
        masses = accumulate(
            range(1, floor(x) + 1), lambda m, k: m * mean / k, initial=(-mean).exp()
        )
        return dict(enumerate(masses))
    one = {int(at / span): to_ball(mass) for at, mass in atoms.items() if at <= x}
    return whole_power(one, draws, partial(_convolve, top=x // span)) if draws else {0: arb(1)}


def atom(walk: Walk, x: Fraction) -> Number:
    """The probability that the idle slots bring exactly x; the integer 0 if they cannot."""
    law = walk.arrivals
    if not walk.waited or not isinstance(law, FiniteLaw | Poisson):
        return int(not x and not walk.waited)
    if isinstance(law, Poisson):
        return Poisson(walk.waited * law._exact_mean())._pmf(x)
    if x % _span(law) or x > walk.waited * law._support()[1]:
        return 0
    return sum_of_draws(law, walk.waited, x).get(int(x / _span(law)), 0)


def kink_bound(law: Law, x: Fraction) -> int:
    """A bound on how many sums of atoms lie up to x."""
    cells = 1 + x // span_of(law)
    if isinstance(law, FiniteLaw):
        return min(cells, prod(1 + x // value for value in law._atoms if value))
    return cells


def series_work(walk: Walk, x: Fraction) -> Number:
    """About how many terms the sum over kinks has, weighted by their cost."""
    law, size = walk.arrivals, to_mp(x / walk.service._exact_mean())
    places = 30 * to_mp(1 + x / law.high) if isinstance(law, Uniform) else kink_bound(law, x)
    return (3 * size + 50) * (1 + size / 200) * places


def _terms(walk: Walk, x: Fraction) -> Iterator[tuple[int, int, Weights]]:
    """For m = 1, 2, ...: the slots since the m-th last active one, and what they bring up to x."""
    law, top = walk.arrivals, floor(x / _span(walk.arrivals))
    steps = {draws: sum_of_draws(law, draws, x) for draws in (1, 1 + walk.idle)}
    m, slots, weights = 1, walk.waited, sum_of_draws(law, walk.waited, x)
    while weights:
        yield m, slots, weights
        draws = 1 if (m - walk.served) % walk.active else 1 + walk.idle
        m, slots = m + 1, slots + draws
        if isinstance(law, Poisson):
            weights = sum_of_draws(law, slots, x)
        else:
            weights = _convolve(weights, steps[draws], top)


def erlang_series(
    walk: Walk, empty: list[Number], x: Fraction, density: bool, tolerance: Number
) -> Number:
    """P(q <= x) or the density; `empty[i]` is the chance that active slot i + 1 ends empty.

    Term m is (-lambda)^(m-1) times the inverse of beta^slots / (s - lambda)^m.
    """
    rate, span = to_ball(1 / walk.service._exact_mean()), _span(walk.arrivals)
    size, total = rate * to_ball(x), arb(0)
    beyond = cache(lambda place: to_ball(x - place * span))
    polynomials: dict[int, Weights] = defaultdict(dict)
    for m, slots, weights in _terms(walk, x):
        factor = (-rate) ** (m - 1) * empty[(walk.served - m) % walk.active]
        if isinstance(walk.arrivals, Uniform):  # each slot divides the transform by s
            order = slots + m - density
            for place, weight in weights.items():
                kummer = (rate * beyond(place)).hypgeom_1f1(m, order, regularized=True)
                total += factor * weight * beyond(place) ** (order - 1) * kummer
        else:
            factor /= arb.fac_ui(m - 1)
            for place, weight in weights.items():
                polynomials[place][m - 1] = factor * weight
        rest = 8 * size ** (m - 1) / arb.fac_ui(m - 1) * size.exp() * (rate if density else 1)
        if not isinstance(walk.arrivals, Uniform):  # later terms have still less mass up to x
            rest *= sum(weights.values())
        if m > 2 * size + 1 and to_mp(rest) < tolerance:
            total += arb(0, rest.upper())
            break
    for place, coefficients in polynomials.items():
        polynomial, y = dense(coefficients), beyond(place)
        polynomial = polynomial * rate + polynomial.derivative() if density else polynomial
        total += polynomial(y) * (rate * y).exp()
    return total
