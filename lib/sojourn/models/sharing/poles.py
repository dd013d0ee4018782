"""The tail as a sum of residues: P(V > x) is the sum of -exp(px) / (p w'(p)) over the zeros p of w.

A zero left of Re s = -sigma adds about exp(-sigma x), so only those right of that line are needed.
They are finitely many unless the atoms decay more slowly than sigma. Then the high ones are left
to an integral round a circle, in which little cancels.
"""

from fractions import Fraction
from typing import Any

from flint import arb
from mpmath import mp

from ...numerics.precision import Number, per_precision, to_ball, to_mp, working_precision
from .reciprocal import Reciprocal
from .zeros import zeros_in_box

_SPARE_BITS = 12
_WORK_PER_ZERO = 64


def sum_over_poles(w: Reciprocal, x: Fraction, density: bool, budget: Number) -> Number | None:
    """P(V > x) or the density as a ball, or None if that would take more work than `budget`."""
    bits, lag = mp.prec, min(x - w.tau, w.tau * 2**200)  # a thinner box gains nothing
    with working_precision(w.survey_bits):
        extra = 32 * (max(0, mp.mag((w.decay_rate() + 1 / to_mp(w.tau)) * to_mp(x))) // 32)
    with working_precision(w.survey_bits + extra):
        # In coarse steps, so that many x share one search.
        steps = mp.ceil(2 * mp.log(bits * mp.ln2 / to_mp(lag), 2))
        gamma, gaps = w.decay_rate(), [mp.sqrt(2) ** (steps + more) for more in (0, 1, 3)]
    with working_precision(max(bits + 32, w.survey_bits) + extra):
        for gap in gaps:
            if not (found := _within(w, gamma, gap, x, density, budget, bits)):
                return None
            total, error = found
            if not error * 2**bits > abs(total) * 2**_SPARE_BITS:
                return total * arb(1, (1, -bits)) + arb(0, 1) * error
    return None


def _within(
    w: Reciprocal, gamma: Number, gap: Number, x: Fraction, density: bool, budget: Number, bits: int
) -> Any:
    """What the poles within `gap` of the first one add, and an estimate of the others."""
    tau, time = to_mp(w.tau), to_ball(x)
    radius, per_turn = w.radius_between_poles(gamma), tau / (2 * mp.pi)
    open_work = _WORK_PER_ZERO * per_turn * (w.bandwidth(gamma + gap) + gap)
    closed_work = bits * (per_turn * (radius + gap) + 2) ** 2 / 2
    if min(open_work, closed_work) > budget:
        return None
    closed = closed_work < open_work
    height = radius if closed else w.bandwidth(gamma + gap)
    most = 2 ** int(budget // _WORK_PER_ZERO).bit_length()
    if not (found := _poles(w, gamma, gap, height, most)):
        return None
    (poles, least), total = found, arb(0)
    if closed:
        # The circle is drawn in the plane of q, which is within lambda of s + lambda.
        beyond = [abs(p + to_ball(gamma)) - to_ball(radius) for p, _ in poles]
        if not all(abs(distance) > to_ball(w.arrival_rate + 1 / w.tau) for distance in beyond):
            return None
        poles = [pole for pole, distance in zip(poles, beyond, strict=True) if distance < 0]
        total = w.poles_beyond(-gamma, radius, x, density)
    total += sum(((p * time).exp() * weight / (1 if density else -p)).real for p, weight in poles)
    error = (-to_ball(gamma + gap) * time).exp() / least
    return total, error * to_ball(gamma + gap + height if density else 1)


@per_precision
def _poles(w: Reciprocal, gamma: Number, gap: Number, height: Number, most: int) -> Any:
    """Pairs of a zero p and 1 / w'(p), doubled where the conjugate is left out; the least |w|."""
    below = min(gap, height) / mp.pi
    corners = mp.mpc(-gamma - gap, -below), mp.mpc(-gamma + gap / mp.e, height)
    if not (found := zeros_in_box(w.one_of_many, *corners, 1 / to_mp(w.tau), most)):
        return None
    zeros, least = found
    return [(to_ball(p), to_ball((1 + (p.imag > below)) / slope)) for p, slope in zeros], least
