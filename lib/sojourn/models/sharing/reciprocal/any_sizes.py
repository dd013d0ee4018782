"""w for any law of the sizes, from the polynomials H_d of `kernel`."""

from fractions import Fraction
from functools import cached_property, lru_cache

from flint import acb, acb_poly, arb, arb_poly
from mpmath import mp

from ....core.distributions.law import Law
from ....core.formulas.delays import sums_of
from ....core.numerics.precision import per_precision, round_up, to_ball, to_mp, working_precision
from ....core.numerics.types import Ball, Mpf
from ....core.numerics.zeros import Zeros
from . import kernel
from .base import LOWEST_SHARE, CirclePoint, Reciprocal
from .chebyshev import spare_bits
from .convolutions import MAX_PRODUCTS

_HARMONICS = 3  # of the finest period, which the search for zeros always covers
_VALUE_MICROSECONDS, _KNOT_MICROSECONDS = 400, 25  # for one value of w, and for each knot in it
_UNAFFORDABLE = 10**9  # microseconds: more than any budget
_VALUE_STEP, _KERNEL_STEP = 128, 512  # of the precision, so that many calls share their polynomials
_VALUE_GUARD = 128  # bits beyond those that are expected to cancel; found by trial
_SLOPE_MARGIN = 8  # |w'| is taken to be at most this times tau (|w| + 1 / p); found by trial
_CLEARANCE = 64  # roundings, by which a point is moved off a = 0

# Found by trial. They set the time of the scan for zeros, and when it gives up.
_VALUES_PER_PERIOD = 8  # that a count is expected to take, besides those for the strip's width
_LEAST_BOX, _MOST_BOX = 0.25, 3  # a box is a period high, within these multiples of its foot


