"""The reciprocal transform for any law of the sizes, from the polynomials of `kernel`."""

from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any

from flint import acb, acb_poly, arb, arb_poly
from mpmath import mp

from ...core.distributions.law import Law
from ...core.formulas.delays import sums_of
from ...core.numerics.precision import per_precision, to_ball, to_mp, working_precision
from ...core.numerics.types import Number
from ...core.numerics.zeros import Zeros
from .kernel import MAX_PRODUCTS, Knots, heads, is_discrete, spare_bits
from .reciprocal import Reciprocal

_HARMONICS = 3  # of the finest period, which the search for poles always covers


class KernelReciprocal(Reciprocal):
    """A kernel that is not exact is right to `accuracy` bits, whatever the working precision."""

    accuracy: int

    def __init__(
        self, arrival_rate: Fraction, size: Law, tau: Fraction, first: bool, accuracy: int = 0
    ) -> None:
        self._freeze(arrival_rate=arrival_rate, size=size, tau=tau, first=first, accuracy=accuracy)

    def __call__(self, s: Number) -> Number:
        if s.is_zero():
            return acb(1)
        # The polynomials in 1 / a have poles that cancel, so keep clear of a = 0, and spend bits.
        point, radius = acb(s).mid(), s.rad()
        if (point + self.rate()).contains(0):
            radius += (least := 64 * (self.rate() + 1 / to_ball(self.tau)) / 2**mp.prec)
            point = (point + acb(0, least)).mid()
        extra = max(0, mp.mag(to_mp(self._majorant(1 / (point + self.rate()).abs_lower()))))
        with working_precision(mp.prec + extra + -(mp.prec + extra) % 128 + 128):
            total = sum(self._parts(point)) / to_ball(self.found_empty)
            blur = arb(
                0, 8 * radius * to_ball(self.tau) * (abs(total) + 1 / to_ball(self.found_empty))
            )
            return total + acb(blur, blur)

    def heads(self) -> Knots:
        spare = spare_bits(self.size, self.tau, self.accuracy)
        return self._heads(max(2 * self.accuracy + spare, mp.prec + -mp.prec % 512))

    @lru_cache(maxsize=64)  # noqa: B019
    def _heads(self, bits: int) -> Knots:
        with working_precision(bits):
            return heads(self.arrival_rate, self.size, self.tau, self.power, self.accuracy)

    def _parts(self, s: Number) -> tuple[Number, Number]:
        """The terms of P(found empty) w that grow with s, and the one that does not."""
        rate, *terms, (_, rest) = self._terms()
        r = 1 / (a := s + rate)
        return (s * r) ** self.power * sum((a * t).exp() * head(r) for t, head in terms), rest(r)

    @per_precision
    def _terms(self) -> list[Any]:
        pairs = self.heads().items()
        return [self.rate(), *((to_ball(self.tau - d), acb_poly(head)) for d, head in pairs)]

    @cached_property
    def _majorant(self) -> arb_poly:
        return sum(arb_poly([c.abs_upper() for c in h.coeffs()]) for h in self.heads().values())

    @per_precision
    def atoms(self) -> dict[Fraction, Number]:
        fronts = {d: head[0] for d, head in self.heads().items() if d}
        if self.tau not in self.whole_waits:
            del fronts[self.tau]  # it cancels
        return {d: c for d, c in fronts.items() if not c.is_zero()}

    @cached_property
    def steps(self) -> tuple[Fraction, ...]:
        """The places below tau at which the law of the sizes has an atom or a corner."""
        places = [b for b, _ in self.size.atoms_below(self.tau)] or self.size._support()
        return tuple(b for b in places if 0 < b < self.tau)

    @cached_property
    def fastest(self) -> Fraction | None:
        alone = not self.steps and (is_discrete(self.size) or self.tau <= self.size.lowest)
        return 2 * self.arrival_rate if alone else None  # y is then a polynomial in 1 / s

    def split(self, q: Number) -> tuple[Number, Number, Number]:
        lead, rest = self._parts(s := q + to_ball(self.fastest))
        return s, to_ball(self.found_empty) / (s * (lead + rest)), -rest / lead

    def ripple_band(self, sigma: Number, most: int) -> Number:
        """Count the zeros period by period, until twice as high as the last one."""
        places = [b for b, _ in self.size.atoms_below(self.tau) if b] or [self.size.exact_mean]
        tau, gamma = to_mp(self.tau), self.decay_rate()
        period, finest = 2 * mp.pi / tau, 2 * mp.pi / to_mp(min(self.tau, *places))
        zeros_in, low = Zeros(self, 1 / tau).count, (sigma - gamma) / 4
        band, periods = low, most / (8 + (sigma - gamma) * tau)
        while (top := max(2 * band, _HARMONICS * finest)) > low:
            if top > periods * period:
                return mp.inf
            high = low + min(max(period, low / 4), 3 * low)
            band = high if zeros_in(mp.mpc(-sigma, low), mp.mpc(1 / tau - gamma, high)) else band
            low = high
        return band

    def price(self) -> int:
        knots = sums_of((*self.steps, self.tau), self.tau, MAX_PRODUCTS)
        return 400 + 25 * len(knots[1]) if knots else 10**9
