"""Rational arrivals with any service: the backlog's tail is a finite sum of exponentials.

With beta and alpha the transforms of X and r, the tail is the sum of C exp(-tx) over the roots of
beta(-t)^T alpha(t)^L = 1 with Re t > 0. A slot multiplies each C by beta(-t), and by alpha(t) if
it is active. Adding X also brings in X's own exponentials; they must cancel, which fixes the C.
"""

from fractions import Fraction
from functools import lru_cache
from itertools import accumulate
from math import factorial, prod
from operator import mul
from typing import NamedTuple

from flint import acb, acb_mat, arb_mat
from mpmath import mp

from ...core.distributions.rational import RationalLaw
from ...core.numerics.errors import ParameterError
from ...core.numerics.precision import (
    Number,
    per_precision,
    rounded_ball,
    to_ball,
    working_precision,
)
from .results import Backlog, rung
from .walk import Walk, transform
from .zeros import Kernel, Roots, locate

MAX_ROOTS = 1000
MAX_EQUATIONS = 300


class Term(NamedTuple):
    """The real part of weight exp(-rate x); one complex term stands for a conjugate pair."""

    weight: Number
    rate: Number
    gain: Number  # beta(-rate)
    loss: Number  # alpha(rate)


def _arrivals(walk: Walk) -> RationalLaw:
    assert isinstance(walk.arrivals, RationalLaw)
    return walk.arrivals


@lru_cache(maxsize=32)
def _roots(walk: Walk) -> Roots:
    phases = _arrivals(walk)._order
    if phases * walk.frame > MAX_ROOTS or phases * (walk.active - 1) > MAX_EQUATIONS:
        raise ParameterError(
            f"with {phases} phases in the arrivals, phases * frame must be at most {MAX_ROOTS} and "
            f"phases * (active - 1) at most {MAX_EQUATIONS}. Exponential service, decay_rate() "
            "and simulate() have no such limit"
        )
    kernel = Kernel(
        factors=lambda s: (transform(walk.arrivals, s), transform(walk.service, -s)),
        powers=(walk.frame, walk.active),
        poles=tuple((-rate, shape * walk.frame) for _, shape, rate in _arrivals(walk)._branches),
        edge=0,
        roots=phases * walk.frame,
    )
    return locate(kernel, walk.load)


def _phases(walk: Walk, rate: Number) -> list[Number]:
    """A term's share in each of the exponentials that adding X brings in."""
    branches = _arrivals(walk)._branches
    return [(1 - rate / to_ball(mu)) ** -j for _, n, mu in branches for j in range(1, n + 1)]


def _powers(base: Number, count: int) -> list[Number]:
    return list(accumulate([base] * count, mul, initial=acb(1)))[:count]


def _first_terms(walk: Walk, rates: list[Number]) -> list[Term]:
    """Weights that meet the equations of the idle slots and of the first active one.

    These equations are Vandermonde's, so Lagrange's interpolation formula solves them.
    """
    nodes = rates + [rate.conjugate() for rate in rates if not rate.imag.is_zero()]
    terms, product = [], prod(nodes)
    for k, rate in enumerate(rates):
        gain, loss = transform(walk.arrivals, -rate), transform(walk.service, rate)
        poles = prod((1 - rate / to_ball(mu)) ** n for _, n, mu in _arrivals(walk)._branches)
        others = product / rate / prod(node - rate for j, node in enumerate(nodes) if j != k)
        weight = gain**walk.idle * poles**walk.frame * others
        terms.append(Term(weight if rate.imag.is_zero() else 2 * weight, rate, gain, loss))
    return terms


