"""A Fourier inversion that computes its first nodes and predicts the others."""

from collections.abc import Callable
from fractions import Fraction

from flint import acb, acb_poly, arb

from .fourier import Line
from .precision import Number, working_precision


class ExtrapolatedLine(Line):
    """For a costly transform with no delay in it, which is close to a rational function.

    Thiele's continued fraction in the index k is laid through the nodes and their mirror images.
    Once it predicts a new pair to the accuracy that the sum needs, it supplies the rest, about two
    thirds of all. The inverse of its error is about the first miss times exp(sx), so each value
    gets that radius. Like the end of Euler's sum, this is evidence and no proof.
    """

    def __init__(self, transform: Callable[[Number], Number], half: Fraction, edge: Number) -> None:
        super().__init__(transform, half, edge)
        zero, one = acb_poly([]), acb_poly([1])
        self._convergents, self._factor = [(zero, one), (one, zero)], one
        self._settled = False

    def _tight(self, k: int) -> Number:
        value = None if self._settled else super()._tight(k)
        # The fraction is ill-conditioned, so its terms are taken as exact, with digits to spare.
        with working_precision(4 * self._bits):
            tolerance = abs(self._values[0]) / 2 ** (3 * self._target // 2) if k else 0
            if value is None:
                top, bottom = self._convergents[1]
                return (top(k) / bottom(k)).mid() + acb(arb(0, 1), arb(0, 1)) * tolerance
            hit = self._meet(k, value.mid(), tolerance)
            self._settled = k > 0 and self._meet(-k, value.mid().conjugate(), tolerance) and hit
        return value

    def _meet(self, k: int, value: Number, tolerance: Number) -> bool:
        """Whether the fraction has this value at k. If not, it gets a floor that makes it so."""
        (old_top, old_bottom), (top, bottom) = self._convergents
        miss, factor = top(k) - value * bottom(k), self._factor
        if abs(miss) < tolerance * abs(bottom(k)):
            return True
        term = (factor(k) * (value * old_bottom(k) - old_top(k)) / miss).mid()
        new = top * term + factor * old_top, bottom * term + factor * old_bottom
        self._convergents, self._factor = [(top, bottom), new], acb_poly([-k, 1])
        return False
