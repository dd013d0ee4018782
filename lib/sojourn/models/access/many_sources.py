"""The decay rate of P(W > Nx) in N: the cost of the cheapest path to level x.

A path is followed in y, the active fraction of the users, and u, the factor by which it speeds up
their starts and slows down their ends. While users send at a rate s, a cheapest path keeps
    lambda (1 - y)(u - 1) + s mu y (1/u - 1) + theta (s y - c) = 0
for a constant theta, and du/dt = lambda (u - a)(u - b) with roots a > 0 > b. Its gain in level
and its cost are then elementary. The chapter on the cheapest path derives all of this.
"""

from fractions import Fraction
from typing import Any, NamedTuple

from mpmath import mp

from ...core.numerics.precision import to_mp
from ...core.numerics.roots import find_root, positive_root
from ...core.numerics.types import Mpf
from .protocol import Link


class Leg(NamedTuple):
    """A stretch of path on one side of the threshold."""

    gain: Mpf
    theta: Mpf
    cost_beyond_theta: Mpf  # the cost less theta * gain and less the change in y log u
    start: Mpf
    first_active: Mpf
    last_active: Mpf


class Side:
    """The paths on the side of the threshold where users send at `rate`."""

    def __init__(self, link: Link, rate: Fraction) -> None:
        share = link.capacity / link.users / rate
        self.rate, self.think = to_mp(rate), to_mp(link.think_rate)
        self.odds = to_mp(link.size_rate * rate / link.think_rate)
        # The active fraction that just fills the link, the rest, and the u that holds it there.
        self.share, self.spare = to_mp(share), to_mp(1 - share)
        self.turn = self.odds * self.share / self.spare

    def leg(self, run_up: Mpf, end: Mpf, length: Mpf) -> Leg:
        """To u = `end`, in a time that grows with `length` > 0.

        It starts at u = `turn`, or below that if the level is rising already. On a long leg a,
        `turn` and the start lie exponentially close together. So they are placed by `length` and
        by `run_up` = (turn - start) / (a - start), never by subtraction.
        """
        ratio = min(1, self.turn / end) * mp.exp(-length)  # (start - a) / (end - a)
        start = end + (self.turn - end) / (1 + run_up * ratio / (1 - ratio))
        a = (start - ratio * end) / (1 - ratio)
        b = -self.odds / a
        stretch = mp.log((end - b) / (start - b))
        span = -mp.log(ratio) - stretch  # lambda (a - b) times the duration
        first, last = 1 - run_up, (1 - run_up) * ratio  # (turn - a) / (u - a) at the two ends
        offset, width = last * (end - a), a - b
        gain = (
            (a - 1) * (last - first)
            + (b - 1) * (b - self.turn) * (end - start) / ((start - b) * (end - b))
            + (a - 1) * (1 + 2 * offset / width) * span
            - offset * span
        ) * (self.rate * self.spare / (self.think * width * width))
        pull = (a - 1) * self.spare / a
        return Leg(
            gain,
            theta=self.think * (a - 1) * (1 - b) / self.rate,
            cost_beyond_theta=pull * offset * span / width - stretch,
            start=start,
            first_active=start * (1 - pull * first) / (start - b),
            last_active=end * (1 - pull * last) / (end - b),
        )

    def climb(self, gain: Mpf, end: Mpf = mp.one, run_up: Mpf = mp.zero) -> tuple[Mpf, Leg]:
        """The leg that gains `gain`, and its cost less the change in y log u.

        That cost is stationary in theta, as it is written with the gain that was asked for.
        """
        length = positive_root(lambda t: self.leg(run_up, end, t).gain - gain)
        leg = self.leg(run_up, end, length)
        return leg.theta * gain + leg.cost_beyond_theta, leg

    def fill(self, gain: Mpf) -> Mpf:
        """J of the paper's (12): the cost of `gain`, from the moment that the link is full."""
        return self.climb(gain)[0] - self.share * mp.log(self.turn) if gain else mp.zero


def overflow_rate(link: Link, x: Any) -> Mpf | int:
    c, b = link.capacity / link.users, link.threshold / link.users
    below = x < b
    if x * link.users >= link.buffer or c >= (link.peak_rate if below else link.min_rate):
        return mp.inf
    if c <= link.demand(link.peak_rate if below else link.min_rate):
        return 0
    # In the sharing phase u = balance / (1 - y), and the cost is the change in this potential.
    balance = to_mp(link.size_rate * c / link.think_rate)

    def potential(u: Mpf) -> Mpf:
        return -balance * (1 + mp.log(u)) / u

    if c <= link.demand(link.peak_rate):  # regime B: the buffer usually rests at the threshold
        slow = Side(link, link.min_rate)
        return potential(slow.turn) - potential(mp.one) + slow.fill(to_mp(x - b))

    fast = Side(link, link.peak_rate)
    crowding = mp.log(fast.spare * (1 + fast.odds) / fast.odds)  # to fill the link, less y log u
    if below or link.min_rate == link.peak_rate:
        return crowding + fast.share * mp.log(fast.turn) + fast.fill(to_mp(x))

    slow, lower, upper = Side(link, link.min_rate), to_mp(b), to_mp(x - b)

    def to_threshold(u: Mpf) -> tuple[Mpf, Mpf]:
        """The cost of reaching the threshold with this u, less y log u; and y on arrival."""
        if not lower:
            return crowding, fast.share
        cost, leg = fast.climb(lower, u)
        return crowding + cost, leg.last_active

    if to_threshold(slow.turn)[1] <= slow.share:  # too few are active to go on: the path rests
        u = fast.turn
        if lower:
            u = find_root(lambda v: 1 - balance / v - to_threshold(v)[1], fast.turn, slow.turn)
        arrival = to_threshold(u)[0] + (1 - balance / u) * mp.log(u)
        return arrival + potential(slow.turn) - potential(u) + slow.fill(upper)

    if not upper:
        u = find_root(lambda v: to_threshold(v)[1] - slow.share, 1, slow.turn)
        return to_threshold(u)[0] + slow.share * mp.log(u)

    def crossing(run_up: Mpf) -> tuple[Mpf, Mpf]:
        """The cost, and the mismatch in y, of crossing the threshold with this run-up."""
        after, leg = slow.climb(upper, mp.one, run_up)
        before, active = to_threshold(leg.start)
        return before + after, leg.first_active - active

    return crossing(positive_root(lambda t: crossing(t)[1]))[0]
