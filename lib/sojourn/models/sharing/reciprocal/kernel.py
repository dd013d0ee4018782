"""w(s) for any law of the sizes, as a finite sum of delays times polynomials.

With a = s + lambda, S_k a sum of k sizes, and j = 1 for a job that finds the system empty and 2
for any job,

    P(found empty) (w - 1) = (j - 1) s tau + s^j (integral over (0, tau) of exp(a (tau - y)) m(y)),
    m(y) = sum over k of (-lambda (tau - y))^k / k! E (y - S_k)_+^(j - 1).

The kernel m is free of s. For discrete and uniform sizes it is a piecewise polynomial, and for a
smooth density it is as close to one as is asked. Integration by parts then ends.
"""

from collections import defaultdict
from fractions import Fraction
from functools import lru_cache
from math import factorial, log2

from flint import acb, arb, arb_poly, fmpq, fmpz_poly
from mpmath import mp

from ...core.distributions.continuous import Uniform
from ...core.distributions.discrete import FiniteLaw, Poisson
from ...core.distributions.law import Law
from ...core.formulas.series import term_by_term
from ...core.numerics.errors import AccuracyError
from ...core.numerics.exact import show
from ...core.numerics.patience import check_patience
from ...core.numerics.precision import to_ball, to_fraction, to_mp, working_precision
from ...core.numerics.types import Number
from .disciplines import busy_period_rate

Knots = dict[Fraction, arb_poly]  # a polynomial for each delay

MAX_PRODUCTS = 400_000
_MAX_TERMS = 2_000_000  # of an exact kernel, which take a few seconds
_MAX_DEGREE = 2  # per bit of accuracy, for a smooth density


def is_discrete(size: Law) -> bool:
    return isinstance(size, FiniteLaw | Poisson)


def is_smooth(size: Law) -> bool:
    return not (isinstance(size, Uniform) or is_discrete(size))


def heads(rate: Fraction, size: Law, tau: Fraction, power: int, accuracy: int) -> Knots:
    """H_d with P(found empty) w = H_tau + (s / a)^j (sum over d < tau of exp(a (tau - d)) H_d).

    They are polynomials in 1 / a. m is right to `accuracy` bits. Jobs of size 0 delay nobody, so
    `a` leaves them out.
    """
    sums = (_smooth_sums if is_smooth(size) else _exact_sums)(rate, size, tau, power, accuracy)
    jumps: Knots = defaultdict(arb_poly)
    for k, knots in reversed(list(enumerate(sums))):
        for d in {*jumps, *knots}:
            jumps[d] = jumps[d] * arb_poly([to_ball(d - tau), 1]) * (1 / arb(k + 1)) + knots.get(
                d, 0
            )
    end = sum(jump(arb_poly([to_ball(tau - d), 1])) for d, jump in jumps.items())
    ratio = arb_poly([1, -to_ball(rate) * to_ball(1 - size.mass_at_zero)])  # s / a
    result = {d: _transform(jump).right_shift(power) for d, jump in jumps.items()}
    outside = arb_poly([to_ball(1 - (power - 1) * rate * size.exact_mean)]).left_shift(power)
    front = ratio.left_shift(1) * to_ball((power - 1) * tau) + outside
    result[tau] = (front - ratio**power * _transform(end)).right_shift(power)
    return dict(sorted(result.items()))


def accuracy_for(rate: Fraction, size: Law, tau: Fraction) -> int:
    """The bits of m that the working precision asks for; none where m is exact.

    w is smaller than its terms by up to exp(lambda tau), and a far tail favours the large sizes.
    """
    if is_discrete(size):
        return 0
    bits = max(128, mp.prec) + 16
    with working_precision(53):
        tilt = busy_period_rate(rate, size) * to_mp(tau) - 2 * mp.log(to_mp(rate * size.exact_mean))
        favoured = min(tilt, -mp.log(size.sf(tau)))
        bits += int(1.5 * (to_mp(rate * tau) + favoured))
    return bits + -bits % 32


def spare_bits(size: Law, tau: Fraction, accuracy: int) -> int:
    """What the powers of y cancel in a smooth kernel."""
    return 6 * _degree(size, tau, accuracy) if is_smooth(size) else 0


def _transform(polynomial: arb_poly) -> arb_poly:
    """Laplace's, in powers of the reciprocal variable."""
    return arb_poly([0, *(c * arb.fac_ui(i) for i, c in enumerate(polynomial.coeffs()))])


def _too_large(size: Law, tau: Fraction) -> AccuracyError:
    return AccuracyError(
        f"a job of size {show(tau)} is out of reach among sizes {size!r}: too many others fit into "
        "it. The mean still works, and so does the model's simulate()."
    )


def _orders(rate: Fraction, size: Law, tau: Fraction, accuracy: int) -> int:
    """How many k matter. Term k is at most (lambda tau)^k / k! times P(S_k <= tau)."""
    with working_precision(53):
        arrivals, tilts = to_mp(rate * tau), [mp.mpf(4) ** i / to_mp(tau) for i in range(5)]
        bounds = [(t * to_mp(tau), size.mgf(-t)) for t in tilts] + [(0, 1)]
        for k in range(int(arrivals) + 2, MAX_PRODUCTS):
            least = min(lead + k * mp.log(arrivals * chance) for lead, chance in bounds)
            if least - mp.loggamma(k + 1) < -accuracy * mp.ln2:
                return k
    raise _too_large(size, tau)


