"""Under exponential service: inverting a transform, and the poles that count in it.

The poles are at s = -t with Re t >= theta, and each but the first puts a ripple on the tail. A
numerical inversion is blind to ripples above its bandwidth, so it has to be told where they end.
"""

from collections.abc import Callable
from fractions import Fraction
from math import ceil
from operator import mul
from typing import Any

from flint import acb, arb
from mpmath import mp

from ...distributions.continuous import Rayleigh
from ...distributions.rational import RationalLaw
from ...numerics.errors import AccuracyError
from ...numerics.precision import Number, enclose, per_precision, to_ball, to_mp, working_precision
from ...numerics.roots import Function
from .results import power_sum
from .walk import Walk, cramer_root, transform

MAX_TERMS = 100_000


@per_precision
def _line(*_key: Any) -> list[Number]:
    """The values of one transform on one line, as far as any x has needed them."""
    return []


@per_precision
def _fades(width: int) -> list[Number]:
    """From 1 down to 0 along the error function, up to the working precision at both ends."""
    half = ceil(width * (mp.prec * mp.ln2) ** 0.5)
    return [(arb(k) / width).erfc() / 2 for k in range(-half, half)]


def invert(
    image: Callable[[Any, Number], Number], kind: Any, x: Fraction, shift: Number, band: Number
) -> Number:
    """f(x) from its transform `image(kind, s)`, by a Fourier series that is faded out above `band`.

    The fade is a Gaussian average around x, so f may have kinks and jumps further back, which
    Euler's summation would feel. A sequence f needs no fade if `band` is None: its series ends at
    the frequency pi. One line, right of `shift`, serves a whole octave of x.
    """
    # Half the period. It exceeds x, so that the average keeps clear of the next period's start.
    depth, period = mp.prec * float(mp.ln2), Fraction(2) ** mp.frexp(to_mp(x))[1]
    flat = to_mp(period) if band is None else band * to_mp(period) / mp.pi + 1
    if flat > MAX_TERMS:
        raise AccuracyError(f"the inversion at {to_mp(x)} needs over {MAX_TERMS:,} terms")
    flat, values = int(flat), _line(image, kind, period, shift)
    with working_precision(3 * mp.prec // 2):  # the sum is multiplied by up to exp(depth / 2)
        line = (to_ball(shift) + arb(depth) / to_ball(2 * period)).mid()
        fades = [arb(0.5)] if band is None else _fades(ceil(depth**0.5 * period / x))

        def term() -> Number:
            return image(kind, acb(line, len(values) * arb.pi() / to_ball(period)))

        while len(values) < flat + len(fades):
            values.append(enclose(term))
        terms = [values[0] / 2, *values[1:flat], *map(mul, values[flat:], fades)]
        total = power_sum(terms, acb(0, arb.pi() * to_ball(x / period)))
        return to_mp(total.real * (line * to_ball(x)).exp() / to_ball(period))


def ripples(walk: Walk, reach_at: Function, delay: bool = False) -> Number:
    """A bound on |Im t| among the poles that count, or None if only the first does.

    `reach_at(depth)` is the Re t at which a pole's term is exp(-depth) times the first pole's.
    """
    if walk.is_heavy_tailed:  # a Pareto law is a mixture of exponentials, which cannot ripple
        return mp.zero
    law, rate = walk.arrivals, to_mp(1 / walk.service._exact_mean())
    depth = mp.prec * mp.ln2 + 8
    reach = _reach(walk, reach_at, depth)
    height = _height(walk, reach)
    if delay and reach < mp.inf:  # the poles that count lie in a disc round t = -lambda
        height = min(height, mp.sqrt((rate + reach) ** 2 - (rate + to_mp(cramer_root(walk))) ** 2))
    if _too_low_for_a_turn(walk, reach, height):
        return None
    if isinstance(law, Rayleigh):  # its transform is large only where |Im t| < Re t
        return min(height, reach_at(depth))
    if isinstance(law, RationalLaw):  # and this one only in discs round its poles
        return min(height, mp.sqrt(2 * reach_at(depth) * to_mp(law._branches[-1].rate)))
    return height


def _log_gain(walk: Walk, t: Number) -> Number:
    """log beta(-t); infinite where it diverges or is out of all proportion."""
    if t >= to_mp(walk.arrivals._decay_rate()):
        return mp.inf
    value = transform(walk.arrivals, -to_ball(t)).real.log()
    return to_mp(value) if value.is_finite() and value < 2**20 else mp.inf


def _reach(walk: Walk, reach_at: Function, depth: Number) -> Number:
    """The idle slots multiply each residue by beta(-t)^(T-L), which the depth must make up for."""
    base, extra = _log_gain(walk, to_mp(cramer_root(walk))), mp.zero
    for _ in range(40):
        reach = reach_at(depth + extra)
        needed = walk.idle and walk.idle * (_log_gain(walk, reach) - base)
        if needed <= extra:
            return reach
        if not needed < 100 * depth:
            break
        extra = needed + 1
    return mp.inf


def _height(walk: Walk, reach: Number) -> Number:
    """At a pole |lambda + t|^L = lambda^L |beta(-t)|^T, and |beta(-t)| <= beta(-Re t)."""
    gain, rate = _log_gain(walk, reach), to_mp(1 / walk.service._exact_mean())
    if gain == mp.inf:
        return gain
    return mp.sqrt(abs((rate * mp.exp(gain * walk.frame / walk.active)) ** 2 - (rate + reach) ** 2))


def _too_low_for_a_turn(walk: Walk, reach: Number, height: Number) -> bool:
    """Whether the kernel's phase stays well short of the full turn that a second pole needs."""
    distance = to_mp(1 / walk.service._exact_mean()) + reach
    if not 2 * height < distance or _log_gain(walk, reach) == mp.inf:
        return False
    mass, first, second = (walk.arrivals._mgf(reach, k) for k in range(3))
    phase = height * (walk.frame * first / mass + walk.active / distance)
    return bool(4 * height**2 * second < mass and phase < mp.pi)
