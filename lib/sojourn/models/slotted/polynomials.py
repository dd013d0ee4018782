"""Small chores with polynomials of balls, which stand for measures on 0, 1, 2, ..."""

from itertools import accumulate

from flint import arb, arb_poly

from ...core.numerics.types import Ball


def padded(polynomial: arb_poly, length: int) -> list[Ball]:
    """The first `length` coefficients, zeros included."""
    coefficients = polynomial.coeffs()[:length]
    return coefficients + [arb(0)] * (length - len(coefficients))


def from_terms(terms: dict[int, Ball]) -> arb_poly:
    """The polynomial with these coefficients, by power."""
    return arb_poly([terms.get(k, 0) for k in range(max(terms, default=0) + 1)])


def midpoints(polynomial: arb_poly) -> arb_poly:
    return arb_poly([c.mid() for c in polynomial.coeffs()])


def mirrored(polynomial: arb_poly) -> arb_poly:
    """The coefficients in reverse: the law of the degree less the variable."""
    return arb_poly(polynomial.coeffs()[::-1])


def suffix_sums(values: list[Ball]) -> list[Ball]:
    return list(accumulate(reversed(values)))[::-1]
