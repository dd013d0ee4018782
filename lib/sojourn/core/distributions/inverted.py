"""The form of a result that is known by its transform, and inverted on demand.

The transform is a function here, not a formula, so nothing can be proved about its strip. It is
inverted by the Fourier-series method with Euler's summation (numerics/fourier.py), on a line just
right of its first singularity. The digits rest on the agreement of two lengths of that sum.
"""

from collections.abc import Callable
from fractions import Fraction
from math import factorial
from typing import NamedTuple

from flint import acb
from mpmath import mp

from ..numerics.extrapolated import ExtrapolatedLine
from ..numerics.fourier import Image, Line, half_period
from ..numerics.precision import (
    Number,
    enclose,
    per_precision,
    settle,
    to_ball,
    to_mp,
    working_precision,
)
from ..numerics.quadrature import taylor
from ..numerics.types import Ball
from .base import Distribution


class _Placed(NamedTuple):
    line: Line
    edge: Ball
    value: Ball  # of the transform at the edge


class _EulerLines:
    """The lines of one law at one precision. They are costly, so any that reaches x is used."""

    def __init__(self, place: Callable[[Fraction], _Placed]) -> None:
        self._place, self._by_half_period = place, dict[Fraction, _Placed]()

    def invert(self, x: Fraction, image: Image) -> Ball:
        lines = self._by_half_period
        # A new line leaves room above x, so that the search for a quantile stays on it.
        half = next((T for T in lines if T / 4 <= x <= 4 * T / 3), half_period(9 * x / 8))
        if half not in lines:
            lines[half] = self._place(half)
        line, edge, value = lines[half]
        return line.euler(x, image, abs(image(edge, value)) * (abs(edge) + 1 / to_ball(half)))


class InvertedTransform(Distribution):
    """A law with a smooth density on (0, inf), an exponential tail and perhaps an atom at 0.

    A subclass writes `_positive_lst`, `_mean` and `_decay_rate`, and `_atom` if there is one.
    """

    def _positive_lst(self, s: Number) -> Number:
        """E[exp(-sX); X > 0], from a complex ball to a ball. It may fail at isolated points."""
        raise NotImplementedError

    def _mean(self) -> Number:
        raise NotImplementedError

    def _atom(self) -> Number:
        """P(X = 0)."""
        return 0

    def _positive_mass(self) -> Number:
        """P(X > 0)."""
        return 1 - self._atom()

    def _pmf(self, x: Fraction) -> Number:
        return 0 if x else self._atom()

    @per_precision
    def _rough_decay_rate(self) -> Number:
        return self.decay_rate()

    def _abscissa(self, x: Fraction) -> Number:
        """Minus the decay rate, with an error that is small against 1/x."""
        with working_precision(16):
            bits = 16 + max(0, mp.mag(self._rough_decay_rate() * to_mp(x)) - 8)
        with working_precision(bits + (16 - bits) % 32):
            return -self._rough_decay_rate()

    @per_precision
    def _lines(self) -> _EulerLines:
        return _EulerLines(self._line)

    def _line(self, half: Fraction) -> _Placed:
        """A line close to the first singularity, its edge, and the transform there."""
        abscissa = self._abscissa(half)
        with working_precision(mp.prec + max(0, mp.mag(abscissa * to_mp(half)))):
            # An irrational offset avoids the removable singularities that simple numbers hit.
            edge = abscissa + 1 / (mp.e * to_mp(half))
            value = enclose(lambda: self._positive_lst(acb(to_ball(edge))))
        return _Placed(ExtrapolatedLine(self._positive_lst, half, edge), to_ball(edge), value)

    def _invert(self, x: Fraction, image: Image) -> Number:
        return self._lines().invert(x, image)

    def _sf(self, x: Fraction) -> Number:
        if not x:
            return self._positive_mass()
        return self._invert(x, lambda s, value: (self._cached_mass() - value) / s)

    @per_precision
    def _cached_mass(self) -> Number:
        return self._positive_mass()

    def _pdf(self, x: Fraction) -> Number:
        if x:
            return self._invert(x, lambda _, value: value)
        s = mp.ldexp(1 / self._spread(), mp.prec)  # the initial value theorem
        return s * self._close_to(s).real

    def _close_to(self, s: Number) -> Number:
        """The transform a rounding error from `s`, which might be a removable singularity."""
        nudge = mp.eps / mp.pi
        return settle(lambda: self._positive_lst(acb(to_ball(s)) * (1 + to_ball(nudge))))

    def _lst(self, s: Number) -> Number:
        return to_mp(self._atom()) + self._close_to(s)

    def _moment(self, k: int) -> Number:
        if k == 1:
            return self._mean()
        radius = -self._abscissa(Fraction(0))
        series = taylor(lambda s: to_ball(self._close_to(to_mp(s))), 0, k, radius)
        return (-1) ** k * factorial(k) * series[k]

    def _tail_constant(self) -> Number:
        """The residue at the dominant pole. A subclass answers for any other singularity."""
        bits = mp.prec
        with working_precision(2 * bits):
            rate = self.decay_rate()
            near, nearer = (
                self._close_to(rate * (mp.ldexp(k, -bits) - 1)).real * mp.ldexp(k, -bits)
                for k in (2, 1)
            )
        return mp.inf if nearer > 3 * near / 2 else nearer  # a double pole doubles the product

    def _guess(self, p: Fraction) -> Number:
        mass = to_mp(self._positive_mass())
        scale = (self._spread() / mass - 1 / self._abscissa(Fraction(0))) / 2
        return scale * abs(mp.log(mass / to_mp(p)))
