"""Cumulant functions and their Legendre transforms, from which the decay rates come."""

from dataclasses import dataclass

from mpmath import mp

from .precision import Number, to_mp
from .roots import Function, root_above


@dataclass(frozen=True)
class Cumulant:
    """A convex function of s that is 0 at 0, with its derivative, finite for s < `limit`.

    `scale` is a rough size of the s that matter; searches start from it.
    """

    value: Function
    slope: Function
    scale: Number
    limit: Number = mp.inf

    def __add__(self, other: "Cumulant") -> "Cumulant":
        return Cumulant(
            lambda s: self.value(s) + other.value(s),
            lambda s: self.slope(s) + other.slope(s),
            min(to_mp(self.scale), to_mp(other.scale)),
            min(to_mp(self.limit), to_mp(other.limit)),
        )

    def tilt(self, rate: Number = 0) -> Number:
        """The s > 0 at which the slope equals `rate`, which must exceed the slope at 0."""
        # A zero of the derivative has all its digits; the place of a minimum has half of them.
        rate = to_mp(rate)
        return root_above(lambda s: self.slope(s) - rate, 0, self.scale, self.limit)

    def legendre(self, rate: Number = 0) -> Number:
        """The supremum over s >= 0 of `rate` s - value(s)."""
        s = self.tilt(rate)
        return to_mp(rate) * s - self.value(s)

    def crossing(self, rate: Number = 0) -> Number:
        """The s > 0 at which value(s) = `rate` s."""
        s, rate = self.tilt(rate), to_mp(rate)
        return root_above(lambda t: self.value(t) - rate * t, s, s, self.limit)
