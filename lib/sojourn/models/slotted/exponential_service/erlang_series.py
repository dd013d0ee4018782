"""The backlog's law as Erlang's series, for arrivals whose atoms or corners put kinks in it.

No numerical inversion can follow a kink. Looking back over the active slots, of which the m-th
last ended empty with the chance p_m and lies n_m slots back, expands the transform of the cdf as

    the sum over m >= 1 of p_m (-lambda)^(m-1) beta(s)^(n_m) / (s - lambda)^m,

and each term has an elementary inverse. Erlang did this for the M/D/1 queue. Term m is at most
exp(lambda x) (lambda x)^(m-1) / (m-1)!, which bounds what is left out. The terms alternate, so the
sum takes about 3 lambda x extra bits, and serves only until the kinks have worn smooth.
"""

from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from functools import cache

from flint import arb
from mpmath import mp

from ....core.numerics.precision import to_ball, to_mp, working_precision
from ....core.numerics.types import Ball, Mpf
from ...bits import WORD_BITS
from ..polynomials import from_terms
from ..walk import Walk
from .sums import Jumps, convolve, count_of_sums, jumps_of_sum
from .transform import decay_rate, empty_chances, service_rate

_UNIFORM_COST = 30  # of the kinks in one width of a uniform law, against that of one atom
# The model of `cost`; docs/methods-slotted.md says how to measure it again. A size is lambda x.
_TERMS_PER_SIZE, _LEAST_TERMS = 3, 50
_SIZE_THAT_DOUBLES_IT = 200  # the time of a term, as its numbers grow longer
_FALL_PER_WORD = 40  # a word of bits covers a factor exp(this), with some to spare


def cost(walk: Walk, x: Fraction) -> Mpf:
    """About how many terms the series has, weighted by the length of their numbers."""
    law, size = walk.arrivals, to_mp(service_rate(walk) * x)
    places = (
        count_of_sums(law, x) if law.is_discrete else _UNIFORM_COST * to_mp(1 + x / law.highest)
    )
    terms = _TERMS_PER_SIZE * size + _LEAST_TERMS
    return terms * (1 + size / _SIZE_THAT_DOUBLES_IT) * places


def evaluate(walk: Walk, x: Fraction, kind: str) -> Ball:
    """The "sf", "cdf" or "pdf"."""
    log_tail = -to_mp(decay_rate(walk)) * to_mp(x)
    tolerance, cancelled = mp.eps * mp.exp(log_tail), 2 * to_mp(service_rate(walk) * x) - log_tail
    # In whole words, so that many x share the roots.
    with working_precision(mp.prec + WORD_BITS * int(mp.ceil(cancelled / _FALL_PER_WORD))):
        total = _sum(walk, x, kind == "pdf", tolerance)
        return 1 - total if kind == "sf" else total


def _sum(walk: Walk, x: Fraction, density: bool, tolerance: Mpf) -> Ball:
    """P(q <= x) or the density."""
    law, rate = walk.arrivals, to_ball(service_rate(walk))
    empty = [chance.real for chance in empty_chances(walk).coeffs()]
    size, total = rate * to_ball(x), arb(0)
    beyond = cache(lambda place: to_ball(x - place * law.span))
    # An atom's terms are a polynomial in the distance y beyond it, times exp(lambda y).
    polynomials: dict[int, dict[int, Ball]] = defaultdict(dict)
    for m, slots, jumps in _looking_back(walk, x):
        factor = (-rate) ** (m - 1) * empty[(walk.served - m) % walk.active]
        # Eight times the bound on this term, which covers all later ones once those bounds halve.
        rest = 8 * size ** (m - 1) / arb.fac_ui(m - 1) * size.exp() * (rate if density else 1)
        if law.is_discrete:
            factor /= arb.fac_ui(m - 1)
            for place, mass in jumps.items():
                polynomials[place][m - 1] = factor * mass
            rest *= sum(jumps.values())  # later terms have still less mass up to x
        else:  # each uniform arrival divides the transform by s, which gives Kummer's function
            order = slots + m - density
            for place, jump in jumps.items():
                kummer = (rate * beyond(place)).hypgeom_1f1(m, order, regularized=True)
                total += factor * jump * beyond(place) ** (order - 1) * kummer
        if m > 2 * size + 1 and to_mp(rest) < tolerance:  # from here on the bounds halve
            total += arb(0, rest.upper())
            break
    for place, coefficients in polynomials.items():
        polynomial, y = from_terms(coefficients), beyond(place)
        if density:
            polynomial = polynomial * rate + polynomial.derivative()
        total += polynomial(y) * (rate * y).exp()
    return total


def _looking_back(walk: Walk, x: Fraction) -> Iterator[tuple[int, int, Jumps]]:
    """m, n_m and what those slots bring up to x, for as long as they can bring so little."""
    law = walk.arrivals
    steps = {draws: jumps_of_sum(law, draws, x) for draws in (1, 1 + walk.idle)}
    m, slots, jumps = 1, walk.waited, jumps_of_sum(law, walk.waited, x)
    while jumps:
        yield m, slots, jumps
        draws = 1 if (m - walk.served) % walk.active else 1 + walk.idle
        m, slots = m + 1, slots + draws
        if law.pooled(slots)[1] == 1:
            jumps = jumps_of_sum(law, slots, x)
        else:
            jumps = convolve(jumps, steps[draws], x // law.span)
