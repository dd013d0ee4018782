"""The reciprocal transform for sizes whose own transform is a ratio of polynomials.

Let psi(q) = q - lambda (1 - E exp(-qB)) = q P(q) / Q(q). In tau, u has the Laplace transform
P / (qP - sQ). Its pole at the root q of psi(q) = s that is near s gives the leading part of w.
"""

from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import cached_property
from itertools import takewhile
from typing import Any

from flint import acb, acb_poly, arb, arb_poly, fmpq, fmpq_poly
from mpmath import mp

from ...core.numerics.remainders import sum_of_residues
from ...core.numerics.errors import PrecisionLoss
from ...core.numerics.precision import per_precision, to_ball, to_mp, working_precision
from ...core.numerics.types import Number
from ...core.numerics.zeros import rough
from .disciplines import busy_period_rate
from .reciprocal import Reciprocal

MAX_PHASES = 100
_NEWTON_STEPS = 40
_SERIES_REACH = 256


class RationalReciprocal(Reciprocal):
    def __call__(self, s: Number) -> Number:
        numerator, poles = self._ratio(s)
        total = sum_of_residues(numerator, poles, to_ball(self.tau), self._reach(s))
        return total * to_ball(-self._origin * self.tau).exp()

    def exponentials(self, s: Number) -> list[tuple[Number, Number]]:
        """Pairs (c, q) such that w is the sum of c exp(q tau) for every tau, leading q first."""
        numerator, poles = self._ratio(s)
        slope, origin = poles.derivative(), to_ball(self._origin)
        try:
            roots = poles.roots(tol=arb((1, 24 - mp.prec)) * self._reach(s), maxprec=4 * mp.prec)
        except ValueError as error:
            raise PrecisionLoss("two roots are too close to tell apart") from error
        roots.sort(key=lambda q: -q.real.mid())
        return [(numerator(q) / slope(q), q - origin) for q in roots]

    def one_of_many(self, s: Number) -> Number:
        if self.size.phases < 4 or (turns := self._reach(s) * to_ball(self.tau)) > _SERIES_REACH:
            return self(s)
        reach = 2 ** max(3, mp.mag(to_mp(turns)))
        with working_precision(mp.prec + -mp.prec % 256):  # in coarse steps, to share the series
            series = self._power_series(reach)
        with working_precision(mp.prec + 2 * reach):
            return series(s + to_ball(self._origin))

    def atoms(self) -> dict[Fraction, Number]:
        # Each job found in the system that outlasts this one adds tau. This is the mean number.
        outlasting = sum(
            to_ball(self.arrival_rate * prob / rate)
            * to_ball(rate * self.tau).gamma_upper(phases, regularized=1)
            for prob, shape, rate in self.size.branches
            for phases in range(1, shape + 1)
        )
        return {} if self.first else {self.tau: -outlasting}

    def ripple_band(self, sigma: Number, most: int) -> Number:
        with working_precision(self.survey_bits):
            lowest = (sigma - busy_period_rate(self.arrival_rate, self.size)) / 4
        # Beyond this y is a power series in 1 / s, and a few frequencies tell all.
        reach = to_mp(2 * self.fastest + 1 / self.tau + self.arrival_rate) + sigma
        frequencies = [reach * 2**k for k in (16, 8, 5, 4, 3, 2, 1)]
        frequencies += [reach / mp.mpf(1.3) ** k for k in range(int(mp.log(reach / lowest, 1.3)))]
        ripples = self._ripples(sigma, frequencies)
        return 1.25 * min(takewhile(lambda _: not next(ripples), frequencies), default=mp.inf)

    def split(self, q: Number, alone: bool = False) -> tuple[Number, Number, Number]:
        s, slope = self._psi(q)
        lead = (s / q) ** self.power * (q * to_ball(self.tau)).exp()
        w = self(s) if alone else self.one_of_many(s)
        return s, slope / (s * w), 1 - w * slope * to_ball(self.found_empty) / lead

    def _ripples(self, sigma: Number, frequencies: Iterable[Number]) -> Iterator[bool]:
        """Whether |y| may reach 1, as it does at a zero of w, on the way down Re s = -sigma."""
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
        return self.size.branches[-1].rate

    @cached_property
    def _origin(self) -> Fraction:
        """Polynomials are written in powers of q plus this, where an Erlang law's are sparse."""
        slowest = self.size.branches[0]
        return slowest.rate if slowest.shape > 1 else Fraction(0)

    @per_precision
    def _transform(self) -> list[tuple[Any, Any]]:
        """Numerator and denominator of w's transform in tau, each a pair that means A - sB."""
        (top, bottom), q = self.size.polynomials, fmpq_poly([0, 1])
        p = bottom - fmpq(*self.arrival_rate.as_integer_ratio()) * ((bottom - top) // q)
        # The pole at 0 that comes from integrating u cancels the 1 in w.
        numerator = p, 0 * p if self.first else (bottom - p * bottom[0] / p[0]) // q
        shift = q - fmpq(*self._origin.as_integer_ratio())
        return [(acb_poly(a(shift)), acb_poly(b(shift))) for a, b in (numerator, (q * p, bottom))]

    def _ratio(self, s: Number) -> list[Any]:
        return [fixed - varying * s for fixed, varying in self._transform()]

    def _reach(self, s: Number) -> Number:
        """Gershgorin's bound on the poles, which are eigenvalues of the chain of phases."""
        own = abs(s + to_ball(self._origin)).mid() + to_ball(2 * self.arrival_rate)
        return max(own, to_ball(2 * self.fastest - self._origin))

    def _psi(self, q: Number) -> tuple[Number, Number]:
        """psi(q) and its derivative."""
        s, slope = q - to_ball(self.arrival_rate), acb(1)
        for prob, shape, rate in self.size.branches:
            term = to_ball(self.arrival_rate * prob) / (1 + q / to_ball(rate)) ** shape
            s, slope = s + term, slope - shape * term / (to_ball(rate) + q)
        return s, slope

    @per_precision
    def _power_series(self, reach: int) -> Any:
        """w in powers of s plus the origin, for as long as tau times every root is within `reach`.

        Long division expands the transform in 1/q, and each power is then inverted by itself.
        """
        degree, error = self.size.phases + 1, arb(0, (1, -mp.prec))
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