def _exact_sums(rate: Fraction, size: Law, tau: Fraction, power: int, accuracy: int) -> list[Knots]:
    """For each k, lambda^k E (y - S_k)_+^(j - 1), as polynomials that start at the knots."""
    if isinstance(size, Uniform):
        height = arb_poly([0, to_ball(rate / (size.high - size.low))])
        steps = {size.low: height, size.high: -height}
    else:
        steps = {b: arb_poly([to_ball(rate) * to_ball(p)]) for b, p in size.atoms_below(tau) if b}
    orders = _orders(rate, size, tau, accuracy) if 0 in steps else MAX_PRODUCTS
    sums: list[Knots] = []
    spent, knots = 0, {Fraction(0): arb_poly([1]).left_shift(power)}
    while knots and len(sums) < orders:
        check_patience()
        sums.append({d: term_by_term(polynomial.coeffs()[1:]) for d, polynomial in knots.items()})
        if (spent := spent + len(knots) * (len(sums) + 4 * len(steps))) > _MAX_TERMS:
            raise _too_large(size, tau)
        earlier, knots = knots, defaultdict(arb_poly)
        for d, polynomial in earlier.items():
            for b, step in steps.items():
                if d + b < tau:
                    knots[d + b] += polynomial * step
    return sums


@lru_cache(maxsize=8)
def _smooth_sums(
    rate: Fraction, size: Law, tau: Fraction, power: int, accuracy: int
) -> list[Knots]:
    """The same, as interpolants at Chebyshev's points: remainders by his polynomial."""
    sums, needed, bits = [arb_poly([1]).left_shift(power - 1)], accuracy, accuracy
    for k in range(1, _orders(rate, size, tau, accuracy)):
        check_patience()
        with working_precision(bits + spare_bits(size, tau, bits)):
            step, nodes, inverse = _interpolation(size, tau, bits := needed)
            product = term_by_term((_transform(sums[-1]) * step).coeffs()[1:]) * to_ball(rate)
            n = nodes.degree()
            excess = max(0, product.degree() - n)
            leading = inverse.right_shift(inverse.degree() - excess)
            spare = (product.right_shift(n) * leading).right_shift(excess)
            dropped = spare(to_ball(tau / 3)) * to_ball(tau ** (k + 1 - power) / factorial(k))
            if not abs(dropped) * 2**accuracy < 2**16:
                raise _too_large(size, tau)
            rest = (product - spare * nodes).coeffs()[power:n]  # it starts at least this flatly
            sums.append(arb_poly([c.mid() for c in rest]).left_shift(power))
        # Later terms are smaller, and need fewer bits.
        smaller = max(0, int(log2(factorial(k)) - k * mp.log(to_mp(rate * tau), 2)))
        needed = max(64, accuracy - smaller + smaller % 64)
    return [{Fraction(0): polynomial} for polynomial in sums]


@lru_cache(maxsize=8)
def _interpolation(size: Law, tau: Fraction, accuracy: int) -> tuple[arb_poly, arb_poly, arb_poly]:
    """The density's transform, Chebyshev's polynomial, and a multiplier that divides by it."""
    coefficients, degree = _chebyshev_series(size, tau, accuracy), _degree(size, tau, accuracy)
    with working_precision(accuracy + 2 * spare_bits(size, tau, accuracy)):
        line, density, previous = fmpz_poly([-1, 2]), arb_poly(), arb_poly()
        for c in coefficients[:0:-1]:  # Clenshaw's recurrence
            density, previous = 2 * arb_poly(line) * density - previous + c, density
        density = arb_poly(line) * density - previous + coefficients[0] / 2
        nodes, unit = arb_poly(fmpz_poly.chebyshev_t(degree)(line)), arb_poly([0, to_ball(1 / tau)])
        inverse = arb_poly([1]).left_shift(3 * degree) // nodes(unit)
        return _transform(density(unit)), nodes(unit), inverse


def _degree(size: Law, tau: Fraction, accuracy: int) -> int:
    return len(_chebyshev_series(size, tau, accuracy)) * 9 // 8 + 16


@lru_cache(maxsize=8)
def _chebyshev_series(size: Law, tau: Fraction, accuracy: int) -> list[Number]:
    """Of the density on (0, tau), up to the last coefficient that matters."""
    n = 32
    with working_precision(accuracy + 64):
        while True:
            angles = (arb.cos_pi_fmpq(fmpq(k, 2 * n)) for k in range(n + 1))
            values = [acb(size.density(tau * to_fraction(to_mp(c)) ** 2)) for c in angles]
            series = [c.real.mid() / n for c in acb.dft(values + values[-2:0:-1])[:n]]
            large = [k for k, c in enumerate(series) if abs(c) * 2 ** (accuracy + 8) > series[0]]
            if large[-1] > _MAX_DEGREE * accuracy:
                break
            if large[-1] < 7 * n // 8:
                return [c.mid() for c in series[: large[-1] + 1]]
            n *= 2
    raise _too_large(size, tau)
