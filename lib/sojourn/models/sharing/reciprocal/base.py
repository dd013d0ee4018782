"""What the routes ask of w, and what follows from its values: moments, and where its zeros lie.

The lead is the term of w that grows fastest with s, like exp(s tau), and w = lead (1 - y) defines
y. So 1 / lead delays by tau, and each term of y by tau or by a job's size. Only finitely many
powers of y act before time x, which is what makes the distribution exact.
"""

from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from mpmath import mp

from ....core.distributions.law import Law
from ....core.numerics.errors import PrecisionLoss
from ....core.numerics.frozen import Frozen
from ....core.numerics.patience import check_patience
from ....core.numerics.precision import enclose, per_precision, settle, to_ball, to_mp
from ....core.numerics.quadrature import taylor
from ....core.numerics.roots import find_root
from ....core.numerics.types import Ball, Mpf
from ....core.numerics.zeros import Zeros
from ..disciplines import busy_period_rate

_SIGN_PROBES = 64  # points at which G is tested for a real zero
_PROBES_PER_STEP = 128  # the slope of log w is a difference over a step divided by this
_VALUE_MICROSECONDS = 300
_LEAST_SEARCH_BITS = 96
_BITS_PER_DOUBLING, _DOUBLINGS_PER_STEP = 4, 16  # of tau; in coarse steps, to share what is cached

# Found by trial. They set the time of a search for zeros, and the height of the line that follows.
LOWEST_SHARE = 4  # a search starts above the real zeros, at the width of its strip over this
_GAPS_WORTH_A_COUNT = 16  # a line that is lower than so many gaps is not worth shortening
_BOX_GROWTH = 16  # over tau: what each box adds to twice the height of the last


class CirclePoint(NamedTuple):
    """What an integral round the singularities of y needs at one q."""

    s: Ball
    weight: Ball  # (ds/dq) / (s w)
    y: Ball


