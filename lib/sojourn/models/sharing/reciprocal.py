"""w(s) = 1 / E exp(-sV) for a job of size tau: an entire function that holds the whole law.

For a job that finds the system empty w is u(s, tau), where

    du/dt = (s + lambda) u(t) - lambda E u(t - B),    u = 1 for t <= 0,

and for any job it is 1 + s / (1 - rho) times the integral of u over (0, tau).

For large s, w = lead (1 - y), where 1 / lead delays by tau and y by tau or by a job's size. Only
finitely many powers of y act before time x, which is what makes the distribution exact.
"""

from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import cached_property
from itertools import takewhile
from typing import Any

from flint import arb_poly
from mpmath import mp

from ...distributions.law import Law
from ...numerics.frozen import Frozen
from ...numerics.precision import (
    Number,
    enclose,
    per_precision,
    settle,
    to_ball,
    to_mp,
    working_precision,
)
from ...numerics.quadrature import circle_mean, taylor, upper_nodes
from ...numerics.roots import bracket_above, find_root
from .disciplines import busy_period_rate

MAX_WORK = 30_000  # for the exact distribution, in the units of `Reciprocal.work`


class Reciprocal(Frozen):
    """A subclass serves one family of size laws. Arguments and results are balls."""

    arrival_rate: Fraction
    size: Any
    tau: Fraction
    first: bool

    def __init__(self, arrival_rate: Fraction, size: Law, tau: Fraction, first: bool) -> None:
        self._freeze(arrival_rate=arrival_rate, size=size, tau=tau, first=first)

    def __call__(self, s: Number) -> Number:
        raise NotImplementedError

    def one_of_many(self, s: Number) -> Number:
        """The same, for a caller that will ask for many values nearby."""
        return self(s)

    def distribution(self, x: Fraction, density: bool) -> Number:
        """P(V <= x) or the density, from the delays that end by x."""
        raise NotImplementedError

    def work(self, x: Fraction) -> Fraction:
        """Roughly the number of points that the contour of `distribution` needs."""
        raise NotImplementedError

    def split(self, q: Number) -> tuple[Number, Number, Number]:
        """s, (ds/dq) / (s w) and y, at the rate q at which the lead grows with tau."""
        raise NotImplementedError

    def ripples(self, sigma: Number, frequencies: Iterable[Number]) -> Iterator[bool]:
        """Whether |y| may reach 1, as it does at a zero of w, on the way down Re s = -sigma."""
        raise NotImplementedError

    @property
    def fastest(self) -> Any:
        """A rate m such that y is analytic in q outside the disc of radius m about -m."""
        raise NotImplementedError

    def atoms(self) -> list[Number]:
        """A polynomial G, by its coefficients, that gives the atoms of V.

        The atom at x = tau + k span is P(found empty) exp(-lambda x) times term k of 1 / G.
        """
        raise NotImplementedError

    @cached_property
    def found_empty(self) -> Fraction:
        return Fraction(1) if self.first else 1 - self.arrival_rate * self.size._exact_mean()

    @property
    def span(self) -> Fraction:
        """The distance between atoms."""
        return min(self.tau, self.size._support()[1])

    @property
    def power(self) -> int:
        """The lead holds s / q this many times."""
        return 1 if self.first else 2

    @property
    def survey_bits(self) -> int:
        """Enough to tell apart the poles of a large job, which lie about 1 / tau^2 apart."""
        return 96 + 64 * (max(0, mp.mag(to_mp(self.tau / self.size._exact_mean()))) // 16)

    def value(self, s: Number) -> Number:
        """w at an mpf or mpc, with all its digits whatever cancels inside."""
        result = settle(lambda: self(to_ball(mp.mpc(s))))
        return result if isinstance(s, mp.mpc) else mp.re(result)

    @per_precision
    def decay_rate(self) -> Number:
        """The first zero of w(-s). Equations cleared of fractions have false roots; w has none."""
        floor = busy_period_rate(self.arrival_rate, self.size)
        # For a large job the zeros crowd above the floor, at distances 1, 4, 9, ... over tau^2.
        tau, work_rate = to_mp(self.tau), to_mp(self.arrival_rate * self.size._moment(2))
        slack = to_mp(1 - self.arrival_rate * self.size._exact_mean())
        step = slack * min(1 / tau, work_rate / tau**2) / 100

        def past_zero(s: Number) -> Number:
            return -self.value(-s)

        return find_root(past_zero, *bracket_above(past_zero, floor, step, growth=1.5))

    @per_precision
    def tail_constant(self) -> Number:
        """From the residue at the first pole."""
        rate = self.decay_rate()
        room = rate - busy_period_rate(self.arrival_rate, self.size)
        return 1 / (rate * taylor(self._tight, -rate, 1, room)[1])

    @per_precision
    def bandwidth(self, sigma: Number) -> Number:
        """A frequency above which w has no zero right of Re s = -sigma; `inf` if there is none."""
        rate, polynomial = to_mp(self.arrival_rate), arb_poly(self.atoms())
        top = mp.exp((sigma - rate) * to_mp(self.span))
        if not all(polynomial(to_ball(top * k / 64)) > 0 for k in range(65)):
            return mp.inf  # the atoms themselves decay more slowly than sigma
        with working_precision(self.survey_bits):
            lowest = (sigma - busy_period_rate(self.arrival_rate, self.size)) / 4
        # Beyond this y is a power series in 1 / s, and a few frequencies tell all.
        reach = to_mp(2 * self.fastest + 1 / self.tau) + rate + sigma
        frequencies = [reach * 2**k for k in (16, 8, 5, 4, 3, 2, 1)]
        frequencies += [reach / mp.mpf(1.3) ** k for k in range(int(mp.log(reach / lowest, 1.3)))]
        ripples = self.ripples(sigma, frequencies)
        return 1.25 * min(takewhile(lambda _: not next(ripples), frequencies), default=mp.inf)

    def radius_between_poles(self, gamma: Number) -> Number:
        """Of a circle about -gamma that holds the singularities of y, and passes between zeros."""
        if self.arrival_rate * self.tau > 1:
            return mp.inf
        period = 2 * mp.pi / to_mp(self.tau)
        return period * (mp.ceil((gamma + to_mp(3 * self.fastest)) / period) + 0.5)

    def poles_beyond(self, centre: Number, radius: Number, x: Fraction, density: bool) -> Number:
        """What all poles outside a circle add to the tail: the delays that have not begun by x."""
        delays, time, centre = x // self.tau, to_ball(x), centre + to_mp(self.arrival_rate)

        def values(n: int) -> list[Number]:
            return [
                (s * time).exp() * weight * y**delays * (-s if density else 1)
                for s, weight, y in self._nodes(centre, radius, 1, n)
            ]

        return circle_mean(values, 32 + int(radius * to_mp(self.tau)))

    @per_precision
    def _nodes(self, centre: Number, radius: Number, crowding: Number, n: int) -> list[Any]:
        """`split` on a circle, with nodes `crowding` times closer than average on its right."""
        pull, nodes = (to_ball(crowding) - 1) / (to_ball(crowding) + 1), []
        for turn in upper_nodes(n):
            arm = to_ball(radius) / (1 + pull * turn)
            s, weight, y = self.split(to_ball(centre) + arm * (turn + pull))
            nodes.append((s, weight * arm * turn * (1 - pull**2) / (1 + pull * turn), y))
        return nodes

    def moment(self, k: int) -> Number:
        series = taylor(self._tight, mp.zero, k, to_mp(self.found_empty / self.tau))
        inverse = [mp.one]
        for n in range(1, k + 1):
            inverse.append(-mp.fdot(series[1 : n + 1], inverse[::-1]))
        return (-1) ** k * mp.factorial(k) * inverse[k]

    def _tight(self, s: Number) -> Number:
        return enclose(lambda: self(s.mid()))


def contour_margin(lag: Fraction, largest: Fraction) -> Fraction:
    """How far right of the origin a contour for exp(s lag) passes; a power of 2, to share nodes.

    Further out the integrand is smoother but cancels more. This spends a third of the digits.
    """
    margin = min(Fraction(mp.prec, 4) / lag, largest) if lag else largest
    return Fraction(2) ** (mp.mag(to_mp(margin)) - 1)
