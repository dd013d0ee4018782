"""Iterative refinement: Newton's method with exact residuals and a Jacobian in double precision.

Each step gains about as many digits as doubles have, less those of the condition number. So if the
steps converge at all, the error is below 2^53 times the residual, and `GUARD` bits cover it.
"""

from collections.abc import Callable
from typing import Any

from mpmath import mp

from ....core.numerics.errors import AccuracyError
from ....core.numerics.precision import to_mp
from ....core.numerics.types import Ball

Vector = list[Ball]
Floats = Any  # a NumPy array; NumPy is loaded only when a lattice is solved

GUARD = 64
_SPARE_BITS = GUARD // 4  # of the working precision, which the last residual may spoil
_MAX_JACOBIANS = 80
_LEAST_GAIN = 2**16  # a Jacobian is kept while each step cuts the residual by this factor


def refine(
    unknowns: Vector,
    residual: Callable[[Vector], Vector],
    jacobian: Callable[[Vector], Floats],
    confine: Callable[[Vector], Vector] = list,
) -> Vector:
    """A zero of `residual`, from this start. `confine` is applied after each step."""
    import numpy as np
    from scipy.linalg import lu_factor, lu_solve

    factors, previous, jacobians = None, mp.inf, 0
    while True:
        errors = [error.mid() for error in residual(unknowns)]
        scale = max(abs(error) for error in errors)
        size = to_mp(scale)
        if size < mp.ldexp(1, _SPARE_BITS - mp.prec):
            return unknowns
        if factors is None or size > previous / _LEAST_GAIN:
            if jacobians == _MAX_JACOBIANS:
                raise AccuracyError("the walk on this lattice is too close to a periodic one")
            factors, jacobians = lu_factor(jacobian(unknowns)), jacobians + 1
        # Scaled, since the residuals soon fall below the range of doubles.
        steps = lu_solve(factors, np.array([float(error / scale) for error in errors]))
        moved = [(x - scale * float(step)).mid() for x, step in zip(unknowns, steps, strict=True)]
        unknowns, previous = confine(moved), size
