"""w for sizes whose own transform is a ratio of polynomials.

Let psi(q) = q - lambda (1 - E exp(-qB)) = q P(q) / Q(q). In tau, u has the Laplace transform
P / (qP - sQ), so w is a finite sum of residues. The pole at the root q of psi(q) = s that is near s
gives the lead of w, which is (s / q)^j exp(q tau) / (p psi'(q)).
"""

from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import cached_property
from itertools import takewhile

from flint import acb, acb_poly, arb, arb_poly, fmpq, fmpq_poly
from mpmath import mp

from ....core.distributions.rational import RationalLaw
from ....core.numerics.errors import PrecisionLoss
from ....core.numerics.precision import (
    enclose,
    per_precision,
    round_up,
    to_ball,
    to_mp,
    working_precision,
)
from ....core.numerics.remainders import sum_of_residues
from ....core.numerics.types import Ball, Mpf
from ....core.numerics.zeros import rough
from ..disciplines import busy_period_rate
from .base import LOWEST_SHARE, CirclePoint, Reciprocal

MAX_PHASES = 100
_NEWTON_STEPS = 40
# The power series in s pays from this many phases on, while tau times a root is within this reach.
_SERIES_PHASES, _SERIES_REACH = 4, 256
_SCAN_RATIO = 1.3  # between the heights at which |y| is compared with 1
_FAR_DOUBLINGS = (16, 8, 5, 4, 3, 2, 1)  # the few heights at which that is done far out
_HEIGHT_MARGIN = 1.25  # over the lowest height with |y| < 1; found by trial
_LEAST_REACH_DOUBLINGS, _SERIES_STEP = 3, 256  # coarse reaches and bits let many s share a series
_BITS_PER_REACH = 4  # that building a series may cancel; found by trial, and the ball shows a lack
_ROOT_SPARE_BITS = 24  # of the working precision, which the roots may lack
_ROOT_EXCESS = 4  # times the working precision, that FLINT may spend to tell the roots apart


