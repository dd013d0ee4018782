"""The reciprocal transform when every other job has the size D.

With a = s + lambda, u has in tau the Laplace transform 1/q + s / (q (q - a + lambda exp(-qD))).
Expanding in exp(-qD) gives w = R + the sum over k < tau / D of A_k exp(a (tau - kD)), where R and
the A_k are rational in s, with poles at a = 0 that cancel in the sum.
"""

from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property
from itertools import count, islice
from math import ceil, comb, factorial, floor
from operator import mul
from typing import Any

from flint import acb, acb_poly, acb_series, arb, arb_poly
from mpmath import mp

from ...distributions.law import Law
from ...numerics.precision import Number, per_precision, settle, to_ball
from ...numerics.quadrature import circle_mean, upper_nodes
from ...numerics.series import series_length
from .reciprocal import Reciprocal, contour_margin

_MAX_RIPPLE_TERMS = 50
_KEPT_PIECES = 100


def is_constant(size: Law) -> bool:
    low, high = size._support()
    return bool(low == high)


class ConstantReciprocal(Reciprocal):
    def __call__(self, s: Number) -> Number:
        if s.is_zero():
            return acb(1)
        if self.tau / self._size > mp.prec / 4:
            return self._over_branches(s)
        a, j = s + to_ball(self.arrival_rate), self._power
        total = sum(
            to_ball((-self.arrival_rate * t) ** k * t**j / factorial(k + j))
            * (a * to_ball(t)).hypgeom_1f1(k + 1, k + j + 1)
            for k, t in enumerate(self._remainders)
        )
        return 1 + (s**j * total + (j - 1) * s * to_ball(self.tau)) / to_ball(self.found_empty)

    @per_precision
    def atoms(self) -> tuple[Fraction, list[Number]]:
        if self.tau > self._size:
            terms = enumerate(self._remainders)
            return self._size, [
                to_ball(-self.arrival_rate * t) ** k / factorial(k) for k, t in terms
            ]
        outlasting = 0 if self.first else self.arrival_rate * (self._size - self.tau)
        return self.tau, [arb(1), -to_ball(outlasting)] if outlasting else [arb(1)]

    def work(self, x: Fraction) -> Fraction:
        if self.tau <= self._size:
            return (x / self.tau) ** 3 / 4000
        return x / self._size * (min(x // self.tau, self._steps) * 8 + self.tau / self._size / 4)

    def distribution(self, x: Fraction, density: bool) -> Number:
        if self.tau <= self._size:
            lag, tau = to_ball(x - self.tau), to_ball(self.tau)
            pieces = islice(self._pieces(density), floor(x / self.tau))
            return sum(piece(lag - k * tau) for k, piece in enumerate(pieces))
        centre = -self.arrival_rate / 2
        margin = max(contour_margin(x - self.tau, 1024 / self._size), self.arrival_rate / 2)

        def values(n: int) -> list[Number]:
            arms = (to_ball(margin - centre) * turn for turn in upper_nodes(n))
            return [arm * self._integrand(arm + to_ball(centre), x, density) for arm in arms]

        return circle_mean(values, ceil((margin - centre) * (x - self.tau) / 2) + 8)

    def ripple(self, s: Number) -> Number:
        if len(self._remainders) > _MAX_RIPPLE_TERMS:
            return mp.inf

        def y() -> Number:
            a = to_ball(s) + to_ball(self.arrival_rate)
            lead = (to_ball(s) / a) ** self._power * (a * to_ball(self.tau)).exp()
            if self.tau > self._size:
                lead *= acb_poly(self.atoms()[1])((-a * to_ball(self._size)).exp())
            return 1 - self(to_ball(s)) * to_ball(self.found_empty) / lead

        return abs(settle(lambda: 1 + abs(y())) - 1)

    @cached_property
    def _size(self) -> Fraction:
        return self.size._support()[0]

    @property
    def _power(self) -> int:
        """The number of times that the expansion is integrated over tau."""
        return 1 if self.first else 2

    @cached_property
    def _steps(self) -> int:
        """How many times the largest common divisor of tau and D goes into D."""
        return (self.tau / self._size).denominator

    @cached_property
    def _remainders(self) -> list[Fraction]:
        return [self.tau - k * self._size for k in range(ceil(self.tau / self._size))]

    def _over_branches(self, s: Number) -> Number:
        """For a large job, sum the residues at the roots q, which Lambert's function gives."""
        size, a = to_ball(self._size), s + to_ball(self.arrival_rate)
        # A ball across the branch cut would swap two terms, so take its midpoint and widen after.
        argument = -to_ball(self.arrival_rate) * size * (-a * size).exp()
        blur = 1 + acb(arb(0, argument.rad()), arb(0, argument.rad())) / argument.mid()

        def residue(branch: int) -> Number:
            root = argument.mid().lambertw(branch)
            root += (blur - 1) * root / (1 + root)
            q = a + root / size
            return (s / q) ** self._power * (q * to_ball(self.tau)).exp() / (1 + root)

        total = residue(0)
        for k in count(1):
            pair = residue(k), residue(-k)
            total += sum(pair)
            if not (abs(pair[0]) + abs(pair[1])) * k > total.rad():
                break
        return total / to_ball(self.found_empty)

    @per_precision
    def _first_terms(self) -> tuple[Any, Any]:
        """For tau <= D, 1 / lead and y without their delays. Both are polynomials in 1/s."""
        rate, empty = to_ball(self.arrival_rate), to_ball(self.found_empty)
        decay, a = to_ball(-self.arrival_rate * self.tau).exp(), arb_poly([1, rate])
        y = 1 - to_ball(self.arrival_rate * self.tau) * a - empty * a * a
        return empty * decay * a**self._power, decay * (arb_poly([0, -rate]) if self.first else y)

    @per_precision
    def _kept_pieces(self, density: bool) -> dict[int, tuple[Any, Any]]:
        return {}

    def _pieces(self, density: bool) -> Iterator[Any]:
        """For tau <= D the distribution is a sum of polynomials; the k-th starts at (k + 1) tau."""
        (transform, y), kept = self._first_terms(), self._kept_pieces(density)
        reciprocals = [arb(1)]  # of the factorials
        for k in count():
            if k in kept:
                piece, transform = kept[k]
            else:
                while len(reciprocals) < len(transform):
                    reciprocals.append(reciprocals[-1] / len(reciprocals))
                piece = arb_poly(list(map(mul, transform.coeffs()[density:], reciprocals)))
                transform = transform * y
                if k < _KEPT_PIECES:
                    kept[k] = piece, transform
            yield piece

    @per_precision
    def _expansion(self) -> tuple[Any, list[Any]]:
        """The parts of R and of each A_k that are polynomials in 1/a."""
        rate, j = to_ball(self.arrival_rate), self._power
        rest, heads = [arb(0)] * (len(self._remainders) + 2), []
        for k, t in enumerate(map(to_ball, self._remainders)):
            rest[k + 1] -= rate**k * t ** (j - 1)
            rest[k + 2] -= rate**k * (k + 1) * (j - 1)
            terms = [
                (-1) ** i * comb(j + i - 1, i) * t ** (k - i) / factorial(k - i)
                for i in range(k + 1)
            ]
            heads.append(acb_poly([0] * j + terms) * (-rate) ** k)
        return acb_poly(rest), heads

    def _integrand(self, s: Number, x: Fraction, density: bool) -> Number:
        """exp(sx) / (s w), with 1 / w expanded in both delays and cut where they pass x."""
        a, tau, j = s + to_ball(self.arrival_rate), to_ball(self.tau), self._power
        rest, heads = self._expansion()
        empty, delay = to_ball(self.found_empty), (-a * tau).exp()
        terms = [s**j * head(1 / a) for head in heads]
        echo = -(empty + (j - 1) * s * tau + s**j * rest(1 / a))
        cut = self._cut_on_lattice if self._steps < x / self.tau else self._cut_in_each_delay
        total = cut(terms, echo, a, x - self.tau)
        return (s * to_ball(x)).exp() * empty * delay * total / (1 if density else s)

    def _cut_in_each_delay(
        self, terms: list[Number], echo: Number, a: Number, lag: Fraction
    ) -> Number:
        """1 / (sum of terms[k] exp(-akD) - echo exp(-a tau)), up to a total delay of `lag`."""
        step, echo = (-a * to_ball(self._size)).exp(), echo * (-a * to_ball(self.tau)).exp()
        lengths = [(lag - n * self.tau) // self._size + 1 for n in range(lag // self.tau + 1)]
        with series_length(lengths[0]):
            inverse = 1 / acb_series(terms[: lengths[0]])
        total, power = acb(0), acb_series([1], prec=lengths[0])
        for n, length in enumerate(lengths):
            with series_length(length):
                power *= inverse
            total += echo**n * acb_poly(power.coeffs())(step)
        return total

    def _cut_on_lattice(
        self, terms: list[Number], echo: Number, a: Number, lag: Fraction
    ) -> Number:
        """The same, as one series in a common divisor of the two delays."""
        span = self._size / self._steps
        spread = [acb(0)] * int(self.tau / span) + [-echo]
        spread[: -1 : self._steps] = terms
        with series_length(lag // span + 1):
            inverse = 1 / acb_series(spread[: lag // span + 1])
        return acb_poly(inverse.coeffs())((-a * to_ball(span)).exp())
