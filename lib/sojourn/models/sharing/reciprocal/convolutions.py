"""lambda^k E (t - S_k)_+^(j - 1) on (0, tau), exactly for each k, for discrete and uniform sizes.

Its Laplace transform in t is (lambda beta(q))^k / q^j. For these laws beta is a sum of delays
times powers of 1 / q, so each k takes one product of such sums.
"""

from collections import defaultdict
from fractions import Fraction

from flint import arb, arb_poly
from mpmath import mp

from ....core.distributions.law import Law
from ....core.formulas.series import term_by_term
from ....core.numerics.errors import AccuracyError
from ....core.numerics.patience import check_patience
from ....core.numerics.precision import to_ball, to_mp, working_precision
from ....core.numerics.writing import show
from ...bits import FLOAT_BITS

# At each knot d, a polynomial in t - d that is added from there on.
Spline = dict[Fraction, arb_poly]

MAX_PRODUCTS = 400_000  # in one expansion in delays
_MAX_TERMS = 2_000_000  # of an exact kernel, which take a few seconds
_TILTS = (1, 4, 16, 64, 256)  # over tau; each gives a valid bound, and the least is taken
_TERMS_PER_PRODUCT = 4  # what a product counts towards `_MAX_TERMS`; found by trial


def convolution_powers(
    rate: Fraction, size: Law, tau: Fraction, power: int, accuracy: int
) -> list[Spline]:
    """For k = 0, 1, ... They end once no sum of k sizes is below tau.

    If a density starts at 0 that never happens, and those below 2^-`accuracy` are left out.
    """
    steps = _transform_terms(rate, size, tau)
    count = terms_that_matter(rate, size, tau, accuracy) if 0 in steps else MAX_PRODUCTS
    splines: list[Spline] = []
    spent, transform = 0, {Fraction(0): arb_poly([1]).left_shift(power)}
    while transform and len(splines) < count:
        check_patience()
        splines.append({knot: inverse_laplace(term) for knot, term in transform.items()})
        spent += len(transform) * (len(splines) + _TERMS_PER_PRODUCT * len(steps))
        if spent > _MAX_TERMS:
            raise too_large(size, tau)
        earlier, transform = transform, defaultdict(arb_poly)
        for knot, term in earlier.items():
            for delay, step in steps.items():
                if knot + delay < tau:
                    transform[knot + delay] += term * step
    return splines


def _transform_terms(rate: Fraction, size: Law, tau: Fraction) -> dict[Fraction, arb_poly]:
    """lambda beta(q), as a polynomial in 1 / q for each delay up to tau, without an atom at 0."""
    if size.is_discrete:
        atoms = size.atoms_below(tau)
        return {place: arb_poly([to_ball(rate) * to_ball(mass)]) for place, mass in atoms if place}
    jumps = size.jumps_up_to(size.highest)
    return {place: arb_poly([0, to_ball(rate * jump)]) for place, jump in jumps.items()}


def terms_that_matter(rate: Fraction, size: Law, tau: Fraction, accuracy: int) -> int:
    """Term k of m is at most (lambda tau)^k / k! times P(S_k <= tau), which Chernoff bounds.

    For every tilt c >= 0 that chance is at most exp(c tau) (E exp(-cB))^k.
    """
    with working_precision(FLOAT_BITS):
        arrivals = to_mp(rate * tau)
        tilts = [multiple / to_mp(tau) for multiple in _TILTS]
        bounds = [(tilt * to_mp(tau), size.mgf(-tilt)) for tilt in tilts] + [(0, 1)]
        for k in range(int(arrivals) + 2, MAX_PRODUCTS):
            log_bound = min(offset + k * mp.log(arrivals * factor) for offset, factor in bounds)
            if log_bound - mp.loggamma(k + 1) < -accuracy * mp.ln2:
                return k
    raise too_large(size, tau)


def laplace(polynomial: arb_poly) -> arb_poly:
    """Its Laplace transform, in powers of the reciprocal variable."""
    return arb_poly([0, *(c * arb.fac_ui(i) for i, c in enumerate(polynomial.coeffs()))])


def inverse_laplace(transform: arb_poly) -> arb_poly:
    return term_by_term(transform.coeffs()[1:])


def too_large(size: Law, tau: Fraction) -> AccuracyError:
    return AccuracyError(
        f"a job of size {show(tau)} is out of reach among sizes {size!r}: too many others fit into "
        "it. The mean still works, and so does the model's simulate()."
    )
