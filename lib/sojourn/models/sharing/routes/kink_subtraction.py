"""Fourier inversion at any x, for smooth sizes: the kinks next to x are subtracted first.

The law then has kinks only at the multiples of tau. Each is the start of one term of 1 / w, whose
expansion in powers of 1 / (s - pole) has the same kink and an elementary inverse. Taking off the
expansions for the kinks next to x leaves a function that is smooth around x, and a spectral filter
that is slow enough does not feel the others. The last terms of the expansions count as error.
"""

from fractions import Fraction
from typing import NamedTuple

from flint import acb_poly, arb, arb_series
from mpmath import mp

from ....core.formulas.delays import sums_of
from ....core.formulas.series import series_length, term_by_term
from ....core.numerics.fourier import IMAGES, Image, SpectralFilter, half_period
from ....core.numerics.precision import per_precision, to_ball, to_mp, working_precision
from ....core.numerics.strip import as_kind
from ....core.numerics.types import Ball, Mpf
from ..reciprocal import KernelReciprocal
from ..reciprocal.convolutions import MAX_PRODUCTS
from .fourier_line import HEIGHT_RATIO, strip_of
from .power_series import first_and_ratios, quotient

_KINKS = 3  # so many on each side of x are taken out; more allow a faster filter, but cost more
_WATCHED = 4  # last terms of an expansion, which count as its error
_SPARE_BITS = 16  # of the working precision, which the last terms may spoil
_LEAST_BITS = 48  # with fewer, the series of a kink is too short

# Found by trial. The time depends on these, and so does how wide the ball is.
_LINE_EXCESS, _LINE_GUARD = Fraction(4, 3), 8  # what is taken out is large at low frequencies
_SHIFT_SHARE = 8  # the first height is at least the filter's shift over this,
_RATE_MULTIPLE = 4  # and so many times the rates at which jobs come and go
_POLE_SHARE = 4  # the expansions' pole lies left of the line by the height over this
_TERMS_SHORT = 4  # an expansion has a term for every two bits, less these
_EXPANSION_EXCESS = 4  # times the working precision, for computing the expansions


class _Kinks(NamedTuple):
    pole: Mpf
    expansions: dict[Fraction, list[Ball]]  # by delay, in powers of 1 / (s - pole)
    remainder: Image  # the transform that is to be inverted, less the expansions

    def inverse(self, lag: Fraction) -> Ball:
        """What the expansions add at this time."""
        total = arb(0)
        for delay, coefficients in self.expansions.items():
            if delay <= lag:
                since = to_ball(lag - delay)
                total += term_by_term(coefficients[1:])(since) * (to_ball(self.pole) * since).exp()
        return total

    def last_terms(self, count: int, edge: Mpf, distance: Mpf) -> Mpf:
        """What the last `count` terms add to an integral at `distance` from the pole."""
        return distance * mp.fsum(
            abs(to_mp(c)) / distance**i * mp.exp(-edge * to_mp(delay))
            for delay, coefficients in self.expansions.items()
            for i, c in list(enumerate(coefficients))[-count:]
        )


def evaluate(w: KernelReciprocal, x: Fraction, kind: str, budget: int) -> Ball | None:
    """None if the expansions converge only so high up that the line would pass the `budget`."""
    lag, bits = x - w.tau, max(mp.prec - _SPARE_BITS, _LEAST_BITS)
    clearance = min(half_period(lag), _KINKS * w.tau)
    if not sums_of((w.tau,), lag + clearance, MAX_PRODUCTS):
        return None
    first, last = (lag - clearance) // w.tau, (lag + clearance) // w.tau
    with working_precision(int(_LINE_EXCESS * bits) + _LINE_GUARD):
        edge, level, side = strip_of(w).saddle(lag, kind)
        line = strip_of(w).line(half_period(lag), edge)
        shift = 2 * line.depth / to_mp(clearance)
        size = level * (shift if kind == "pdf" else 1)

        # Raise the frequency at which the filter starts, until the expansions have converged there.
        rates = to_mp(w.arrival_rate + 1 / w.size.exact_mean)
        height = max(shift / _SHIFT_SHARE, _RATE_MULTIPLE * rates)
        while True:
            spectral_filter = SpectralFilter(height, shift, 0, clearance)
            if line.cost(lag, spectral_filter) * w.microseconds() >= budget:
                return None
            kinks = _kinks(w, first, last, side, edge - height / _POLE_SHARE)
            error = kinks.last_terms(_WATCHED, edge, height)
            if error * 2**bits < size:
                break
            height *= HEIGHT_RATIO

        size += kinks.last_terms(mp.prec, edge, height / _POLE_SHARE)  # all of them
        value = line.filtered(lag, kinks.remainder, size, spectral_filter)
        value += arb(0, 1) * to_ball(error * mp.exp(edge * to_mp(lag)))
        with working_precision(2 * mp.prec):
            value += kinks.inverse(lag)
        return as_kind(kind, side, value)


@per_precision
def _kinks(w: KernelReciprocal, first: int, last: int, side: str, pole: Mpf) -> _Kinks:
    """Those at `first` tau, ..., `last` tau, of the "sf", "cdf" or "pdf" of V - tau."""
    length = mp.prec // 2 - _TERMS_SHORT
    with working_precision(_EXPANSION_EXCESS * mp.prec), series_length(length):
        centre, rate, z = to_ball(pole), w.delaying_rate(), arb_series([0, 1])
        over_s, over_a = z / (1 + centre * z), z / (1 + (centre + rate) * z)
        lead, ratios = first_and_ratios(w, lambda h: arb_series(h)(over_a), 1 - rate * over_a)
        decay = (-rate * to_ball(w.tau)).exp()
        lead *= {"sf": -over_s, "cdf": over_s, "pdf": 1}[side] * decay * to_ball(w.empty_chance)
        by_delay = quotient(lead, {w.tau: ratios[w.tau] * decay}, last * w.tau, lambda _: length)
        if side == "sf":
            by_delay[Fraction(0)] += over_s
        expansions = {d: series.coeffs() for d, series in by_delay.items() if d >= first * w.tau}
        terms = [(to_ball(d), acb_poly(coefficients)) for d, coefficients in expansions.items()]

    def remainder(s: Ball, value: Ball) -> Ball:
        z = 1 / (s - centre)
        return IMAGES[side](s, value) - sum((-s * d).exp() * term(z) for d, term in terms)

    return _Kinks(pole, expansions, remainder)
