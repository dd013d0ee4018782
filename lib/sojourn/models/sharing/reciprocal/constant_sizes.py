"""Closed forms of w when every other job has the size D, which stay quick for a large job.

In tau, u has the Laplace transform 1/q + s / (q (q - a + lambda exp(-qD))). Expanding in exp(-qD)
gives a term for each k < tau / D. The residues give one for each root q = a + W / D, where W is a
branch of Lambert's function at -rho exp(-aD):

    p w = the sum over the branches of (s / q)^j exp(q tau) / (1 + W).

Branch k weighs about k^(-tau / D), so the second form serves a job of many D.
"""

from fractions import Fraction
from functools import cached_property
from itertools import count
from math import ceil, factorial

from flint import acb, arb
from mpmath import mp

from ....core.numerics.precision import to_ball
from ....core.numerics.types import Ball, Mpf
from .any_sizes import KernelReciprocal

_MAX_SCANNED_JOBS = 50  # for a larger tau / D, the zeros near each harmonic are too many to count
_BITS_PER_JOB = 4  # few branches serve once tau / D exceeds the working bits over this


class ConstantReciprocal(KernelReciprocal):
    @property
    def other_size(self) -> Fraction:
        """D."""
        return self.size.lowest

    @cached_property
    def jobs(self) -> Fraction:
        """tau / D."""
        return self.tau / self.other_size

    def __call__(self, s: Ball) -> Ball:
        if s.is_zero():
            return acb(1)
        is_large = self.jobs > mp.prec / _BITS_PER_JOB
        return self._over_branches(s) if is_large else self._over_delays(s)

    def pole_height(self, sigma: Mpf, most: int) -> Mpf:
        return mp.inf if self.jobs > _MAX_SCANNED_JOBS else super().pole_height(sigma, most)

    @cached_property
    def _remainders(self) -> list[Fraction]:
        return [self.tau - k * self.other_size for k in range(ceil(self.jobs))]

    def _over_delays(self, s: Ball) -> Ball:
        a, j = s + to_ball(self.arrival_rate), self.power
        integral = sum(
            to_ball((-self.arrival_rate * t) ** k * t**j / factorial(k + j))
            * (a * to_ball(t)).hypgeom_1f1(k + 1, k + j + 1)
            for k, t in enumerate(self._remainders)
        )
        return 1 + (s**j * integral + (j - 1) * s * to_ball(self.tau)) / to_ball(self.empty_chance)

    def _over_branches(self, s: Ball) -> Ball:
        """The sum ends when k times a pair of branches is below its rounding."""
        size, a = to_ball(self.other_size), s + to_ball(self.arrival_rate)
        # A ball across the branch cut would swap two terms, so take its midpoint and widen after.
        argument = -to_ball(self.arrival_rate) * size * (-a * size).exp()
        relative_error = acb(arb(0, argument.rad()), arb(0, argument.rad())) / argument.mid()

        def residue(branch: int) -> Ball:
            root = argument.mid().lambertw(branch)
            root += relative_error * root / (1 + root)
            q = a + root / size
            return (s / q) ** self.power * (q * to_ball(self.tau)).exp() / (1 + root)

        total = residue(0)
        for k in count(1):
            upper, lower = residue(k), residue(-k)
            total += upper + lower
            if not (abs(upper) + abs(lower)) * k > total.rad():
                break
        return total / to_ball(self.empty_chance)