@per_precision
def _solve(walk: Walk) -> list[Term]:
    """The terms, slowest first."""
    if walk.slot:
        served = min(walk.slot, walk.active)
        return [
            term._replace(weight=term.weight * term.gain**walk.slot * term.loss**served)
            for term in _solve(walk.at(0))
        ]
    found = _roots(walk)
    # Long products of complex balls lose bits, and in a long frame the weights are huge and cancel.
    with working_precision(mp.prec + found.kernel.roots + 2 * walk.frame):
        roots = sorted(found.polished(), key=lambda s: s.real.mid(), reverse=True)
        with working_precision(mp.prec + found.bits):
            terms = _first_terms(walk, [-acb(s) for s in roots])
            # The weights keep one freedom for each equation of the other active slots.
            freedoms, equations = [], []
            for weight, rate, gain, loss in terms:
                phases, idle = _phases(walk, rate), _powers(gain, walk.active - 1)
                active = _powers(gain * loss, walk.active)[1:]
                freedoms.append(
                    [weight * (power * phase - 1) for power in idle for phase in phases]
                )
                equations.append([power * phase for power in active for phase in phases])
        if walk.active == 1:
            return terms
        rows, changes = acb_mat(equations).transpose(), acb_mat(freedoms)
        met = (rows * acb_mat([[term.weight] for term in terms])).real
        missing = arb_mat([[1 - value] for value in met.entries()])
        matrix = rows.real * changes.real - rows.imag * changes.imag
        amounts = matrix.solve(missing, algorithm="precond")
        pairs = zip(terms, (changes * acb_mat(amounts)).entries(), strict=True)
        return [term._replace(weight=term.weight + change) for term, change in pairs]


class RationalArrivals(Backlog):
    def _terms(self) -> list[Term]:
        with working_precision(rung(spare=4 * self.walk.frame)):
            return _solve(self.walk)

    def _sf(self, x: Fraction) -> Number:
        return sum(t.weight * (-t.rate * to_ball(x)).exp() for t in self._terms()).real

    def _pdf(self, x: Fraction) -> Number:
        # The idle slots add a sum of exponential phases, whose density starts flat from two on.
        if not x and self.walk.waited * _arrivals(self.walk)._branches[0].shape > 1:
            return 0
        return sum(t.weight * t.rate * (-t.rate * to_ball(x)).exp() for t in self._terms()).real

    def _pmf(self, x: Fraction) -> Number:
        return 0 if x or self.walk.waited else 1 - self._sf(x)

    def _moment(self, k: int) -> Number:
        return factorial(k) * sum(t.weight / t.rate**k for t in self._terms()).real

    def _lst(self, s: Number) -> Number:
        s = acb(rounded_ball(s))
        halves = _with_conjugates([(t.weight, t.rate) for t in self._terms()])
        return 1 - s * sum(weight / (rate + s) for weight, rate in halves)

    def _tail_constant(self) -> Number:
        return self._terms()[0].weight.real

    def _geometrics(self, last: bool) -> list[tuple[Number, Number]]:
        """P(D > n) is the real part of the sum of weight * ratio^n."""
        if last:
            return [(t.weight * t.gain, t.loss) for t in self._terms()]
        # The first bit waits through outages even if the buffer is empty.
        empty = acb(self._pmf(Fraction(0))), acb(to_ball(self.walk.service._pmf(Fraction(0))))
        return [empty, *((t.weight, t.loss) for t in self._terms())]

    def _delay_tail(self, last: bool, n: int) -> Number:
        return sum(weight * ratio**n for weight, ratio in self._geometrics(last)).real

    def _delay_sums(self, last: bool, s: Number, orders: int) -> list[list[Number]]:
        active, discount = self.walk.active, acb(-s).exp()
        sums = [[acb(0)] * active for _ in range(orders)]
        for weight, ratio in _with_conjugates(self._geometrics(last)):
            turn = discount * ratio**active
            powers = [ratio**k for k in range(active)]
            for m in range(orders):
                factor = weight * turn**m / (1 - turn) ** (m + 1)
                sums[m] = [old + factor * power for old, power in zip(sums[m], powers, strict=True)]
        return sums


def _with_conjugates(pairs: list[tuple[Number, Number]]) -> list[tuple[Number, Number]]:
    """Each term split in two conjugate halves, which takes its real part."""
    halves = [(weight / 2, value) for weight, value in pairs]
    return halves + [(weight.conjugate(), value.conjugate()) for weight, value in halves]
