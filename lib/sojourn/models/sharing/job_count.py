"""The number of jobs under processor sharing: geometric, whatever the law of the sizes."""

from fractions import Fraction
from math import factorial, floor

from flint import fmpz

from ...core.distributions.discrete import lattice_point_between
from ...core.numerics.precision import rounded_ball, to_ball
from ...core.numerics.types import Number
from ..base import ModelLaw


class JobCount(ModelLaw):
    """P(N = n) = (1 - load) load^n."""

    @property
    def _load(self) -> Fraction:
        return self.model.arrival_rate * self.model.size.exact_mean

    def _atom_between(self, low: Fraction, high: Fraction) -> Fraction | None:
        return lattice_point_between(low, high)

    def _sf(self, x: Fraction) -> Number:
        return to_ball(self._load) ** (floor(x) + 1)

    def _pdf(self, x: Fraction) -> Number:
        return 0

    def _pmf(self, x: Fraction) -> Number:
        return to_ball(1 - self._load) * self._sf(x - 1) if x.denominator == 1 else 0

    def _moment(self, k: int) -> Number:
        mean = self._load / (1 - self._load)
        return sum(int(fmpz.stirling_s2(k, j)) * factorial(j) * mean**j for j in range(k + 1))

    def _lst(self, s: Number) -> Number:
        return to_ball(1 - self._load) / (1 - to_ball(self._load) * (-rounded_ball(s)).exp())

    def _decay_rate(self) -> Number:
        return -to_ball(self._load).log()

    def _tail_constant(self) -> Number:
        raise ValueError(f"{self!r} has no tail constant: its tail is a staircase")
