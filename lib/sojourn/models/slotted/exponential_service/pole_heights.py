"""How high above the real axis the poles of the transform lie, among those that count at x.

The poles are at s = -t, where (1 + t / lambda)^L = beta(-t)^T and Re t >= theta. Each but the
first adds an oscillation of frequency Im t to the tail, and a Fourier series that stops below that
frequency would miss it. A pole counts if Re t is below a `reach`, beyond which its term is lost in
the rounding of the first pole's. docs/methods-slotted.md derives the bounds.
"""

from collections.abc import Callable

from mpmath import mp

from ....core.distributions.continuous import Rayleigh, Uniform
from ....core.distributions.rational import RationalLaw
from ....core.numerics.precision import to_ball, to_mp
from ....core.numerics.types import Mpf
from ..walk import Walk, cramer_root
from .transform import service_rate

Reach = Callable[[Mpf], Mpf]  # the Re t at which a pole's term is exp(-depth) times the first's

_SPARE_DEPTH = 8  # a pole counts down to exp(-this) times the rounding error
# Past these a search gives up and answers `inf`, which claims no bound.
_MAX_LOG_MGF = 2**20
_MAX_ROUNDS = 40
_MAX_EXTRA_DEPTH = 100  # times the depth itself


def highest_pole(walk: Walk, reach_at: Reach, delay: bool = False) -> Mpf | None:
    """A bound on |Im t| among the poles that count, or None if only the first does."""
    if walk.is_heavy_tailed:  # a Pareto law is a mixture of exponentials, which cannot oscillate
        return mp.zero
    depth = mp.prec * mp.ln2 + _SPARE_DEPTH
    reach = _reach_with_idle_slots(walk, reach_at, depth)
    height = _modulus_bound(walk, reach)
    if delay and reach < mp.inf:  # the poles that count lie in a disc round t = -lambda
        rate, theta = to_mp(service_rate(walk)), to_mp(cramer_root(walk))
        height = min(height, mp.sqrt((rate + reach) ** 2 - (rate + theta) ** 2))
    if _too_low_for_a_second_pole(walk, reach, height):
        return None
    return min(height, _bound_for_the_family(walk, reach, reach_at(depth)))


def _log_mgf(walk: Walk, t: Mpf) -> Mpf:
    """log beta(-t); infinite where it diverges or is out of all proportion."""
    if t >= to_mp(walk.arrivals.mgf_limit):
        return mp.inf
    value = walk.arrivals.lst_ball(-to_ball(t)).real.log()
    return to_mp(value) if value.is_finite() and value < _MAX_LOG_MGF else mp.inf


def _reach_with_idle_slots(walk: Walk, reach_at: Reach, depth: Mpf) -> Mpf:
    """The idle slots multiply each residue by beta(-t)^(T-L), which the depth must make up for.

    More depth means more reach and a larger factor, so this seeks a fixed point; `inf` if none.
    """
    at_first_pole, extra = _log_mgf(walk, to_mp(cramer_root(walk))), mp.zero
    for _ in range(_MAX_ROUNDS):
        reach = reach_at(depth + extra)
        needed = walk.idle and walk.idle * (_log_mgf(walk, reach) - at_first_pole)
        if needed <= extra:
            return reach
        if not needed < _MAX_EXTRA_DEPTH * depth:
            break
        extra = needed + 1
    return mp.inf


def _modulus_bound(walk: Walk, reach: Mpf) -> Mpf:
    """At a pole |lambda + t|^L = lambda^L |beta(-t)|^T, and |beta(-t)| <= beta(-Re t)."""
    log_mgf, rate = _log_mgf(walk, reach), to_mp(service_rate(walk))
    if log_mgf == mp.inf:
        return mp.inf
    modulus = rate * mp.exp(log_mgf * walk.frame / walk.active)
    return mp.sqrt(abs(modulus**2 - (rate + reach) ** 2))


def _bound_for_the_family(walk: Walk, reach: Mpf, plain_reach: Mpf) -> Mpf:
    """A pole needs |beta(-t)| > 1, and the transform of a density falls as Im t grows.

    `plain_reach` makes no allowance for the idle slots.
    """
    match walk.arrivals:
        case Rayleigh():  # its transform is large only where |Im t| < Re t
            return plain_reach
        case RationalLaw(branches=branches):  # and this one only in the discs |mu - t| < mu
            return mp.sqrt(2 * plain_reach * to_mp(branches[-1].rate))
        case Uniform(low=low, high=high) if reach < mp.inf:  # here |beta(-t)| <= size / |t|
            size = 2 * mp.exp(reach * to_mp(high)) / to_mp(high - low)
            power = size**walk.frame * to_mp(service_rate(walk)) ** walk.active
            return mp.root(power, walk.frame + walk.active)
    return mp.inf


def _too_low_for_a_second_pole(walk: Walk, reach: Mpf, height: Mpf) -> bool:
    """Whether the phase of beta(-t)^T / (lambda + t)^L stays well short of a full turn.

    The phase is taken to first order in Im t, where the second order is small, and a factor 2 is
    left to spare.
    """
    distance = to_mp(service_rate(walk)) + reach
    if not 2 * height < distance or _log_mgf(walk, reach) == mp.inf:
        return False
    mass, first, second = (walk.arrivals.mgf(reach, k) for k in range(3))
    phase = height * (walk.frame * first / mass + walk.active / distance)
    return bool(4 * height**2 * second < mass and phase < mp.pi)
