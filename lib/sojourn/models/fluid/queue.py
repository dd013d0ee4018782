"""A fluid queue, and its steady state as atoms and modes."""

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property, lru_cache
from itertools import pairwise, takewhile
from math import inf
from typing import NamedTuple

import numpy as np
from flint import arb
from mpmath import mp

from ...core.distributions.exponentials import power_integral
from ...core.numerics.errors import AccuracyError, PrecisionLoss
from ...core.numerics.frozen import Frozen
from ...core.numerics.precision import MAX_GUARD_BITS, to_ball, working_precision
from ...core.numerics.types import Ball
from .balance import Array, Balance
from .spectrum import Chain, Region

_BITS_LOST_PER_STATE = 3  # a first guess only: the balls tell whether it was enough
# Few precisions are ever used, so that one solution serves many requests.
_PRECISIONS = [bits << shift for shift in range(9) for bits in (256, 384)]


class Mode(NamedTuple):
    """The term density[n] * exp(exponent * (x - anchor)) of the density in each state n."""

    exponent: Ball
    anchor: Fraction
    density: list[Ball]


class Solution(NamedTuple):
    """The joint law of level and state. The package's docstring explains the fields."""

    atoms: list[list[Ball]]
    modes: list[list[Mode]]
    occupancy: list[list[Ball]]
    states: list[Ball]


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
        for bits in _PRECISIONS:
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


class _Shape(NamedTuple):
    """A mode before its size is known."""

    region: int
    anchor: int  # the level from which it is measured: the region's bottom or its top
    exponent: Ball
    vector: Array


@lru_cache(maxsize=2)  # a design tries many thresholds, which change only the widths
def _balance(queue_without_widths: FluidQueue, _bits: int) -> Balance:
    return Balance(queue_without_widths)


def _solve(queue: FluidQueue) -> Solution:
    """The steady state at the working precision.

    A mode is measured from the end of its region where it is largest beside the dominant one, in
    the law's rough size there. The unknowns are then moderate however wide the regions are.
    """
    regions = [region._replace(top=inf if region.top == inf else 1) for region in queue.regions]
    balance = _balance(FluidQueue(regions, queue.boundaries), mp.prec)
    shapes = [
        _Shape(k, k + (j > spectrum.dominant), exponent, spectrum.vectors[j])
        for k, spectrum in enumerate(balance.spectra)
        for j, exponent in enumerate(spectrum.exponents)
    ]
    scales = _rough_sizes(queue, balance)
    unknowns = iter(balance.solve(_heights(queue, balance, shapes, scales)))
    atoms = np.full((len(queue.levels), queue.size), arb(0))
    for k, n in balance.resting:
        atoms[k, n] = next(unknowns) * scales[k]
    sizes = [next(unknowns) * scales[shape.anchor] for shape in shapes]
    return _normalised(queue, atoms, list(zip(sizes, shapes, strict=True)))


def _rough_sizes(queue: FluidQueue, balance: Balance) -> list[Ball]:
    """Of the law at each level, against level 0, by the dominant mode of each region."""
    scales = [arb(1)]
    for spectrum, (low, top) in zip(balance.spectra, pairwise(queue.levels), strict=False):
        growth = spectrum.exponents[spectrum.dominant] * to_ball(top - low)
        scales.append((scales[-1] * growth.mid().exp()).mid())
    return scales


def _heights(
    queue: FluidQueue, balance: Balance, shapes: list[_Shape], scales: list[Ball]
) -> Array:
    """By level and unknown, its size there: positive just above the level, negative just below."""
    levels = queue.levels
    heights = np.full((len(levels), len(balance.flows)), arb(0))
    for unknown, (k, _) in enumerate(balance.resting):
        heights[k, unknown] = arb(1)
    for unknown, (k, anchor, exponent, _) in enumerate(shapes, len(balance.resting)):
        for at, sign in zip(range(k, len(levels)), (1, -1), strict=False):
            height = (exponent * to_ball(levels[at] - levels[anchor])).exp()
            heights[at, unknown] = sign * height * scales[anchor] / scales[at]
    return heights


def _normalised(queue: FluidQueue, atoms: Array, sized: list[tuple[Ball, _Shape]]) -> Solution:
    levels, tops = queue.levels, [region.top for region in queue.reached]
    occupancy = np.full((len(tops), queue.size), arb(0))
    for size, (k, anchor, exponent, vector) in sized:
        width = inf if tops[k] == inf else tops[k] - levels[k]
        inwards = exponent if anchor == k else -exponent
        occupancy[k] += vector * (size * power_integral(inwards, width))
    states = atoms.sum(axis=0) + occupancy.sum(axis=0)
    unit = 1 / states.sum()
    modes: list[list[Mode]] = [[] for _ in tops]
    for size, (k, anchor, exponent, vector) in sized:
        modes[k].append(Mode(exponent, levels[anchor], list(vector * (size * unit))))
    return Solution((atoms * unit).tolist(), modes, (occupancy * unit).tolist(), [*states * unit])
