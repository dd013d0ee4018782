"""The tail as a sum of residues: P(V > x) is the sum of -exp(px) / (p w'(p)) over the zeros of w.

Those within a gap of the first are finitely many, unless the atoms decay as slowly as they do. The
argument principle counts them in a box, and the least |w| on its left side estimates the rest. If
they reach too high, an integral round a circle stands for those beyond it; little cancels in it.
"""

from fractions import Fraction

from flint import arb
from mpmath import mp

from ....core.numerics.poles import Poles, poles_near
from ....core.numerics.precision import per_precision, to_ball, to_mp, working_precision
from ....core.numerics.types import Ball, Mpf
from ....core.numerics.zeros import Zeros
from ..reciprocal import Reciprocal
from . import circle

_SPARE_BITS = 12  # of the working precision, which the rest may spoil
_VALUES_PER_ZERO = 64  # of w, to isolate one and polish it
_LONGEST_LAG = 2**200  # times tau; the thinner box of a longer one gains nothing
_POLE_GUARD = 32  # bits more for the poles, and the step in which further ones are added
_WIDENINGS = (0, 1, 3)  # of the gap, in powers of sqrt 2, while the rest is felt; found by trial


def evaluate(w: Reciprocal, x: Fraction, kind: str, budget: int) -> Ball | None:
    """None if the poles are too many for the `budget`."""
    bits, lag = mp.prec, min(x - w.tau, w.tau * _LONGEST_LAG)
    with working_precision(w.search_bits):
        exponent = (w.decay_rate() + 1 / to_mp(w.tau)) * to_mp(x)
        lost = max(0, mp.mag(exponent))  # an error in a pole grows with x
        extra = _POLE_GUARD * (lost // _POLE_GUARD)
    with working_precision(max(bits + _POLE_GUARD, w.search_bits) + extra):
        # exp(-gap lag) = 2^-bits, in powers of sqrt 2 so that many x share one search.
        steps = mp.ceil(2 * mp.log(bits * mp.ln2 / to_mp(lag), 2))
        for more in _WIDENINGS:
            gap = mp.sqrt(2) ** (steps + more)
            found = _within(w, gap, x, kind == "pdf", budget // w.microseconds(), bits)
            if found is None:
                break
            total, error = found
            if not error * 2**bits > abs(total) * 2**_SPARE_BITS:
                total = total * arb(1, (1, -bits)) + arb(0, 1) * error
                return 1 - total if kind == "cdf" else total
    return None


def _within(
    w: Reciprocal, gap: Mpf, x: Fraction, density: bool, most: int, bits: int
) -> tuple[Ball, Ball] | None:
    """What the poles within `gap` of the first one add, and an estimate of the others.

    None if that takes over `most` values of w.
    """
    zeros_per_unit = to_mp(w.tau) / (2 * mp.pi)
    radius, height = circle.radius_between_poles(w), w.pole_height(w.decay_rate() + gap, most)
    box_cost = _VALUES_PER_ZERO * zeros_per_unit * (height + gap)
    circle_cost = bits * (zeros_per_unit * (radius + gap) + 2) ** 2 / 2
    if min(box_cost, circle_cost) > most:
        return None
    use_circle = circle_cost < box_cost
    most_zeros = 2 ** (most // _VALUES_PER_ZERO).bit_length()
    poles = _poles(w, gap, radius if use_circle else height, most_zeros)
    if poles and use_circle:
        poles = _inside(w, poles, radius)
    if not poles:
        return None
    beyond = circle.poles_beyond(w, radius, x, density) if use_circle else arb(0)
    return beyond + poles.total(x, density), poles.rest(x, density)


def _inside(w: Reciprocal, poles: Poles, radius: Mpf) -> Poles | None:
    """Those within `radius` of the first; None if one is too near the circle to tell."""
    # The circle is drawn in the plane of q, so in that of s it is a little out of shape.
    gamma, doubt = to_ball(w.decay_rate()), to_ball(w.arrival_rate + 1 / w.tau)
    inside = []
    for pole, weight in poles.weights:
        excess = abs(pole + gamma) - to_ball(radius)
        if not abs(excess) > doubt:
            return None
        if excess < 0:
            inside.append((pole, weight))
    return poles._replace(weights=inside)


@per_precision
def _poles(w: Reciprocal, gap: Mpf, height: Mpf, most: int) -> Poles | None:
    return poles_near(Zeros(w.one_of_many, 1 / to_mp(w.tau)), w.decay_rate(), gap, height, most)
