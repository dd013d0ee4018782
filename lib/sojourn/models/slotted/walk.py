"""The random walk behind the backlog: a frame adds T arrivals and takes away L services."""

from collections.abc import Callable
from fractions import Fraction
from math import inf
from typing import Any, NamedTuple

from flint import acb, arb
from mpmath import mp

from ...core.distributions.continuous import Pareto, Rayleigh, Uniform
from ...core.distributions.discrete import FiniteLaw, Poisson
from ...core.distributions.law import Law
from ...core.distributions.rational import RationalLaw
from ...core.numerics.errors import PrecisionLoss
from ...core.numerics.precision import (
    Number,
    enclose,
    per_precision,
    to_ball,
    to_mp,
    working_precision,
)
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
        capacity = self.active * self.service._exact_mean()
        return self.frame * self.arrivals._exact_mean() / capacity if capacity < inf else Fraction()

    @property
    def is_bounded(self) -> bool:
        """Whether every frame can clear its own arrivals, so that the walk never rises."""
        return self.frame * self.arrivals._support()[1] <= self.active * self.service._support()[0]

    @property
    def is_heavy_tailed(self) -> bool:
        return self.arrivals._decay_rate() == 0

    def backlog_range(self) -> tuple[Fraction, Any]:
        """Both ends come from an empty buffer after the active slots, and extreme draws since."""
        (least, most), (slowest, fastest) = self.arrivals._support(), self.service._support()

        def extreme(brought: Fraction, offered: Any) -> Fraction:
            if self.served == self.active:
                return self.waited * brought
            return max(Fraction(0), self.idle * brought + self.slot * (brought - offered))

        return extreme(least, fastest), extreme(most, slowest) if self.is_bounded else inf

    def real_slot(self, n: int) -> int:
        """How many slots, from this one on, it takes to have n active ones: (31) of the paper."""
        place = n + min(self.slot, self.active)
        return place + self.idle * ((place - 1) // self.active) - self.slot if n else 0

    def active_slots(self, slots: int) -> int:
        """How many of the next `slots` slots are active, this one included."""
        frames, rest = divmod(self.slot + slots, self.frame)
        return frames * self.active + min(rest, self.active) - min(self.slot, self.active)

    def log_growth(self, t: Number) -> Number:
        """log E exp(t * a frame's step), as a ball, for a real t where that is finite."""
        gain, loss = transform(self.arrivals, -t).real, transform(self.service, t).real
        return self.frame * gain.log() + self.active * loss.log()


@per_precision
def cramer_root(walk: Walk) -> Number:
    """As a ball, the theta > 0 at which `log_growth` is 0, for a light tail without a bound."""
    if walk.slot:
        return cramer_root(walk.at(0))
    spread = walk.arrivals._spread()

    def secant(t: Number) -> Number:  # rises, because log_growth is convex
        return to_mp(walk.log_growth(to_ball(t))) / t if t else to_mp(walk.load - 1) * spread

    return enclose(lambda: root_for_sizes(secant, walk.arrivals))


def transform(law: Law, s: Number) -> Number:
    """E exp(-sX) as a complex ball. The solvers need it by the thousand, and with its error."""
    return _formula(law)(acb(s))


@per_precision
def _formula(law: Law) -> Callable[[Number], Number]:
    if isinstance(law, RationalLaw):
        branches = [(to_ball(p), n, to_ball(rate)) for p, n, rate in law._branches]
        return lambda s: sum(p / (1 + s / rate) ** n for p, n, rate in branches)
    if isinstance(law, FiniteLaw):
        atoms = [(to_ball(-x), to_ball(p)) for x, p in law._atoms.items()]
        return lambda s: sum(p * (s * x).exp() for x, p in atoms)
    if isinstance(law, Uniform):
        start, width = to_ball(-law.low), to_ball(law.low - law.high)
        return lambda s: (s * start).exp() * (s * width).expm1() / (s * width)
    if isinstance(law, Poisson):
        mean = to_ball(law._exact_mean())
        return lambda s: (mean * (-s).expm1()).exp()
    return lambda s: _special(law, s)


def _special(law: Law, s: Number) -> Number:
    """Special functions blow up a ball, so take its midpoint and put the error back afterwards."""
    bits = mp.prec
    for factor in (1, 2, 4, 8):
        with working_precision(factor * bits + 32):
            if isinstance(law, Pareto):
                z, shape = s.mid() * to_ball(law.scale), to_ball(law.shape)
                value, sensitivity = shape * z.exp() * z.expint(shape + 1), arb(4)
            else:
                assert isinstance(law, Rayleigh)
                y = s.mid() * to_ball(law._exact_mean()) / arb.pi().sqrt()
                growth = arb.pi().sqrt() * y * (y * y).exp()
                if abs(y) ** 2 < mp.prec:
                    value = 1 - growth * y.erfc()
                else:  # there that difference would cancel
                    value = (y * y).hypgeom_u(1, 0.5) / 2 - (2 * growth if y.real < 0 else 0)
                sensitivity = 4 + (4 * abs(growth * y * y / value) if y.real < 0 else 0)
        if value.rel_accuracy_bits() >= bits:
            error = (sensitivity * s.rad() / abs(s)).upper()
            return value * acb(arb(1, error), arb(0, error))
    raise PrecisionLoss("a special function lost its digits")
