"""Rational arrivals with any service: the backlog's tail is a finite sum of exponentials.

    P(q > x) = sum of C exp(-tx), over the roots of beta(-t)^T alpha(t)^L = 1 with Re t > 0.

A slot multiplies each C by beta(-t), and by alpha(t) if it is active. Adding X also brings in X's
own exponentials. They cancel if, in every slot and for every phase (j = 1..n of a branch with n
phases of rate mu), the sum of C (1 - t / mu)^-j is 1. These equations fix the C.

Chosen for rational arrivals, unless the service is exponential and the roots are many. The roots
come as balls, and ball arithmetic carries their errors to the result.
"""

from fractions import Fraction
from functools import lru_cache
from itertools import accumulate
from math import factorial, prod
from operator import mul
from typing import NamedTuple, cast

from flint import acb, acb_mat, arb_mat
from mpmath import mp

from ...core.distributions.rational import Branch, RationalLaw
from ...core.numerics.errors import ParameterError
from ...core.numerics.precision import (
    per_precision,
    rounded_ball,
    to_ball,
    working_precision,
)
from ...core.numerics.types import Ball, Number
from .backlog import Backlog, DelaySums, reusable_precision
from .characteristic_roots import Equation, Roots, locate
from .walk import Walk

MAX_ROOTS = 1000
MAX_EQUATIONS = 300
_SPARE_BITS_PER_SLOT = 4  # found by trial; with too many, a wide ball forces a second try


class Term(NamedTuple):
    """The real part of weight exp(-rate x); one complex term stands for a conjugate pair."""

    weight: Ball
    rate: Ball
    gain: Ball  # beta(-rate)
    loss: Ball  # alpha(rate)


class RationalArrivals(Backlog):
    def _terms(self) -> list[Term]:
        # `_solve` adds more bits for each slot than most links need, so ask for that many fewer.
        with working_precision(reusable_precision(spare=_SPARE_BITS_PER_SLOT * self.walk.frame)):
            return _solve(self.walk)

    def _sf(self, x: Fraction) -> Number:
        return sum(t.weight * (-t.rate * to_ball(x)).exp() for t in self._terms()).real

    def _pdf(self, x: Fraction) -> Number:
        # The idle slots add a sum of exponential phases, whose density starts flat from two on.
        if not x and self.walk.waited * _branches(self.walk)[0].shape > 1:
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

    def _delay_terms(self, last: bool) -> list[tuple[Ball, Ball]]:
        """P(D > n) is the real part of the sum of weight * ratio^n."""
        if last:
            return [(t.weight * t.gain, t.loss) for t in self._terms()]
        # The first bit waits through outages even if the buffer is empty.
        empty = acb(self._pmf(Fraction(0))), acb(to_ball(self.walk.service.mass_at_zero))
        return [empty, *((t.weight, t.loss) for t in self._terms())]

    def delay_tail(self, last: bool, n: int) -> Ball:
        return sum((weight * ratio**n for weight, ratio in self._delay_terms(last)), acb(0)).real

    def delay_sums(self, last: bool, s: Ball | int, orders: int) -> DelaySums:
        active, discount = self.walk.active, acb(-s).exp()
        sums = [[acb(0)] * active for _ in range(orders)]
        for weight, ratio in _with_conjugates(self._delay_terms(last)):
            per_frame = discount * ratio**active
            powers = [ratio**k for k in range(active)]
            for m in range(orders):
                factor = weight * per_frame**m / (1 - per_frame) ** (m + 1)
                sums[m] = [old + factor * power for old, power in zip(sums[m], powers, strict=True)]
        return sums


def _branches(walk: Walk) -> tuple[Branch, ...]:
    return cast(RationalLaw, walk.arrivals).branches


