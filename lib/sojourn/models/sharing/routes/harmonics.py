"""Inversion for a job several times the constant size D of the others, at any large x.

Such a job mostly waits for whole jobs, so its transform peaks again at every multiple of
2 pi i / D. Adding up these harmonics, which `folding` does, folds the line of inversion into one
period. There the poles that matter lie along the negative axis, and a parabola round them needs few
points. The trapezoidal rule's step is halved until the sum settles.
"""

from fractions import Fraction
from typing import NamedTuple

from flint import arb
from mpmath import mp

from ....core.numerics.errors import AccuracyError
from ....core.numerics.patience import check_patience
from ....core.numerics.precision import per_precision, to_ball, to_mp, working_precision
from ....core.numerics.quadrature import integrate_line
from ....core.numerics.roots import root_above
from ....core.numerics.types import Ball, Mpf
from ....core.numerics.zeros import newton
from ..reciprocal import ConstantReciprocal
from .folding import folded

_LEAST_JOBS = 2  # up to this tau / D the poles do not line up along the axis
_SPARE_BITS = 8
_FALL = 12  # along the parabola, exp(sx) falls like exp(-_FALL t^2)


class _Parabola(NamedTuple):
    """s = z^2 - gamma, for z = vertex + i width t. The real poles have an imaginary z."""

    gamma: Mpf
    vertex: Mpf
    width: Mpf
    gives_tail: bool  # the integral is then -P(V > x), and else P(V <= x)
    subtracts_origin: bool  # whether the pole at s = 0 is taken out of the integrand
    bits: int  # to which the integral is needed
    cancelled: int  # within the integrand


def evaluate(w: ConstantReciprocal, x: Fraction, kind: str) -> Ball | None:
    """Also the "pmf" at an atom. None where the method does not apply."""
    parabola = _place(w, x, kind)
    if parabola is None:
        return None
    try:
        value = _integrate(w, x, kind, parabola)
    except AccuracyError:
        return None
    if kind in ("pdf", "pmf"):
        return value
    return abs(value) if parabola.gives_tail == (kind == "sf") else 1 - abs(value)


def _place(w: ConstantReciprocal, x: Fraction, kind: str) -> _Parabola | None:
    """Through the saddle point, if that is a `width` clear of the poles and of s = 0."""
    bits, size = mp.prec + _SPARE_BITS, w.other_size
    with working_precision(w.search_bits):
        if w.jobs <= _LEAST_JOBS or (off_axis := _off_axis_pole(w)) is None:
            return None
    with working_precision(w.search_bits + mp.mag(to_mp(x / size))):
        gamma, saddle, width = w.decay_rate(), _saddle(w, x), mp.sqrt(_FALL / to_mp(x))
        # How far right the poles reach in z. One that has died out by x may be left outside.
        poles = mp.sqrt(off_axis).real if -off_axis.real * to_mp(x) < bits else 0
        if poles > width:
            return None
        origin, vertex, gives_tail = mp.sqrt(gamma), mp.sqrt(gamma + saddle), saddle < 0
        vertex = min(vertex, origin - width) if gives_tail else max(vertex, origin + width)
        vertex = max(vertex, poles + width)
        no_room = gives_tail and origin < poles + 2 * width
        detour = int(poles * (poles + 2 * width) * to_mp(x) / mp.ln2)  # the bits that it cancels
        # R of `folding` is far smaller than its terms, by as much as exp(gamma tau).
        cancelled = int(2 * gamma * to_mp(min(w.tau, size * (bits + detour) / 3)))
        cancelled += mp.mag(to_mp(x / size))
    subtracts_origin = no_room and kind in ("sf", "cdf")
    return _Parabola(gamma, vertex, width, gives_tail, subtracts_origin, bits + detour, cancelled)


def _integrate(w: ConstantReciprocal, x: Fraction, kind: str, parabola: _Parabola) -> Ball:
    bits = parabola.bits
    nodes: dict[Mpf, Ball] = {}  # by |t|, since the lower half mirrors the upper

    def at(t: Mpf) -> Ball:
        check_patience()
        with working_precision(2 * bits + parabola.cancelled):
            z = to_ball(mp.mpc(parabola.vertex, t * parabola.width))
            s = z * z - to_ball(parabola.gamma)
            if s.imag * to_ball(w.other_size) > 3 or len(nodes) > 8 * bits:
                raise AccuracyError("the parabola leaves its period, or passes a pole")
            value = folded(w, x, kind, s, bits)
            if parabola.subtracts_origin:
                value -= (s * to_ball(x)).exp() / s
            return (value * z * to_ball(parabola.width) / arb.pi()).real  # ds / (2 pi i dt)

    def integrand(t: Mpf) -> Mpf:
        if abs(t) not in nodes:
            nodes[abs(t)] = at(abs(t))
        return to_mp(nodes[abs(t)])

    with working_precision(bits):
        value = to_ball(integrate_line(integrand))
    # What cancels between the nodes shows in the radius.
    return value + arb(0, 8) * max(n.rad() + n.abs_upper() / 2**bits for n in nodes.values())


def _saddle(w: ConstantReciprocal, x: Fraction) -> Mpf:
    """The s that minimises Chernoff's bound exp(sx) / w(s)."""
    pole = -w.decay_rate()

    def slope(log_distance: Mpf) -> Mpf:
        distance = mp.exp(log_distance)
        s, h = pole + distance, distance / 2**16
        return to_mp(x) - mp.log(w.value(s + h) / w.value(s - h)) / (2 * h)

    start = -mp.log(4 * to_mp(x))  # this close to the pole, the tilted mean exceeds x
    return pole + mp.exp(root_above(slope, start, 1))


@per_precision
def _off_axis_pole(w: ConstantReciprocal) -> Mpf | None:
    """The folded pole furthest off the axis, the first of harmonic 1, measured from -gamma."""
    size = to_mp(w.other_size)
    start, reach = mp.mpc(-w.decay_rate(), 2 * mp.pi / size), mp.mpc(1, 1) / size
    found = newton(w, start, start - reach, start + reach)
    return found[0] - start if found else None
