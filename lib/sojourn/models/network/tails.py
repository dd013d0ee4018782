"""The decay rate of a class's sojourn time: the cheapest way to keep one of its flows waiting.

Class k offers the load u for a long time x with a chance of about exp(-I_k(u) x): a surge if u is
above its mean, a lull if below. A jam is a set of loads that fills a link and fits the network.
Pay the classes on that link a reward for load, and let all links charge prices: that finds the
cheapest loads, and a high enough reward fills the link.
"""

import math
import warnings
from dataclasses import replace

from flint import arb
from mpmath import mp

from ...core.distributions.rational import RationalLaw
from ...core.numerics.cumulant import Cumulant
from ...core.numerics.errors import ParameterError, PrecisionLoss
from ...core.numerics.precision import Number, settle, to_ball, to_mp, working_precision
from ..cumulants import poisson_work
from .equilibrium import typed_bits
from .parameters import Parameters
from .prices import UNBOUNDED, ZERO, Demand, Market


def decay_rate(network: Parameters, i: int) -> Number:
    network._require_stable()
    if not network.arrival_rates[i]:
        raise ParameterError(f"class {i} needs a positive arrival rate to have a decay rate")
    if network.sizes[i].decay_rate() == 0:
        return mp.zero
    active = {k: size for k, size in enumerate(network.sizes) if network.arrival_rates[k]}
    rivals = (k for k in active if set(network.routes[k]) & set(network.routes[i]))
    if any(active[k].decay_rate() == 0 for k in rivals):
        raise NotImplementedError(
            f"the decay rate of class {i} is covered only if the classes that share its links "
            f"have light tails. simulate(n).sojourn_time({i}) estimates the tail for any laws."
        )
    rate = settle(lambda: _cheapest_jam(network, i))
    rational = all(isinstance(size, RationalLaw) for size in active.values())
    proved = _is_short_class_of_parking_lot(network, i)
    caveat = (
        f"the decay rate of class {i} is a conjecture: it is proved only for the short "
        "class of an unweighted two-link parking lot with sizes of bounded hazard rate"
    )
    if active[i]._support()[1] < math.inf:  # Section 6.5.1 needs only light tails
        caveat = "the sizes are bounded, so this is only a lower bound on the decay rate"
        caveat += "" if proved else ", and even that is a conjecture"
    # No finite chain beats the jam of a lone link. Several may take turns to hold a flow up.
    elif rational and len(network.routes[i]) > 1:
        from .chain import undercut

        if estimate := undercut(network, i, rate):
            caveat = f"a Markov chain refutes the conjecture {mp.nstr(rate, 6)} for class {i}"
            rate, caveat = estimate, f"{caveat}; this is a rough estimate from that chain"
    if not (proved and rational):
        warnings.warn(caveat, stacklevel=3)
    return rate


def _is_short_class_of_parking_lot(network: Parameters, i: int) -> bool:
    routes = network.routes
    if len(routes) != 2 or len(routes[1 - i]) != 2 or not set(routes[i]) < set(routes[1 - i]):
        return False
    capacities = [network.capacities[j] for j in routes[1 - i]]
    return min(capacities) < network.capacities[routes[i][0]] and len(set(network.weights)) == 1


def _cheapest_jam(network: Parameters, tagged: int) -> Number:
    """The least sum of the I_k over loads that fill a link of the tagged class and fit all."""
    spare = [c - load for c, load in zip(network.capacities, network._link_loads, strict=True)]
    classes = zip(network.routes, network.arrival_rates, network.sizes, strict=True)
    # Loads beyond the means share what is spare. Weights and alpha have no say in their cost.
    surplus = Parameters(spare, *zip(*(one for one in classes if one[1]), strict=True))
    bits, best = mp.prec + 2 * typed_bits(network), mp.inf
    with working_precision(2 * bits):
        # The tagged class alone can fill its tightest link, so that one gives a first bound.
        for link in sorted(network.routes[tagged], key=spare.__getitem__):
            best = min(best, _cost_to_fill(surplus, link, best, bits))
    return best


def _cost_to_fill(network: Parameters, link: int, bound: Number, bits: int) -> Number:
    """The least cost of filling `link`, or some value above `bound` if it costs more."""
    market, works = Market(network), []
    for rate, size in zip(network.arrival_rates, network.sizes, strict=True):
        # Sizes of zero shrink the mean, but have no say in which tilts matter.
        works.append(replace(poisson_work(rate, size), scale=size.sf(0) / size._spread()))
    reward = min(works[k].scale for k in market.users[link])
    for _ in range(bits):
        rewards = [reward * (link in route) for route in network.routes]
        if not market.clear(list(map(_extra_load, works, rewards)), arb((1, -bits))):
            break
        tilts = (paid - to_mp(market.pace(k)) for k, paid in enumerate(rewards))
        cost = mp.fsum(s * w.slope(s) - w.value(s) for w, s in zip(works, tilts, strict=True))
        unused = to_mp(market.slack(link))
        if unused < mp.ldexp(to_mp(network.capacities[link]), 16 - bits):
            return cost
        if cost + reward * unused > bound:  # by duality, filling the link costs at least this
            return mp.inf
        reward *= 4
    raise PrecisionLoss("the link prices did not settle")


def _extra_load(work: Cumulant, reward: Number) -> Demand:
    """The load beyond its mean that a class offers when tilted by the reward less its price."""
    # Far beyond any capacity, and short of where a doubly exponential transform overflows.
    mean, limit = work.slope(mp.zero), min(to_mp(work.limit), 10**4 * work.scale)

    def demand(price: Number) -> Number:
        if not (tilt := reward - to_mp(price)):
            return ZERO
        return UNBOUNDED if tilt >= limit else min(UNBOUNDED, to_ball(work.slope(tilt) - mean))

    return demand
