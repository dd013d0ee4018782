"""How far the sum over the poles of 1 / w must go.

Those near enough to the first are finitely many, unless the atoms decay as slowly as they do. Then
the high ones are left to an integral round a circle, in which little cancels.
"""

from fractions import Fraction
from typing import Any

from flint import arb
from mpmath import mp

from ...core.numerics.poles import Poles, poles_near
from ...core.numerics.precision import per_precision, to_ball, to_mp, working_precision
from ...core.numerics.types import Number
from ...core.numerics.zeros import Zeros
from .contour import poles_beyond, radius_between_poles
from .reciprocal import Reciprocal

_SPARE_BITS = 12
_VALUES_PER_ZERO = 64


def over_poles(w: Reciprocal, x: Fraction, kind: str, budget: int) -> Number | None:
    """The "sf", "cdf" or "pdf" as a ball, or None if the poles are too many for the `budget`."""
    bits, lag = mp.prec, min(x - w.tau, w.tau * 2**200)  # a thinner box gains nothing
    with working_precision(w.survey_bits):
        extra = 32 * (max(0, mp.mag((w.decay_rate() + 1 / to_mp(w.tau)) * to_mp(x))) // 32)
    with working_precision(max(bits + 32, w.survey_bits) + extra):
        # In coarse steps, so that many x share one search.
        steps = mp.ceil(2 * mp.log(bits * mp.ln2 / to_mp(lag), 2))
        for gap in (mp.sqrt(2) ** (steps + more) for more in (0, 1, 3)):
            if not (found := _within(w, gap, x, kind == "pdf", budget // w.price(), bits)):
                break
            total, error = found
            if not error * 2**bits > abs(total) * 2**_SPARE_BITS:
                total = total * arb(1, (1, -bits)) + arb(0, 1) * error
                return 1 - total if kind == "cdf" else total
    return None


def _within(w: Reciprocal, gap: Number, x: Fraction, density: bool, most: int, bits: int) -> Any:
    """What the poles within `gap` of the first one add, and an estimate of the others."""
    gamma, per_turn = w.decay_rate(), to_mp(w.tau) / (2 * mp.pi)
    radius, band = radius_between_poles(w), w.bandwidth(gamma + gap, most)
    open_work = _VALUES_PER_ZERO * per_turn * (band + gap)
    closed_work = bits * (per_turn * (radius + gap) + 2) ** 2 / 2
    if min(open_work, closed_work) > most:
        return None
    height = radius if (closed := closed_work < open_work) else band
    if not (poles := _poles(w, gap, height, 2 ** (most // _VALUES_PER_ZERO).bit_length())):
        return None
    total = arb(0)
    if closed:
        beyond = [abs(p + to_ball(gamma)) - to_ball(radius) for p, _ in poles.weights]
        # The circle is drawn in the plane of q, so in that of s it is a little out of shape.
        if not all(abs(distance) > to_ball(w.arrival_rate + 1 / w.tau) for distance in beyond):
            return None
        inside = [one for one, distance in zip(poles.weights, beyond, strict=True) if distance < 0]
        poles, total = poles._replace(weights=inside), poles_beyond(w, radius, x, density)
    return total + poles.total(x, density), poles.rest(x, density)


@per_precision
def _poles(w: Reciprocal, gap: Number, height: Number, most: int) -> Poles | None:
    return poles_near(Zeros(w.one_of_many, 1 / to_mp(w.tau)), w.decay_rate(), gap, height, most)
