"""The sojourn time of an arbitrary job, among rational sizes."""

from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache

from mpmath import mp

from ...numerics.precision import Number, per_precision, to_fraction, to_mp, working_precision
from ...numerics.quadrature import integrate_line, integrate_positive
from .conditional import reciprocal
from .reciprocal import Reciprocal
from .sojourn import Sojourn


class MixedSojourn(Sojourn):
    """Moments and transform, as averages over the job's own size."""

    def _pmf(self, x: Fraction) -> Number:
        return 0

    def _moment(self, k: int) -> Number:
        if k == 1 and not self.first:
            return super()._moment(k)
        return self._over_sizes(lambda w: w.moment(k), self.model.size._spread())

    def _lst(self, s: Number) -> Number:
        scale = 1 / (1 / self.model.size._spread() + abs(s))
        return self._over_sizes(lambda w: 1 / w.value(s), scale)

    def _diverges(self, s: Fraction) -> bool:
        # The tail is lighter than its exponential part, so the decay rate itself is allowed.
        with working_precision(mp.prec + 32):
            return super()._diverges(s) and to_mp(s) != self.decay_rate()

    def _over_sizes(self, quantity: Callable[[Reciprocal], Number], scale: Number) -> Number:
        def weighted(size: Number) -> Number:
            tau = to_fraction(size)
            return self.model.size.pdf(tau) * quantity(reciprocal(self.model, tau, self.first))

        return integrate_positive(weighted, scale)


class ExponentialSojourn(MixedSojourn):
    """In M/M/1 the sojourn time is a mixture of exponentials (Flatto's integral).

    The rates mu (1 + rho - 2 sqrt(rho) cos theta) fill the spectrum of the queue-length process.
    """

    def _sf(self, x: Fraction) -> Number:
        return self._over_rates(lambda rate: mp.exp(-rate * to_mp(x))) if x else 1

    def _cdf(self, x: Fraction) -> Number:
        return self._over_rates(lambda rate: -mp.expm1(-rate * to_mp(x)))

    def _pdf(self, x: Fraction) -> Number:
        return self._over_rates(lambda rate: rate * mp.exp(-rate * to_mp(x)))

    def _moment(self, k: int) -> Number:
        if k == 1:
            return super()._moment(k)
        return mp.factorial(k) * self._over_rates(lambda rate: rate**-k)

    def _lst(self, s: Number) -> Number:
        return self._over_rates(lambda rate: rate / (rate + s))

    def _tail_constant(self) -> Number:
        return 0

    def _over_rates(self, quantity: Callable[[Number], Number]) -> Number:
        spectrum, centre = self._spectrum()

        def weighted(t: Number) -> Number:
            rate, weight = spectrum(t)
            return weight * quantity(rate)

        return integrate_line(weighted, centre)

    @per_precision
    def _spectrum(self) -> tuple[Callable[[Number], tuple[Number, Number]], Number]:
        """The rate and its density at t = log tan(theta / 2), and a t amid their mass."""
        load = self.model._load()[1]
        root, slack = mp.sqrt(to_mp(load)), to_mp(1 - load)
        gap, unit = slack / (1 + root), to_mp(self.model.arrival_rate / load)

        @lru_cache(maxsize=4096)  # every x has the same nodes
        def at(t: Number) -> tuple[Number, Number]:
            half = mp.exp(t)  # in t the density dies out doubly exponentially
            sine, versine = 2 * half / (1 + half**2), 2 * half**2 / (1 + half**2)
            cotangent, rate = (1 - versine) / sine, gap**2 + 2 * root * versine
            angle = 2 * mp.atan2(sine, gap - versine) - 2 * mp.atan(half)
            weight = mp.exp(angle * cotangent) / (mp.exp(mp.pi * cotangent) + 1)
            return unit * rate, 2 * slack * weight * (sine / rate) ** 2

        return at, mp.log(gap) / 2
