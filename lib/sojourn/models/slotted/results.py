"""What all backlogs share, and the delays that follow from a backlog."""

from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from itertools import pairwise
from math import ceil, comb, floor, inf
from typing import Any

from flint import acb
from mpmath import mp

from ...core.distributions.base import Distribution
from ...core.distributions.discrete import lattice_point_between
from ...core.numerics.precision import Number, rounded_ball
from .walk import Walk, cramer_root, transform

COVERAGE = (
    "Covered, with or without frames: exponential service; rational arrivals; two lattice laws. "
    "Rayleigh service without frames has the backlog's moments, its atom at 0 and the mean "
    "delays. Every pair has its decay rates."
)


def rung(spare: int = 0) -> int:
    """The working precision less `spare`, rounded well up, so that a costly solution is reused."""
    return 64 * max(2, ceil((mp.prec + 32 - spare) / 64))


class Backlog(Distribution):
    """The backlog of any link. A solver is a subclass that adds what it can compute.

    For the delays it writes the methods below. There D counts active slots only, and is the
    delay of the last bit if `last` is set, and else of the first.
    """

    walk: Walk
    name: str

    def __init__(self, walk: Walk, name: str) -> None:
        self._freeze(walk=walk, name=name)

    def __repr__(self) -> str:
        return self.name

    def _delay_tail(self, last: bool, n: int) -> Number:
        """P(D > n); a ball for n = 0."""
        raise NotImplementedError

    def _delay_sums(self, last: bool, s: Number, orders: int) -> list[list[Number]]:
        """Row m, column k holds the sum over j of binomial(j, m) exp(-sj) P(D > jL + k).

        There are `orders` rows. Either that is 1, or `s` is the integer 0.
        """
        raise NotImplementedError

    def _delay_can_be(self, last: bool, n: int) -> bool:
        """Whether P(D = n) > 0, for an n from the least delay on."""
        return True

    def _delay_constant(self, last: bool) -> Number:
        """The limit of P(D > n) / E[exp(-theta r)]^n, without frames."""
        gain = transform(self.walk.arrivals, -cramer_root(self.walk)).real if last else 1
        return gain * self._tail_constant()

    def _support(self) -> tuple[Fraction, Any]:
        return self.walk.backlog_range()

    def _pmf(self, x: Fraction) -> Number:
        raise self._not_covered("an atom")

    def _decay_rate(self) -> Number:
        if self.walk.is_bounded:
            return mp.inf
        return 0 if self.walk.is_heavy_tailed else cramer_root(self.walk)

    def _coverage(self) -> str:
        return COVERAGE


class Delay(Distribution):
    """A delay in slots of real time."""

    backlog: Backlog
    name: str
    last: bool

    def __init__(self, backlog: Backlog, name: str, last: bool) -> None:
        self._freeze(backlog=backlog, name=name, last=last)

    def __repr__(self) -> str:
        return self.name

    def _coverage(self) -> str:
        return COVERAGE

    @contextmanager
    def _computing(self, quantity: str) -> Iterator[Walk]:
        try:
            yield self.backlog.walk
        except NotImplementedError:
            raise self._not_covered(quantity) from None

    def _support(self) -> tuple[Fraction, Any]:
        walk = self.backlog.walk
        (least, most), (slowest, fastest) = walk.backlog_range(), walk.service._support()
        small, large = walk.arrivals._support() if self.last else (0, 0)
        least, most = least + small, most + large
        soonest = 1 if fastest == inf else floor(least / fastest) + 1
        if self.last and walk.arrivals.pmf(small):  # the last bit leaves at a tie
            if not least:
                soonest = 0
            elif walk.service.pmf(fastest):
                soonest = ceil(least / fastest)
        # Where there is a bound, one law has a density, and the two extremes never meet.
        latest = walk.real_slot(ceil(most / slowest)) if walk.is_bounded else inf
        return Fraction(walk.real_slot(soonest)), latest

    def _atom_between(self, low: Fraction, high: Fraction) -> Fraction | None:
        return lattice_point_between(low, high)

    def _guess(self, p: Fraction) -> Number:
        walk = self.backlog.walk
        return walk.frame * (1 + self.backlog._guess(p) / (walk.active * walk.service._spread()))

    def _sf(self, x: Fraction) -> Number:
        if x < self._support()[0]:
            return 1
        with self._computing("the distribution") as walk:
            return self.backlog._delay_tail(self.last, walk.active_slots(floor(x)))

    def _pdf(self, x: Fraction) -> Number:
        return 0

    def _pmf(self, x: Fraction) -> Number:
        walk = self.backlog.walk
        n = walk.active_slots(floor(x))
        if walk.real_slot(n) != x or not self.backlog._delay_can_be(self.last, n):
            return 0
        return self._sf(x - 1) - self._sf(x)

    def _cycle(self) -> list[int]:
        """For k = 0..L, the real delay of D = jL + k less jT. Only D = 0 is out of line."""
        walk = self.backlog.walk
        later = [walk.real_slot(k + 1) for k in range(walk.active)]
        return [later[-1] - walk.frame, *later]

    def _moment(self, k: int) -> Number:
        """E f(D) is the sum of (f(n + 1) - f(n)) P(D > n), and these steps are polynomials in j."""
        with self._computing(f"moment {k}") as walk:
            # A burst x delays about x slots by about x each, unless the service lacks a mean.
            if walk.arrivals._moment(k + 1) == mp.inf and walk.service._exact_mean() < inf:
                return mp.inf
            sums = self.backlog._delay_sums(self.last, 0, k)
        cycle, starts = self._cycle(), [j * walk.frame for j in range(k)]
        total = cycle[0] ** k * self._sf(Fraction(0)) if cycle[0] else 0
        for column, (before, after) in enumerate(pairwise(cycle)):
            steps = [(start + after) ** k - (start + before) ** k for start in starts]
            for m in range(k):
                difference = sum((-1) ** (m - j) * comb(m, j) * steps[j] for j in range(m + 1))
                total += difference * sums[m][column].real
        return total

    def _lst(self, s: Number) -> Number:
        s = acb(rounded_ball(s))
        with self._computing("the transform") as walk:
            (sums,) = self.backlog._delay_sums(self.last, s * walk.frame, 1)
        cycle = self._cycle()
        total = 1 + (-s * cycle[0]).expm1() * self._sf(Fraction(0)) if cycle[0] else 1
        for column, (before, after) in zip(sums, pairwise(cycle), strict=True):
            total += (-s * before).exp() * (s * (before - after)).expm1() * column
        return total

    def _decay_rate(self) -> Number:
        walk = self.backlog.walk
        if walk.is_bounded or walk.is_heavy_tailed:
            return self.backlog._decay_rate()
        return -transform(walk.service, cramer_root(walk)).real.log() * walk.active / walk.frame

    def _tail_constant(self) -> Number:
        """The limit along whole numbers of slots."""
        with self._computing("the tail constant") as walk:
            if walk.is_heavy_tailed:
                return 0
            if walk.idle:
                raise ValueError(
                    f"{self!r} has no tail constant: its tail stands still in the idle slots"
                )
            return self.backlog._delay_constant(self.last)
