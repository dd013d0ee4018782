"""Invert a rational Laplace transform without finding its poles, which may meet."""

from math import ceil
from typing import Any

from flint import acb_poly, arb
from mpmath import mp

from .precision import Number, per_precision, to_mp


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
    halvings = max(0, _shrinking() + mp.mag(to_mp(reach * time)))
    power = _exponential_series(poles.degree())(acb_poly([0, time / 2**halvings])) % poles
    for _ in range(halvings):
        power = power * power % poles
    return power


def _shrinking() -> int:
    """Arguments are halved until they are below 2 to the minus this."""
    return ceil(mp.prec**0.5 / 2)


@per_precision
def _exponential_series(degree: int) -> Any:
    # Roots that coincide take derivatives of the series, which cost it as many terms.
    return acb_poly([1 / arb.fac_ui(k) for k in range(mp.prec // _shrinking() + degree + 1)])
