"""The exact sum over the delays tau, 2 tau, ..., as one integral round the singularities of y.

With n delays begun by x, the first n terms of 1 / w = (1 + y + y^2 + ...) / lead give

    P(V <= x) = the integral of exp(sx) (1 - y^n) / (s w) ds / (2 pi i).

Each of those terms dies out on the left, so the line of inversion closes to a circle in q. The
trapezoidal rule converges geometrically there, and its change as the nodes are doubled counts as
the error.
"""

from fractions import Fraction
from math import ceil, isqrt

from mpmath import mp

from ....core.numerics.patience import check_patience
from ....core.numerics.precision import per_precision, to_ball, to_mp
from ....core.numerics.quadrature import circle_mean, upper_nodes
from ....core.numerics.types import Ball, Mpf
from ..reciprocal import Reciprocal
from ..reciprocal.base import CirclePoint

_NODE_MICROSECONDS = 300
_BITS_THAT_DOUBLE_IT = 500
# Found by trial, as the nodes that `cost` expects. They only move work between routes.
_NODES_FOR_EXPONENTIAL, _NODES_FOR_POWER = 16, 40  # crowded ones, for each root of the turns
_NODES_FOR_THE_REST = 10

# Found by trial, as the nodes that `circle_mean` takes at least, beyond those for the turns.
_LEAST_NODES, _LEAST_NODES_BETWEEN_POLES = 8, 32
_WIDEST_MARGIN = 1024  # disc radii for each delay; found by trial, it holds only close to x = tau
_DISC_RADII = 3  # the disc reaches two radii from q = 0, and a circle keeps one more clear of it
_MARGIN_SHARE = 4  # a margin cancels exp(the working bits over this), about a third of the digits


def cost(w: Reciprocal, x: Fraction, bits: int) -> Mpf:
    """Roughly the microseconds that `distribution` takes."""
    if w.disc_radius is None:
        return mp.inf
    microseconds_per_node = _NODE_MICROSECONDS * (1 + Fraction(bits, _BITS_THAT_DOUBLE_IT) ** 2)
    return to_mp(_expected_nodes(w, x, w.disc_radius) * microseconds_per_node)


def _expected_nodes(w: Reciprocal, x: Fraction, disc: Fraction) -> Fraction:
    """They must follow the turns of exp(sx) and of y^n. Crowding them saves all but a root."""
    turns = ceil(disc * (x - w.tau))  # of exp(sx), round the disc
    root_of_turns = isqrt(turns)
    arrivals, delays = w.arrival_rate * x, x // w.tau
    for_exponential = min(turns, _NODES_FOR_EXPONENTIAL * root_of_turns) + arrivals
    for_power = min(delays, _NODES_FOR_POWER * root_of_turns)
    return for_exponential + for_power + _NODES_FOR_THE_REST


def distribution(w: Reciprocal, x: Fraction, density: bool) -> Ball:
    """P(V <= x) or the density."""
    assert w.disc_radius is not None
    delays, time, disc = x // w.tau, to_ball(x), w.disc_radius
    margin = _margin(x - w.tau, _WIDEST_MARGIN * disc * delays)
    # exp(sx) oscillates only on the right of the circle; elsewhere it has died out.
    crowding = max(1, isqrt(disc // margin))

    def values(n: int) -> list[Ball]:
        return [
            (s * time).exp() * weight * (1 - y**delays) * (s if density else 1)
            for s, weight, y in _nodes(w, -disc, disc + margin, crowding, n)
        ]

    for_the_turns = ceil((disc + margin) * (x - w.tau) / (2 * crowding))
    return circle_mean(values, for_the_turns + _LEAST_NODES)


def radius_between_poles(w: Reciprocal) -> Mpf:
    """Of a circle about the first zero of w that holds the singularities of y, or `inf`.

    The high zeros lie about 2 pi / tau apart, and it passes half-way between two.
    """
    if w.disc_radius is None or w.arrival_rate * w.tau > 1:
        return mp.inf
    period = 2 * mp.pi / to_mp(w.tau)
    least_radius = w.decay_rate() + to_mp(_DISC_RADII * w.disc_radius)
    return period * (mp.ceil(least_radius / period) + 0.5)


def poles_beyond(w: Reciprocal, radius: Mpf, x: Fraction, density: bool) -> Ball:
    """What all poles outside that circle add to the tail: the delays that have not begun by x."""
    delays, time, centre = x // w.tau, to_ball(x), to_mp(w.arrival_rate) - w.decay_rate()

    def values(n: int) -> list[Ball]:
        return [
            (s * time).exp() * weight * y**delays * (-s if density else 1)
            for s, weight, y in _nodes(w, centre, radius, 1, n)
        ]

    return circle_mean(values, _LEAST_NODES_BETWEEN_POLES + int(radius * to_mp(w.tau)))


@per_precision
def _nodes(
    w: Reciprocal, centre: Fraction | Mpf, radius: Fraction | Mpf, crowding: int, n: int
) -> list[CirclePoint]:
    """With dq / (i d angle) in their weights.

    A Möbius map of the circle onto itself puts them `crowding` times closer on its right.
    """
    pull, nodes = to_ball(Fraction(crowding - 1, crowding + 1)), []
    for turn in upper_nodes(n):
        check_patience()
        arm = to_ball(radius) / (1 + pull * turn)
        s, weight, y = w.circle_point(to_ball(centre) + arm * (turn + pull))
        nodes.append(CirclePoint(s, weight * arm * turn * (1 - pull**2) / (1 + pull * turn), y))
    return nodes


def _margin(lag: Fraction, largest: Fraction) -> Fraction:
    """How far right of the origin a contour for exp(s lag) passes; a power of 2, to share nodes.

    Further out the integrand is smoother but cancels more.
    """
    margin = min(Fraction(mp.prec, _MARGIN_SHARE) / lag, largest) if lag else largest
    return Fraction(2) ** (mp.mag(to_mp(margin)) - 1)
