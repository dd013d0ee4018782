"""Closed forms of w when every other job has the size D, which stay quick for a large job.

With a = s + lambda, u has in tau the Laplace transform 1/q + s / (q (q - a + lambda exp(-qD))).
Expanding in exp(-qD) gives a term for each k < tau / D; the residues give one for each root q.
"""

from fractions import Fraction
from functools import cached_property
from itertools import count
from math import ceil, factorial

from flint import acb, arb
from mpmath import mp

from ...core.distributions.law import Law
from ...core.numerics.precision import to_ball
from ...core.numerics.types import Number
from .any_sizes import KernelReciprocal

_MAX_RIPPLE_TERMS = 50


def is_constant(size: Law) -> bool:
    low, high = size._support()
    return bool(low == high)


class ConstantReciprocal(KernelReciprocal):
    def __call__(self, s: Number) -> Number:
        if s.is_zero():
            return acb(1)
        if self.tau / self.span > mp.prec / 4:
            return self._over_branches(s)
        a, j = s + to_ball(self.arrival_rate), self.power
        total = sum(
            to_ball((-self.arrival_rate * t) ** k * t**j / factorial(k + j))
            * (a * to_ball(t)).hypgeom_1f1(k + 1, k + j + 1)
            for k, t in enumerate(self._remainders)
        )
        return 1 + (s**j * total + (j - 1) * s * to_ball(self.tau)) / to_ball(self.found_empty)

    def bandwidth(self, sigma: Number, most: int) -> Number:
        many = self.tau > _MAX_RIPPLE_TERMS * self.span
        return mp.inf if many else super().bandwidth(sigma, most)

    @cached_property
    def span(self) -> Fraction:
        return self.size.lowest

    @cached_property
    def _remainders(self) -> list[Fraction]:
        return [self.tau - k * self.span for k in range(ceil(self.tau / self.span))]

    def _over_branches(self, s: Number) -> Number:
        """For a large job, sum the residues at the roots q, which Lambert's function gives."""
        size, a = to_ball(self.span), s + to_ball(self.arrival_rate)
        # A ball across the branch cut would swap two terms, so take its midpoint and widen after.
        argument = -to_ball(self.arrival_rate) * size * (-a * size).exp()
        blur = 1 + acb(arb(0, argument.rad()), arb(0, argument.rad())) / argument.mid()

        def residue(branch: int) -> Number:
            root = argument.mid().lambertw(branch)
            root += (blur - 1) * root / (1 + root)
            q = a + root / size
            return (s / q) ** self.power * (q * to_ball(self.tau)).exp() / (1 + root)

        total = residue(0)
        for k in count(1):
            pair = residue(k), residue(-k)
            total += sum(pair)
            if not (abs(pair[0]) + abs(pair[1])) * k > total.rad():
                break
        return total / to_ball(self.found_empty)
