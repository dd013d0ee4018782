"""The form of a result that consists of atoms and a density made of exponentials."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from fractions import Fraction
from math import comb, factorial, inf
from typing import Any, NamedTuple

from flint import arb
from mpmath import mp

from ..numerics.precision import rounded_ball, to_ball
from ..numerics.types import Number
from .base import Distribution


class Term(NamedTuple):
    """The function weight * exp(exponent * (x - anchor)). Weight and exponent are real balls."""

    weight: Number
    exponent: Number
    anchor: Fraction = Fraction(0)


class Piece(NamedTuple):
    """On low <= x < high the density is the sum of the terms. `high` may be `math.inf`."""

    low: Fraction
    high: Any
    terms: Sequence[Term]


def power_integral(exponent: Number, width: Any, k: int = 0) -> Number:
    """The integral of u^k exp(exponent u) from 0 to `width`, also for an exponent of zero."""
    if width == inf:
        return factorial(k) / (-exponent) ** (k + 1)
    width = to_ball(width)
    growth = exponent * width
    if not k and abs(growth) > 1:
        return growth.expm1() / exponent
    return width ** (k + 1) / (k + 1) * growth.hypgeom_1f1(k + 1, k + 2)


def _height(term: Term, x: Fraction) -> Number:
    return term.weight * (term.exponent * to_ball(x - term.anchor)).exp()


def _width(low: Fraction, high: Any) -> Any:
    return inf if high == inf else high - low


class AtomsAndExponentials(Distribution):
    """Atoms, and between them a density that is piecewise a sum of real exponentials.

    A subclass writes `_support`, `_places` (exact and cheap), and `_masses` and `_pieces`, which
    run inside the precision loop, return balls, and should be cached with `per_precision`.
    On an unbounded piece the slowest exponent must occur once, with a weight that is not zero.
    """

    def _places(self) -> Sequence[Fraction]:
        """Where the atoms are, in rising order."""
        raise NotImplementedError

    def _masses(self) -> Sequence[Number]:
        """The mass of each atom."""
        raise NotImplementedError

    def _pieces(self) -> Sequence[Piece]:
        """The density, in rising order of the pieces."""
        return ()

    def _atom_between(self, low: Fraction, high: Fraction) -> Fraction | None:
        places = self._places()
        inside = places[bisect_right(places, low) : bisect_left(places, high)]
        return inside[len(inside) // 2] if inside else None

    def _continuous_mass(self, start: Fraction, end: Any) -> Number:
        total = arb(0)
        for piece in self._pieces():
            low, high = max(piece.low, start), min(piece.high, end)
            if low < high:
                width = _width(low, high)
                total += sum(
                    _height(term, low) * power_integral(term.exponent, width)
                    for term in piece.terms
                )
        return total

    def _sf(self, x: Fraction) -> Number:
        beyond = self._masses()[bisect_right(self._places(), x) :]
        return sum(beyond, self._continuous_mass(x, inf))

    def _cdf(self, x: Fraction) -> Number:
        within = self._masses()[: bisect_right(self._places(), x)]
        return sum(within, self._continuous_mass(Fraction(0), x))

    def _pdf(self, x: Fraction) -> Number:
        here = (piece for piece in self._pieces() if piece.low <= x < piece.high)
        return sum(_height(term, x) for piece in here for term in piece.terms)

    def _pmf(self, x: Fraction) -> Number:
        places = self._places()
        return self._masses()[places.index(x)] if x in places else 0

    def _moment(self, k: int) -> Number:
        atoms = zip(self._places(), self._masses(), strict=True)
        total = sum((mass * to_ball(place**k) for place, mass in atoms), arb(0))
        for low, high, terms in self._pieces():
            heights = [(_height(term, low), term.exponent) for term in terms]
            for j in range(k + 1) if low else [k]:
                about_low = sum(h * power_integral(z, _width(low, high), j) for h, z in heights)
                total += to_ball(comb(k, j) * low ** (k - j)) * about_low
        return total

    def _lst(self, s: Number) -> Number:
        s = rounded_ball(s)
        atoms = zip(self._places(), self._masses(), strict=True)
        total = sum(mass * (-s * to_ball(place)).exp() for place, mass in atoms)
        for low, high, terms in self._pieces():
            total += (-s * to_ball(low)).exp() * sum(
                _height(term, low) * power_integral(term.exponent - s, _width(low, high))
                for term in terms
            )
        return total

    def _slowest(self) -> Term:
        return max(self._pieces()[-1].terms, key=lambda term: term.exponent.mid())

    def _decay_rate(self) -> Number:
        return -self._slowest().exponent if self._support()[1] == inf else mp.inf

    def _tail_constant(self) -> Number:
        slowest = self._slowest()
        return _height(slowest, Fraction(0)) / -slowest.exponent
