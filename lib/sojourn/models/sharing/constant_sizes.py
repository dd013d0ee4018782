"""The reciprocal transform when every other job has the size D.

With a = s + lambda, u has in tau the Laplace transform 1/q + s / (q (q - a + lambda exp(-qD))).
Expanding in exp(-qD) gives w = R + the sum over k < tau / D of A_k exp(a (tau - kD)), where R and
the A_k are rational in s, with poles at a = 0 that cancel in the sum.
"""

from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import cached_property
from itertools import count, islice
from math import ceil, factorial, floor
from operator import mul
from typing import Any

from flint import acb, acb_poly, arb, arb_poly
from mpmath import mp

from ...distributions.law import Law
from ...numerics.precision import Number, per_precision, to_ball, to_mp
from . import two_delays
from .reciprocal import Reciprocal
from .zeros import rough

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
        a, j = s + to_ball(self.arrival_rate), self.power
        total = sum(
            to_ball((-self.arrival_rate * t) ** k * t**j / factorial(k + j))
            * (a * to_ball(t)).hypgeom_1f1(k + 1, k + j + 1)
            for k, t in enumerate(self._remainders)
        )
        return 1 + (s**j * total + (j - 1) * s * to_ball(self.tau)) / to_ball(self.found_empty)

    @per_precision
    def atoms(self) -> list[Number]:
        if self.tau > self._size:
            terms = enumerate(self._remainders)
            return [to_ball(-self.arrival_rate * t) ** k / factorial(k) for k, t in terms]
        outlasting = 0 if self.first else self.arrival_rate * (self._size - self.tau)
        return [arb(1), -to_ball(outlasting)] if outlasting else [arb(1)]

    def work(self, x: Fraction) -> Fraction:
        if self.tau <= self._size:
            return (x / self.tau) ** 3 / 4000
        return two_delays.work(self, x)[0]

    def distribution(self, x: Fraction, density: bool) -> Number:
        if self.tau > self._size:
            return two_delays.work(self, x)[1](self, x, density)
        lag, tau = to_ball(x - self.tau), to_ball(self.tau)
        pieces = islice(self._pieces(density), floor(x / self.tau))
        return sum(piece(lag - k * tau) for k, piece in enumerate(pieces))

    def split(self, q: Number) -> tuple[Number, Number, Number]:
        s = q - to_ball(self.arrival_rate)
        lead = (s / q) ** self.power * (q * to_ball(self.tau)).exp()
        if self.tau > self._size:
            lead *= acb_poly(self.atoms())((-q * to_ball(self._size)).exp())
        w = self(s)
        return s, 1 / (s * w), 1 - w * to_ball(self.found_empty) / lead

    def ripples(self, sigma: Number, frequencies: Iterable[Number]) -> Iterator[bool]:
        period = 2 * mp.pi / to_mp(self._size)
        for frequency in frequencies:
            if self.tau > self._size and frequency > period:
                frequency = period * mp.nint(frequency / period)  # where the lead is least
            q = to_ball(mp.mpc(to_mp(self.arrival_rate) - sigma, frequency))
            yield rough(lambda q: abs(self.split(q)[2]) - 1, q) > 0

    def bandwidth(self, sigma: Number) -> Number:
        return mp.inf if self.tau > _MAX_RIPPLE_TERMS * self._size else super().bandwidth(sigma)

    def radius_between_poles(self, gamma: Number) -> Number:
        return mp.inf if self.tau > self._size else super().radius_between_poles(gamma)

    @property
    def fastest(self) -> Fraction:
        return self.arrival_rate

    @cached_property
    def _size(self) -> Fraction:
        return self.size._support()[0]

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
            return (s / q) ** self.power * (q * to_ball(self.tau)).exp() / (1 + root)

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
        return empty * decay * a**self.power, decay * (arb_poly([0, -rate]) if self.first else y)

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
