"""The cheapest jam: the least unlikely loads that fill a link of a class's route.

Class k offers the load u for a long time x with a chance of about exp(-I_k(u) x): a surge if u is
above its mean, a lull if below. A jam is a set of loads that fills a link and fits the network.
Pay the classes on that link a reward for load, and let all links charge prices: that finds the
cheapest loads, and a high enough reward fills the link.
"""

from dataclasses import replace

from flint import arb
from mpmath import mp

from ...core.numerics.cumulant import Cumulant
from ...core.numerics.errors import ParameterError, PrecisionLoss
from ...core.numerics.precision import settle, to_ball, to_mp, working_precision
from ...core.numerics.types import Ball, Mpf
from ..cumulants import poisson_work
from .equilibrium import typed_bits
from .parameters import Parameters
from .prices import UNBOUNDED, ZERO, Demand, Market

_SPARE_BITS = 16  # of the prices' tolerance; a link with less than that unused is full
_REWARD_GROWTH = 4  # from one try to the next; any reward that is high enough gives the same cost
# In a class's own scale: far beyond any capacity, and short of where a doubly exponential transform
# overflows.
_LARGEST_TILT = 10**4


def require_tail(network: Parameters, i: int) -> None:
    """Check that class i has a stationary sojourn time."""
    network.require_stable()
    if not network.arrival_rates[i]:
        raise ParameterError(f"class {i} needs a positive arrival rate to have a tail")


def cheapest_jam(network: Parameters, i: int) -> Mpf:
    require_tail(network, i)
    if network.sizes[i].is_heavy_tailed:  # its own surge costs nothing
        return mp.zero
    for route, rate, size in zip(network.routes, network.arrival_rates, network.sizes, strict=True):
        if rate and set(route) & set(network.routes[i]) and size.is_heavy_tailed:
            raise NotImplementedError(
                f"the cheapest jam of class {i} is covered only if the classes that share its "
                f"links have light tails. simulate(n).sojourn_time({i}) estimates the tail"
            )
    return settle(lambda: _least_cost(network, i))


def _least_cost(network: Parameters, tagged: int) -> Mpf:
    """The least sum of the I_k over loads that fill a link of the tagged class and fit all."""
    spare = [c - load for c, load in zip(network.capacities, network.link_loads, strict=True)]
    classes = zip(network.routes, network.arrival_rates, network.sizes, strict=True)
    # Loads beyond the means share what is spare. Weights and alpha have no say in their cost.
    surplus = Parameters(spare, *zip(*(one for one in classes if one[1]), strict=True))
    bits, best = mp.prec + 2 * typed_bits(network), mp.inf
    with working_precision(2 * bits):
        # The tagged class alone can fill its tightest link, so that one gives a first bound.
        for link in sorted(network.routes[tagged], key=spare.__getitem__):
            best = min(best, _cost_to_fill(surplus, link, best, bits))
    return best


def _cost_to_fill(network: Parameters, link: int, bound: Mpf, bits: int) -> Mpf:
    """The least cost of filling `link`, or some value above `bound` if it costs more."""
    market, works = Market(network), []
    for rate, size in zip(network.arrival_rates, network.sizes, strict=True):
        # Sizes of zero shrink the mean, but have no say in which tilts matter.
        works.append(replace(poisson_work(rate, size), scale=size.sf(0) / size.typical_size()))
    reward = min(works[k].scale for k in market.users[link])
    for _ in range(bits):
        rewards = [reward * (link in route) for route in network.routes]
        if not market.clear(list(map(_extra_load, works, rewards)), arb((1, -bits))):
            break
        tilts = (paid - to_mp(market.pace(k)) for k, paid in enumerate(rewards))
        cost = mp.fsum(s * w.slope(s) - w.value(s) for w, s in zip(works, tilts, strict=True))
        unused = to_mp(market.slack(link))
        if unused < mp.ldexp(to_mp(network.capacities[link]), _SPARE_BITS - bits):
            return cost
        if cost + reward * unused > bound:  # by duality, filling the link costs at least this
            return mp.inf
        reward *= _REWARD_GROWTH
    raise PrecisionLoss("the link prices did not settle")


def _extra_load(work: Cumulant, reward: Mpf) -> Demand:
    """The load beyond its mean that a class offers when tilted by the reward less its price."""
    mean, limit = work.slope(mp.zero), min(to_mp(work.limit), _LARGEST_TILT * work.scale)

    def demand(price: Ball) -> Ball:
        if not (tilt := reward - to_mp(price)):
            return ZERO
        return UNBOUNDED if tilt >= limit else min(UNBOUNDED, to_ball(work.slope(tilt) - mean))

    return demand
