"""The decay rate of a class's sojourn time: the cheapest way to fill one link of its route.

Class k can be made to offer the load u >= rho_k for a long time x, with a chance of about
exp(-I_k(u) x). Paying every class on the link a reward per unit of load, and letting the links
charge prices, finds the cheapest loads that fit the network. A high enough reward fills the link.
"""

from fractions import Fraction
from typing import TYPE_CHECKING

from flint import arb
from mpmath import mp

from ...numerics.cumulant import Cumulant
from ...numerics.errors import PrecisionLoss
from ...numerics.precision import Number, to_ball, to_mp, working_precision
from ..cumulants import poisson_work
from .equilibrium import typed_bits
from .prices import ONE, UNBOUNDED, Demand, Market

if TYPE_CHECKING:
    from .model import Network


def cheapest_jam(network: "Network", tagged: int) -> Number:
    """The least sum of the I_k over loads that fill a link of the tagged class and fit all."""
    spare = [c - load for c, load in zip(network.capacities, network._link_loads, strict=True)]
    bits = mp.prec + 2 * typed_bits(network)
    with working_precision(2 * bits):
        best = mp.inf
        # The tagged class alone can fill its tightest link, so that one gives a first bound.
        for link in sorted(network.routes[tagged], key=spare.__getitem__):
            best = min(best, _cost_to_fill(network, link, spare, best, bits))
        return best


def _cost_to_fill(
    network: "Network", link: int, spare: list[Fraction], bound: Number, bits: int
) -> Number:
    """The least cost of filling `link`, or some value above `bound` if it costs more."""
    users = [k for k, route in enumerate(network.routes) if link in route and network._loads[k]]
    works = [poisson_work(network.arrival_rates[k], network.sizes[k]) for k in users]
    market = Market(len(spare), [network.routes[k] for k in users], [ONE] * len(users), ONE)
    room = [to_ball(margin).mid() for margin in spare]
    reward = min(work.scale for work in works)
    for _ in range(bits):
        demands = [_extra_load(work, reward) for work in works]
        if not market.clear(room, demands, arb((1, -bits))):
            break
        tilts = (max(0, reward - to_mp(market.pace(k))) for k in range(len(users)))
        cost = mp.fsum(
            s * work.slope(s) - work.value(s) for work, s in zip(works, tilts, strict=True)
        )
        unused = to_mp(market.slack(link))
        if unused < mp.ldexp(to_mp(spare[link]), 16 - bits):
            return cost
        if cost + reward * unused > bound:  # by duality, filling the link costs at least this
            return mp.inf
        reward *= 4
    raise PrecisionLoss("the link prices did not settle")


def _extra_load(work: Cumulant, reward: Number) -> Demand:
    """The load beyond its mean that a class offers when tilted by the reward less its price."""
    mean, limit = work.slope(mp.zero), to_mp(work.limit)

    def demand(price: Number) -> Number:
        tilt = max(mp.zero, reward - to_mp(price))
        # Far beyond any capacity, and short of where a doubly exponential transform overflows.
        if tilt >= min(limit, 10**4 * work.scale):
            return UNBOUNDED
        return min(UNBOUNDED, to_ball(work.slope(tilt) - mean))

    return demand
