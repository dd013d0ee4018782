"""What the backlogs of all links share, and what a solver must add."""

from collections.abc import Sequence
from fractions import Fraction

from mpmath import mp

from ...core.distributions.law import Unbounded
from ...core.numerics.precision import round_up
from ...core.numerics.types import Ball, Mpf, Number
from ..base import Call, Result
from ..bits import WORD_BITS
from .walk import Walk, cramer_root

COVERAGE = (
    "Covered, with or without frames: exponential service; rational arrivals; two lattice laws. "
    "Rayleigh service without frames has the backlog's moments, its atom at 0 and the mean "
    "delays. Every pair has its decay rates."
)

DelaySums = Sequence[Sequence[Ball | Mpf]]
_LEAST_BITS, _GUARD_BITS = 128, 32  # so that everyday precisions, and a second try, share one


def reusable_precision(spare: int = 0) -> int:
    """The working precision less `spare`, rounded well up, so that a costly solution is reused."""
    return max(_LEAST_BITS, round_up(mp.prec + _GUARD_BITS - spare, WORD_BITS))


class Backlog(Result):
    """The backlog of any link. A solver is a subclass that adds what it can compute.

    For `delay.Delay` it writes the `delay_` methods. There D counts active slots only, and is the
    delay of the last bit if `last` is set, and else of the first.
    """

    walk: Walk

    def __init__(self, walk: Walk, call: Call) -> None:
        self._freeze(walk=walk, call=call)

    def delay_tail(self, last: bool, n: int) -> Ball | Mpf:
        """P(D > n); a ball for n = 0."""
        raise NotImplementedError

    def delay_sums(self, last: bool, s: Ball | int, orders: int) -> DelaySums:
        """Row m, column k holds the sum over j of binomial(j, m) exp(-sj) P(D > jL + k).

        There are `orders` rows. Either that is 1, or `s` is the integer 0.
        """
        raise NotImplementedError

    def delay_can_be(self, last: bool, n: int) -> bool:
        """Whether P(D = n) > 0, for an n from the least delay on."""
        return True

    def delay_constant(self, last: bool) -> Ball:
        """The limit of P(D > n) / alpha(theta)^n, without frames."""
        gain = self.walk.arrivals.lst_ball(-cramer_root(self.walk)).real if last else 1
        return gain * self._tail_constant()

    def _support(self) -> tuple[Fraction, Unbounded]:
        return self.walk.backlog_range()

    def _pmf(self, x: Fraction) -> Number:
        raise self._not_covered("an atom")

    def _decay_rate(self) -> Number:
        if self.walk.is_bounded:
            return mp.inf
        return 0 if self.walk.is_heavy_tailed else cramer_root(self.walk)

    def _coverage(self) -> str:
        return COVERAGE
