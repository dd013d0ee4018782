"""The random walk behind the backlog: a frame adds T arrivals and takes away L services.

Throughout the package beta and alpha are the transforms of an arrival X and of a service r.
"""

from fractions import Fraction
from math import inf
from typing import NamedTuple

from ...core.distributions.law import Law, Unbounded
from ...core.numerics.precision import enclose, per_precision, to_ball, to_mp
from ...core.numerics.types import Ball, Mpf
from ..cumulants import root_for_sizes


class Walk(NamedTuple):
    """A link as one `slot` of its frame sees it, counted from 0."""

    arrivals: Law
    service: Law
    frame: int
    active: int
    slot: int = 0

    def at(self, slot: int) -> "Walk":
        """What all slots share is cached under slot 0."""
        return self._replace(slot=slot % self.frame)

    @property
    def served(self) -> int:
        """Which active slot, counted from 1, was the last before this slot."""
        return min(self.slot, self.active) or self.active

    @property
    def waited(self) -> int:
        """The idle slots since then."""
        return (self.slot - self.served) % self.frame

    @property
    def idle(self) -> int:
        return self.frame - self.active

    @property
    def load(self) -> Fraction:
        capacity = self.active * self.service.exact_mean
        return self.frame * self.arrivals.exact_mean / capacity if capacity < inf else Fraction(0)

    @property
    def is_bounded(self) -> bool:
        """Whether every frame can clear its own arrivals, so that the walk never rises."""
        return self.frame * self.arrivals.highest <= self.active * self.service.lowest

    @property
    def is_heavy_tailed(self) -> bool:
        return self.arrivals.is_heavy_tailed

    def backlog_range(self) -> tuple[Fraction, Unbounded]:
        """Both ends come from an empty buffer after the active slots, and extreme draws since."""

        def extreme(brought: Fraction, offered: Unbounded) -> Fraction:
            if self.served == self.active:
                return self.waited * brought
            return max(Fraction(0), self.idle * brought + self.slot * (brought - offered))

        least = extreme(self.arrivals.lowest, self.service.highest)
        most = extreme(self.arrivals.highest, self.service.lowest) if self.is_bounded else inf
        return least, most

    def real_slot(self, n: int) -> int:
        """How many slots, from this one on, it takes to have n active ones: (31) of the paper."""
        if not n:
            return 0
        place = n + min(self.slot, self.active)
        return place + self.idle * ((place - 1) // self.active) - self.slot

    def active_slots(self, slots: int) -> int:
        """How many of the next `slots` slots are active, this one included."""
        frames, rest = divmod(self.slot + slots, self.frame)
        return frames * self.active + min(rest, self.active) - min(self.slot, self.active)

    def cumulant(self, t: Ball) -> Ball:
        """log beta(-t)^T alpha(t)^L, the cumulant function of a frame's step."""
        gain, loss = self.arrivals.lst_ball(-t).real, self.service.lst_ball(t).real
        return self.frame * gain.log() + self.active * loss.log()


@per_precision
def cramer_root(walk: Walk) -> Ball:
    """The theta > 0 at which the cumulant function is 0, for a light tail without a bound."""
    if walk.slot:
        return cramer_root(walk.at(0))
    at_zero = to_mp(walk.load - 1) * walk.arrivals.typical_size()  # only its sign matters

    def secant(t: Mpf) -> Mpf:  # rises, because the cumulant function is convex
        return to_mp(walk.cumulant(to_ball(t))) / t if t else at_zero

    return enclose(lambda: root_for_sizes(secant, walk.arrivals))
