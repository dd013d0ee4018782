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
from .reciprocal import Reciprocal, contour_margin

MAX_PHASES = 100
_NEWTON_STEPS = 40


class RationalReciprocal(Reciprocal):
    def __call__(self, s: Number) -> Number:
        p, q = self._balls()
        poles = p * acb_poly([0, 1]) - q * s
        reach = abs(s.mid()) + to_ball(2 * (self.arrival_rate + self._fastest))
        if self.first:
            return _inverse_transform(p, poles, to_ball(self.tau), reach)
        integral = _inverse_transform(p, poles * acb_poly([0, 1]), to_ball(self.tau), reach)
        return 1 + s * integral / to_ball(self.found_empty)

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
        return nodes * max(1, Fraction(self.size._order, 4))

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

    @per_precision
    def _balls(self) -> tuple[Any, Any]:
        """P and Q."""
        numerator, q = self.size._polynomials
        p = q - fmpq(*self.arrival_rate.as_integer_ratio()) * ((q - numerator) // fmpq_poly([0, 1]))
        return acb_poly(p), acb_poly(q)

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


@per_precision
def _exponential_series() -> tuple[list[Number], int]:
    """Taylor's coefficients of exp, enough for arguments up to 2^-halvings, and `halvings`."""
    halvings = ceil(mp.prec**0.5 / 3)
    series = [arb(1)]
    while series[-1] * arb(2) ** (mp.prec + 8 - halvings * len(series)) > 1:
        series.append(series[-1] / len(series))
    return series, halvings


def _inverse_transform(numerator: Any, poles: Any, time: Number, reach: Number) -> Number:
    """The function whose transform is `numerator` / `poles`; monic, with roots within `reach`.

    The sum of the residues is the top coefficient of numerator exp(q time) modulo `poles`. That
    needs no roots, so it does not mind where they meet.
    """
    series, halvings = _exponential_series()
    halvings = max(0, halvings + mp.mag(to_mp(reach * time)))
    terms = len(series) + poles.degree()
    series = series + [1 / arb.fac_ui(k) for k in range(len(series), terms)]
    power = acb_poly(series)(acb_poly([0, time / 2**halvings])) % poles
    for _ in range(halvings):
        power = power * power % poles
    return (numerator * power % poles)[poles.degree() - 1]
