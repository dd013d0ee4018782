"""Under exponential service: how fast the poles of the transform can make a tail ripple.

The poles are at s = -t with Re t >= theta, and each but the first puts a ripple on the tail. A
Fourier series is blind to ripples above its band, so it has to be told where they end.
"""

from mpmath import mp

from ...core.distributions.continuous import Rayleigh, Uniform
from ...core.distributions.rational import RationalLaw
from ...core.numerics.precision import Number, to_ball, to_mp
from ...core.numerics.roots import Function
from .walk import Walk, cramer_root, transform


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
    if isinstance(law, Uniform) and reach < mp.inf:  # this one falls like 1 / |t| as well
        gain = 2 * mp.exp(reach * to_mp(law.high)) / to_mp(law.high - law.low)
        return min(height, mp.root(gain**walk.frame * rate**walk.active, walk.frame + walk.active))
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
