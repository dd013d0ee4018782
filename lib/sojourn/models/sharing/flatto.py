"""The sojourn time of an arbitrary job in M/M/1: a mixture of exponentials (Flatto's integral).

The rates mu (1 + rho - 2 sqrt(rho) cos theta), for 0 < theta < pi, fill the spectrum of the
queue-length process. Every term of a tail is positive, so nothing cancels. The trapezoidal rule's
step is halved until the sum settles, and two precisions must agree.
"""

from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache

from mpmath import mp

from ...core.numerics.precision import per_precision, to_mp, working_precision
from ...core.numerics.quadrature import integrate_line
from ...core.numerics.types import Mpf, Number
from .rational_mixture import MixedSojourn

# Bits are added for each doubling of x, in coarse steps so that many x share their nodes. Found by
# trial: with too few, the sums for a far tail do not settle.
_DOUBLINGS_PER_STEP, _BITS_PER_STEP = 12, 48


class ExponentialSojourn(MixedSojourn):
    def _sf(self, x: Fraction) -> Number:
        return self._at_time(x, lambda rate: mp.exp(-rate * to_mp(x))) if x else 1

    def _cdf(self, x: Fraction) -> Number:
        return self._over_rates(lambda rate: -mp.expm1(-rate * to_mp(x)))

    def _pdf(self, x: Fraction) -> Number:
        return self._at_time(x, lambda rate: rate * mp.exp(-rate * to_mp(x)))

    def _moment(self, k: int) -> Number:
        if k == 1:
            return super()._moment(k)
        return mp.factorial(k) * self._over_rates(lambda rate: rate**-k)

    def _lst(self, s: Number) -> Number:
        return self._over_rates(lambda rate: rate / (rate + s))

    def _at_time(self, x: Fraction, quantity: Callable[[Mpf], Mpf]) -> Mpf:
        """Far out, the rounding of a rate times x would keep the sums from agreeing."""
        lost = mp.mag(to_mp(x / self.model.size.exact_mean)) if x else 0
        with working_precision(mp.prec + _BITS_PER_STEP * (max(0, lost) // _DOUBLINGS_PER_STEP)):
            return self._over_rates(quantity)

    def _over_rates(self, quantity: Callable[[Mpf], Mpf]) -> Mpf:
        spectrum, centre = self._spectrum()

        def weighted(t: Mpf) -> Mpf:
            rate, weight = spectrum(t)
            return weight * quantity(rate)

        return integrate_line(weighted, centre)

    @per_precision
    def _spectrum(self) -> tuple[Callable[[Mpf], tuple[Mpf, Mpf]], Mpf]:
        """The rate and its density at t = log tan(theta / 2), and a t amid their mass."""
        load = self._load
        root, slack = mp.sqrt(to_mp(load)), to_mp(1 - load)
        gap, unit = slack / (1 + root), to_mp(self.model.arrival_rate / load)

        @lru_cache(maxsize=4096)  # every x has the same nodes
        def at(t: Mpf) -> tuple[Mpf, Mpf]:
            half = mp.exp(t)  # in t the density dies out doubly exponentially
            sine, versine = 2 * half / (1 + half**2), 2 * half**2 / (1 + half**2)
            cotangent, rate = (1 - versine) / sine, gap**2 + 2 * root * versine
            angle = 2 * mp.atan2(sine, gap - versine) - 2 * mp.atan(half)
            weight = mp.exp(angle * cotangent) / (mp.exp(mp.pi * cotangent) + 1)
            return unit * rate, 2 * slack * weight * (sine / rate) ** 2

        return at, mp.log(gap) / 2
