"""A fluid queue, and the linear system that joins its regions at their boundaries."""

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property, lru_cache
from itertools import accumulate, takewhile
from math import inf
from operator import mul
from typing import NamedTuple

from flint import arb, arb_mat
from mpmath import mp

from ...distributions.exponentials import power_integral
from ...numerics.errors import AccuracyError, PrecisionLoss
from ...numerics.frozen import Frozen
from ...numerics.precision import MAX_GUARD_BITS, Number, to_ball, working_precision
from .spectrum import Chain, Region, Spectrum

_BITS_LOST_PER_STATE = 7  # a first guess only: the balls tell whether it was enough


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
    shapes, scales = _shapes(queue)
    weights = iter(_weights(queue, shapes, scales))
    atoms = [[arb(0)] * queue.size for _ in queue.levels]
    for k, row in enumerate(atoms):
        for n in queue.resting(k):
            row[n] = next(weights) * scales[k]
    weighted = [[(next(weights), mode) for mode in modes] for modes in shapes]

    occupancy = []
    for low, region, modes in zip(queue.levels, queue.reached, weighted, strict=False):
        width = inf if region.top == inf else region.top - low
        areas = [
            weight * power_integral(z if anchor == low else -z, width)
            for weight, (z, anchor, _) in modes
        ]
        occupancy.append((arb_mat([areas]) * arb_mat([m.density for _, m in modes])).entries())

    unit = 1 / sum(p for row in atoms + occupancy for p in row)
    atoms, occupancy = ([_times(unit, row) for row in rows] for rows in (atoms, occupancy))
    return Solution(
        atoms,
        [[m._replace(density=_times(w * unit, m.density)) for w, m in row] for row in weighted],
        occupancy,
        [sum(column) for column in zip(*atoms, *occupancy, strict=True)],
    )


def _times(factor: Number, values: list[Number]) -> list[Number]:
    return [factor * value for value in values]


def _shapes(queue: FluidQueue) -> tuple[list[list[Mode]], list[Number]]:
    """Each region's modes but for their weights, and the rough size of the law at each level.

    A mode is measured from the end of its region where it is largest beside the dominant one, and
    in that end's scale. The weights are then of moderate size however wide the regions are.
    """
    shapes, scales = [], [arb(1)]
    for low, region in zip(queue.levels, queue.reached, strict=False):
        spectrum = Spectrum(region)
        split = spectrum.dominant + 1
        ends = [(low, scales[-1], spectrum.exponents[:split])]
        if region.top != inf:
            growth = spectrum.exponents[spectrum.dominant] * to_ball(region.top - low)
            scales.append((scales[-1] * growth.mid().exp()).mid())
            ends.append((region.top, scales[-1], spectrum.exponents[split:]))
        shapes.append(
            [
                Mode(z, anchor, _times(scale, spectrum.vector(z)))
                for anchor, scale, exponents in ends
                for z in exponents
            ]
        )
    return shapes, scales


def _weights(queue: FluidQueue, shapes: list[list[Mode]], scales: list[Number]) -> list[Number]:
    """The atoms (in their levels' scales) and then the modes' weights, up to a common factor.

    At each boundary, probability flows into each state as fast as out of it. The balance of the
    last state follows from the others, and one more equation sets the common factor.
    """
    last = queue.size - 1
    equations = last * len(queue.levels) + 1
    columns = []
    for k, chain in enumerate(queue.boundaries[: len(queue.levels)]):
        for n in queue.resting(k):
            column = [arb(0)] * (equations - 1) + [arb(1)]
            flows = {n - 1: chain.down[n], n: -chain.up[n] - chain.down[n], n + 1: chain.up[n]}
            for state, rate in flows.items():
                if 0 <= state < last:
                    column[k * last + state] = to_ball(rate)
            columns.append(column)
    for k, modes in enumerate(shapes):
        drift = [to_ball(rate) for rate in queue.regions[k].drift[:last]]
        for z, anchor, density in modes:
            column = [arb(0)] * equations
            flux = [f * r for f, r in zip(density, drift, strict=False)]
            for end, sign in zip(range(k, len(queue.levels)), (-1, 1), strict=False):
                height = sign * (z * to_ball(queue.levels[end] - anchor)).exp() / scales[end]
                column[end * last : (end + 1) * last] = _times(height, flux)
            columns.append(column)
    factors = _symmetrisers(queue) + [arb(1)]
    rows = [_times(factor, row) for factor, *row in zip(factors, *columns, strict=True)]
    target = arb_mat(equations, 1)
    target[equations - 1, 0] = 1
    # Plain elimination widens the balls more than FLINT's default does, but is ten times as fast.
    return arb_mat(rows).solve(target, algorithm="lu").entries()


def _symmetrisers(queue: FluidQueue) -> list[Number]:
    """A factor for each balance equation: 1 / sqrt(stationary law) of a neighbouring region.

    In that scale the modes are close to orthogonal, and elimination picks good pivots.
    """
    factors: list[Number] = []
    for k in range(len(queue.levels)):
        up, down = queue.regions[min(k, len(queue.regions) - 1)].chain
        steps = (to_ball(down[n] / up[n - 1]).sqrt().mid() for n in range(1, queue.size - 1))
        factors += accumulate(steps, mul, initial=arb(1))
    return factors
