"""The lower incomplete gamma function. FLINT's own gives up for large arguments."""

from fractions import Fraction
from math import isqrt

from flint import arb
from mpmath import mp

from .errors import AccuracyError
from .precision import Number, to_ball

_MAX_TERMS = 4 * 10**6


def lower_gamma(shape: int, x: Fraction) -> Number:
    """The probability that `shape` unit exponentials sum to at most x, as a ball.

    >>> print(lower_gamma(1, Fraction(1, 10**30)).str(5, radius=False))
    1.0000e-30
    """
    z = to_ball(x)
    if 2 * x > shape and x > shape - 5 * isqrt(shape):  # too large to cancel much
        return 1 - z.gamma_upper(shape, regularized=1)
    if not x:
        return z
    term = total = (shape * z.log() - z - to_ball(shape + 1).lgamma()).exp()
    negligible = term.abs_upper() / 2**mp.prec
    for k in range(shape + 1, shape + _MAX_TERMS):
        term *= z / k
        total += term
        if term < negligible:  # the rest is below a geometric series
            return total + arb(0, 1) * term * z / (k - z)
    raise AccuracyError(f"the gamma function of order {shape} needs over {_MAX_TERMS} terms")
