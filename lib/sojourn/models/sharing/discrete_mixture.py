"""The sojourn time of an arbitrary job among discrete sizes: a mixture over its own size."""

from collections.abc import Callable
from fractions import Fraction
from math import inf
from typing import Any

from flint import arb
from mpmath import mp

from ...core.distributions.discrete import common_span, lattice_point_between
from ...core.numerics.patience import patience
from ...core.numerics.precision import to_ball, to_mp
from ...core.numerics.types import Number
from ...core.numerics.writing import show
from .sojourn_time import Sojourn

_MAX_EFFORT = 0.6  # of the time for one value, that all the sizes of an unbounded law may take
_SPARE_BITS = 16  # of the working precision, which the sizes that are left out may spoil


class DiscreteSojourn(Sojourn):
    def _sf(self, x: Fraction) -> Number:
        return to_ball(self.model.size.tail(x)) + self._up_to(x, lambda job: job._sf(x), 0)

    def _cdf(self, x: Fraction) -> Number:
        return self._up_to(x, lambda job: job._cdf(x) if x > job.size else job._pmf(x), 1)

    def _pdf(self, x: Fraction) -> Number:
        return self._up_to(x, lambda job: job._pdf(x), 0)

    def _pmf(self, x: Fraction) -> Number:
        return self._up_to(x, lambda job: job._pmf(x), int(x == 0))

    def _atom_between(self, low: Fraction, high: Fraction) -> Fraction | None:
        sizes = [size for size, _ in self.model.size.atoms_below(high) if size]
        return lattice_point_between(low, high, common_span(sizes)) if sizes else None

    def _isf(self, p: Fraction) -> Number:
        self._largest("a quantile")
        return super()._isf(p)

    def _moment(self, k: int) -> Number:
        if k == 1 and not self.first:
            return super()._moment(k)
        return to_mp(self._up_to(self._largest(f"moment {k}"), lambda job: job._moment(k), 0))

    def _lst(self, s: Number) -> Number:
        return to_mp(self._up_to(self._largest("the transform"), lambda job: job._lst(s), 1))

    def _largest(self, quantity: str) -> Fraction:
        if (top := self.model.size.highest) == inf:
            raise self._not_covered(quantity)
        return top

    def _up_to(self, top: Fraction, quantity: Callable[[Any], Number], empty: int) -> Number:
        """The sum over the sizes up to `top`. A job of size 0 leaves at once, and gives `empty`."""
        law, total, spent = self.model.size, to_ball(0), 0
        with patience(f"the sum over sizes up to {show(top)} for {self!r}"):
            for size, mass in law.atoms_below(top + 1):
                if size > top:
                    break
                if size and not law.is_bounded:
                    rest = law.tail(size - 1) * (1 + to_ball(self.model.arrival_rate))
                    if rest * 2 ** (mp.prec - _SPARE_BITS) < total:  # it bounds a density too
                        return total + arb(0, rest)
                    spent += self._given(size).effort(top)
                    if spent > _MAX_EFFORT:
                        raise self._given(size).out_of_reach(top)
                total += to_ball(mass) * to_ball(quantity(self._given(size)) if size else empty)
        return 0 if total.is_zero() else total
