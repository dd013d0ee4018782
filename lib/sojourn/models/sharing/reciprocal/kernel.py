"""w(s) for any law of the sizes, as a finite sum of delays times polynomials.

With S_k a sum of k sizes,

    p (w - 1) = (j - 1) s tau + s^j (the integral over (0, tau) of exp(a (tau - y)) m(y)),
    m(y) = the sum over k of (-lambda (tau - y))^k / k! E (y - S_k)_+^(j - 1).

The kernel m is free of s. For discrete and uniform sizes it is a piecewise polynomial, and for a
smooth density it is as close to one as is asked. Integration by parts then ends, and leaves

    p w = H_tau + (s / a)^j (the sum over the knots d < tau of exp(a (tau - d)) H_d),

where each H is a polynomial in 1 / a.
"""

from collections import defaultdict
from fractions import Fraction

from flint import arb, arb_poly
from mpmath import mp

from ....core.distributions.law import Law
from ....core.numerics.precision import to_ball, to_mp, working_precision
from ..disciplines import busy_period_rate
from . import chebyshev, convolutions
from .convolutions import Spline, laplace


def delay_polynomials(
    rate: Fraction, size: Law, tau: Fraction, power: int, accuracy: int
) -> dict[Fraction, arb_poly]:
    """H_d by rising d, the last being H_tau, from an m that is right to `accuracy` bits."""
    method = chebyshev if size.is_smooth else convolutions
    kernel = _kernel(method.convolution_powers(rate, size, tau, power, accuracy), tau)
    # Each piece is integrated from its knot to infinity, and what lies beyond tau is taken off.
    polynomials = {knot: laplace(piece).right_shift(power) for knot, piece in kernel.items()}
    beyond = sum(piece(arb_poly([to_ball(tau - knot), 1])) for knot, piece in kernel.items())

    # H_tau / a^j, whose lowest j coefficients cancel. Jobs of size 0 are left out of a.
    s_over_a = arb_poly([1, -to_ball(rate) * to_ball(1 - size.mass_at_zero)])
    empty_chance = to_ball(1 - (power - 1) * rate * size.exact_mean)
    outside = s_over_a.left_shift(1) * to_ball((power - 1) * tau)
    outside += arb_poly([empty_chance]).left_shift(power)
    polynomials[tau] = (outside - s_over_a**power * laplace(beyond)).right_shift(power)
    return dict(sorted(polynomials.items()))


def _kernel(powers: list[Spline], tau: Fraction) -> Spline:
    """m, by Horner's rule in y - tau, from lambda^k E (y - S_k)_+^(j - 1) for each k."""
    kernel: Spline = defaultdict(arb_poly)
    for k, term in reversed(list(enumerate(powers))):
        for knot in {*kernel, *term}:
            y_less_tau = arb_poly([to_ball(knot - tau), 1])
            kernel[knot] = kernel[knot] * y_less_tau * (1 / arb(k + 1)) + term.get(knot, 0)
    return kernel


def accuracy_for(rate: Fraction, size: Law, tau: Fraction) -> int:
    """The bits of m that the working precision asks for; none where m is exact.

    w is smaller than its terms by up to exp(lambda tau), and a far tail favours the large sizes.
    """
    if size.is_discrete:
        return 0
    bits = max(128, mp.prec) + 16
    with working_precision(53):
        log_load = mp.log(to_mp(rate * size.exact_mean))
        tilt = busy_period_rate(rate, size) * to_mp(tau) - 2 * log_load
        favoured = min(tilt, -mp.log(size.sf(tau)))
        bits += int(1.5 * (to_mp(rate * tau) + favoured))  # 1.5 bits for a factor e
    return bits + -bits % 32
