"""The exponential solutions v exp(zx) of f'(x) R = f(x) Q in one region of the buffer.

A birth-death chain is reversible, so the exponents are real and simple. Only solutions with no
net flow across a level, sum(v R) = 0, can be stationary. That removes one root z = 0; a second
one, at zero mean drift, stays as a constant density.
"""

from fractions import Fraction
from math import inf
from typing import Any, NamedTuple

import numpy as np

from .pencil import Pencil
from .polynomial_roots import roots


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
        pencil = Pencil(*region.chain, [Fraction(0)] * len(region.drift), region.drift).transposed()
        # The exponent whose vector is positive. It has the sign of the mean drift.
        self.dominant = sum(drift > 0 for drift in region.drift) - 1
        exponents = [-t.real for t in reversed(roots(pencil.determinant(0).right_shift(1)))]
        self.exponents = exponents[: self.dominant + 1] if region.top == inf else exponents
        self.vectors = np.array([pencil.vector(0, -z) for z in self.exponents])
        self.drift = pencil.reward
