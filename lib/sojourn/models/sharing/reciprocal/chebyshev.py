"""lambda^k E (t - S_k)_+^(j - 1) on (0, tau) for a smooth density, by Chebyshev interpolation.

The density is replaced by its Chebyshev series, so that each convolution is one of polynomials.
That doubles the degree. The remainder modulo Chebyshev's polynomial T_n brings it back, and is the
interpolant at the zeros of T_n. Since |T_n| <= 1, the quotient tells the error, and is checked.
"""

from fractions import Fraction
from functools import lru_cache
from math import factorial, log2
from typing import NamedTuple

from flint import acb, arb, arb_poly, fmpq, fmpz_poly
from mpmath import mp

from ....core.distributions.law import Law
from ....core.numerics.patience import check_patience
from ....core.numerics.precision import to_ball, to_fraction, to_mp, working_precision
from ....core.numerics.types import Ball
from ...bits import WORD_BITS
from .convolutions import Spline, inverse_laplace, laplace, terms_that_matter, too_large

_MAX_DEGREE_PER_BIT = 2  # a density that needs more is too rough over so long a job
_BITS_PER_DEGREE = 6  # lost by writing the polynomials in powers of t
_ERROR_SLACK = 2**16  # times 2^-accuracy; it uses up the spare bits of `kernel.accuracy_for`
_ERROR_POINT = Fraction(1, 3)  # of tau: the one place at which the quotient is checked
_FIRST_POINTS = 32
_NEGLIGIBLE_BITS = 8  # beyond the accuracy; a coefficient so far below the first does not matter
_IDLE_SHARE = 8  # the last coefficients, one in so many, must not matter
_SPARE_DEGREES, _SPARE_SHARE = 16, 8  # found by trial; with too few, the quotient fails its check


class _Interpolation(NamedTuple):
    """Polynomials in t, for the interval (0, tau)."""

    density_transform: arb_poly  # in powers of the reciprocal variable
    chebyshev: arb_poly  # T_n
    inverse: arb_poly  # t^(3n) // T_n

    def divide(self, polynomial: arb_poly) -> tuple[arb_poly, arb_poly]:
        """Quotient and remainder modulo T_n, by Barrett's multiplication with the `inverse`."""
        n = self.chebyshev.degree()
        excess = max(0, polynomial.degree() - n)
        leading = self.inverse.right_shift(self.inverse.degree() - excess)
        quotient = (polynomial.right_shift(n) * leading).right_shift(excess)
        return quotient, (polynomial - quotient * self.chebyshev).truncate(n)


@lru_cache(maxsize=8)
def convolution_powers(
    rate: Fraction, size: Law, tau: Fraction, power: int, accuracy: int
) -> list[Spline]:
    """For each k that matters, to `accuracy` bits of m. The only knot is 0."""
    polynomials = [arb_poly([1]).left_shift(power - 1)]
    bits_before = bits = accuracy
    for k in range(1, terms_that_matter(rate, size, tau, accuracy)):
        check_patience()
        with working_precision(bits_before + spare_bits(size, tau, bits_before)):
            basis = _interpolation(size, tau, bits)
            product = inverse_laplace(laplace(polynomials[-1]) * basis.density_transform)
            quotient, remainder = basis.divide(product * to_ball(rate))
            weight_in_kernel = to_ball(tau ** (k + 1 - power) / factorial(k))
            error = quotient(to_ball(_ERROR_POINT * tau)) * weight_in_kernel
            if not abs(error) * 2**accuracy < _ERROR_SLACK:
                raise too_large(size, tau)
            # The true function starts at least as flatly as t^j.
            kept = [c.mid() for c in remainder.coeffs()[power:]]
            polynomials.append(arb_poly(kept).left_shift(power))
        # Later terms weigh (lambda tau)^k / k! at most, and so need fewer bits.
        saved = max(0, int(log2(factorial(k)) - k * mp.log(to_mp(rate * tau), 2)))
        bits_before, bits = bits, max(WORD_BITS, accuracy - saved + saved % WORD_BITS)
    return [{Fraction(0): polynomial} for polynomial in polynomials]


def spare_bits(size: Law, tau: Fraction, accuracy: int) -> int:
    """What the powers of t cancel in a smooth kernel."""
    return _BITS_PER_DEGREE * _degree(size, tau, accuracy) if size.is_smooth else 0


def _degree(size: Law, tau: Fraction, accuracy: int) -> int:
    """n: a little more than the density needs, as its convolutions need about as much."""
    terms = len(_density_series(size, tau, accuracy))
    return terms + terms // _SPARE_SHARE + _SPARE_DEGREES


@lru_cache(maxsize=8)
def _interpolation(size: Law, tau: Fraction, accuracy: int) -> _Interpolation:
    series, degree = _density_series(size, tau, accuracy), _degree(size, tau, accuracy)
    with working_precision(accuracy + 2 * spare_bits(size, tau, accuracy)):
        centred, over_tau = fmpz_poly([-1, 2]), arb_poly([0, to_ball(1 / tau)])
        density, previous = arb_poly(), arb_poly()
        for c in series[:0:-1]:  # Clenshaw's recurrence
            density, previous = 2 * arb_poly(centred) * density - previous + c, density
        density = arb_poly(centred) * density - previous + series[0] / 2
        chebyshev = arb_poly(fmpz_poly.chebyshev_t(degree)(centred))(over_tau)
        inverse = arb_poly([1]).left_shift(3 * degree) // chebyshev
        return _Interpolation(laplace(density(over_tau)), chebyshev, inverse)


@lru_cache(maxsize=8)
def _density_series(size: Law, tau: Fraction, accuracy: int) -> list[Ball]:
    """Up to the last coefficient that matters. The points are doubled until enough do not."""
    n = _FIRST_POINTS
    with working_precision(accuracy + WORD_BITS):
        while True:
            cosines = (arb.cos_pi_fmpq(fmpq(k, 2 * n)) for k in range(n + 1))
            values = [acb(size.density(tau * to_fraction(to_mp(c)) ** 2)) for c in cosines]
            series = [c.real.mid() / n for c in acb.dft(values + values[-2:0:-1])[:n]]
            scale = 2 ** (accuracy + _NEGLIGIBLE_BITS)
            last = max(k for k, c in enumerate(series) if abs(c) * scale > series[0])
            if last > _MAX_DEGREE_PER_BIT * accuracy:
                raise too_large(size, tau)
            if last < n - n // _IDLE_SHARE:
                return [c.mid() for c in series[: last + 1]]
            n *= 2
