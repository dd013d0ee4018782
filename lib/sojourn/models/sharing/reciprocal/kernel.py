"""w(s) for any law of the sizes, as a finite sum of delays times polynomials.

With S_k a sum of k sizes,

    p (w - 1) = (j - 1) s tau + s^j (the integral over (0, tau) of exp(a (tau - t)) m(t)),
    m(t) = the sum over k of (-lambda (tau - t))^k / k! E (t - S_k)_+^(j - 1).

The kernel m is free of s. For discrete and uniform sizes each of its terms is a piecewise
polynomial, and for a smooth density it is as close to one as is asked. Where a density starts at 0
the sum over k has no end, and is cut. Integration by parts then ends, and leaves

    p w = H_tau + (s / a)^j (the sum over the knots d < tau of exp(a (tau - d)) H_d),

where each H is a polynomial in 1 / a. The error of m is in no ball's radius; `accuracy_for` keeps
it below the working precision.
"""

from collections import defaultdict
from fractions import Fraction

from flint import arb, arb_poly
from mpmath import mp

from ....core.distributions.law import Law
from ....core.numerics.precision import round_up, to_ball, to_mp, working_precision
from ...bits import FLOAT_BITS
from ..disciplines import busy_period_rate
from . import chebyshev, convolutions
from .convolutions import Spline, laplace

_LEAST_ACCURACY = 128  # so that everyday precisions share one kernel
_SPARE_BITS = 16
_BITS_PER_FACTOR_E = 1.5  # a little over 1 / log 2
_ACCURACY_STEP = 32  # so that nearby precisions share one kernel too


def delay_polynomials(
    rate: Fraction, size: Law, tau: Fraction, power: int, accuracy: int
) -> dict[Fraction, arb_poly]:
    """H_d by rising d, the last being H_tau, from an m that is right to `accuracy` bits."""
    method = chebyshev if size.is_smooth else convolutions
    kernel = _kernel(method.convolution_powers(rate, size, tau, power, accuracy), tau)
    # Each piece is integrated from its knot to infinity, and what lies beyond tau is taken off.
    # In powers of 1 / a, a shift to the right multiplies by a, and one to the left divides by it.
    polynomials = {knot: laplace(piece).right_shift(power) for knot, piece in kernel.items()}
    beyond = sum(piece(arb_poly([to_ball(tau - knot), 1])) for knot, piece in kernel.items())

    # H_tau = p + (j - 1) s tau - s^j (the transform of `beyond`). Each part is divided by a^j,
    # which makes it a polynomial in 1 / a. The lowest j coefficients of their sum cancel.
    delaying_rate = to_ball(rate) * to_ball(1 - size.mass_at_zero)
    s_over_a = arb_poly([1, -delaying_rate])
    empty_chance = to_ball(1 - (power - 1) * rate * size.exact_mean)
    constant = arb_poly([empty_chance]).left_shift(power)
    linear = s_over_a.left_shift(1) * to_ball((power - 1) * tau)
    taken_off = s_over_a**power * laplace(beyond)
    polynomials[tau] = (linear + constant - taken_off).right_shift(power)
    return dict(sorted(polynomials.items()))


def _kernel(powers: list[Spline], tau: Fraction) -> Spline:
    """m, by Horner's rule in t - tau, from lambda^k E (t - S_k)_+^(j - 1) for each k."""
    kernel: Spline = defaultdict(arb_poly)
    for k, term in reversed(list(enumerate(powers))):
        for knot in {*kernel, *term}:
            t_less_tau = arb_poly([to_ball(knot - tau), 1])
            kernel[knot] = kernel[knot] * t_less_tau * (1 / arb(k + 1)) + term.get(knot, 0)
    return kernel


def accuracy_for(rate: Fraction, size: Law, tau: Fraction) -> int:
    """The bits of m that the working precision asks for; none where m is exact.

    An error in m leaves w(0) = 1, so it moves the poles and their residues a little, and changes a
    tail in relative terms. Two estimates of what magnifies it are added: w is smaller than its
    terms by up to exp(lambda tau), and a far tail favours the large sizes, which may be rare.
    """
    if size.is_discrete:
        return 0
    bits = max(_LEAST_ACCURACY, mp.prec) + _SPARE_BITS
    with working_precision(FLOAT_BITS):
        log_load = mp.log(to_mp(rate * size.exact_mean))
        tilt = busy_period_rate(rate, size) * to_mp(tau) - 2 * log_load
        favoured = min(tilt, -mp.log(size.sf(tau)))
        bits += int(_BITS_PER_FACTOR_E * (to_mp(rate * tau) + favoured))
    return round_up(bits, _ACCURACY_STEP)
