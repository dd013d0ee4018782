"""The backlog's generating function in each slot of the frame, as a ratio of polynomials.

The equations are solved with `GUARD` extra bits. Coefficient k of the result is then given the
radius eps / growth^k, which stands for the residuals and for the ends of the laws that were cut
off. That radius is an estimate; from there on, ball arithmetic carries it.
"""

from typing import NamedTuple

from flint import arb, arb_poly, arb_series
from mpmath import mp

from ....core.formulas.series import series_length
from ....core.numerics.precision import per_precision, to_ball, to_mp, working_precision
from ....core.numerics.types import Ball, Mpf
from ..polynomials import mirrored
from ..walk import Walk, cramer_root
from .boundary import Frame, low_states
from .refinement import GUARD
from .steps import (
    after_active_slot,
    generating_function,
    longest_step,
    period_of,
    require_coarse,
    significant_length,
    span_of,
)
from .wiener_hopf import factorise


class Solution(NamedTuple):
    """In units of the span. The backlog's generating function is numerator / denominator."""

    numerator: arb_poly
    denominator: arb_poly
    arrivals: arb_poly  # the generating function of X
    service: arb_poly  # and of r
    served: arb_poly  # the numerator just after the last active slot
    growth: Ball  # the tail falls by this factor from one point to the next
    most_brought: int  # a frame's arrivals beyond this are negligible


@per_precision
def in_slot(walk: Walk) -> Solution:
    solution = _after_active_slots(walk.at(0))
    with working_precision(mp.prec + GUARD):
        idle = generating_function(walk, walk.arrivals, walk.waited, to_mp(cramer_root(walk)))
    idle, served = idle.truncate(solution.most_brought + 1), solution.served
    if walk.served < walk.active:
        served = _between_active_slots(walk.at(0))[walk.slot - 1]
    return solution._replace(numerator=served * idle * (1 / idle(1)), served=served)


@per_precision
def _after_active_slots(walk: Walk) -> Solution:
    period, error = period_of(walk), to_ball(mp.eps)
    with working_precision(mp.prec + GUARD):
        theta = to_mp(cramer_root(walk))
        growth = (to_ball(theta) * to_ball(span_of(walk))).exp().mid()
        deepest = _deepest_fall(walk, theta)
        brought, arrivals, idle = (
            generating_function(walk, walk.arrivals, n, theta) for n in (walk.frame, 1, walk.idle)
        )
        offered, service = (
            generating_function(walk, walk.service, n, mp.zero) for n in (walk.active, 1)
        )
        steps, down = _frame_step(brought, offered, period, growth, deepest)
        descent, ascent = factorise(steps, down, growth**period)
        most_brought = significant_length(brought.coeffs(), growth)

        # With one active slot the backlog is the walk's maximum, and the numerator is constant.
        numerator, denominator = arb_poly([1]), _in_powers_of(period, ascent)
        if walk.active > 1:
            low = down * period
            divisor = _in_powers_of(period, descent[::-1]) * (arb_poly([1]).left_shift(period) - 1)
            frame = Frame(idle, arrivals, service, walk.active, low + most_brought, growth)
            masses, quotient = low_states(frame, divisor)
            numerator = arb_poly(masses) * denominator + quotient.left_shift(low)
            numerator = _with_error(numerator, error, growth)
        denominator = _with_error(denominator, error, growth)
        served = numerator * (denominator(1) / numerator(1))
    return Solution(served, denominator, arrivals, service, served, growth, most_brought)


def _deepest_fall(walk: Walk, theta: Mpf) -> int:
    """In periods, the fall that empties every state with any weight. Refuses a fine lattice."""
    span, period = span_of(walk), period_of(walk)
    deepest = int(mp.prec * mp.ln2 / (theta * to_mp(span) * period)) + 1
    down = min(deepest, longest_step(walk, mp.zero, -span * period))
    up = longest_step(walk, theta, span * period)
    require_coarse(walk, (down + up) * (period if walk.active > 1 else 1))
    return deepest


def _frame_step(
    brought: arb_poly, offered: arb_poly, period: int, growth: Ball, deepest: int
) -> tuple[list[Ball], int]:
    """The masses of a frame's step in periods, from the longest fall on, and that fall's length.

    Longer falls are lumped with it, and rises that are negligible under the tilt are dropped.
    """
    masses, zero = (brought * mirrored(offered)).coeffs(), offered.degree()
    falls, rises = masses[zero::-period], masses[zero::period]
    down = max(1, min(deepest, significant_length(falls, arb(1)) - 1))
    up = max(1, significant_length(rises, growth**period) - 1)
    return [sum(falls[down:], arb(0)), *falls[down - 1 :: -1], *rises[1 : up + 1]], down


@per_precision
def _between_active_slots(walk: Walk) -> list[arb_poly]:
    """The numerators after 1, ..., L - 1 active slots, by running those slots on the masses."""
    start = in_slot(walk)
    drop, step = start.service.degree(), start.arrivals * mirrored(start.service)
    length = max(start.served.length(), start.denominator.length()) + start.most_brought
    known = length + (walk.active - 1) * drop  # each slot makes the top `drop` masses unknown
    with series_length(known):
        series = arb_series(start.numerator, known) / arb_series(start.denominator, known)
    masses, numerators = arb_poly(series.coeffs()), []
    for slot in range(1, walk.active):
        masses = after_active_slot(masses, step, drop).truncate(known - slot * drop)
        numerators.append((masses.truncate(length) * start.denominator).truncate(length))
    return numerators


def _in_powers_of(period: int, coefficients: list[Ball]) -> arb_poly:
    """The polynomial in z^period with these coefficients."""
    return arb_poly([c for coefficient in coefficients for c in [coefficient] + [0] * (period - 1)])


def _with_error(polynomial: arb_poly, error: Ball, growth: Ball) -> arb_poly:
    terms = enumerate(polynomial.coeffs())
    return arb_poly([c.mid() + arb(0, (error / growth**k).upper()) for k, c in terms])
