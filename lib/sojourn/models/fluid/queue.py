"""A fluid queue, and its steady state as atoms and modes."""

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property, lru_cache
from itertools import takewhile
from math import inf
from typing import NamedTuple

import numpy as np
from flint import arb
from mpmath import mp

from ...core.distributions.exponentials import power_integral
from ...core.numerics.errors import AccuracyError, PrecisionLoss
from ...core.numerics.frozen import Frozen
from ...core.numerics.precision import MAX_GUARD_BITS, to_ball, working_precision
from ...core.numerics.types import Number
from .balance import Balance
from .spectrum import Chain, Region

_BITS_LOST_PER_STATE = 3  # a first guess only: the balls tell whether it was enough


class Mode(NamedTuple):
    """The term density[n] * exp(exponent * (x - anchor)) of the density in each state n."""

    exponent: Number
    anchor: Fraction
    density: list[Number]


class Solution(NamedTuple):
    """The joint law of level and state. The package's docstring explains the fields."""

    atoms: list[list[Number]]
    modes: list[list[Mode]]
    occupancy: list[list[Number]]
    states: list[Number]


class FluidQueue(Frozen):
    """Regions from the bottom up, and the chain that runs at 0 and at each finite top."""

    regions: tuple[Region, ...]
    boundaries: tuple[Chain, ...]

    def __init__(self, regions: Sequence[Region], boundaries: Sequence[Chain]) -> None:
        self._freeze(regions=tuple(regions), boundaries=tuple(boundaries))

    @cached_property
    def size(self) -> int:
        """The number of states."""
        return len(self.regions[0].drift)

    @cached_property
    def reached(self) -> tuple[Region, ...]:
        return tuple(takewhile(lambda region: max(region.drift) > 0, self.regions))

    @cached_property
    def levels(self) -> tuple[Fraction, ...]:
        return (Fraction(0), *(region.top for region in self.reached if region.top != inf))

    def resting(self, k: int) -> list[int]:
        """The states in which the level stays at `levels[k]`."""
        return [
            n
            for n in range(self.size)
            if (k == 0 or self.regions[k - 1].drift[n] >= 0)
            and (k == len(self.regions) or self.regions[k].drift[n] <= 0)
        ]

    def solve(self) -> Solution:
        """The steady state, with each atom's and region's mass right to the working precision."""
        # Few precisions are ever used, so that one solution serves many requests.
        for bits in (rung << shift for shift in range(6, 15) for rung in (4, 6)):
            if 0 <= bits - mp.prec - _BITS_LOST_PER_STATE * self.size <= MAX_GUARD_BITS:
                solution, good_bits = _attempt(self, bits)
                if solution and good_bits >= mp.prec:
                    return solution
        raise AccuracyError("the fluid queue could not be solved to the digits asked for")


@lru_cache(maxsize=16)
def _attempt(queue: FluidQueue, bits: int) -> tuple[Solution | None, int]:
    with working_precision(bits):
        try:
            solution = _solve(queue)
        except (PrecisionLoss, ZeroDivisionError):
            return None, 0
        masses = [sum(row, arb(0)) for row in solution.atoms + solution.occupancy]
    return solution, min(mass.rel_accuracy_bits() for mass in masses)


def _solve(queue: FluidQueue) -> Solution:
    """The steady state at the working precision.

    A mode is measured from the end of its region where it is largest beside the dominant one, in
    the law's rough size there. The unknowns are then moderate however wide the regions are.
    """
    regions = [region._replace(top=inf if region.top == inf else 1) for region in queue.regions]
    balance = Balance(FluidQueue(regions, queue.boundaries), mp.prec)
    levels, tops, scales = queue.levels, [region.top for region in queue.reached], [arb(1)]
    shapes = []
    for k, (spectrum, top) in enumerate(zip(balance.spectra, tops, strict=True)):
        if top != inf:
            growth = spectrum.exponents[spectrum.dominant] * to_ball(top - levels[k])
            scales.append((scales[k] * growth.mid().exp()).mid())
        for j, z in enumerate(spectrum.exponents):
            shapes.append((k, k + (j > spectrum.dominant), z, spectrum.vectors[j]))

    heights = np.full((len(levels), len(balance.flows)), arb(0))
    for unknown, (k, _) in enumerate(balance.resting):
        heights[k, unknown] = arb(1)
    for unknown, (k, end, z, _) in enumerate(shapes, len(balance.resting)):
        for at, sign in zip(range(k, len(levels)), (1, -1), strict=False):
            height = (z * to_ball(levels[at] - levels[end])).exp()
            heights[at, unknown] = sign * height * scales[end] / scales[at]
    weights = iter(balance.solve(heights))

    atoms, occupancy = (np.full((len(rows), queue.size), arb(0)) for rows in (levels, tops))
    for k, n in balance.resting:
        atoms[k, n] = next(weights) * scales[k]
    sizes = [next(weights) * scales[end] for _, end, _, _ in shapes]
    for size, (k, end, z, vector) in zip(sizes, shapes, strict=True):
        width = inf if tops[k] == inf else tops[k] - levels[k]
        occupancy[k] += vector * (size * power_integral(z if end == k else -z, width))
    states = atoms.sum(axis=0) + occupancy.sum(axis=0)
    unit = 1 / states.sum()
    modes: list[list[Mode]] = [[] for _ in tops]
    for size, (k, end, z, vector) in zip(sizes, shapes, strict=True):
        modes[k].append(Mode(z, levels[end], list(vector * (size * unit))))
    return Solution((atoms * unit).tolist(), modes, (occupancy * unit).tolist(), [*states * unit])