class KernelReciprocal(Reciprocal):
    """A kernel that is not exact is right to `accuracy` bits, whatever the working precision."""

    accuracy: int

    def __init__(
        self, arrival_rate: Fraction, size: Law, tau: Fraction, first: bool, accuracy: int = 0
    ) -> None:
        self._freeze(arrival_rate=arrival_rate, size=size, tau=tau, first=first, accuracy=accuracy)

    def __call__(self, s: Ball) -> Ball:
        if s.is_zero():
            return acb(1)
        # The polynomials in 1 / a have poles that cancel, so keep clear of a = 0, and spend bits.
        rate = self.delaying_rate()
        point, radius = self._clear_of_the_poles(s, rate)
        largest_terms = self._majorant(1 / (point + rate).abs_lower())
        cancelled = max(0, mp.mag(to_mp(largest_terms)))
        with working_precision(round_up(mp.prec + cancelled, _VALUE_STEP) + _VALUE_GUARD):
            empty_chance = to_ball(self.empty_chance)
            value = sum(self._lead_and_rest(point)) / empty_chance
            # The radius of s, times an estimate of |w'|.
            size = abs(value) + 1 / empty_chance
            error = arb(0, _SLOPE_MARGIN * radius * to_ball(self.tau) * size)
            return value + acb(error, error)

    def _clear_of_the_poles(self, s: Ball, rate: Ball) -> tuple[Ball, Ball]:
        """An exact point at which a is not 0, and a radius about it that covers s."""
        point = acb(s).mid()
        if not (point + rate).contains(0):
            return point, s.rad()
        clearance = _CLEARANCE * (rate + 1 / to_ball(self.tau)) / 2**mp.prec
        return (point + acb(0, clearance)).mid(), s.rad() + clearance

    def delay_polynomials(self) -> dict[Fraction, arb_poly]:
        """H_d by rising d, the last being H_tau. Many precisions share one computation."""
        spare = spare_bits(self.size, self.tau, self.accuracy)
        bits = max(2 * self.accuracy + spare, round_up(mp.prec, _KERNEL_STEP))
        return _delay_polynomials(self, bits)

    @cached_property
    def kink_steps(self) -> tuple[Fraction, ...]:
        """The places below tau at which the law of the sizes has an atom or a corner."""
        atoms = [place for place, _ in self.size.atoms_below(self.tau)]
        places = atoms or [self.size.lowest, self.size.highest]
        return tuple(place for place in places if 0 < place < self.tau)

    def count_of_delays(self, reach: Fraction) -> int | None:
        """The number of delays in 1 / w up to `reach`; None if they are too many to list."""
        found = sums_of((*self.kink_steps, self.tau), reach, MAX_PRODUCTS)
        return len(found[1]) if found else None

    def microseconds(self) -> int:
        knots = self.count_of_delays(self.tau)
        return _VALUE_MICROSECONDS + _KNOT_MICROSECONDS * knots if knots else _UNAFFORDABLE

    @per_precision
    def atom_terms(self) -> dict[Fraction, Ball]:
        terms = {d: polynomial[0] for d, polynomial in self.delay_polynomials().items() if d}
        if self.tau not in self.atom_steps:
            del terms[self.tau]  # it cancels
        return {d: c for d, c in terms.items() if not c.is_zero()}

    @cached_property
    def disc_radius(self) -> Fraction | None:
        """If no job is smaller than tau, y is singular only at s = 0; take q = s - 2 lambda."""
        is_smallest = self.size.is_discrete or self.tau <= self.size.lowest
        return 2 * self.arrival_rate if is_smallest and not self.kink_steps else None

    def circle_point(self, q: Ball) -> CirclePoint:
        s = q + to_ball(self.disc_radius)
        lead, rest = self._lead_and_rest(s)
        return CirclePoint(s, to_ball(self.empty_chance) / (s * (lead + rest)), -rest / lead)

    def _scan_for_zeros(self, sigma: Mpf, most: int) -> Mpf:
        """Count the zeros period by period, until twice as high as the last one."""
        sizes = [size for size, _ in self.size.atoms_below(self.tau) if size]
        shortest = min(self.tau, *(sizes or [self.size.exact_mean]))
        tau, gamma = to_mp(self.tau), self.decay_rate()
        period, least_top = 2 * mp.pi / tau, _HARMONICS * 2 * mp.pi / to_mp(shortest)
        affordable = period * most / (_VALUES_PER_PERIOD + (sigma - gamma) * tau)
        zeros = Zeros(self, 1 / tau)
        height = low = (sigma - gamma) / LOWEST_SHARE
        while (top := max(2 * height, least_top)) > low:
            if top > affordable:
                return mp.inf
            high = low + min(max(period, _LEAST_BOX * low), _MOST_BOX * low)
            if zeros.count(mp.mpc(-sigma, low), mp.mpc(1 / tau - gamma, high)):
                height = high
            low = high
        return height

    def _lead_and_rest(self, s: Ball) -> tuple[Ball, Ball]:
        """The terms of p w that grow with s, and the one that does not.

        The former are p times the lead of `base` only if tau is the only delay.
        """
        rate, growing, rest = self._rounded_terms()
        a = s + rate
        r = 1 / a
        lead = sum((a * length).exp() * polynomial(r) for length, polynomial in growing)
        return (s * r) ** self.power * lead, rest(r)

    @per_precision
    def _rounded_terms(self) -> tuple[Ball, list[tuple[Ball, acb_poly]], acb_poly]:
        """lambda, the pairs of tau - d and H_d, and H_tau."""
        polynomials = self.delay_polynomials().items()
        *growing, (_, rest) = ((to_ball(self.tau - d), acb_poly(h)) for d, h in polynomials)
        return self.delaying_rate(), growing, rest

    @cached_property
    def _majorant(self) -> arb_poly:
        """At 1 / |a| it bounds the sum of the absolute terms of all H_d."""
        polynomials = self.delay_polynomials().values()
        return sum(arb_poly([c.abs_upper() for c in h.coeffs()]) for h in polynomials)


@lru_cache(maxsize=64)
def _delay_polynomials(w: KernelReciprocal, bits: int) -> dict[Fraction, arb_poly]:
    with working_precision(bits):
        return kernel.delay_polynomials(w.arrival_rate, w.size, w.tau, w.power, w.accuracy)
