"""The reciprocal transform for sizes whose own transform is a ratio of polynomials.

Let psi(q) = q - lambda (1 - E exp(-qB)) = q P(q) / Q(q). In tau, u has the Laplace transform
P / (qP - sQ). Its pole at the root q of psi(q) = s that is near s gives the leading part of w.
"""

from fractions import Fraction
from functools import cached_property
from math import ceil, floor
from typing import Any

from flint import acb, acb_poly, arb, fmpq, fmpq_poly
from mpmath import mp

from ...numerics.precision import Number, per_precision, to_ball, to_mp
from ...numerics.quadrature import circle_mean, upper_nodes
from ...numerics.residues import sum_of_residues
from .reciprocal import Reciprocal, contour_margin

MAX_PHASES = 100
_NEWTON_STEPS = 40


class RationalReciprocal(Reciprocal):
    def __call__(self, s: Number) -> Number:
        numerator, poles = (fixed - varying * s for fixed, varying in self._transform())
        reach = abs(s.mid()) + to_ball(2 * (self.arrival_rate + self._fastest))
        total = sum_of_residues(numerator, poles, to_ball(self.tau), reach)
        return total * to_ball(-self._origin * self.tau).exp()

    def atoms(self) -> tuple[Fraction, list[Number]]:
        # Each job found in the system that outlasts this one adds tau. This is the mean number.
        outlasting = sum(
            to_ball(self.arrival_rate * prob / rate)
            * to_ball(rate * self.tau).gamma_upper(phases, regularized=1)
            for prob, shape, rate in self.size._branches
            for phases in range(1, shape + 1)
        )
        return self.tau, [arb(1)] if self.first else [arb(1), -outlasting]

    def work(self, x: Fraction) -> Fraction:
        nodes = self._fastest * (x - self.tau) + self.arrival_rate * x + x / self.tau
        return nodes * Fraction(max(self.size._order, 4), 4)

    def distribution(self, x: Fraction, density: bool) -> Number:
        delays, time = floor(x / self.tau), to_ball(x)
        margin = contour_margin(x - self.tau, 1024 * self._fastest * delays)

        def values(n: int) -> list[Number]:
            return [
                (s * time).exp() * weight * (1 - y**delays) * (s if density else 1)
                for s, weight, y in self._nodes(margin, n)
            ]

        return circle_mean(values, ceil((self._fastest + margin) * (x - self.tau) / 2) + 8)

    def ripple(self, s: Number) -> Number:
        rate = to_mp(self.arrival_rate)
        q = s + rate
        for _ in range(_NEWTON_STEPS):
            step = (q - s + rate * (self.size._mgf(-q) - 1)) / (1 - rate * self.size._mgf(-q, 1))
            q -= step
            if abs(step) <= mp.sqrt(mp.eps) * abs(q) / 2**16:
                return abs(to_mp(self._split(acb(to_ball(q)))[2]))
        return mp.inf

    @cached_property
    def _fastest(self) -> Fraction:
        return self.size._branches[-1].rate

    @cached_property
    def _origin(self) -> Fraction:
        """Polynomials are written in powers of q plus this, where an Erlang law's are sparse."""
        slowest = self.size._branches[0]
        return slowest.rate if slowest.shape > 1 else Fraction(0)

    @per_precision
    def _transform(self) -> list[tuple[Any, Any]]:
        """Numerator and denominator of w's transform in tau, each a pair that means A - sB."""
        (top, bottom), q = self.size._polynomials, fmpq_poly([0, 1])
        p = bottom - fmpq(*self.arrival_rate.as_integer_ratio()) * ((bottom - top) // q)
        # Integrating u multiplies by s / q. Modulo qP - sQ that is a polynomial, which spares
        # us a pole at 0 whose residue would cancel the 1 in w.
        numerator = (p, 0 * p) if self.first else (p * p / p[0], p * (bottom // q) / p[0])
        shift = q - fmpq(*self._origin.as_integer_ratio())
        return [(acb_poly(a(shift)), acb_poly(b(shift))) for a, b in (numerator, (q * p, bottom))]

    def _split(self, q: Number) -> tuple[Number, Number, Number]:
        """s = psi(q), psi'(q) / (s w) and y."""
        s, slope = q - to_ball(self.arrival_rate), acb(1)
        for prob, shape, rate in self.size._branches:
            term = to_ball(self.arrival_rate * prob) / (1 + q / to_ball(rate)) ** shape
            s, slope = s + term, slope - shape * term / (to_ball(rate) + q)
        lead = (s / q) ** (1 if self.first else 2) * (q * to_ball(self.tau)).exp()
        w = self(s)
        return s, slope / (s * w), 1 - w * slope * to_ball(self.found_empty) / lead

    @per_precision
    def _nodes(self, margin: Fraction, n: int) -> list[tuple[Number, Number, Number]]:
        # In the q-plane all singularities lie in the disc of radius m about -m, m the top rate.
        centre, radius = to_ball(-self._fastest), to_ball(self._fastest + margin)
        arms = [radius * turn for turn in upper_nodes(n)]
        parts = (self._split(centre + arm) for arm in arms)
        return [(s, weight * arm, y) for (s, weight, y), arm in zip(parts, arms, strict=True)]
