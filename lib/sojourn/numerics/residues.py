"""Invert a rational Laplace transform without finding its poles, which may meet."""

from fractions import Fraction
from functools import reduce
from math import ceil
from typing import Any

from flint import acb, acb_poly, arb, fmpq, fmpq_poly
from mpmath import mp

from .formula import Formula, Program, is_rounded
from .patience import check_patience
from .precision import Number, per_precision, to_ball, to_mp

Ratio = tuple[Any, Any]  # two exact polynomials with no common factor; the second is monic

MAX_DEGREE = 100


def as_ratio(formula: Formula) -> Ratio | None:
    """None unless the formula is rational, with rational constants, up to `MAX_DEGREE`."""
    one, known = fmpq_poly(1), dict[Formula, Ratio]()
    for node in Program([formula]).varies:
        parts, value = [known[part] for part in node.parts], node.value
        if node.kind == "s":
            top, bottom = one.left_shift(1), one
        elif node.kind == "constant" and not callable(value) and not is_rounded(value):
            top, bottom = one * fmpq(*value.as_integer_ratio()), one
        elif node.kind == "sum":
            top, bottom = reduce(lambda a, b: (a[0] * b[1] + b[0] * a[1], a[1] * b[1]), parts)
        elif node.kind == "product":
            top, bottom = reduce(lambda a, b: (a[0] * b[0], a[1] * b[1]), parts)
        elif node.kind == "power" and isinstance(value, int) and abs(value) <= MAX_DEGREE:
            top, bottom = (part ** abs(value) for part in parts[0][:: 1 if value > 0 else -1])
        else:
            return None
        common = top.gcd(bottom) * bottom.leading_coefficient()
        known[node] = top // common, bottom // common
        if max(part.degree() for part in known[node]) > MAX_DEGREE + 1:
            return None
    return known[formula]


def inverse_of_ratio(ratio: Ratio, time: Fraction) -> Number:
    """As a ball. An atom at 0 is left out."""
    top, bottom = ratio
    if bottom.degree() < 1:
        return 0
    poles = acb_poly(bottom)
    return sum_of_residues(acb_poly(top % bottom), poles, to_ball(time), poles.root_bound()).real


def sum_of_residues(numerator: Any, poles: Any, time: Number, reach: Number) -> Number:
    """Of numerator(q) exp(q time) / poles(q), where `poles` is monic with roots within `reach`.

    The sum is the top coefficient of the remainder of numerator(q) exp(q time) modulo `poles`.
    """
    degree = poles.degree()
    power = _quadratic(poles, time) if degree == 2 else _by_squaring(poles, time, reach)
    return (numerator % poles * power % poles)[degree - 1]


def _quadratic(poles: Any, time: Number) -> Any:
    centre = -poles[1] / 2
    square = poles[0] - centre**2
    # Either root serves, so take the one that keeps the ball off the branch cut.
    angle = time * (square.sqrt() if square.real > 0 else 1j * (-square).sqrt())
    slope = time * angle.sinc()
    return acb_poly([angle.cos() - centre * slope, slope]) * (centre * time).exp()


def _by_squaring(poles: Any, time: Number, reach: Number) -> Any:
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
