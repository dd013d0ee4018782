"""A quick estimate of a finite queue's atoms, in floats, to steer a search.

Watched only at its boundaries, the queue is a Markov chain. How it passes through a region comes
from stacking thin layers. Probabilities are only added and multiplied, so small ones keep their
digits, down to `SMALLEST`. Six digits or more are right, by evidence and not by proof.
"""

from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache

import numpy as np

from ...numerics.errors import PrecisionLoss
from .balance import Array
from .queue import FluidQueue
from .spectrum import Chain, Region

SMALLEST = 1e-100
_LAYERS = 2**20  # across the buffer, at least; the error falls with the square of their number


def estimate(queue: FluidQueue) -> tuple[Array, float]:
    """The atoms, by level and state, and the probability that the level is inside a region."""
    top, levels = queue.regions[-1].top, queue.levels
    shape = len(levels), queue.size
    rates, inside = np.zeros(shape + shape), np.zeros(shape)
    for k, chain in enumerate(queue.boundaries[: len(levels)]):
        rates[k, :, k] = _jumps(chain)
    for k, region in enumerate(queue.reached):
        passage = _layers(region._replace(top=top))((region.top - levels[k]) / top)
        drift = np.array(region.drift)
        n, rises = np.flatnonzero(drift), drift[drift != 0] > 0
        rates[k + ~rises, n], inside[k + ~rises, n] = 0, passage[:, -1]
        rates[(k + ~rises)[:, None], n[:, None], k + rises, n] = passage[:, :-1]
    seen, visits = rates.any(axis=(0, 1)), np.zeros(shape)
    outflow, pinned = _outflow(rates[seen][:, seen]).T, np.ones(seen.sum())
    for _ in range(2):  # the first pass only finds a likely state, which the second holds at 1
        visits[seen] = np.linalg.solve(outflow + np.outer(pinned, pinned), pinned)
        pinned = np.arange(len(pinned)) == visits[seen].argmax()
    times = visits * np.where(inside, inside, 1)
    return np.where(inside, 0, times) / times.sum(), times[inside > 0].sum() / times.sum()


def _jumps(chain: Chain) -> Array:
    return np.diag(np.array(chain.up[:-1], float), 1) + np.diag(np.array(chain.down[1:], float), -1)


def _outflow(rates: Array) -> Array:
    return np.diag(rates.sum(axis=1)) - rates


@lru_cache(maxsize=2)
def _layers(region: Region) -> Callable[[Fraction], Array]:
    """For a share of `region.top`: by moving state of entry, the law of exit and the mean stay."""
    speed = np.array([abs(r / region.top) for r in region.drift], float)
    moving, rises = speed > 0, np.array([[r > 0] for r in region.drift if r])
    outflow, back = _outflow(_jumps(region.chain)), np.pad(rises != rises.T, [(0, 0), (0, 1)])
    fastest = max(outflow.diagonal()[moving] / speed[moving])
    if not 1e-9 < fastest < 1e9:
        raise PrecisionLoss("the scales of a fluid queue are too far apart for floats")
    thinnest = Fraction(1, max(_LAYERS, 2 ** int(fastest).bit_length()))

    @lru_cache(maxsize=64)
    def layer(share: Fraction) -> Array:
        if share <= thinnest:  # the trapezoidal rule for f'R = fQ
            stay = np.linalg.inv(np.diag(speed / float(share)) + outflow / 2)[moving]
            exits = 2 * (stay * speed / float(share))[:, moving] - np.eye(len(rises))
            passage = np.column_stack([exits, stay.sum(axis=1)])
        else:
            part = share % thinnest or Fraction(1, share.denominator) / (1 + (share.numerator == 1))
            lower, upper = layer(share - part), layer(part)
            first, later = np.where(rises, lower, upper), np.where(rises, upper, lower)
            onward = np.linalg.solve(np.eye(len(rises)) - (later * back)[:, :-1], later * ~back)
            passage = first * back + (first * ~back)[:, :-1] @ onward
            passage[:, -1] += first[:, -1]
        passage[:, :-1] /= passage[:, :-1].sum(axis=1, keepdims=True)
        return passage * (passage > SMALLEST**1.5)  # subnormal floats are slow

    return layer
