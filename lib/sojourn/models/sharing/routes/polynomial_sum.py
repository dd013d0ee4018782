"""A job that no other overtakes, as in M/D/1. Its law is a sum of polynomials, one for each tau.

Then 1 / lead and y are polynomials in 1 / s, but for their delays, so every series ends.
"""

from fractions import Fraction
from typing import Any

from flint import arb_poly

from ...core.formulas.series import term_by_term
from ...core.numerics.precision import per_precision, to_ball
from ...core.numerics.types import Number
from .reciprocal import Reciprocal

MAX_PIECES = 100


def distribution(w: Reciprocal, x: Fraction, density: bool) -> Number:
    """P(V <= x) or the density, as a ball."""
    (pieces, transforms, y), count = _found(w, density), x // w.tau
    while len(pieces) < count:
        start, transform = to_ball((len(pieces) + 1) * w.tau), transforms[len(pieces)]
        transforms[len(pieces) + 1 :] = [transform * y]
        pieces.append((start, term_by_term(transform.coeffs()[density:])))
    time = to_ball(x)
    return sum(piece(time - start) for start, piece in pieces[:count])


@per_precision
def _found(w: Reciprocal, _density: bool) -> tuple[list[Any], list[Any], Any]:
    """The pieces so far, their transforms and the next one, and y."""
    rate, empty, tau = w.rate(), to_ball(w.found_empty), to_ball(w.tau)
    decay, a = (-rate * tau).exp(), arb_poly([1, rate])
    y = arb_poly([0, -rate]) if w.first else 1 - rate * tau * a - empty * a * a
    return [], [empty * decay * a**w.power], decay * y
