"""The sum over the delays that have begun by x, by whichever of two methods is cheaper.

Both give P(V <= x). A tail is 1 less that, which loses about gamma x / log 2 bits, so those are
added beforehand. If they were too few, the ball shows it.
"""

from collections.abc import Callable
from fractions import Fraction
from math import ceil
from typing import Any, NamedTuple

from mpmath import mp

from ....core.numerics.precision import enclose, round_up, to_mp, working_precision
from ....core.numerics.types import Ball, Mpf
from ...bits import WORD_BITS
from ..reciprocal import KernelReciprocal, Reciprocal
from . import circle, power_series

_RESIDUE_BITS = 128  # what the balls of a sum of residues swell by
_SPARE_BITS = 16
_TOLERATED_LOSS = 32  # bits of the working precision; a ball that lacks more is computed again
_NEAR = 8  # times tau: up to here no bits are added, which saves finding the decay rate
_CIRCLE_EXCESS = Fraction(4, 3)  # a circle spends about a quarter of its bits on its margin


class Plan(NamedTuple):
    cost: Mpf | float  # in rough microseconds
    bits: int
    distribution: Callable[[Any, Fraction, bool], Ball]  # P(V <= x), or the density


def plan(w: Reciprocal, x: Fraction, kind: str) -> Plan:
    needed = mp.prec + _lost_bits(w, x, kind) + _SPARE_BITS
    series_bits = round_up(needed, WORD_BITS)
    circle_bits = round_up(ceil(_CIRCLE_EXCESS * needed), WORD_BITS)
    circle_cost = circle.cost(w, x, circle_bits)
    if not isinstance(w, KernelReciprocal):
        return Plan(circle_cost, circle_bits + _RESIDUE_BITS, circle.distribution)
    series_cost = power_series.cost(w, x, series_bits)
    if series_cost <= circle_cost:
        return Plan(series_cost, series_bits, power_series.distribution)
    return Plan(circle_cost, circle_bits, circle.distribution)


def evaluate(w: Reciprocal, x: Fraction, kind: str, plan: Plan) -> Ball:
    target = mp.prec

    def total() -> Ball:
        with working_precision(plan.bits + 2 * (mp.prec - target)):
            value = plan.distribution(w, x, kind == "pdf")
            return 1 - value if kind == "sf" else value

    # A wide ball is mended here, or the caller would try every route again with more bits.
    value = total()
    return value if value.rel_accuracy_bits() > target - _TOLERATED_LOSS else enclose(total)


def _lost_bits(w: Reciprocal, x: Fraction, kind: str) -> int:
    if kind == "cdf" or x <= _NEAR * w.tau:
        return 0
    with working_precision(w.search_bits):
        beyond_the_mean = to_mp(x) - to_mp(w.tau / w.empty_chance)
        return max(0, int(w.decay_rate() * beyond_the_mean / mp.ln2))
