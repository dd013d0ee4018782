"""The linear system that joins the regions of a fluid queue, solved with a proved error bound.

In a steady state the chain crosses each cut, from n to n + 1, as often as it crosses back. At a
boundary that gives one equation for each cut. Unknown u adds x[u] heights[k, u] flows[u, n] to the
equation of level k and cut n. One more equation, that the atoms sum to 1, sets the common factor.
"""

from contextlib import suppress
from typing import Any

import numpy as np
from flint import arb, arb_mat
from mpmath import mp

from ...core.numerics.errors import PrecisionLoss
from ...core.numerics.precision import to_ball
from .spectrum import Spectrum

Array = Any  # of balls or of floats
_TINY = 1e-140  # covers underflow, and a product of two is still a float
_FLOAT_ERROR = 1e-15  # a bound, with room, on the relative error of one operation in floats
_LEAST_GAIN = 4  # the refinement ends with a round that divides the residual by less
_BITS_PER_ROUND = 8  # it has a round for every so many bits, at most
_BOUND_ROUNDS = 4  # to find a bound on the error, which is then checked; found by trial
_BOUND_MARGIN = 1.5  # in that check, for its own rounding


class Balance:
    """The equations but for their heights, which alone depend on the widths of the regions.

    The unknowns are the atoms, as `resting` lists their levels and states, and then the modes.
    """

    def __init__(self, queue: Any) -> None:
        self.resting = [(k, n) for k in range(len(queue.levels)) for n in queue.resting(k)]
        self.spectra = [Spectrum(region) for region in queue.reached]
        atoms = np.full((len(self.resting), queue.size + 1), arb(0))
        for row, (k, n) in zip(atoms, self.resting, strict=True):
            up, down = queue.boundaries[k]
            row[n : n + 2] = -to_ball(down[n]), to_ball(up[n])
        # What a mode carries to a boundary in the states up to n must then cross the cut above n.
        modes = [np.cumsum(one.vectors * one.drift, axis=1)[:, :-1] for one in self.spectra]
        self.flows = np.vstack([atoms[:, 1:-1], *modes])
        self._matrix, self._rounded = arb_mat(self.flows.T.tolist()), _rounded(self.flows)
        # Divided by the root of a chain's stationary law, the modes are close to orthogonal.
        chains = [region.chain for region in (*queue.regions, queue.regions[-1])]
        ratios = [np.divide(down[1:], up[:-1]) for up, down in chains[: len(queue.levels)]]
        self._scales = np.cumprod([[to_ball(r).sqrt().mid() for r in row] for row in ratios], 1)
        # Free of the unit of time, like the equation of the total, so that residuals compare.
        self._scales *= to_ball(1 / max(chains[0][0])).mid()

    def solve(self, heights: Array) -> Array:
        """The unknowns. Elimination in balls serves where double precision proves nothing."""
        with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
            return self._refined(heights)
        system = arb_mat(self._system(heights, self.flows, self._scales).tolist())
        target = arb_mat([[0]] * (len(self.flows) - 1) + [[1]])
        return np.array(system.solve(target, algorithm="lu").entries())

    def _system(self, heights: Array, flows: Array, scales: Array) -> Array:
        cuts = [(flows * s).T * h for s, h in zip(scales, heights, strict=True)]
        return np.vstack([*cuts, (np.arange(len(flows)) < len(self.resting)).astype(int)])

    def _refined(self, heights: Array) -> Array:
        """Iterative refinement with R, an inverse of the system A in floats; residuals in balls."""
        scales = self._scales.astype(float)
        pairs = zip(_rounded(heights), self._rounded, strict=True)
        system, above = (self._system(h, f, scales) for h, f in pairs)
        inverse, contraction = _approximate_inverse(system, above)
        x = np.full(len(system), arb(0))
        size = arb(2 * _LEAST_GAIN)  # so that the first residual, which is 1, counts as a gain
        for _ in range(mp.prec // _BITS_PER_ROUND):
            residual = self._residual(heights, scales, x)
            # Scaled by its size, since it soon falls below the range of floats.
            before, size = size, max(r.abs_upper() for r in residual) + arb(2) ** (-2 * mp.prec)
            rough, upper = _rounded(residual / size)
            noise = max(r.rad() for r in residual)
            if _LEAST_GAIN * size > before or size < 2 * noise:
                break
            x = np.array([one.mid() for one in x + size * (inverse @ rough)])
        if size.is_finite() and noise > _FLOAT_ERROR:
            raise PrecisionLoss("the modes are too vague to be joined")
        if not size * size < noise + arb(2) ** -mp.prec:
            raise np.linalg.LinAlgError("the refinement stalls")
        return x + arb(0, 1) * size * _error_bound(abs(inverse) @ upper, contraction)

    def _residual(self, heights: Array, scales: Array, x: Array) -> Array:
        crossing = np.array((self._matrix * arb_mat((heights * x).T.tolist())).tolist()).T
        return np.append(-crossing * scales, 1 - sum(x[: len(self.resting)]))


def _approximate_inverse(system: Array, above: Array) -> tuple[Array, Array]:
    """R, and a bound on |I - RA| for the true A, whose entries are at most those of `above`."""
    identity, inverse = np.eye(len(system)), np.linalg.inv(system)
    inverse += (identity - inverse @ system) @ inverse  # mends its small entries
    rounding = above - abs(system) + _FLOAT_ERROR * len(system) * above + _TINY
    return inverse, abs(identity - inverse @ system) + abs(inverse) @ rounding


def _error_bound(correction: Array, contraction: Array) -> Array:
    """The error e obeys |e| <= |R r| + |I - RA| |e|, so it is below any bound that this shrinks."""
    bound = correction
    for _ in range(_BOUND_ROUNDS):
        bound = 2 * (correction + contraction @ bound)
    if not all(_BOUND_MARGIN * (correction + contraction @ bound) < bound):
        raise np.linalg.LinAlgError("the error bound does not hold")
    return bound


def _rounded(balls: Array) -> tuple[Array, Array]:
    """The nearest floats, and those floats' sizes plus a bound on their errors."""
    nearest, radii = balls.astype(float), np.frompyfunc(arb.rad, 1, 1)(balls).astype(float)
    return nearest, (abs(nearest) + radii) * (1 + _FLOAT_ERROR) + _TINY
