"""The walk on the integers: laws as generating functions, in units of the common span."""

from fractions import Fraction
from typing import cast

from flint import arb, arb_poly
from mpmath import mp

from ....core.distributions.discrete import DiscreteLaw, common_span
from ....core.distributions.law import Law
from ....core.numerics.errors import ParameterError
from ....core.numerics.precision import to_ball, to_mp
from ....core.numerics.types import Ball, Mpf
from ....core.numerics.writing import show
from ..polynomials import from_terms, suffix_sums
from ..walk import Walk

MAX_STEPS = 2500  # lattice points that a frame's step may range over
_MAX_TOTAL = 20 * MAX_STEPS  # the same before its negligible ends are cut off
_LOG_RATES = [k / 4 for k in range(-40, 40)]  # to base 2; each gives a valid bound


def span_of(walk: Walk) -> Fraction:
    return common_span([walk.arrivals.span, walk.service.span])


def period_of(walk: Walk) -> int:
    """A frame's step is a multiple of this many spans."""
    arrivals, service = cast(DiscreteLaw, walk.arrivals), cast(DiscreteLaw, walk.service)
    one_step = walk.frame * arrivals.lowest - walk.active * service.lowest
    return common_span([one_step, arrivals.spacing, service.spacing]) // span_of(walk)


def require_coarse(walk: Walk, points: int, most: int = MAX_STEPS) -> None:
    if points > most:
        raise ParameterError(
            f"the lattice is too fine: arrivals and service have the common span "
            f"{show(span_of(walk))}, and a frame's step must range over at most {MAX_STEPS} "
            "multiples of it. Round the values to a coarser span, or use decay_rate() or simulate()"
        )


def generating_function(walk: Walk, law: Law, draws: int, tilt: Mpf) -> arb_poly:
    """Of a sum of draws, without the masses that are negligible even times exp(tilt x)."""
    if not draws:
        return arb_poly([1])
    law, draws = law.pooled(draws)
    span, top = span_of(walk), cast(DiscreteLaw, law).last_significant_atom(tilt)
    require_coarse(walk, draws * top // span, _MAX_TOTAL)
    masses = {place // span: to_ball(mass) for place, mass in law.jumps_up_to(top).items()}
    return from_terms(masses) ** draws


def longest_step(walk: Walk, tilt: Mpf, unit: Fraction) -> int:
    """By Chernoff's bound, the most units that a frame's tilted step moves; falls for unit < 0."""
    depth, centre, length = mp.prec * arb.const_log2(), to_ball(tilt), to_ball(unit)
    rates = [abs(length), *(arb(2) ** k for k in _LOG_RATES)]  # the first cannot overflow
    bounds = [(walk.cumulant(centre + rate / length) + depth) / rate for rate in rates]
    return int(min(to_mp(bound) for bound in bounds if bound.is_finite()))


def significant_length(masses: list[Ball], growth: Ball) -> int:
    """How many of the masses are not negligible, when mass k is weighted by growth^k."""
    tails = suffix_sums([(mass * growth**k).mid() for k, mass in enumerate(masses)])
    return sum(tail > tails[0] * to_ball(mp.eps) for tail in tails)


def after_active_slot(masses: arb_poly, step: arb_poly, drop: int) -> arb_poly:
    """Lindley's recursion on the masses, where `step` generates X - r + `drop`."""
    moved = masses * step
    return moved.right_shift(drop) + sum(moved.truncate(drop).coeffs(), arb(0))
