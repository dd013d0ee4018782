"""The decay rate of a class's sojourn time, where a theorem says that it is the cheapest jam's.

The theorems are Egorova's 4.5.1, for one link, and 6.5.1, for the short class of a parking lot.
Elsewhere the two can differ: on a long line a flow is held up with no link ever full.
"""

from ...core.distributions.rational import RationalLaw
from ...core.numerics.types import Mpf
from .jams import cheapest_jam, require_tail
from .parameters import Parameters


def decay_rate(network: Parameters, i: int) -> Mpf:
    require_tail(network, i)
    # A flow takes at least its size over a capacity, so a heavy size makes a heavy sojourn time.
    heavy = network.sizes[i].is_heavy_tailed
    if not heavy and (fault := _failed_hypothesis(network, i)):
        raise NotImplementedError(
            f"no theorem gives the decay rate of class {i}: {fault}. cheapest_jam({i}) is the "
            "least cost of filling a link of its route, which need not be the decay rate; "
            f"simulate(n).sojourn_time({i}) estimates the tail"
        )
    return cheapest_jam(network, i)


def _failed_hypothesis(network: Parameters, i: int) -> str | None:
    """Why neither theorem covers class i, or None if one does."""
    classes = _connected_classes(network, i)
    links = _binding_links(network, classes)
    if any(network.sizes[k].is_heavy_tailed for k in classes):
        return "a class that can delay it has heavy-tailed sizes"
    # The unbounded laws all meet Assumption 4.2.3, which only the tagged flow must (Remark 4.2.1).
    if network.sizes[i].is_bounded:
        return "its sizes are bounded"
    if len(links) == 1:  # alpha-fair sharing of one link is discriminatory processor sharing
        return None
    # The long classes of a parking lot, if of one weight, are one class with mixed sizes.
    if links != {classes, classes - {i}}:
        return "it is neither on a lone link nor the short class of a two-link parking lot"
    if len({network.weights[k] for k in classes}) > 1:
        return "Theorem 6.5.1 needs equal weights"
    if not all(isinstance(network.sizes[k], RationalLaw) for k in classes):
        return "Theorem 6.5.1 needs sizes of bounded hazard rate"
    return None


def _connected_classes(network: Parameters, i: int) -> frozenset[int]:
    """The classes with arrivals that a chain of shared links joins to class i, and i itself."""
    found, links = {i}, set(network.routes[i])
    others = {k for k, rate in enumerate(network.arrival_rates) if rate} - found
    while joined := {k for k in others if links.intersection(network.routes[k])}:
        found |= joined
        others -= joined
        links.update(j for k in joined for j in network.routes[k])
    return frozenset(found)


def _binding_links(network: Parameters, classes: frozenset[int]) -> set[frozenset[int]]:
    """The classes on each link that matters: one whose users do not all cross a narrower link."""
    links = [
        (capacity, frozenset(k for k in classes if j in network.routes[k]))
        for j, capacity in enumerate(network.capacities)
    ]
    binding: set[frozenset[int]] = set()
    for _, users in sorted(links, key=lambda link: (link[0], -len(link[1]))):
        if users and not any(users <= narrower for narrower in binding):
            binding.add(users)
    return binding
