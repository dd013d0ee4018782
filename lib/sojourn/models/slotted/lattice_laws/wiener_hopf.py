"""The Wiener-Hopf factorisation of a walk on the integers with a negative drift.

The step's generating function K factorises as 1 - K(z) = (1 - G(1/z)) e(z), where G generates the
depth of the first strict descent and 1 - e the height of the first weak ascent. Dividing by
1 - 1/z keeps the problem well conditioned in heavy traffic, and leaves

    (1 - K(z)) / (1 - 1/z) = (the sum over m of P(depth > m) z^-m) e(z).

Its coefficients are as many quadratic equations as there are unknowns. Of their solutions, only
the one that is wanted has the signs of these probabilities and e(1) >= 0.
"""

from itertools import accumulate
from typing import NamedTuple

from flint import arb, arb_poly
from mpmath import mp

from ....core.numerics.errors import AccuracyError
from ....core.numerics.precision import to_ball
from ....core.numerics.types import Ball
from ..polynomials import padded, suffix_sums
from .refinement import GUARD, Floats, Vector, refine


class Factors(NamedTuple):
    descent: list[Ball]  # P(depth > m), for m = 0, 1, ...
    ascent: list[Ball]  # the coefficients of e


def factorise(steps: list[Ball], down: int, growth: Ball) -> Factors:
    """`steps[i]` is P(step = i - `down`). The stationary law falls by `growth` at each point."""
    system = _System(steps, down, growth)
    factors = system.factors(
        refine(system.start(), system.residual, system.jacobian, system.signed)
    )
    # With the right signs, this puts every root on its own side of the unit circle.
    if not sum(factors.ascent) > -to_ball(mp.ldexp(1, GUARD - mp.prec)):
        raise AccuracyError("the walk on this lattice could not be factorised")
    return factors


class _System:
    """The unknowns are P(depth > m) for m = down - 1, ..., 1, and then e_k growth^k for k >= 0.

    The equation of each positive power of z is scaled likewise, so that far tails keep their
    relative digits.
    """

    def __init__(self, steps: list[Ball], down: int, growth: Ball) -> None:
        self._down, self._up, self._growth = down, len(steps) - down - 1, growth
        falls, rises = accumulate(steps[:down]), suffix_sums(steps[down + 1 :])
        self._target = [*falls, *(-chance for chance in rises)]  # from z^(1 - down) to z^up
        self._units = [growth**k for k in range(self._up + 1)]

    def start(self) -> Vector:
        """The factors of a walk that never rises."""
        *deeper, falls = self._target[: self._down]
        unknowns = [*(chance / falls for chance in deeper), falls, *[arb(0)] * self._up]
        return [x.mid() for x in unknowns]

    def factors(self, unknowns: Vector) -> Factors:
        depths, scaled = unknowns[: self._down - 1], unknowns[self._down - 1 :]
        ascent = [x / unit for x, unit in zip(scaled, self._units, strict=True)]
        return Factors([arb(1), *reversed(depths)], ascent)

    def residual(self, unknowns: Vector) -> Vector:
        descent, ascent = self.factors(unknowns)
        product = padded(arb_poly(descent[::-1]) * arb_poly(ascent), len(self._target))
        return [
            (product[i] - wanted) * self._units[max(0, i + 1 - self._down)]
            for i, wanted in enumerate(self._target)
        ]

    def jacobian(self, unknowns: Vector) -> Floats:
        """Sylvester's matrix of the two factors, with the scales of its rows and columns."""
        import numpy as np

        down, up, rate = self._down, self._up, float(self._growth.log())
        values = np.array([float(x) for x in unknowns])
        descent, ascent = np.append(values[: down - 1], 1), values[down - 1 :]
        row_powers = np.maximum(np.arange(1 - down, up + 1), 0)
        matrix = np.zeros((down + up, down + up))
        for i in range(down - 1):
            rows = slice(i, i + up + 1)
            matrix[rows, i] = ascent * np.exp(rate * (row_powers[rows] - np.arange(up + 1)))
        for k in range(up + 1):
            rows = slice(k, k + down)
            matrix[rows, down - 1 + k] = descent * np.exp(rate * (row_powers[rows] - k))
        return matrix

    def signed(self, unknowns: Vector) -> Vector:
        """Restore the signs that a step has lost, or Newton's method may find other factors."""
        down = self._down
        chances = (min(max(x, arb(0)), arb(1)) for x in unknowns[: down - 1])
        rises = (min(x, arb(0)) for x in unknowns[down:])
        return [*accumulate(chances, max), unknowns[down - 1], *rises]