class Reciprocal(Frozen):
    """A subclass serves one family of size laws."""

    arrival_rate: Fraction
    size: Law
    tau: Fraction
    first: bool

    def __init__(self, arrival_rate: Fraction, size: Law, tau: Fraction, first: bool) -> None:
        self._freeze(arrival_rate=arrival_rate, size=size, tau=tau, first=first)

    # A subclass writes these.

    def __call__(self, s: Ball) -> Ball:
        raise NotImplementedError

    def one_of_many(self, s: Ball) -> Ball:
        """The same, for a caller that will ask for many values nearby."""
        return self(s)

    def microseconds(self) -> int:
        """Roughly what one value takes."""
        return _VALUE_MICROSECONDS

    def atom_terms(self) -> dict[Fraction, Ball]:
        """The terms of G(z) = 1 + the sum of c z^d, as c by d; G is 1 - y at 1 / a = 0.

        The atom at x is p exp(-lambda x) times the term in z^(x - tau) of 1 / G.
        """
        raise NotImplementedError

    @property
    def disc_radius(self) -> Fraction | None:
        """An m such that y exp(q tau) is analytic outside the disc of radius m about q = -m.

        The variable q is within 2 lambda of s far out. None if y has other delays than tau.
        """
        raise NotImplementedError

    def circle_point(self, q: Ball) -> CirclePoint:
        raise NotImplementedError

    def _scan_for_zeros(self, sigma: Mpf, most: int) -> Mpf:
        """`pole_height`, once the atoms are known to decay faster than sigma."""
        raise NotImplementedError

    # Facts of the job.

    @property
    def has_one_delay(self) -> bool:
        """Whether tau is the only delay: the sizes are rational, or none lies in (0, tau)."""
        return self.disc_radius is not None

    def delaying_rate(self) -> Ball:
        """lambda, without the jobs of size 0, which delay nobody."""
        return to_ball(self.arrival_rate) * to_ball(1 - self.size.mass_at_zero)

    @cached_property
    def atom_steps(self) -> list[Fraction]:
        """What a job adds to V with positive probability: all of its size, or all of tau."""
        sizes = [size for size, _ in self.size.atoms_below(self.tau) if size]
        can_be_outlasted = not self.first and self.tau < self.size.highest
        return [*sizes, self.tau] if can_be_outlasted else sizes

    @cached_property
    def empty_chance(self) -> Fraction:
        """p."""
        return Fraction(1) if self.first else 1 - self.arrival_rate * self.size.exact_mean

    @property
    def power(self) -> int:
        """j."""
        return 1 if self.first else 2

    @property
    def search_bits(self) -> int:
        """Enough to tell apart the poles of a large job, which lie about 1 / tau^2 apart."""
        doublings = max(0, mp.mag(to_mp(self.tau / self.size.exact_mean)))
        whole_steps = doublings - doublings % _DOUBLINGS_PER_STEP
        return _LEAST_SEARCH_BITS + _BITS_PER_DOUBLING * whole_steps

    # What follows from the values.

    def value(self, s: Mpf) -> Mpf:
        """w with all its digits, whatever cancels inside."""
        result = settle(lambda: self(to_ball(mp.mpc(s))))
        return result if isinstance(s, mp.mpc) else mp.re(result)

    def moment(self, k: int) -> Mpf:
        """From the Taylor series of w at 0, divided into 1."""
        series = taylor(self._tight, mp.zero, k, to_mp(self.empty_chance / self.tau))
        inverse = [mp.one]
        for n in range(1, k + 1):
            inverse.append(-mp.fdot(series[1 : n + 1], inverse[::-1]))
        return (-1) ** k * mp.factorial(k) * inverse[k]

    @per_precision
    def decay_rate(self) -> Mpf:
        """The first zero of w(-s). Equations cleared of fractions have false roots; w has none.

        A zero at the distance d adds 1 / d to the slope of -log w(-s). So a step of 2 / slope
        passes at most one zero, and the walk cannot miss a change of sign.
        """
        low = to_mp(busy_period_rate(self.arrival_rate, self.size))
        # For a large job the zeros crowd above that, at distances 1, 4, 9, ... over tau^2.
        mean = self.size.exact_mean
        step = to_mp((1 - self.arrival_rate * mean) / self.tau)
        step *= min(1, to_mp(self.arrival_rate * mean**2 / self.tau))
        at_low = self.value(-low)

        def value(s: Mpf) -> Mpf:
            offset = to_ball(at_low * mp.eps**2)  # lets a value settle at an exact zero
            return mp.re(settle(lambda: self(to_ball(mp.mpc(-s))) + offset))

        while True:
            check_patience()
            probe = step / _PROBES_PER_STEP
            if (at_probe := value(low + probe)) <= 0:
                return find_root(value, low, low + probe)
            if not at_probe < at_low:
                raise PrecisionLoss("the slope of the transform is lost in rounding")
            step = 2 * probe / mp.log(at_low / at_probe)
            if (at_step := value(low + step)) <= 0:
                return find_root(value, low, low + step)
            low, at_low = low + step, at_step

    @per_precision
    def tail_constant(self) -> Mpf:
        """1 / (gamma w'(-gamma)), from the residue at the first pole."""
        rate = self.decay_rate()
        room = rate - busy_period_rate(self.arrival_rate, self.size)
        return 1 / (rate * taylor(self._tight, -rate, 1, room)[1])

    @per_precision
    def pole_height(self, sigma: Mpf, most: int) -> Mpf:
        """A height above which w has no zero right of Re s = -sigma.

        It is `inf` if about `most` values of w do not show one.
        """
        gap = sigma - self.decay_rate()
        if self._atoms_outlast(sigma, gap):
            return mp.inf
        height = self._scan_for_zeros(sigma, most)
        worth_a_count = _GAPS_WORTH_A_COUNT * gap < height < most / to_mp(self.tau)
        if worth_a_count and self._only_real_zeros(sigma, gap, height):
            return gap / LOWEST_SHARE
        return height

    def _atoms_outlast(self, sigma: Mpf, gap: Mpf) -> bool:
        """Whether G has a zero right of -sigma. Then w has zeros there at every height."""
        terms = self.atom_terms()
        for k in range(_SIGN_PROBES, 0, -1):
            # The zeros of G lie about 0, 3, 8, ... units beyond the decay rate.
            decay = sigma - gap * (1 - mp.mpf(k / _SIGN_PROBES) ** 2)
            log_z = to_ball(decay) - self.delaying_rate()
            if not 1 + sum(c * (log_z * to_ball(d)).exp() for d, c in terms.items()) > 0:
                return True
        return False

    def _only_real_zeros(self, sigma: Mpf, gap: Mpf, height: Mpf) -> bool:
        """By the argument principle, up to `height`. The lowest boxes soon show any other zero."""
        zeros, low = Zeros(self, 1 / to_mp(self.tau)), gap / LOWEST_SHARE
        while low < height:
            high = min(height, 2 * low + _BOX_GROWTH / to_mp(self.tau))
            if zeros.count(mp.mpc(-sigma, low), mp.mpc(2 * gap - sigma, high)):
                return False
            low = high
        return True

    def _tight(self, s: Ball) -> Ball:
        return enclose(lambda: self(s.mid()))
