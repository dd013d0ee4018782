"""The sojourn time of an arbitrary job, among rational sizes.

Its transform is the mean of 1 / w over the job's own size, an integral that is taken numerically.
The law is smooth, so Euler's summation inverts it. Both end when more terms change nothing, which
is evidence and no proof.
"""

from collections.abc import Callable
from fractions import Fraction
from math import factorial
from typing import cast

from flint import acb
from mpmath import mp

from ...core.distributions.inverted import InvertedTransform
from ...core.numerics.fourier import Image
from ...core.numerics.patience import patience
from ...core.numerics.precision import (
    to_ball,
    to_fraction,
    to_mp,
    working_precision,
)
from ...core.numerics.quadrature import integrate_ray
from ...core.numerics.types import Ball, Mpf, Number
from ...core.numerics.writing import show
from .reciprocal import RationalReciprocal, reciprocal_for
from .sojourn_time import Sojourn

_MAX_PHASES = 12
_TIE_GUARD = 32  # bits more, to tell whether an s is the decay rate itself
_PROBES = range(-16, 16)  # |y| < 1 is tested at these powers of sqrt 2 times the ray's unit
_SETTLED_SHARE = 0.6  # of the digits; the last halving of the step doubles them, with some to spare


class MixedSojourn(Sojourn, InvertedTransform):
    def _positive_lst(self, s: Number) -> Number:
        return _mixed(self._reciprocal(Fraction(1)), s)  # its exponents serve every tau

    def _pdf(self, x: Fraction) -> Number:
        # A tiny job is slowed by just the jobs that it finds, whose number is geometric.
        load = 0 if self.first else self._load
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
        with working_precision(mp.prec + _TIE_GUARD):
            return super()._diverges(s) and to_mp(s) != self.decay_rate()

    def _invert(self, x: Fraction, image: Image) -> Number:
        if (phases := self.model.size.phases) > _MAX_PHASES:
            raise self._not_covered(f"with over {_MAX_PHASES} phases (here {phases}), the tail")
        with patience(f"x = {show(x)} for {self!r}"):
            return super()._invert(x, image)

    def _reciprocal(self, tau: Fraction) -> RationalReciprocal:
        w = reciprocal_for(self.model.arrival_rate, self.model.size, tau, self.first)
        return cast(RationalReciprocal, w)

    def _over_sizes(self, quantity: Callable[[RationalReciprocal], Mpf], scale: Mpf) -> Mpf:
        def weighted(size: Ball) -> Ball:
            tau = to_fraction(to_mp(size))
            return self.model.size.density(tau) * to_ball(quantity(self._reciprocal(tau)))

        return to_mp(integrate_ray(weighted, to_ball(scale)))


def _mixed(w: RationalReciprocal, s: Ball) -> Ball:
    """The mean of 1 / w(s) over tau, along a ray on which its leading exponential does not turn.

    The others add y times that one. While |y| < 1 on the ray and the axis, no pole lies between.
    """
    (lead, root), *others = w.exponentials(s.mid())
    gaps = [(c / lead, q - root) for c, q in others]
    # The density of the sizes over exp(root tau), as terms c tau^k exp(rate tau).
    density = [
        (to_ball(prob * rate**shape / factorial(shape - 1)), shape - 1, -to_ball(rate) - root)
        for prob, shape, rate in w.size.branches
    ]

    def y(tau: Ball) -> Ball:
        return sum((c * (gap * tau).exp() for c, gap in gaps), acb(0))

    def integrand(tau: Ball) -> Ball:
        return sum(c * tau**k * (rate * tau).exp() for c, k, rate in density) / (1 + y(tau))

    # Turn by half the least angle among the exponents, so that all of them still decay.
    slowest = -density[0][2].mid()
    least = min([slowest, *(-gap.mid() for _, gap in gaps)], key=lambda z: abs(z.arg()).mid())
    ray = acb(0, -least.arg() / 2).exp().mid() / abs(slowest).mid()
    probes = (2 ** (k / 2) * unit for k in _PROBES for unit in (ray, abs(ray)))
    if not all(abs(y(tau)) < 1 for tau in probes):
        ray = acb(abs(ray))
    return integrate_ray(integrand, ray * to_ball(w.empty_chance), share=_SETTLED_SHARE) / lead
