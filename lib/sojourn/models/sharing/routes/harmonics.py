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
from .folding import BITS_PER_JOB, folded

_LEAST_JOBS = 2  # up to this tau / D the poles do not line up along the axis
_SPARE_BITS = 8
_FALL = 12  # along the parabola, exp(sx) falls like exp(-_FALL t^2)
_HALF_PERIOD = 3  # a little under pi; over D, it is as high as the parabola may go
_MAX_NODES_PER_BIT = 8  # a rule that needs more is taken to pass a pole; found by trial
_ROUNDINGS = 8  # of the worst node, which count as the error of the sum; found by trial
_PROBES_PER_DISTANCE = 2**16  # a slope is a difference over the distance to the pole over this
_CLOSE_TO_POLE = 4  # at the distance 1 / (this x) from the pole, the tilted mean exceeds x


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
    bits = mp.prec + _SPARE_BITS
    with working_precision(w.search_bits):
        if w.jobs <= _LEAST_JOBS or (off_axis := _off_axis_pole(w)) is None:
            return None
    with working_precision(w.search_bits + mp.mag(to_mp(x / w.other_size))):
        gamma, saddle = w.decay_rate(), _saddle(w, x)
        gives_tail = saddle < 0

        # From here on, places and distances are in z.
        width = mp.sqrt(_FALL / to_mp(x))
        poles = _reach_of_poles(off_axis, x, bits)
        if poles > width:
            return None
        origin, vertex = mp.sqrt(gamma), mp.sqrt(gamma + saddle)
        # Keep clear of s = 0, on the side of the saddle point.
        vertex = min(vertex, origin - width) if gives_tail else max(vertex, origin + width)
        # Keeping clear of the poles comes first. If s = 0 is then in the way, it is taken out.
        vertex = max(vertex, poles + width)
        origin_is_in_the_way = gives_tail and origin < poles + 2 * width

        # Going round the poles makes exp(sx) larger by so many bits, which then cancel.
        detour = int(poles * (poles + 2 * width) * to_mp(x) / mp.ln2)
        cancelled = _cancelled_bits(w, x, gamma, bits + detour)
    subtracts_origin = origin_is_in_the_way and kind in ("sf", "cdf")
    return _Parabola(gamma, vertex, width, gives_tail, subtracts_origin, bits + detour, cancelled)


def _reach_of_poles(off_axis: Mpf, x: Fraction, bits: int) -> Mpf | int:
    """How far right the poles reach in z. One that has died out by x may be left outside."""
    still_counts = -off_axis.real * to_mp(x) < bits
    return mp.sqrt(off_axis).real if still_counts else 0


def _cancelled_bits(w: ConstantReciprocal, x: Fraction, gamma: Mpf, bits: int) -> int:
    """What is lost within one value of the integrand."""
    # R of `folding` is far smaller than its terms, by as much as exp(gamma tau). For a job longer
    # than this, it is not computed.
    longest_job = w.other_size * bits / BITS_PER_JOB
    in_the_rest = int(2 * gamma * to_mp(min(w.tau, longest_job)))
    in_the_exponent = mp.mag(to_mp(x / w.other_size))  # an error in s grows with x
    return in_the_rest + in_the_exponent


def _integrate(w: ConstantReciprocal, x: Fraction, kind: str, parabola: _Parabola) -> Ball:
    bits = parabola.bits
    nodes: dict[Mpf, Ball] = {}  # by |t|, since the lower half mirrors the upper

    def at(t: Mpf) -> Ball:
        check_patience()
        with working_precision(2 * bits + parabola.cancelled):
            z = to_ball(mp.mpc(parabola.vertex, t * parabola.width))
            s = z * z - to_ball(parabola.gamma)
            leaves_period = s.imag * to_ball(w.other_size) > _HALF_PERIOD
            if leaves_period or len(nodes) > _MAX_NODES_PER_BIT * bits:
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
    worst_rounding = max(node.rad() + node.abs_upper() / 2**bits for node in nodes.values())
    return value + arb(0, _ROUNDINGS) * worst_rounding


def _saddle(w: ConstantReciprocal, x: Fraction) -> Mpf:
    """The s that minimises Chernoff's bound exp(sx) / w(s)."""
    pole = -w.decay_rate()

    def slope(log_distance: Mpf) -> Mpf:
        distance = mp.exp(log_distance)
        s, h = pole + distance, distance / _PROBES_PER_DISTANCE
        return to_mp(x) - mp.log(w.value(s + h) / w.value(s - h)) / (2 * h)

    start = -mp.log(_CLOSE_TO_POLE * to_mp(x))
    return pole + mp.exp(root_above(slope, start, 1))


@per_precision
def _off_axis_pole(w: ConstantReciprocal) -> Mpf | None:
    """The folded pole furthest off the axis, the first of harmonic 1, measured from -gamma."""
    size = to_mp(w.other_size)
    start, reach = mp.mpc(-w.decay_rate(), 2 * mp.pi / size), mp.mpc(1, 1) / size
    found = newton(w, start, start - reach, start + reach)
    return found[0] - start if found else None
