"""The exponential solutions v exp(zx) of f'(x) R = f(x) Q in one region of the buffer.

A birth-death chain is reversible, so the exponents are real and simple. Only solutions with no
net flow across a level, sum(v R) = 0, can be stationary. That removes one root z = 0; a second
one, at zero mean drift, stays as a constant density.
"""

from fractions import Fraction
from itertools import pairwise
from math import inf
from typing import Any, NamedTuple

import numpy as np
from flint import arb, arb_poly
from mpmath import mp

from ...numerics.errors import PrecisionLoss
from ...numerics.precision import Number, to_ball


class Chain(NamedTuple):
    """The rates of a birth-death chain, from each state upwards and downwards."""

    up: tuple[Fraction, ...]
    down: tuple[Fraction, ...]


class Region(NamedTuple):
    """A range of levels up to `top`, with its own chain and its own drift in each state."""

    top: Any
    chain: Chain
    drift: tuple[Fraction, ...]


class Spectrum:
    """The exponents of a region in rising order, and their vectors, at the working precision."""

    def __init__(self, region: Region) -> None:
        self.up, self.down, self.drift = (
            [to_ball(rate) for rate in rates] for rates in (*region.chain, region.drift)
        )
        self._leave = [up + down for up, down in zip(self.up, self.down, strict=True)]
        # The exponent whose vector is positive. It has the sign of the mean drift.
        self.dominant = sum(drift > 0 for drift in region.drift) - 1
        roots = _real_roots(self._determinant().right_shift(1))
        self.exponents = roots[: self.dominant + 1] if region.top == inf else roots
        self.vectors = np.array([self._vector(z) for z in self.exponents])

    def _determinant(self) -> Any:
        """det(zR - Q). Each state with zero drift lowers its degree by one."""
        before, current = arb_poly([]), arb_poly([1])
        for n, (leave, drift) in enumerate(zip(self._leave, self.drift, strict=True)):
            coupling = self.up[n - 1] * self.down[n]
            before, current = current, current * arb_poly([leave, drift]) - before * coupling
        return current

    def _vector(self, exponent: Number) -> Any:
        """The v with v Q = exponent v R.

        The recurrence for v loses digits wherever v shrinks, so it is run from both ends and the
        two halves are joined at the state where both are still at their best.
        """
        diagonal = [a + exponent * r for a, r in zip(self._leave, self.drift, strict=True)]
        rising = _recur(diagonal, self.up, self.down)
        falling = _recur(diagonal[::-1], self.down[::-1], self.up[::-1])[::-1]
        joint = np.argmax([both.rel_accuracy_bits() for both in rising * falling])
        return np.append(rising[:joint] / rising[joint], falling[joint:] / falling[joint])


def _recur(diagonal: list[Number], forth: list[Number], back: list[Number]) -> Any:
    values, inflow = [arb(1)], arb(0)
    for n in range(len(diagonal) - 1):
        values.append((diagonal[n] * values[n] - inflow) / back[n + 1])
        inflow = forth[n] * values[n]
    return np.array(values)


def _real_roots(polynomial: Any) -> list[Number]:
    """Enclose every root of a polynomial whose roots are real and simple."""
    degree, slope = polynomial.degree(), polynomial.derivative()
    roots, remaining = [], polynomial
    for _ in range(degree):
        remaining = arb_poly([c.mid() for c in remaining.coeffs()])
        x = _root_near_zero(remaining)
        remaining //= arb_poly([-x, 1])  # stable, as the small roots go first
        x = (x - polynomial(x) / slope(x)).mid()
        # Some root lies within `degree` Newton steps of any point.
        roots.append(x + arb(0, 1) * (degree * polynomial(x) / slope(x)))
    roots.sort(key=lambda root: root.mid())
    if not all(map(arb.is_finite, roots)) or not all(a < b for a, b in pairwise(roots)):
        raise PrecisionLoss("the exponents of a fluid queue could not be told apart")
    return roots


def _root_near_zero(polynomial: Any) -> Number:
    """Laguerre's iteration, which converges from any start when all roots are real."""
    degree, slope = polynomial.degree(), polynomial.derivative()
    bend, x = slope.derivative(), arb(0)
    for _ in range(mp.prec):
        value, first = polynomial(x), slope(x)
        if not abs(value) > 0:
            break
        spread = abs((degree - 1) * ((degree - 1) * first * first - degree * value * bend(x)))
        root = spread.mid().sqrt()
        x = (x - degree * value / (first + root if first > 0 else first - root)).mid()
    return x
