"""The distributions of a fluid queue's level and of its state."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from flint import arb

from ...core.distributions.exponentials import AtomsAndExponentials, Piece, Term
from ...core.numerics.precision import per_precision
from ...core.numerics.types import Ball
from ..base import ModelLaw
from .queue import FluidQueue


class _Marginal(ModelLaw, AtomsAndExponentials):
    @property
    def _queue(self) -> FluidQueue:
        return self.model.fluid_queue


class FluidLevel(_Marginal):
    """The content of the buffer."""

    def _support(self) -> tuple[Fraction, Any]:
        reached = self._queue.reached
        return Fraction(0), reached[-1].top if reached else Fraction(0)

    def _places(self) -> Sequence[Fraction]:
        return self._queue.levels

    @per_precision
    def _masses(self) -> Sequence[Ball]:
        return [sum(row, arb(0)) for row in self._queue.solve().atoms]

    @per_precision
    def _pieces(self) -> Sequence[Piece]:
        queue = self._queue
        return [
            Piece(
                low,
                region.top,
                [Term(sum(density, arb(0)), z, anchor) for z, anchor, density in modes],
            )
            for low, region, modes in zip(
                queue.levels, queue.reached, queue.solve().modes, strict=False
            )
        ]


class FluidState(_Marginal):
    """The state of the background chain."""

    def _support(self) -> tuple[Fraction, Any]:
        return Fraction(0), Fraction(self._queue.size - 1)

    def _places(self) -> Sequence[Fraction]:
        return [Fraction(n) for n in range(self._queue.size)]

    def _masses(self) -> Sequence[Ball]:
        return self._queue.solve().states
