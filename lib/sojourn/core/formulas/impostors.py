"""Signs that a formula is no transform of a law, as a slip in a derivation produces.

Each test is a theorem about laws, decided in balls, so none refuses a true one. No finite test
catches every impostor: a negative part that is tiny and far out can pass.
"""

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from itertools import islice
from math import factorial, floor

from flint import acb, acb_series, arb_poly
from mpmath import mp

from ..numerics.errors import PrecisionLoss
from ..numerics.precision import to_ball, to_mp, working_precision
from ..numerics.types import Mpf
from ..numerics.writing import show
from .delays import Pieces
from .enclosure import Taylor
from .expansions import Expansion
from .formula import Singular
from .lattice import Lattice
from .orders import power_and_logs
from .series import cancels, series_length
from .singularities import Singularities

_MOMENTS = 32  # in Stieltjes' test
_TILTS = (0.137, 5.3)  # over the law's spread: the first sees its tail, the second its beginning


def flaws(formula: Singularities, start: Fraction, origin: Expansion) -> Iterator[str]:
    """What is wrong with a formula, given its first delay and its expansion at 0."""
    if start < 0:
        yield f"it has a negative delay, {show(start)}"
    yield from _flaws_at_zero(origin)
    for far in formula.at_infinity() or []:
        if not far.exponent and far.lead < min(0, far.order):
            yield "it grows without bound with s"
    yield from flaws_of_tail(origin)
    found: list[str] = []  # not yielded within the block, whose end restores the precision
    for tilt in _TILTS:
        with working_precision(mp.prec + 8 * _MOMENTS), suppress(Singular, PrecisionLoss):
            found += islice(_flaws_of_moments(formula, start, tilt / spread(origin, start)), 1)
    yield from found


def spread(origin: Expansion, start: Fraction) -> Mpf:
    """A rough distance from the bottom of the support to the bulk of the law."""
    terms = origin.terms | {1: origin.terms.get(1, acb(0)) + to_ball(start)}
    for order in sorted(terms):
        if (power := power_and_logs(order)[0]) > 0 and not terms[order].contains(0):
            return abs(to_mp(terms[order])) ** (1 / to_mp(power))
    return mp.one


def _flaws_at_zero(origin: Expansion) -> Iterator[str]:
    if origin.exponent or origin.lead < 0:
        yield "it must be 1 at s = 0, but is infinite there"
    if not (mass := origin.terms.get(0, acb(0))).imag.contains(0):
        yield "it is not real for real s"
    if not cancels(mass, acb(-1)):
        value, gap = to_mp(mass.real), to_mp(mass.real - 1)
        shown = (
            show(value)
            if abs(gap) > 1e-12
            else f"1 {'+' if gap > 0 else '-'} {mp.nstr(abs(gap), 2)}"
        )
        advice = (
            "; if that is no slip, but the chance that X is finite, divide it by that value"
            * (0 < value < 1)
        )
        yield f"it must be 1 at s = 0, but is {shown} there{advice}"
    if not origin.singular_order():
        mean, second = -origin.terms.get(1, acb(0)), 2 * origin.terms.get(2, acb(0))
        if not (mean.imag.contains(0) and second.imag.contains(0)):
            yield "it is not real for real s"
        if mean.real < 0 or (origin.order > 2 and second.real < mean.real**2):
            yield "its mean or its variance is negative"


def flaws_of_tail(first: Expansion) -> Iterator[str]:
    """At the first singularity, the term c t^p makes the density c x^(-p-1) / Gamma(-p) far out."""
    if first.exponent or (order := first.singular_order()) is None:
        return
    power, logs = power_and_logs(order)
    if power < 0:
        sign = 1
    elif power % 1:
        sign = (-1) ** (floor(power) + 1)
    else:
        sign = (-1) ** int(power) * (1 if logs > 0 else -1)
    if sign * first.terms[order].real < 0:
        yield "its tail turns negative"


def _flaws_of_moments(formula: Singularities, start: Fraction, tilt: Mpf) -> Iterator[str]:
    """The numbers m_k = E (X - start)^k exp(-tilt X) must be the moments of a positive measure.

    By Stieltjes' theorem they are just if the continued fraction of the sum of m_k (-t)^k has no
    negative coefficient. Viskovatov's algorithm gives these, until rounding ends it.
    """
    path, point = formula.path(), acb(to_ball(tilt))
    path.move(point)
    with series_length(_MOMENTS):
        s = acb_series([point, point])
        series = formula.program.run(Taylor(s, path.sheets))[0] * (s * to_ball(start)).exp()
    if any(c.is_finite() and not c.imag.contains(0) for c in series.coeffs()):
        yield "it is not real for real s"
    before = arb_poly([1])
    current = arb_poly([series[k].real * factorial(k) for k in range(_MOMENTS)])
    for _ in range(_MOMENTS):
        if current[0] < 0:
            yield "it is not completely monotone, so some of its probabilities are negative"
        if not current[0] > 0:
            return
        current *= 1 / current[0]
        before, current = current, (before - current).right_shift(1)


def flaws_to_the_right(formula: Singularities, origin: Expansion) -> Iterator[str]:
    nearest = max(to_mp(origin.near.radius), mp.ldexp(1, -mp.prec // 8))  # each octave takes balls
    if pole := formula.first_singularity(1, nearest):
        yield f"it has a pole or branch point to the right, at {show(to_mp(pole.place))}"


def flaws_of_pieces(formula: Singularities, pieces: Pieces) -> Iterator[str]:
    """A piece tends to its atom as s grows, and the first piece is positive there."""
    is_whole = list(pieces.values()) == formula.program.targets
    found = (formula if is_whole else Singularities(*pieces.values())).at_infinity() or []
    for k, (place, far) in enumerate(zip(pieces, found, strict=False)):
        if far.exponent or not far.lead < far.order:
            continue
        if far.lead < 0:
            yield f"its part with the delay {show(place)} grows without bound with s"
        if (far.lead == 0 or k == 0) and far.terms[far.lead].real < 0:
            yield f"its {'density' if far.lead else 'atom'} at {show(place)} is negative"


def flaws_of_masses(lattice: Lattice) -> Iterator[str]:
    for n, mass in enumerate(lattice.first_masses()):
        if mass < 0:
            yield f"its atom at {show(lattice.start + n * lattice.span)} is {show(to_mp(mass))}"
