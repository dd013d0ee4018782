"""Numerical inversion, for a large job whose atoms and kinks are negligible.

A pole left of Re s = -sigma adds about exp(-sigma x) to the tail. If those right of the line all
have low frequencies, the tail is smooth, and Euler summation is safe.
"""

from fractions import Fraction
from typing import Any

from mpmath import mp

from ...numerics.euler import invert
from ...numerics.precision import Number, to_ball, to_mp, working_precision
from ...numerics.roots import root_above
from .reciprocal import Reciprocal

_SPARE_BITS = 40
_MAX_TERMS = 4000


def smooth_inversion(w: Reciprocal, x: Fraction, kind: str) -> Any:
    """A function that gives the "sf", "cdf" or "pdf" at x, or None where that is not safe."""
    bits, lag = mp.prec, x - w.tau

    def transform(s: Number) -> Number:
        return to_mp((to_ball(s) * to_ball(w.tau)).exp() / w(to_ball(mp.mpc(s))))

    with working_precision(w.survey_bits):
        shift = saddle(w, x)
        chernoff = shift * to_mp(x) - mp.log(w.value(shift))
        # Twice the digits, since the sum also feels the kinks that lie well before x.
        sigma = (2 * (bits + _SPARE_BITS) * mp.ln2 - chernoff) / to_mp(lag)
        bandwidth = w.bandwidth(max(sigma, w.decay_rate()))
        if bandwidth * to_mp(lag) > _MAX_TERMS * mp.pi:
            return None

    def value() -> Number:
        if kind == "pdf":
            return invert(transform, lag, shift, bandwidth)
        smaller = invert(lambda s: (transform(s) - (shift < 0)) / s, lag, shift, bandwidth)
        return abs(smaller) if (kind == "sf") == (shift < 0) else 1 - abs(smaller)

    return value


def saddle(w: Reciprocal, x: Fraction) -> Number:
    """The s that minimises Chernoff's bound exp(sx) / w(s)."""
    pole = -w.decay_rate()

    def slope(log_distance: Number) -> Number:
        distance = mp.exp(log_distance)
        s, h = pole + distance, distance / 2**16
        return to_mp(x) - mp.log(w.value(s + h) / w.value(s - h)) / (2 * h)

    start = -mp.log(4 * to_mp(x))  # this close to the pole, the tilted mean exceeds x
    return pole + mp.exp(root_above(slope, start, 1))
