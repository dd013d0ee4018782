"""What an input law knows, beyond the interface that it shares with results.

The names here are for the models and the simulators, and are no part of the manual. They run
inside the precision loop: nothing is checked or rounded, and each says which kind of number it
gives.
"""

from collections.abc import Callable
from fractions import Fraction
from functools import cached_property
from math import inf
from typing import Any

from flint import acb
from mpmath import mp

from ..numerics.errors import ParameterError
from ..numerics.precision import to_fraction, to_mp, working_precision
from ..numerics.quadrature import integrate_line
from ..numerics.types import Ball, Exact, Mpf, Number
from .base import Distribution

Mass = Exact | Ball  # exact where that is possible
Unbounded = Any  # a Fraction, or `math.inf`


class Law(Distribution):
    """A distribution that can be given to a model."""

    is_discrete = False  # it consists of atoms
    is_smooth = True  # its density is analytic on (0, inf)

    # Exact facts.

    @cached_property
    def lowest(self) -> Fraction:
        return self._support()[0]

    @cached_property
    def highest(self) -> Unbounded:
        return self._support()[1]

    @cached_property
    def exact_mean(self) -> Unbounded:
        mean = self._moment(1)
        return inf if mean == mp.inf else Fraction(mean)

    @property
    def mgf_limit(self) -> Unbounded:
        """E exp(sX) is finite for s below this, which is the decay rate."""
        return inf

    @property
    def phases(self) -> int | None:
        """The number of exponential phases, if the transform is rational: its degree."""
        return None

    @property
    def is_bounded(self) -> bool:
        return bool(self.highest < inf)

    @property
    def is_constant(self) -> bool:
        return bool(self.lowest == self.highest)

    @property
    def is_heavy_tailed(self) -> bool:
        return bool(self.mgf_limit == 0)

    @property
    def least_positive(self) -> Fraction:
        """The bottom of the support once an atom at 0 is left out."""
        return self.lowest

    # Values at a point of the support.

    def tail(self, x: Fraction) -> Mass:
        """P(X > x)."""
        return self._sf(x)

    def mass(self, x: Fraction) -> Mass:
        """P(X = x)."""
        return self._pmf(x)

    def density(self, x: Fraction) -> Mass:
        return self._pdf(x)

    @property
    def mass_at_zero(self) -> Mass:
        return self._pmf(Fraction(0))

    # Atoms and corners.

    def atoms_below(self, top: Fraction) -> list[tuple[Fraction, Mass]]:
        """The places below `top` that have a mass, in rising order, with their masses."""
        return []

    def jumps_up_to(self, top: Fraction) -> dict[Fraction, Mass]:
        """By place, the jumps of the cdf of a discrete law, and else those of the density."""
        raise NotImplementedError

    @property
    def span(self) -> Fraction:
        """The largest number of which the places of all jumps are multiples."""
        raise NotImplementedError

    def pooled(self, draws: int) -> tuple["Law", int]:
        """A law and a number of draws from it with the same sum, in as few draws as possible."""
        return self, draws

    # Moments.

    def raw_moment(self, k: int) -> Fraction | Mpf:
        """E X^k; `mp.inf` where it diverges."""
        return self._moment(k)

    def typical_size(self) -> Mpf:
        """The mean, or a finite stand-in for it where the tail is heavy."""
        return to_mp(self.exact_mean)

    def partial_moment(self, k: int, level: Mpf, above: bool) -> Mpf:
        """E[X^k; X > level] if `above`, and else E[X^k; X <= level], for k up to 2."""
        raise NotImplementedError

    def limited_moment(self, k: int, top: Mpf) -> Mpf:
        """E min(X, top)^k, for k = 1 or 2."""
        if not top:
            return mp.zero
        capped = top**k * self.partial_moment(0, top, above=True)
        return self.partial_moment(k, top, above=False) + capped

    def stop_loss(self, level: Mpf) -> Mpf:
        """E max(X - level, 0), for a light tail."""
        chance = self.partial_moment(0, level, above=True)
        return self.partial_moment(1, level, above=True) - level * chance

    def tail_integral(self, low: Mpf, high: Mpf) -> Mpf:
        """The integral of P(X > x) from `low` to `high`."""
        if self.is_bounded or self.is_heavy_tailed:
            return self.limited_moment(1, high) - self.limited_moment(1, low)
        return self.stop_loss(low) - self.stop_loss(high)  # these keep their digits far out

    # Transforms.

    def mgf(self, s: Mpf, k: int = 0) -> Mpf:
        """E[X^k exp(sX)], for an s where it is finite."""
        raise NotImplementedError

    def mgf_minus_one(self, s: Mpf) -> Mpf:
        """E exp(sX) - 1, with its relative digits at small s."""
        size = s * self.typical_size()
        if not size:
            return mp.zero
        with working_precision(mp.prec + max(0, -mp.mag(size))):
            return self.mgf(s) - 1

    def mgf_below(self, s: Mpf, k: int, top: Fraction) -> Mpf:
        """E[X^k exp(sX); X < top], for any real s."""
        if atoms := self.atoms_below(top):
            return mp.fsum(to_mp(p) * to_mp(x**k) * mp.exp(s * to_mp(x)) for x, p in atoms)
        width = min(top, self.highest) - self.lowest

        def weighted(t: Mpf) -> Mpf:
            # The tanh-sinh substitution: the integrand dies out doubly exponentially in t.
            odds = mp.exp(mp.sinh(t))
            x = self.lowest + width * to_fraction(odds / (1 + odds))
            value = to_mp(self.density(x)) * to_mp(width * x**k) * mp.exp(s * to_mp(x))
            return value * mp.cosh(t) * odds / (1 + odds) ** 2

        return integrate_line(weighted) if width > 0 else mp.zero

    def lst_ball(self, s: Ball) -> Ball:
        """E exp(-sX) with its error, and quickly: some solvers need it by the thousand."""
        return self._lst_in_balls()(acb(s))

    def _lst_in_balls(self) -> Callable[[Ball], Ball]:
        """The same as a function, whose constants are rounded once for each precision."""
        raise NotImplementedError

    def sample(self, generator: Any, n: int) -> Any:
        """`n` draws as an array of floats, from a `numpy.random.Generator`."""
        raise NotImplementedError

    # The shared interface, in these terms.

    def _lst(self, s: Number) -> Number:
        return self.mgf(-s)

    def _decay_rate(self) -> Number:
        return mp.inf if self.mgf_limit == inf else self.mgf_limit

    def _spread(self) -> Number:
        return self.typical_size()


def law(name: str, value: Any) -> Law:
    """Check that the argument `name` is one of the input laws."""
    if not isinstance(value, Law):
        raise ParameterError(
            f"{name} must be a law, such as Exponential(1) or Deterministic(1); got {value!r}"
        )
    return value


def positive_law(name: str, value: Any) -> Law:
    """Check that the argument `name` is an input law that is not always zero."""
    if law(name, value).highest == 0:
        raise ParameterError(f"{name} must be positive at times; got {value!r}")
    return value