class RationalReciprocal(Reciprocal):
    size: RationalLaw

    def __call__(self, s: Ball) -> Ball:
        numerator, denominator = self._transform_at(s)
        total = sum_of_residues(numerator, denominator, to_ball(self.tau), self._root_bound(s))
        return total * to_ball(-self._origin * self.tau).exp()

    def one_of_many(self, s: Ball) -> Ball:
        if self.size.phases < _SERIES_PHASES:
            return self(s)
        if (needed := self._root_bound(s) * to_ball(self.tau)) > _SERIES_REACH:
            return self(s)
        reach = 2 ** max(_LEAST_REACH_DOUBLINGS, mp.mag(to_mp(needed)))
        with working_precision(round_up(mp.prec, _SERIES_STEP)):
            series = self._power_series(reach)
        with working_precision(mp.prec + 2 * reach):
            return series(s + to_ball(self._origin))

    def exponentials(self, s: Ball) -> list[tuple[Ball, Ball]]:
        """Pairs (c, q) such that w is the sum of c exp(q tau) for every tau, leading q first."""
        numerator, denominator = self._transform_at(s)
        tolerance = arb((1, _ROOT_SPARE_BITS - mp.prec)) * self._root_bound(s)
        try:
            roots = denominator.roots(tol=tolerance, maxprec=_ROOT_EXCESS * mp.prec)
        except ValueError as error:
            raise PrecisionLoss("two roots are too close to tell apart") from error
        roots.sort(key=lambda q: -q.real.mid())
        slope, origin = denominator.derivative(), to_ball(self._origin)
        return [(numerator(q) / slope(q), q - origin) for q in roots]

    def atom_terms(self) -> dict[Fraction, Ball]:
        """Each job found in the system that outlasts this one adds tau."""
        if self.first:
            return {}
        excess = enclose(lambda: self.size.stop_loss(to_mp(self.tau)))
        return {self.tau: -to_ball(self.arrival_rate) * excess}

    @cached_property
    def disc_radius(self) -> Fraction:
        """The rate of the fastest phase."""
        return self.size.branches[-1].rate

    def circle_point(self, q: Ball) -> CirclePoint:
        s, slope = self._psi(q)
        w = self.one_of_many(s)
        return CirclePoint(s, slope / (s * w), self._y(q, s, slope, w))

    def _y(self, q: Ball, s: Ball, slope: Ball, w: Ball) -> Ball:
        growth = (s / q) ** self.power * (q * to_ball(self.tau)).exp()
        return 1 - w * slope * to_ball(self.empty_chance) / growth

    def _scan_for_zeros(self, sigma: Mpf, most: int) -> Mpf:
        """Come down the line Re s = -sigma for as long as |y| < 1. At a zero of w, y = 1."""
        with working_precision(self.search_bits):
            lowest = (sigma - busy_period_rate(self.arrival_rate, self.size)) / LOWEST_SHARE
        # Beyond this y is a power series in 1 / s, and a few heights tell all.
        far = to_mp(2 * self.disc_radius + 1 / self.tau + self.arrival_rate) + sigma
        heights = [far * 2**k for k in _FAR_DOUBLINGS]
        steps = int(mp.log(far / lowest, _SCAN_RATIO))
        heights += [far / mp.mpf(_SCAN_RATIO) ** k for k in range(steps)]
        is_small = self._y_is_small(sigma, heights)
        clear_heights = takewhile(lambda _: next(is_small), heights)
        return _HEIGHT_MARGIN * min(clear_heights, default=mp.inf)

    def _y_is_small(self, sigma: Mpf, heights: Iterable[Mpf]) -> Iterator[bool]:
        def excess(q: Ball) -> Ball:
            s, slope = self._psi(q)
            return abs(self._y(q, s, slope, self(s))) - 1

        shift = to_ball(self.arrival_rate)  # q - s, carried along to stay on one branch
        for height in heights:
            s = to_ball(mp.mpc(-sigma, height))
            q, settled = self._root_near(s, s + shift)
            shift = q - s
            yield settled and not rough(excess, q) > 0

    def _root_near(self, s: Ball, q: Ball) -> tuple[Ball, bool]:
        """Of psi(q) = s, by Newton's method from q, and whether that settled."""
        for _ in range(_NEWTON_STEPS):
            value, slope = self._psi(q)
            step = (value - s) / slope
            q = (q - step).mid()
            if abs(step) < abs(q) / 2 ** (mp.prec // 2):
                return q, True
        return q, False

    def _psi(self, q: Ball) -> tuple[Ball, Ball]:
        """psi(q) and its derivative."""
        s, slope = q - to_ball(self.arrival_rate), acb(1)
        for prob, shape, rate in self.size.branches:
            term = to_ball(self.arrival_rate * prob) / (1 + q / to_ball(rate)) ** shape
            s, slope = s + term, slope - shape * term / (to_ball(rate) + q)
        return s, slope

    @cached_property
    def _origin(self) -> Fraction:
        """Polynomials are written in powers of q plus this, where an Erlang law's are sparse."""
        slowest = self.size.branches[0]
        return slowest.rate if slowest.shape > 1 else Fraction(0)

    @per_precision
    def _transform(self) -> list[tuple[acb_poly, acb_poly]]:
        """Numerator and denominator of w's transform in tau, each a pair that means A - sB."""
        (top, bottom), q = self.size.polynomials, fmpq_poly([0, 1])
        p = bottom - fmpq(*self.arrival_rate.as_integer_ratio()) * ((bottom - top) // q)
        # The pole at 0 that comes from integrating u cancels the 1 in w.
        numerator = p, (0 * p if self.first else (bottom - p * bottom[0] / p[0]) // q)
        denominator = q * p, bottom
        shift = q - fmpq(*self._origin.as_integer_ratio())
        return [(acb_poly(a(shift)), acb_poly(b(shift))) for a, b in (numerator, denominator)]

    def _transform_at(self, s: Ball) -> list[acb_poly]:
        return [fixed - varying * s for fixed, varying in self._transform()]

    def _root_bound(self, s: Ball) -> Ball:
        """Gershgorin's bound on the poles, which are eigenvalues of the chain of phases."""
        own = abs(s + to_ball(self._origin)).mid() + to_ball(2 * self.arrival_rate)
        return max(own, to_ball(2 * self.disc_radius - self._origin))

    @per_precision
    def _power_series(self, reach: int) -> acb_poly:
        """w in powers of s plus the origin, for as long as tau times every root is within `reach`.

        Long division expands the transform in 1/q, and each power is then inverted by itself.
        """
        degree, error = self.size.phases + 1, arb(0, (1, -mp.prec))
        with working_precision(mp.prec + _BITS_PER_REACH * reach):
            s, tau = arb_poly([-to_ball(self._origin), 1]), to_ball(self.tau)
            # Polynomials in s, one for each power of q. The divisor's leading 1 is left out.
            remainder, divisor = (
                [a[k].real - b[k].real * s for k in range(degree)] for a, b in self._transform()
            )
            total, factor, k = arb_poly([error]), to_ball(-self._origin * self.tau).exp(), 0
            while k < 2 * reach + degree or not error.contains(remainder[-1](reach / tau) * factor):
                *lower, leading = remainder
                total += leading * factor
                k += 1
                factor = factor * tau / k
                shifted = [arb_poly(), *lower]
                remainder = [r - leading * d for r, d in zip(shifted, divisor, strict=True)]
            return acb_poly(total)
