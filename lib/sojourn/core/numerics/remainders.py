"""A sum of residues with no search for poles, by arithmetic modulo their polynomial.

exp(q time) is reduced modulo that polynomial by scaling and squaring, as a matrix exponential is.
"""

from math import ceil
from typing import Any

from flint import acb, acb_poly, arb
from mpmath import mp

from .patience import check_patience
from .precision import per_precision, to_mp
from .types import Ball


def sum_of_residues(numerator: Any, poles: Any, time: Ball, reach: Ball) -> Ball:
    """Of numerator(q) exp(q time) / poles(q), where `poles` is monic with roots within `reach`.

    The sum is the top coefficient of the remainder of numerator(q) exp(q time) modulo `poles`.
    """
    degree = poles.degree()
    power = _quadratic(poles, time) if degree == 2 else _by_squaring(poles, time, reach)
    return (numerator % poles * power % poles)[degree - 1]


def _quadratic(poles: Any, time: Ball) -> Any:
    centre = -poles[1] / 2
    square = poles[0] - centre**2
    # Either root serves, so take the one that keeps the ball off the branch cut.
    angle = time * (square.sqrt() if square.real > 0 else 1j * (-square).sqrt())
    slope = time * angle.sinc()
    return acb_poly([angle.cos() - centre * slope, slope]) * (centre * time).exp()


def _by_squaring(poles: Any, time: Ball, reach: Ball) -> Any:
    halvings = max(0, _shrinking(poles.degree()) + mp.mag(to_mp(reach * time)))
    power = _exponential_series(poles.degree())(acb_poly([0, time / 2**halvings])) % poles
    check_patience()
    for _ in range(halvings):
        power = power * power % poles
    return power


def _shrinking(degree: int) -> int:
    """Arguments are halved until below 2 to the minus this. Squares are cheap at a low degree."""
    return ceil(mp.prec**0.5 * (1 / 2 + 2 / degree))


@per_precision
def _exponential_series(degree: int) -> Any:
    """The first terms, widened to hold the remainder of the others.

    If the roots are within r, coefficient j of the remainder of z^k is at most 4^k r^(k - j).
    """
    terms, r = mp.prec // _shrinking(degree) + degree + 4, arb((1, -_shrinking(degree)))
    error = arb(0, 2) * 4**terms / arb.fac_ui(terms)
    rest = acb_poly([acb(error, error) * r ** (terms - j) for j in range(degree)])
    return acb_poly([1 / arb.fac_ui(k) for k in range(terms)]) + rest
