"""The one sum over poles: a tail, from the zeros of the reciprocal w of its law's transform.

P(X > x) is the sum of -exp(px) / (p w'(p)) over the zeros p. One that lies left of Re s = -sigma
adds about exp(-sigma x), so a box that reaches that far holds all that matter at its frequencies.
"""

from fractions import Fraction
from typing import NamedTuple

from mpmath import mp

from .precision import Number, to_ball
from .zeros import Zeros


class Poles(NamedTuple):
    """Those in the upper half of a box, as balls. The argument principle has counted them."""

    weights: list[tuple[Number, Number]]  # p and 1 / w'(p), doubled if the conjugate is left out
    sigma: Number
    height: Number
    least: Number  # of |w| on the left side of the box

    def total(self, x: Fraction, density: bool) -> Number:
        """What they add to the tail or to the density."""
        time = to_ball(x)
        return sum(((p * time).exp() * c / (1 if density else -p)).real for p, c in self.weights)

    def rest(self, x: Fraction, density: bool) -> Number:
        """An estimate of what the poles left of the box add."""
        size = (-to_ball(self.sigma) * to_ball(x)).exp() / self.least
        return size * to_ball(self.sigma + self.height if density else 1)


def poles_near(zeros: Zeros, rate: Number, gap: Number, height: Number, most: int) -> Poles | None:
    """From the first one, at -`rate`, `gap` to the left and up to `height`. None if over `most`."""
    below = min(gap, height) / mp.pi
    low, high = mp.mpc(-rate - gap, -below), mp.mpc(-rate + gap / mp.e, height)
    if (found := zeros.locate(low, high, most)) is None:
        return None
    weights = [(to_ball(p), to_ball((1 + (p.imag > below)) / slope)) for p, slope in found]
    return Poles(weights, rate + gap, height, zeros.least_on(low.real))
