"""The backlog under exponential service, as a law."""

from fractions import Fraction
from math import factorial

from flint import acb, acb_series
from mpmath import mp

from ....core.distributions.continuous import Pareto
from ....core.distributions.discrete import lattice_point_between
from ....core.formulas.series import series_length
from ....core.numerics.precision import rounded_ball, to_ball, to_mp
from ....core.numerics.types import Ball, Mpf, Number
from ..backlog import Backlog, DelaySums
from . import delays, routes, transform


class ExponentialService(Backlog):
    def _sf(self, x: Fraction) -> Number:
        return 1 - self._pmf(x) if x == self._support()[0] else self._inverted(x, "sf")

    def _cdf(self, x: Fraction) -> Number:
        is_low = x < self.walk.waited * self.walk.arrivals.exact_mean  # there it may be tiny
        return self._inverted(x, "cdf") if is_low else 1 - self._sf(x)

    def _pdf(self, x: Fraction) -> Number:
        walk = self.walk
        if x > self._support()[0] or walk.arrivals.is_discrete:
            return self._inverted(x, "pdf")
        # At the bottom of the support, only the first term of Erlang's series counts.
        if not walk.waited:
            return transform.rate_ball(walk) * self._pmf(x)
        start = walk.arrivals.pdf(x) if walk.waited == 1 else 0
        return to_ball(start) * transform.last_empty_chance(walk) if start else 0

    def _inverted(self, x: Fraction, kind: str) -> Ball | Mpf:
        route = routes.choose(self.walk, x, kind)
        return route(self.walk, x, kind)

    def _pmf(self, x: Fraction) -> Number:
        return transform.atom(self.walk, x)

    def _atom_between(self, low: Fraction, high: Fraction) -> Fraction | None:
        law, waited = self.walk.arrivals, self.walk.waited
        if not waited or not law.is_discrete:
            return None
        return lattice_point_between(low, min(high, waited * law.highest + law.span), law.span)

    def _lst(self, s: Number) -> Number:
        z = 1 - acb(rounded_ball(s)) / transform.rate_ball(self.walk)
        return transform.count_pgf(self.walk, z)

    def _moment(self, k: int) -> Number:
        if self.walk.arrivals.raw_moment(k + 1) == mp.inf:
            return mp.inf
        with series_length(k + 2):
            z = acb_series([1, to_ball(self.walk.service.exact_mean)], k + 2)
            mgf = transform.count_pgf_series(self.walk, Fraction(0), z, k + 1)
            return factorial(k) * mgf[k].real

    def _tail_constant(self) -> Number:
        return 0 if self.walk.is_heavy_tailed else transform.tail_constant(self.walk)

    def _guess(self, p: Fraction) -> Number:
        """What the idle slots bring, and the quantile of the tail's asymptote."""
        law, load = self.walk.arrivals, self.walk.load
        if isinstance(law, Pareto):
            odds = to_mp(max(load / (1 - load) * (1 / p - 1), 1))
            rest = to_mp(law.scale) * odds ** to_mp(1 / (law.shape - 1))
        else:
            rest = mp.log(to_mp(1 / p)) / to_mp(self._decay_rate())
        return self.walk.waited * law.typical_size() + rest

    def delay_tail(self, last: bool, n: int) -> Ball | Mpf:
        return delays.tail(self.walk, last, n)

    def delay_sums(self, last: bool, s: Ball | int, orders: int) -> DelaySums:
        return delays.sums(self.walk, last, s, orders)
