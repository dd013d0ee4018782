"""A job that no other overtakes, as in M/D/1. Its law is a sum of polynomials, one for each tau.

No size lies in (0, tau), so every later job leaves after it. Then w = lead (1 - y), where with
b = 1 + lambda / s

    1 / lead = p b^j exp(-a tau),
    y exp(a tau) = -lambda / s for j = 1, and 1 - lambda tau b - p b^2 for j = 2.

So term n of the geometric series for 1 / (s w) is a polynomial in 1 / s, delayed by n tau. Nothing
is cut off, and ball arithmetic alone gives the digits.
"""

from fractions import Fraction
from typing import NamedTuple

from flint import arb, arb_poly
from mpmath import mp

from ....core.formulas.series import term_by_term
from ....core.numerics.precision import per_precision, to_ball, working_precision
from ....core.numerics.types import Ball
from ..reciprocal import KernelReciprocal, Reciprocal

_MAX_TERMS = 100  # the work grows with their square, and other routes then catch up
_HEAD_START = 64  # bits beyond twice the working precision, as a guess of what the tail cancels


def applies(w: Reciprocal, x: Fraction) -> bool:
    return isinstance(w, KernelReciprocal) and w.has_one_delay and x < _MAX_TERMS * w.tau


def evaluate(w: Reciprocal, x: Fraction, kind: str) -> Ball:
    with working_precision(2 * mp.prec + _HEAD_START):
        value = distribution(w, x, density=kind == "pdf")
        return 1 - value if kind == "sf" else value


def distribution(w: Reciprocal, x: Fraction, density: bool) -> Ball:
    """P(V <= x) or the density."""
    time, terms = to_ball(x), _series(w, density).first(x // w.tau)
    return sum((term.polynomial(time - term.start) for term in terms), arb(0))


class _Term(NamedTuple):
    start: Ball
    transform: arb_poly  # in powers of 1 / s, without its delay
    polynomial: arb_poly  # in the time since the start


class _GeometricSeries:
    """Its terms are made on demand, and kept for the next x.

    Callers may share it. It serves one job at one precision, so a term is the same whoever asks
    first. A term is appended once it is whole, under the lock of `exclusive`, and never changes.
    """

    def __init__(self, w: Reciprocal, density: bool) -> None:
        rate, empty, tau = w.delaying_rate(), to_ball(w.empty_chance), to_ball(w.tau)
        decay, b = (-rate * tau).exp(), arb_poly([1, rate])
        undelayed_y = arb_poly([0, -rate]) if w.first else 1 - rate * tau * b - empty * b * b
        self._ratio = decay * undelayed_y
        self._tau, self._density = w.tau, density
        self._terms = [self._term(1, empty * decay * b**w.power)]

    def first(self, count: int) -> list[_Term]:
        terms = self._terms
        while len(terms) < count:
            terms.append(self._term(len(terms) + 1, terms[-1].transform * self._ratio))
        return terms[:count]

    def _term(self, n: int, transform: arb_poly) -> _Term:
        coefficients = transform.coeffs()[self._density :]  # a density leaves out the atom
        return _Term(to_ball(n * self._tau), transform, term_by_term(coefficients))


@per_precision
def _series(w: Reciprocal, density: bool) -> _GeometricSeries:
    return _GeometricSeries(w, density)
