"""Two short cuts for large x, each taken only where the poles of the transform allow it.

A pole left of Re s = -sigma adds about exp(-sigma x) to the tail. So choose sigma to make that
negligible, and look at the poles right of the line. If there is one, its residue is the answer.
If they all have low frequencies, the tail is smooth, and numerical inversion is safe.
"""

from fractions import Fraction
from functools import lru_cache
from typing import Any

from flint import arb_poly
from mpmath import mp

from ...numerics.inversion import invert
from ...numerics.precision import Number, to_ball, to_mp, working_precision
from ...numerics.roots import root_above
from .disciplines import busy_period_rate
from .reciprocal import Reciprocal

_SPARE_BITS = 40
_MAX_TURNS = 300  # of exp(s tau) along the rectangle in which zeros are counted
_MAX_TERMS = 4000


def first_pole_suffices(w: Reciprocal, x: Fraction) -> bool:
    bits = mp.prec
    with working_precision(_survey_bits(w)):
        gap = (bits + _SPARE_BITS) * mp.ln2 / to_mp(x - w.tau)
        sigma = w.decay_rate() + mp.sqrt(2) ** mp.ceil(2 * mp.log(gap, 2))
        peak = _peak_beyond_first_pole(w, sigma)
        first = w.tail_constant() * mp.exp((sigma - w.decay_rate()) * to_mp(x))
        return bool(peak <= mp.ldexp(first, -bits - _SPARE_BITS // 2))


def smooth_inversion(w: Reciprocal, x: Fraction, kind: str) -> Any:
    """A function that gives the "sf", "cdf" or "pdf" at x, or None where that is not safe."""
    bits, lag = mp.prec, x - w.tau

    def transform(s: Number) -> Number:
        return to_mp((to_ball(s) * to_ball(w.tau)).exp() / w(to_ball(mp.mpc(s))))

    with working_precision(_survey_bits(w)):
        shift = _saddle(w, x)
        chernoff = shift * to_mp(x) - mp.log(w.value(shift))
        # Twice the digits, since the sum also feels the kinks that lie well before x.
        sigma = (2 * (bits + _SPARE_BITS) * mp.ln2 - chernoff) / to_mp(lag)
        bandwidth = _bandwidth(w, max(sigma, w.decay_rate()))
        if bandwidth * to_mp(lag) > _MAX_TERMS * mp.pi:
            return None

    def value() -> Number:
        if kind == "pdf":
            return invert(transform, lag, shift, bandwidth)
        smaller = invert(lambda s: (transform(s) - (shift < 0)) / s, lag, shift, bandwidth)
        return abs(smaller) if (kind == "sf") == (shift < 0) else 1 - abs(smaller)

    return value


def cancelled_bits(w: Reciprocal, x: Fraction) -> int:
    """Roughly the bits that 1 - P(V <= x) loses."""
    with working_precision(_survey_bits(w)):
        return max(0, -mp.mag(w.tail_constant() * mp.exp(-w.decay_rate() * to_mp(x))))


def _survey_bits(w: Reciprocal) -> int:
    """Enough to tell apart the poles of a large job, which lie about 1 / tau^2 apart."""
    return 96 + 64 * (max(0, mp.mag(to_mp(w.tau / w.size._exact_mean()))) // 16)


def _saddle(w: Reciprocal, x: Fraction) -> Number:
    """The s that minimises Chernoff's bound exp(sx) / w(s)."""
    pole = -w.decay_rate()

    def slope(log_distance: Number) -> Number:
        distance = mp.exp(log_distance)
        s, h = pole + distance, distance / 2**16
        return to_mp(x) - mp.log(w.value(s + h) / w.value(s - h)) / (2 * h)

    start = -mp.log(4 * to_mp(x))  # this close to the pole, the tilted mean exceeds x
    return pole + mp.exp(root_above(slope, start, 1))


@lru_cache(maxsize=256)
def _bandwidth(w: Reciprocal, sigma: Number) -> Number:
    """A frequency above which w has no zero right of Re s = -sigma; `inf` if there is none."""
    rate, (span, polynomial) = to_mp(w.arrival_rate), w.atoms()
    top = mp.exp((sigma - rate) * to_mp(span))
    if not all(arb_poly(polynomial)(to_ball(top * k / 64)) > 0 for k in range(65)):
        return mp.inf  # the atoms themselves decay more slowly than sigma
    reach = to_mp(w.work(w.tau + 1) - w.work(w.tau)) + rate + sigma
    frequency = 64 * reach * max(1, min(mp.exp((sigma - rate) * to_mp(w.tau)), 2**20))
    if w.ripple(mp.mpc(-sigma, frequency)) >= 1:
        return mp.inf
    lowest = (sigma - busy_period_rate(w.arrival_rate, w.size)) / 4
    while frequency > lowest and w.ripple(mp.mpc(-sigma, frequency)) < 1:
        frequency /= 1.3
    return 2 * frequency


@lru_cache(maxsize=256)
def _peak_beyond_first_pole(w: Reciprocal, sigma: Number) -> Number:
    """The largest |1 / w| on Re s = -sigma if just one pole lies right of that line, else inf."""
    tau = to_mp(w.tau)
    if w.value(-sigma) >= 0 or (height := _bandwidth(w, sigma)) * tau > 2 * mp.pi * _MAX_TURNS:
        return mp.inf
    # The argument principle, on the upper half of a rectangle: one zero turns w by pi.
    right = -busy_period_rate(w.arrival_rate, w.size)
    corners = [mp.mpc(right), mp.mpc(right, height), mp.mpc(-sigma, height), mp.mpc(-sigma)]
    here, value, turned, peak = corners[0], w.value(right), mp.zero, mp.zero
    budget = 200 + 4 * tau * (height + sigma + right)  # many more steps mean many zeros
    for corner in corners[1:]:
        step = min(1 / tau, abs(corner - here) / 8)
        while here != corner:
            if (budget := budget - 1) < 0:
                return mp.inf
            left = abs(corner - here)
            there = corner if step >= left else here + (corner - here) * step / left
            change = mp.log((next_value := w.value(there)) / value)
            if abs(change) > 1.2:
                step /= 2
                continue
            here, value, turned = there, next_value, turned + change.imag
            step = min(1 / tau, step * (2 if abs(change) < 0.4 else 1))
            peak = max(peak, 1 / abs(value)) if corner == corners[-1] else peak
    return peak if mp.nint(turned / mp.pi) == 1 else mp.inf
