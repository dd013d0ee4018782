"""A delay in real slots, from what a backlog's solver says of the delay D in active slots.

D = jL + k takes jT + c(k) real slots, for a fixed cycle c. So the moments and the transform of
the real delay are combinations of sums of P(D > n) over the residue classes of n modulo L.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from itertools import pairwise
from math import ceil, comb, floor, inf

from flint import acb
from mpmath import mp

from ...core.distributions.discrete import lattice_point_between
from ...core.distributions.law import Unbounded
from ...core.numerics.precision import rounded_ball
from ...core.numerics.types import Number
from ..base import Call, Result
from .backlog import COVERAGE, Backlog
from .walk import Walk, cramer_root


class Delay(Result):
    """Of the last bit of a slot's arrivals if `last` is set, and else of the first."""

    backlog: Backlog
    last: bool

    def __init__(self, backlog: Backlog, call: Call, last: bool) -> None:
        self._freeze(backlog=backlog, call=call, last=last)

    @property
    def _walk(self) -> Walk:
        return self.backlog.walk

    def _coverage(self) -> str:
        return COVERAGE

    @contextmanager
    def _asking_for(self, quantity: str) -> Iterator[None]:
        """A solver's refusal names the backlog. This one names what the user asked for."""
        try:
            yield
        except NotImplementedError:
            raise self._not_covered(quantity) from None

    def _support(self) -> tuple[Fraction, Unbounded]:
        walk, arrivals, service = self._walk, self._walk.arrivals, self._walk.service
        least, most = walk.backlog_range()
        if self.last:
            least, most = least + arrivals.lowest, most + arrivals.highest
        soonest = floor(least / service.highest) + 1 if service.is_bounded else 1
        if self.last and arrivals.pmf(arrivals.lowest):  # the last bit leaves at a tie
            if not least:
                soonest = 0
            elif service.pmf(service.highest):
                soonest = ceil(least / service.highest)
        # Where there is a bound, one law has a density, and the two extremes never meet.
        latest = walk.real_slot(ceil(most / service.lowest)) if walk.is_bounded else inf
        return Fraction(walk.real_slot(soonest)), latest

    def _atom_between(self, low: Fraction, high: Fraction) -> Fraction | None:
        return lattice_point_between(low, high)

    def _guess(self, p: Fraction) -> Number:
        served_per_frame = self._walk.active * self._walk.service.typical_size()
        return self._walk.frame * (1 + self.backlog._guess(p) / served_per_frame)

    def _sf(self, x: Fraction) -> Number:
        if x < self._support()[0]:
            return 1
        with self._asking_for("the distribution"):
            return self.backlog.delay_tail(self.last, self._walk.active_slots(floor(x)))

    def _pdf(self, x: Fraction) -> Number:
        return 0

    def _pmf(self, x: Fraction) -> Number:
        n = self._walk.active_slots(floor(x))
        if self._walk.real_slot(n) != x or not self.backlog.delay_can_be(self.last, n):
            return 0
        return self._sf(x - 1) - self._sf(x)

    def _cycle(self) -> list[int]:
        """c(k) for k = 0..L. Only D = 0 is out of line: it takes no slot, whatever c(0) is."""
        later = [self._walk.real_slot(k + 1) for k in range(self._walk.active)]
        return [later[-1] - self._walk.frame, *later]

    def _moment(self, k: int) -> Number:
        """E f(D) is the sum of (f(n + 1) - f(n)) P(D > n), and these steps are polynomials in j.

        Newton's forward differences write them in the binomial(j, m) of `delay_sums`.
        """
        walk = self._walk
        # A burst x delays about x slots by about x each, unless the service lacks a mean.
        if walk.arrivals.raw_moment(k + 1) == mp.inf and walk.service.exact_mean < inf:
            return mp.inf
        with self._asking_for(f"moment {k}"):
            sums = self.backlog.delay_sums(self.last, 0, k)
        cycle, starts = self._cycle(), [j * walk.frame for j in range(k)]
        total = cycle[0] ** k * self._sf(Fraction(0)) if cycle[0] else 0
        for column, (before, after) in enumerate(pairwise(cycle)):
            steps = [(start + after) ** k - (start + before) ** k for start in starts]
            for m in range(k):
                difference = sum((-1) ** (m - j) * comb(m, j) * steps[j] for j in range(m + 1))
                total += difference * sums[m][column].real
        return total

    def _lst(self, s: Number) -> Number:
        """The same sum, whose steps are now exponential in j."""
        s = acb(rounded_ball(s))
        with self._asking_for("the transform"):
            (sums,) = self.backlog.delay_sums(self.last, s * self._walk.frame, 1)
        cycle = self._cycle()
        total = 1 + (-s * cycle[0]).expm1() * self._sf(Fraction(0)) if cycle[0] else 1
        for column, (before, after) in zip(sums, pairwise(cycle), strict=True):
            total += (-s * before).exp() * (s * (before - after)).expm1() * column
        return total

    def _decay_rate(self) -> Number:
        walk = self._walk
        if walk.is_bounded or walk.is_heavy_tailed:
            return self.backlog._decay_rate()
        return -walk.service.lst_ball(cramer_root(walk)).real.log() * walk.active / walk.frame

    def _tail_constant(self) -> Number:
        """The limit along whole numbers of slots."""
        if self._walk.is_heavy_tailed:
            return 0
        if self._walk.idle:
            raise ValueError(
                f"{self!r} has no tail constant: its tail stands still in the idle slots"
            )
        with self._asking_for("the tail constant"):
            return self.backlog.delay_constant(self.last)
