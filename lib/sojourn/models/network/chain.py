"""The Markov chain of the flows that a tagged flow meets, counted by the phases of their sizes.

It stops when the tagged flow ends or the state leaves a finite set. That only shortens its life,
so the least eigenvalue of minus its generator is an upper bound on the flow's decay rate.
"""

import heapq
from functools import cache
from typing import Any

import numpy as np
from flint import arb
from scipy import optimize, sparse
from scipy.sparse.linalg import splu

from ...core.numerics.precision import Number, to_mp, working_precision
from .prices import Market, present

MAX_PHASES = 50
_STATES = 1000


def undercut(network: Any, tagged: int, rate: Number) -> Number:
    """None, unless the chain's bound is below `rate`; then an estimate of where such bounds end."""
    phases = [
        (k, float(to_mp(speed) / rate), float(to_mp(prob * flows) / rate), n == 0, n + 1 < shape)
        for k, flows in enumerate(network.arrival_rates)
        for prob, shape, speed in (network.sizes[k]._branches if flows else ())
        for n in range(min(shape, MAX_PHASES + 1))
    ]
    if len(phases) > MAX_PHASES:
        return None
    with working_precision(64):
        matrix = _minus_generator(network, tagged, *map(np.array, zip(*phases, strict=True)))
    if (bound := _least_eigenvalue(matrix)) > 1 - 1e-6:
        return None
    # A larger chain would prove less still, so repeat the fall that the later states brought.
    return rate * bound**2 / _least_eigenvalue(matrix[: _STATES // 8, : _STATES // 8])


def _least_eigenvalue(matrix: Any) -> float:
    """Only below it does elimination meet no negative pivot. Eigensolvers stray on such chains."""

    def side(shift: float) -> float:
        shifted = matrix - shift * sparse.identity(matrix.shape[0])
        return splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0).U.diagonal().min()

    return optimize.bisect(side, 0, 1.1 * matrix.diagonal().min(), rtol=1e-7)


def _minus_generator(network: Any, tagged: int, *phases: np.ndarray) -> Any:
    """On the likeliest states. The tagged flow is in its slowest phase, the first of its class."""
    owners, speeds, arrivals, first, goes_on = phases
    market, unit = Market(network), np.eye(len(owners), dtype=int)
    widths = np.array([float(min(network.capacities[j] for j in r)) for r in network.routes])
    rarity = np.log(widths[owners] * speeds / arrivals)  # of one more flow in each phase
    moves = np.vstack([unit[first], np.roll(unit, -1, 0) * goes_on[:, None] - unit])

    @cache
    def paces(*flows: float) -> list[float]:
        market.clear(list(map(present, flows)), arb(1e-8))
        return [float(market.pace(k)) or 1 for k in owners]

    own, queue = unit[owners == tagged][0], [(0.0, (0,) * len(owners))]
    rows: dict[Any, dict[Any, float]] = {}
    while len(rows) < _STATES:
        if (state := heapq.heappop(queue)[1]) in rows:
            continue
        ends = speeds / paces(*np.bincount(owners, own + state, len(widths)).tolist())
        rates = np.append(arrivals[first], ends * state)
        targets = [tuple(target) for target in (state + moves)[rates > 0].tolist()]
        rows[state] = dict(zip(targets, -rates[rates > 0], strict=True))
        rows[state][state] = rates.sum() + ends @ own
        for target in targets:
            heapq.heappush(queue, (rarity @ target, target))
    place = {state: n for n, state in enumerate(rows)}
    entries = [(x, place[a], place[b]) for a in rows for b, x in rows[a].items() if b in rows]
    values, *places = zip(*entries, strict=True)
    return sparse.csc_matrix((values, places))
