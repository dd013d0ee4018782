"""The sojourn time of an arbitrary job, among rational sizes."""

from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache
from math import factorial
from typing import Any

from flint import acb
from mpmath import mp

from ...core.distributions.inverted import InvertedTransform
from ...core.numerics.exact import show
from ...core.numerics.fourier import Image
from ...core.numerics.patience import patience
from ...core.numerics.precision import (
    per_precision,
    to_ball,
    to_fraction,
    to_mp,
    working_precision,
)
from ...core.numerics.quadrature import integrate_line, integrate_ray
from ...core.numerics.types import Number
from .known_size import reciprocal
from .reciprocal import Reciprocal
from .sojourn_time import Sojourn

_MAX_PHASES = 12


class MixedSojourn(Sojourn, InvertedTransform):
    """Averages over the job's own size. The law is smooth, so Euler's summation inverts it."""

    def _positive_lst(self, s: Number) -> Number:
        return _mixed(reciprocal(self.model, Fraction(1), self.first), s)

    def _pdf(self, x: Fraction) -> Number:
        # A tiny job is slowed by just the jobs that it finds, whose number is geometric.
        load = 0 if self.first else self.model._load()[1]
        slowed = to_ball(1 - 1 / load) * to_ball(-load).log1p() if load else 1
        return super()._pdf(x) if x else self.model.size.density(x) * slowed

    def _moment(self, k: int) -> Number:
        if k == 1 and not self.first:
            return super()._moment(k)
        return self._over_sizes(lambda w: w.moment(k), self.model.size.typical_size())

    def _lst(self, s: Number) -> Number:
        scale = 1 / (1 / self.model.size.typical_size() + abs(s))
        return self._over_sizes(lambda w: 1 / w.value(s), scale)

    def _diverges(self, s: Fraction) -> bool:
        # The tail is lighter than its exponential part, so the decay rate itself is allowed.
        with working_precision(mp.prec + 32):
            return super()._diverges(s) and to_mp(s) != self.decay_rate()

    def _invert(self, x: Fraction, image: Image) -> Number:
        if (phases := self.model.size.phases) > _MAX_PHASES:
            raise self._not_covered(f"with over {_MAX_PHASES} phases (here {phases}), the tail")
        with patience(f"x = {show(x)} for {self!r}"):
            return super()._invert(x, image)

    def _over_sizes(self, quantity: Callable[[Reciprocal], Number], scale: Number) -> Number:
        def weighted(size: Number) -> Number:
            w = reciprocal(self.model, tau := to_fraction(to_mp(size)), self.first)
            return self.model.size.density(tau) * to_ball(quantity(w))

        return to_mp(integrate_ray(weighted, to_ball(scale)))


def _mixed(w: Any, s: Number) -> Number:
    """The mean of 1 / w(s) over tau, along a ray on which its leading exponential does not turn.

    The others add y times that one. While |y| < 1 on the ray and the axis, no pole lies between.
    """
    (lead, root), *others = w.exponentials(s.mid())
    gaps = [(c / lead, q - root) for c, q in others]
    branches = [
        (to_ball(p * rate**k / factorial(k - 1)), k - 1, -to_ball(rate) - root)
        for p, k, rate in w.size.branches
    ]

    def y(tau: Number) -> Number:
        return sum(c * (gap * tau).exp() for c, gap in gaps)

    def weighted(tau: Number) -> Number:
        return sum(c * tau**k * (rate * tau).exp() for c, k, rate in branches) / (1 + y(tau))

    slowest = -branches[0][2].mid()
    least = min([slowest, *(-gap.mid() for _, gap in gaps)], key=lambda z: abs(z.arg()).mid())
    ray = acb(0, -least.arg() / 2).exp().mid() / abs(slowest).mid()
    probes = (2 ** (k / 2) * unit for k in range(-16, 16) for unit in (ray, abs(ray)))
    ray = ray if all(abs(y(tau)) < 1 for tau in probes) else acb(abs(ray))
    return integrate_ray(weighted, ray * to_ball(w.found_empty), share=0.6) / lead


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
