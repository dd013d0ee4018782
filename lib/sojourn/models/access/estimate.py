"""A quick estimate of the atoms of a finite buffer, in floats, to steer a search.

Watched only at its boundaries, the queue is a Markov chain. How it passes through a region comes
from stacking thin layers. Probabilities are only added and multiplied, so small ones keep their
digits, down to `SMALLEST`. Six digits or more are right, by evidence and not by proof.
"""

from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise

import numpy as np

from ...core.numerics.errors import PrecisionLoss
from ..fluid import Chain, Region
from ..fluid.balance import Array
from .protocol import Link

Layers = Callable[[Fraction], tuple[Array, Array]]

SMALLEST = 1e-100
_LAYERS = 2**20  # across the buffer, at least; the error falls with the square of their number
_SLOWEST, _FASTEST = 1e-9, 1e9  # jumps while a region is crossed, that floats are trusted with
_FLUSHED = SMALLEST**1.5  # less than this is set to 0, as subnormal floats are slow


def estimate(link: Link, states: range) -> tuple[Array, float]:
    """The atoms, by level and state, and the probability that the level is inside a region."""
    resting, fast, slow = _parts(link._replace(threshold=0), states)
    queue = link.queue(states)
    shape = len(queue.levels), queue.size
    rates, inside = np.zeros(shape + shape), np.zeros(shape)
    for k in range(len(queue.levels)):
        rates[k, :, k] = resting
    for k, (low, top) in enumerate(pairwise(queue.levels)):
        drift, passage = (slow if top > link.threshold else fast)((top - low) / link.buffer)
        n, rises = np.flatnonzero(drift), drift[drift != 0] > 0
        rates[k + ~rises, n], inside[k + ~rises, n] = 0, passage[:, -1]
        rates[(k + ~rises)[:, None], n[:, None], k + rises, n] = passage[:, :-1]
    seen, visits = rates.any(axis=(0, 1)), np.zeros(shape)
    outflow, pinned = _outflow(rates[seen][:, seen]), np.ones(seen.sum())
    for _ in range(2):  # the first pass only finds a likely state, which the second holds at 1
        visits[seen] = _over(pinned, outflow + np.outer(pinned, pinned))
        pinned = np.arange(len(pinned)) == visits[seen].argmax()
    times = visits * np.where(inside, inside, 1)
    return np.where(inside, 0, times) / times.sum(), times[inside > 0].sum() / times.sum()


@lru_cache(maxsize=2)
def _parts(link: Link, states: range) -> tuple[Array, Layers, Layers]:
    """What all thresholds share: the jumps at rest, and the layers on either side."""
    fast, slow, (resting, _) = link.modes(states)
    return _jumps(resting), _layers(Region(link.buffer, *fast)), _layers(Region(link.buffer, *slow))


def _over(rows: Array, matrix: Array) -> Array:
    """`rows` times the inverse of a matrix in which the diagonal outweighs the rest of each row.

    Elimination keeps the digits of small entries only if it swaps nothing. Weights break its ties.
    """
    weights = np.linspace(2, 1, len(matrix))
    return np.linalg.solve((matrix * weights).T, (rows * weights).T).T


def _jumps(chain: Chain) -> Array:
    return np.diag(np.array(chain.up[:-1], float), 1) + np.diag(np.array(chain.down[1:], float), -1)


def _outflow(rates: Array) -> Array:
    return np.diag(rates.sum(axis=1)) - rates


def _layers(region: Region) -> Layers:
    """For a share of `region.top`: the drifts, and the passage through a layer so thick.

    A passage has a row for each moving state of entry: the law of the exit, then the mean stay.
    """
    drift = np.array([r / region.top for r in region.drift], float)
    speed, moving, falling = abs(drift), drift != 0, int(sum(drift < 0))
    outflow = _outflow(_jumps(region.chain))
    fastest = max(outflow.diagonal()[moving] / speed[moving])
    if not _SLOWEST < fastest < _FASTEST:
        raise PrecisionLoss("the scales of a fluid queue are too far apart for floats")
    thinnest = Fraction(1, max(_LAYERS, 2 ** int(fastest).bit_length()))

    @lru_cache(maxsize=64)
    def layer(share: Fraction) -> Array:
        if share <= thinnest:  # the trapezoidal rule for f'R = fQ
            stay = _over(np.eye(len(speed))[moving], np.diag(speed / float(share)) + outflow / 2)
            exits = 2 * (stay * speed / float(share))[:, moving] - np.eye(len(stay))
            passage = np.column_stack([exits, stay.sum(axis=1)])
        else:
            part = _part_to_split_off(share, thinnest)
            passage = _stacked(layer(share - part), layer(part), falling)
        passage[:, :-1] /= passage[:, :-1].sum(axis=1, keepdims=True)
        return passage * (passage > _FLUSHED)

    return lambda share: (drift, layer(share))


def _part_to_split_off(share: Fraction, thinnest: Fraction) -> Fraction:
    """What whole layers leave over; else the last binary digit, or half if that is the only one."""
    if left_over := share % thinnest:
        return left_over
    return share / 2 if share.numerator == 1 else Fraction(1, share.denominator)


def _stacked(lower: Array, upper: Array, falling: int) -> Array:
    """The passage through two layers, in which the first `falling` states move down."""
    down, up = slice(falling), slice(falling, len(lower))
    # From where the layers meet, the level leaves for good or comes back the other way.
    onward, passage = np.vstack([lower[down], upper[up]]), np.vstack([upper[down], lower[up]])
    onward[down, up] = onward[up, down] = passage[down, down] = passage[up, up] = 0
    loops = np.eye(len(lower) - falling) - upper[up, down] @ lower[down, up]
    onward[up] += upper[up, down] @ onward[down]
    climbs = _over(np.vstack([upper[down, down] @ lower[down, up], lower[up, up]]), loops)
    passage[down] += upper[down, down] @ onward[down]
    return passage + climbs @ onward[up]