@lru_cache(maxsize=32)
def _roots(walk: Walk) -> Roots:
    """In s = -t, so that they lie left of the edge 0, round the poles s = -mu."""
    phases = cast(RationalLaw, walk.arrivals).phases
    if phases * walk.frame > MAX_ROOTS or phases * (walk.active - 1) > MAX_EQUATIONS:
        raise ParameterError(
            f"with {phases} phases in the arrivals, phases * frame must be at most {MAX_ROOTS} and "
            f"phases * (active - 1) at most {MAX_EQUATIONS}. Exponential service, decay_rate() "
            "and simulate() have no such limit"
        )
    equation = Equation(
        factors=lambda s: (walk.arrivals.lst_ball(s), walk.service.lst_ball(-s)),
        powers=(walk.frame, walk.active),
        poles=tuple((-rate, shape * walk.frame) for _, shape, rate in _branches(walk)),
        edge=0,
        roots=phases * walk.frame,
    )
    return locate(equation, walk.load)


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
    with working_precision(mp.prec + found.equation.roots + 2 * walk.frame):
        roots = sorted(found.polished(), key=lambda s: s.real.mid(), reverse=True)
        with working_precision(mp.prec + found.bits):
            terms = _product_form(walk, [-acb(s) for s in roots])
            if walk.active == 1:
                return terms
            equations = [_in_active_slots(walk, term) for term in terms]
            directions = [_free_directions(walk, term) for term in terms]
        return _corrected(terms, acb_mat(equations).transpose(), acb_mat(directions))


def _product_form(walk: Walk, rates: list[Ball]) -> list[Term]:
    """Weights that meet the equations of the idle slots and of the first active one.

    `rates` has one root of each conjugate pair, whose weight is doubled to stand for both.

    The equations say that the transform after the active slots has zeros of high order at the poles
    of beta. The product of (1 + s / mu)^(nT) over the branches and of t / (t + s) over the roots
    has them, and these are its partial fractions, carried through the idle slots.
    """
    roots = rates + [rate.conjugate() for rate in rates if not rate.imag.is_zero()]
    product, terms = prod(roots), []
    for k, rate in enumerate(rates):
        gain, loss = walk.arrivals.lst_ball(-rate), walk.service.lst_ball(rate)
        # At s = -rate: the factors of the branches, and the t / (t + s) of the other roots.
        zeros = prod((1 - rate / to_ball(mu)) ** n for _, n, mu in _branches(walk))
        others = product / rate / prod(root - rate for j, root in enumerate(roots) if j != k)
        weight = gain**walk.idle * zeros**walk.frame * others
        terms.append(Term(weight if rate.imag.is_zero() else 2 * weight, rate, gain, loss))
    return terms


def _in_active_slots(walk: Walk, term: Term) -> list[Ball]:
    """The factors of this term's weight in the equations of the other L - 1 active slots."""
    phases = _phase_factors(walk, term.rate)
    powers = _powers(term.gain * term.loss, walk.active)[1:]
    return [power * phase for power in powers for phase in phases]


def _free_directions(walk: Walk, term: Term) -> list[Ball]:
    """This term's part in as many changes of the weights, which keep the equations already met."""
    phases = _phase_factors(walk, term.rate)
    powers = _powers(term.gain, walk.active - 1)
    return [term.weight * (power * phase - 1) for power in powers for phase in phases]


def _corrected(terms: list[Term], equations: acb_mat, directions: acb_mat) -> list[Term]:
    """Move the weights along the `directions` until the real part of each equation is 1."""
    reached = (equations * acb_mat([[term.weight] for term in terms])).real
    missing = arb_mat([[1 - value] for value in reached.entries()])
    effects = equations.real * directions.real - equations.imag * directions.imag
    amounts = effects.solve(missing, algorithm="precond")
    changes = (directions * acb_mat(amounts)).entries()
    return [
        term._replace(weight=term.weight + change)
        for term, change in zip(terms, changes, strict=True)
    ]


def _phase_factors(walk: Walk, rate: Ball) -> list[Ball]:
    return [(1 - rate / to_ball(mu)) ** -j for _, n, mu in _branches(walk) for j in range(1, n + 1)]


def _powers(base: Ball, count: int) -> list[Ball]:
    return list(accumulate([base] * count, mul, initial=acb(1)))[:count]


def _with_conjugates(pairs: list[tuple[Ball, Ball]]) -> list[tuple[Ball, Ball]]:
    """Each term split in two conjugate halves, which takes its real part."""
    halves = [(weight / 2, value) for weight, value in pairs]
    return halves + [(weight.conjugate(), value.conjugate()) for weight, value in halves]
