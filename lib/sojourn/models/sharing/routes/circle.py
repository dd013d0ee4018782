"""The exact sum over the delays tau, 2 tau, ..., as one integral round the singularities of y.

With n delays begun by x, P(V <= x) is the integral of exp(sx) (1 - y^n) / (s w) over 2 pi i.
"""

from fractions import Fraction
from math import ceil, floor, isqrt
from typing import Any

from mpmath import mp

from ...core.numerics.patience import check_patience
from ...core.numerics.precision import per_precision, to_ball, to_mp
from ...core.numerics.quadrature import circle_mean, upper_nodes
from ...core.numerics.types import Number
from .reciprocal import Reciprocal


def work(w: Reciprocal, x: Fraction, bits: int) -> Number:
    """Roughly the microseconds that `distribution` takes."""
    if w.fastest is None:
        return mp.inf
    turns = ceil(w.fastest * (x - w.tau))
    nodes = min(turns, 16 * isqrt(turns)) + w.arrival_rate * x + min(x // w.tau, 40 * isqrt(turns))
    return to_mp(300 * (nodes + 10) * (1 + Fraction(bits, 500) ** 2))


def distribution(w: Reciprocal, x: Fraction, density: bool) -> Number:
    """P(V <= x) or the density, as a ball."""
    delays, time, top = floor(x / w.tau), to_ball(x), w.fastest
    margin = _margin(x - w.tau, 1024 * top * delays)
    # exp(sx) oscillates only on the right of the circle; elsewhere it has died out.
    crowding = max(1, isqrt(top // margin))

    def values(n: int) -> list[Number]:
        return [
            (s * time).exp() * weight * (1 - y**delays) * (s if density else 1)
            for s, weight, y in _nodes(w, -top, top + margin, crowding, n)
        ]

    return circle_mean(values, ceil((top + margin) * (x - w.tau) / (2 * crowding)) + 8)


def radius_between_poles(w: Reciprocal) -> Number:
    """Of a circle about the first zero of w that holds the singularities of y, or `inf`."""
    if w.fastest is None or w.arrival_rate * w.tau > 1:
        return mp.inf
    period = 2 * mp.pi / to_mp(w.tau)
    return period * (mp.ceil((w.decay_rate() + to_mp(3 * w.fastest)) / period) + 0.5)


def poles_beyond(w: Reciprocal, radius: Number, x: Fraction, density: bool) -> Number:
    """What all poles outside that circle add to the tail: the delays that have not begun by x."""
    delays, time, centre = x // w.tau, to_ball(x), to_mp(w.arrival_rate) - w.decay_rate()

    def values(n: int) -> list[Number]:
        return [
            (s * time).exp() * weight * y**delays * (-s if density else 1)
            for s, weight, y in _nodes(w, centre, radius, 1, n)
        ]

    return circle_mean(values, 32 + int(radius * to_mp(w.tau)))


@per_precision
def _nodes(w: Reciprocal, centre: Number, radius: Number, crowding: int, n: int) -> list[Any]:
    """`split` on a circle, with nodes `crowding` times closer than average on its right."""
    pull, nodes = to_ball(Fraction(crowding - 1, crowding + 1)), []
    for turn in upper_nodes(n):
        check_patience()
        arm = to_ball(radius) / (1 + pull * turn)
        s, weight, y = w.split(to_ball(centre) + arm * (turn + pull))
        nodes.append((s, weight * arm * turn * (1 - pull**2) / (1 + pull * turn), y))
    return nodes


def _margin(lag: Fraction, largest: Fraction) -> Fraction:
    """How far right of the origin a contour for exp(s lag) passes; a power of 2, to share nodes.

    Further out the integrand is smoother but cancels more. This spends a third of the digits.
    """
    margin = min(Fraction(mp.prec, 4) / lag, largest) if lag else largest
    return Fraction(2) ** (mp.mag(to_mp(margin)) - 1)
