"""w(s) = 1 / E exp(-sV) for a job of size tau: an entire function that holds the whole law.

For a job that finds the system empty w is u(s, tau), where

    du/dt = (s + lambda) u(t) - lambda E u(t - B),    u = 1 for t <= 0,

and for any job it is 1 + s / (1 - rho) times the integral of u over (0, tau).

For large s, w = lead (1 - y), where 1 / lead delays by tau and y by tau or by a job's size. Only
finitely many powers of y act before time x, which is what makes the distribution exact.
"""

from fractions import Fraction
from functools import cached_property
from typing import Any

from mpmath import mp

from ...core.distributions.law import Law
from ...core.numerics.errors import PrecisionLoss
from ...core.numerics.frozen import Frozen
from ...core.numerics.patience import check_patience
from ...core.numerics.precision import (
    enclose,
    per_precision,
    settle,
    to_ball,
    to_mp,
)
from ...core.numerics.quadrature import taylor
from ...core.numerics.roots import find_root
from ...core.numerics.types import Number
from ...core.numerics.zeros import Zeros
from .disciplines import busy_period_rate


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

    def atoms(self) -> dict[Fraction, Number]:
        """The terms of G(z) = 1 + the sum of c z^d, as c by d.

        The atom at x is P(found empty) exp(-lambda x) times the term in z^(x - tau) of 1 / G.
        """
        raise NotImplementedError

    def price(self) -> int:
        """Roughly the microseconds that one value takes."""
        return 300

    def ripple_band(self, sigma: Number, most: int) -> Number:
        """`bandwidth`, once the atoms are known to decay faster than sigma."""
        raise NotImplementedError

    def split(self, q: Number) -> tuple[Number, Number, Number]:
        """s, (ds/dq) / (s w) and y, in a variable q that is within 2 lambda of s far out."""
        raise NotImplementedError

    @property
    def fastest(self) -> Any:
        """An m such that y is analytic in q outside the disc of radius m about -m, or None."""
        raise NotImplementedError

    def rate(self) -> Number:
        """Of the arrivals that have a size."""
        return to_ball(self.arrival_rate) * to_ball(1 - self.size.mass_at_zero)

    @cached_property
    def whole_waits(self) -> list[Fraction]:
        """What a job adds to V with positive probability: all of its size, or all of tau."""
        outlasted = not self.first and self.tau < self.size.highest
        return [b for b, _ in self.size.atoms_below(self.tau) if b] + [self.tau] * outlasted

    @cached_property
    def found_empty(self) -> Fraction:
        return Fraction(1) if self.first else 1 - self.arrival_rate * self.size.exact_mean

    @property
    def power(self) -> int:
        """The lead holds s / q this many times."""
        return 1 if self.first else 2

    @property
    def survey_bits(self) -> int:
        """Enough to tell apart the poles of a large job, which lie about 1 / tau^2 apart."""
        return 96 + 64 * (max(0, mp.mag(to_mp(self.tau / self.size.exact_mean))) // 16)

    def value(self, s: Number) -> Number:
        """w at an mpf or mpc, with all its digits whatever cancels inside."""
        result = settle(lambda: self(to_ball(mp.mpc(s))))
        return result if isinstance(s, mp.mpc) else mp.re(result)

    @per_precision
    def decay_rate(self) -> Number:
        """The first zero of w(-s). Equations cleared of fractions have false roots; w has none.

        Every zero of w adds to the slope of -log w(-s), so two Newton steps pass at most one.
        """
        low = busy_period_rate(self.arrival_rate, self.size)
        # For a large job the zeros crowd above that, at distances 1, 4, 9, ... over tau^2.
        mean = self.size.exact_mean
        step = to_mp((1 - self.arrival_rate * mean) / self.tau)
        step *= min(1, to_mp(self.arrival_rate * mean**2 / self.tau))
        before = self.value(-low)

        def value(s: Number) -> Number:
            offset = to_ball(before * mp.eps**2)  # lets a value settle at an exact zero
            return mp.re(settle(lambda: self(to_ball(mp.mpc(-s))) + offset))

        while True:
            check_patience()
            if (near := value(low + step / 128)) <= 0:
                return find_root(value, low, low + step / 128)
            if not near < before:
                raise PrecisionLoss("the slope of the transform is lost in rounding")
            step /= 64 * mp.log(before / near)
            if (after := value(low + step)) <= 0:
                return find_root(value, low, low + step)
            low, before = low + step, after

    @per_precision
    def tail_constant(self) -> Number:
        """From the residue at the first pole."""
        rate = self.decay_rate()
        room = rate - busy_period_rate(self.arrival_rate, self.size)
        return 1 / (rate * taylor(self._tight, -rate, 1, room)[1])

    @per_precision
    def bandwidth(self, sigma: Number, most: int) -> Number:
        """A frequency above which w has no zero right of Re s = -sigma; `inf` if `most` values
        of w show none.
        """
        atoms, gap = self.atoms(), sigma - self.decay_rate()
        for k in range(64, 0, -1):  # the zeros of G lie about 0, 3, 8, ... units beyond the rate
            log_z = to_ball(sigma - gap * (1 - mp.mpf(k / 64) ** 2)) - self.rate()
            if not 1 + sum(c * (log_z * to_ball(d)).exp() for d, c in atoms.items()) > 0:
                return mp.inf  # the atoms themselves decay more slowly than sigma
        band = self.ripple_band(sigma, most)
        if not 16 * gap < band < most / to_mp(self.tau):
            return band
        # Far out, the real poles may be alone. If not, the lowest boxes soon show it.
        zeros, low = Zeros(self, 1 / to_mp(self.tau)), gap / 4
        while low < band:
            high = min(band, 2 * low + 16 / to_mp(self.tau))
            if zeros.count(mp.mpc(-sigma, low), mp.mpc(2 * gap - sigma, high)):
                return band
            low = high
        return gap / 4

    def moment(self, k: int) -> Number:
        series = taylor(self._tight, mp.zero, k, to_mp(self.found_empty / self.tau))
        inverse = [mp.one]
        for n in range(1, k + 1):
            inverse.append(-mp.fdot(series[1 : n + 1], inverse[::-1]))
        return (-1) ** k * mp.factorial(k) * inverse[k]

    def _tight(self, s: Number) -> Number:
        return enclose(lambda: self(s.mid()))
