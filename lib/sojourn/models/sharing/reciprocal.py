"""w(s) = 1 / E exp(-sV) for a job of size tau: an entire function that holds the whole law.

For a job that finds the system empty w is u(s, tau), where

    du/dt = (s + lambda) u(t) - lambda E u(t - B),    u = 1 for t <= 0,

and for any job it is 1 + s / (1 - rho) times the integral of u over (0, tau).

For large s, w = lead (1 - y), where 1 / lead delays by tau and y by tau or by a job's size. Only
finitely many powers of y act before time x, which is what makes the distribution exact.
"""

from fractions import Fraction
from typing import Any

from mpmath import mp

from ...distributions.law import Law
from ...numerics.frozen import Frozen
from ...numerics.precision import Number, per_precision, settle, to_ball, to_mp
from ...numerics.quadrature import taylor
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

    def distribution(self, x: Fraction, density: bool) -> Number:
        """P(V <= x) or the density, from the delays that end by x."""
        raise NotImplementedError

    def work(self, x: Fraction) -> Fraction:
        """Roughly the number of points that the contour of `distribution` needs."""
        raise NotImplementedError

    def ripple(self, s: Number) -> Number:
        """|y| as an mpf, at an mpc well off the real axis. Where it is below 1, w has no zero."""
        raise NotImplementedError

    def atoms(self) -> tuple[Fraction, list[Number]]:
        """A span h and a polynomial G, by its coefficients, that give the atoms of V.

        The atom at x = tau + kh is P(found empty) exp(-lambda x) times the k-th term of 1 / G.
        """
        raise NotImplementedError

    @property
    def found_empty(self) -> Fraction:
        return Fraction(1) if self.first else 1 - self.arrival_rate * self.size._exact_mean()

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
        return 1 / (rate * taylor(self, -rate, 1, room)[1])

    def moment(self, k: int) -> Number:
        series = taylor(self, mp.zero, k, to_mp(self.found_empty / self.tau))
        inverse = [mp.one]
        for n in range(1, k + 1):
            inverse.append(-mp.fdot(series[1 : n + 1], inverse[::-1]))
        return (-1) ** k * mp.factorial(k) * inverse[k]


def contour_margin(lag: Fraction, largest: Fraction) -> Fraction:
    """How far right of the origin a contour for exp(s lag) passes; a power of 2, to share nodes.

    Further out the integrand is smoother but cancels more. This spends a third of the digits.
    """
    margin = min(Fraction(mp.prec, 4) / lag, largest) if lag else largest
    return Fraction(2) ** (mp.mag(to_mp(margin)) - 1)
