"""The poles of a formula that is a rational function of s, or of z on a lattice.

They are the roots of an exact polynomial, which FLINT isolates. That is quicker than covering the
axis with balls, and it sees the complex poles too.
"""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

from flint import acb_poly
from mpmath import mp

from ..numerics.precision import per_precision, to_ball, to_mp
from ..numerics.types import Ball, Number
from .residues import Ratio


class _Pole(NamedTuple):
    root: Ball
    multiplicity: int
    place: Ball  # its real part in s
    is_real: bool  # in s


class RationalPoles:
    """Of a `ratio` in s, or with a `span` in z = exp(-s span)."""

    def __init__(self, ratio: Ratio, span: Fraction | None) -> None:
        self._ratio, self._span = ratio, span
        self._factors = [(f, k) for f, k in ratio.bottom.factor()[1] if f[0] or not span]

    @per_precision
    def _poles(self) -> list[_Pole]:
        poles = []
        for factor, k in self._factors:
            for root, _ in factor.complex_roots():
                if self._span:
                    place = -abs(root).log() / to_ball(self._span)
                    poles.append(_Pole(root, k, place, root.imag.is_zero() and root.real > 0))
                else:
                    poles.append(_Pole(root, k, root.real, root.imag.is_zero()))
        return poles

    def _first(self) -> _Pole | None:
        real = (pole for pole in self._poles() if pole.is_real)
        return max(real, key=lambda pole: pole.place.mid(), default=None)

    def decay_rate(self) -> Number:
        return -first.place if (first := self._first()) else mp.inf

    def flaws(self) -> Iterator[str]:
        """A law has no pole right of its first real one (Pringsheim), and is positive there."""
        first = self._first()
        for pole in self._poles():
            if not first or pole.place > first.place:
                yield f"it swings below 0 far out, by its pole at {mp.nstr(to_mp(pole.root), 6)}"
        if first and first.place >= 0:
            yield f"it has a pole to the right, at {mp.nstr(to_mp(first.place), 15)}"
        if first and self._leading_coefficient(first).real < 0:
            yield "its tail turns negative"

    def _leading_coefficient(self, pole: _Pole) -> Any:
        """At a pole, up to a positive factor, in powers of the distance in s."""
        top, bottom = self._ratio
        for _ in range(pole.multiplicity):
            bottom = bottom.derivative()
        sign = (-1) ** pole.multiplicity if self._span else 1
        return sign * acb_poly(top)(pole.root) / acb_poly(bottom)(pole.root)
