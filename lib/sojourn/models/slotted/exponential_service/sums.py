"""The jumps in the law of a sum of arrivals, which are where the backlog's tail has its kinks."""

from collections import defaultdict
from fractions import Fraction
from functools import partial
from math import prod

from flint import arb

from ....core.distributions.law import Law, Mass
from ....core.formulas.formula import whole_power
from ....core.numerics.errors import AccuracyError
from ....core.numerics.precision import to_ball
from ....core.numerics.types import Ball
from ..polynomials import from_terms

Jumps = dict[int, Ball]  # by place, in multiples of the law's span

MAX_PLACES = 50_000
_MAX_PAIRS = 8 * MAX_PLACES  # in one convolution; found by trial, as a limit on its time
_TOO_MANY = (
    f"the backlog's tail has over {MAX_PLACES:,} kinks up to this x, and they count at this many "
    "digits; its moments, the delays and simulate() have no such limit"
)


def jumps_of_sum(law: Law, draws: int, x: Fraction) -> Jumps:
    """Up to x, the atoms of a sum of draws. A uniform density has its two jumps for atoms."""
    if not law.is_bounded and x > MAX_PLACES:
        raise AccuracyError(_TOO_MANY)
    if not draws:
        return {0: arb(1)}
    law, draws = law.pooled(draws)
    span = law.span
    one = {place // span: to_ball(jump) for place, jump in law.jumps_up_to(x).items()}
    return whole_power(one, draws, partial(convolve, top=x // span))


def convolve(first: Jumps, second: Jumps, top: int) -> Jumps:
    """Up to the place `top`: as polynomials if the places are well filled, else pair by pair."""
    pairs = len(first) * len(second)
    if pairs > 2 * top and top <= MAX_PLACES:
        product = (from_terms(first) * from_terms(second)).truncate(top + 1)
        return {k: c for k, c in enumerate(product.coeffs()) if not c.is_zero()}
    if pairs > _MAX_PAIRS:
        raise AccuracyError(_TOO_MANY)
    total: Jumps = defaultdict(arb)
    for place, weight in first.items():
        for step, factor in second.items():
            if place + step <= top:
                total[place + step] += weight * factor
    return total


def mass_of_sum(law: Law, draws: int, x: Fraction) -> Mass:
    """The probability that the draws sum to exactly x; the integer 0 if they cannot."""
    if not draws:
        return int(not x)
    if not law.is_discrete or x % law.span or x > draws * law.highest:
        return 0
    law, draws = law.pooled(draws)
    return law.mass(x) if draws == 1 else jumps_of_sum(law, draws, x).get(x // law.span, 0)


def count_of_sums(law: Law, x: Fraction) -> int:
    """A bound on how many sums of the atoms of a discrete law lie up to x."""
    cells = 1 + x // law.span
    if not law.is_bounded:
        return cells
    return min(cells, prod(1 + x // place for place in law.jumps_up_to(x) if place))
