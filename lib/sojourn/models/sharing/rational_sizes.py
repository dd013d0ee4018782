"""The reciprocal transform for sizes whose own transform is a ratio of polynomials.

Let psi(q) = q - lambda (1 - E exp(-qB)) = q P(q) / Q(q). In tau, u has the Laplace transform
P / (qP - sQ). Its pole at the root q of psi(q) = s that is near s gives the leading part of w.
"""

from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import cached_property
from math import ceil, floor, isqrt
from typing import Any

from flint import acb, acb_poly, arb, arb_poly, fmpq, fmpq_poly
from mpmath import mp

from ...numerics.precision import Number, per_precision, to_ball, to_mp, working_precision
from ...numerics.quadrature import circle_mean
from ...numerics.residues import sum_of_residues
from .reciprocal import Reciprocal, contour_margin
from .zeros import rough

MAX_PHASES = 100
_NEWTON_STEPS = 40
_SERIES_REACH = 256


class RationalReciprocal(Reciprocal):
    def __call__(self, s: Number) -> Number:
        numerator, poles = (fixed - varying * s for fixed, varying in self._transform())
        total = sum_of_residues(numerator, poles, to_ball(self.tau), self._reach(s))
        return total * to_ball(-self._origin * self.tau).exp()

    def one_of_many(self, s: Number) -> Number:
        turns = self._reach(s) * to_ball(self.tau)
        if self.size._order < 4 or not turns < _SERIES_REACH:
            return self(s)
        reach = 2 ** max(3, mp.mag(to_mp(turns)))
        with working_precision(mp.prec + -mp.prec % 256):  # in coarse steps, to share the series
            series = self._power_series(reach)
        with working_precision(mp.prec + 2 * reach):
            return series(s + to_ball(self._origin))

    def atoms(self) -> list[Number]:
        # Each job found in the system that outlasts this one adds tau. This is the mean number.
        outlasting = sum(
            to_ball(self.arrival_rate * prob / rate)
            * to_ball(rate * self.tau).gamma_upper(phases, regularized=1)
            for prob, shape, rate in self.size._branches
            for phases in range(1, shape + 1)
        )
        return [arb(1)] if self.first else [arb(1), -outlasting]

    def work(self, x: Fraction) -> Fraction:
        turns = self.fastest * (x - self.tau)
        return min(ceil(turns), 16 * isqrt(ceil(turns))) + self.arrival_rate * x + x / self.tau

    def distribution(self, x: Fraction, density: bool) -> Number:
        delays, time, top = floor(x / self.tau), to_ball(x), self.fastest
        margin = contour_margin(x - self.tau, 1024 * top * delays)
        # exp(sx) oscillates only on the right of the circle; elsewhere it has died out.
        crowding = max(1, isqrt(top // margin))

        def values(n: int) -> list[Number]:
            return [
                (s * time).exp() * weight * (1 - y**delays) * (s if density else 1)
                for s, weight, y in self._nodes(-top, top + margin, crowding, n)
            ]

        return circle_mean(values, ceil((top + margin) * (x - self.tau) / (2 * crowding)) + 8)

    def split(self, q: Number, alone: bool = False) -> tuple[Number, Number, Number]:
        s, slope = self._psi(q)
        lead = (s / q) ** self.power * (q * to_ball(self.tau)).exp()
        w = self(s) if alone else self.one_of_many(s)
        return s, slope / (s * w), 1 - w * slope * to_ball(self.found_empty) / lead

    def ripples(self, sigma: Number, frequencies: Iterable[Number]) -> Iterator[bool]:
        shift = to_ball(self.arrival_rate)  # q - s, carried along to stay on one branch
        for frequency in frequencies:
            s = to_ball(mp.mpc(-sigma, frequency))
            q = s + shift
            for _ in range(_NEWTON_STEPS):
                value, slope = self._psi(q)
                q = (q - (step := (value - s) / slope)).mid()
                if settled := abs(step) < abs(q) / 2 ** (mp.prec // 2):
                    break
            shift = q - s
            yield not settled or rough(lambda q: abs(self.split(q, alone=True)[2]) - 1, q) > 0

    @cached_property
    def fastest(self) -> Fraction:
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
        # The pole at 0 that comes from integrating u cancels the 1 in w.
        numerator = p, 0 * p if self.first else (bottom - p * bottom[0] / p[0]) // q
        shift = q - fmpq(*self._origin.as_integer_ratio())
        return [(acb_poly(a(shift)), acb_poly(b(shift))) for a, b in (numerator, (q * p, bottom))]

    def _reach(self, s: Number) -> Number:
        """Gershgorin's bound on the poles, which are eigenvalues of the chain of phases."""
        own = abs(s + to_ball(self._origin)).mid() + to_ball(2 * self.arrival_rate)
        return max(own, to_ball(2 * self.fastest - self._origin))

    def _psi(self, q: Number) -> tuple[Number, Number]:
        """psi(q) and its derivative."""
        s, slope = q - to_ball(self.arrival_rate), acb(1)
        for prob, shape, rate in self.size._branches:
            term = to_ball(self.arrival_rate * prob) / (1 + q / to_ball(rate)) ** shape
            s, slope = s + term, slope - shape * term / (to_ball(rate) + q)
        return s, slope

    @per_precision
    def _power_series(self, reach: int) -> Any:
        """w in powers of s plus the origin, for as long as tau times every root is within `reach`.

        Long division expands the transform in 1/q, and each power is then inverted by itself.
        """
        degree, error = self.size._order + 1, arb(0, (1, -mp.prec))
        with working_precision(mp.prec + 4 * reach):
            s, tau = arb_poly([-to_ball(self._origin), 1]), to_ball(self.tau)
            rest, poles = (
                [a[k].real - b[k].real * s for k in range(degree)] for a, b in self._transform()
            )
            total, factor, k = arb_poly([error]), to_ball(-self._origin * self.tau).exp(), 0
            while k < 2 * reach + degree or not error.contains(rest[-1](reach / tau) * factor):
                top, k = rest.pop(), k + 1
                total, factor = total + top * factor, factor * tau / k
                rest = [r - top * p for r, p in zip([arb_poly(), *rest], poles, strict=True)]
            return acb_poly(total)
