"""Laws with a density and no rational transform."""

from collections.abc import Callable
from fractions import Fraction
from functools import cached_property, partial
from math import comb, factorial, pi, prod
from typing import Any

from flint import acb, arb
from mpmath import mp

from ..numerics import exact
from ..numerics.errors import ParameterError, PrecisionLoss
from ..numerics.precision import per_precision, settle, to_ball, to_mp, working_precision
from ..numerics.types import Ball, Mpf, Number
from ..numerics.writing import to_sympy
from .discrete import common_span
from .law import Law, Mass
from .rational import gamma_share


class Uniform(Law):
    """Uniform between `low` and `high`."""

    is_smooth = False

    low: Fraction
    high: Fraction

    def __init__(self, low: Any, high: Any) -> None:
        self._freeze(low=exact.nonnegative("low", low), high=exact.positive("high", high))
        if self.high <= self.low:
            raise ParameterError(f"high must exceed low; got low = {low!r} and high = {high!r}")

    def _support(self) -> tuple[Fraction, Any]:
        return self.low, self.high

    def _sf(self, x: Fraction) -> Number:
        return (self.high - x) / (self.high - self.low)

    def _pdf(self, x: Fraction) -> Number:
        return 1 / (self.high - self.low) if x < self.high else 0

    def _isf(self, p: Fraction) -> Number:
        return self.high - p * (self.high - self.low)

    def _moment(self, k: int) -> Number:
        return (self.high ** (k + 1) - self.low ** (k + 1)) / ((k + 1) * (self.high - self.low))

    def mgf(self, s: Mpf, k: int = 0) -> Mpf:
        width = self.high - self.low
        return mp.exp(s * to_mp(self.low)) * mp.fsum(
            to_mp(comb(k, j) * self.low ** (k - j) * width**j / (j + 1))
            * mp.hyp1f1(j + 1, j + 2, s * to_mp(width))
            for j in range(k + 1)
        )

    def _lst_formula(self, s: Any) -> Any:
        import sympy as sp

        low, high = to_sympy(self.low), to_sympy(self.high)
        return (sp.exp(-s * low) - sp.exp(-s * high)) / (s * (high - low))

    @per_precision
    def _lst_in_balls(self) -> Callable[[Ball], Ball]:
        start, width = to_ball(-self.low), to_ball(self.low - self.high)
        return lambda s: (s * start).exp() * (s * width).expm1() / (s * width)

    def jumps_up_to(self, top: Fraction) -> dict[Fraction, Mass]:
        height = 1 / (self.high - self.low)
        jumps = {self.low: height, self.high: -height}
        return {place: jump for place, jump in jumps.items() if place <= top}

    @cached_property
    def span(self) -> Fraction:
        return common_span([self.low, self.high])

    def partial_moment(self, k: int, level: Mpf, above: bool) -> Mpf:
        low, high = to_mp(self.low), to_mp(self.high)
        cut, end = min(max(level, low), high), high if above else low
        return abs(end ** (k + 1) - cut ** (k + 1)) / ((k + 1) * (high - low))

    def sample(self, generator: Any, n: int) -> Any:
        return generator.uniform(float(self.low), float(self.high), n)


class Rayleigh(Law):
    """P(X > x) = exp(-pi (x / mean)^2 / 4)."""

    def __init__(self, mean: Any) -> None:
        self._freeze(mean=exact.positive("mean", mean))

    @cached_property
    def exact_mean(self) -> Fraction:
        return self._parameters["mean"]

    def _log_sf(self, x: Fraction) -> Number:
        return -arb.pi() * to_ball((x / self.exact_mean) ** 2 / 4)

    def _sf(self, x: Fraction) -> Number:
        return self._log_sf(x).exp()

    def _cdf(self, x: Fraction) -> Number:
        return -self._log_sf(x).expm1()

    def _pdf(self, x: Fraction) -> Number:
        return arb.pi() * to_ball(x / (2 * self.exact_mean**2)) * self._sf(x)

    def _isf(self, p: Fraction) -> Number:
        return 2 * to_ball(self.exact_mean) * (-to_ball(p).log() / arb.pi()).sqrt()

    def _moment(self, k: int) -> Number:
        scale = 2 * to_mp(self.exact_mean) / mp.sqrt(mp.pi)
        return scale**k * mp.gamma(1 + mp.mpf(k) / 2)

    def mgf(self, s: Mpf, k: int = 0) -> Mpf:
        sigma = to_mp(self.exact_mean) * mp.sqrt(2 / mp.pi)
        z = sigma * s
        if mp.re(z) < -16:  # the two factors below would cancel all but a few digits
            return (
                (sigma / mp.sqrt(2)) ** k
                * factorial(k + 1)
                * mp.hyperu(k / 2 + 1, 0.5, z * z / 2)
                / 2
            )
        return sigma**k * factorial(k + 1) * mp.exp(z * z / 4) * mp.pcfd(-k - 2, -z)

    def _lst_formula(self, s: Any) -> Any:
        import sympy as sp

        z = s * to_sympy(self.exact_mean) / sp.sqrt(sp.pi)
        return 1 - sp.sqrt(sp.pi) * z * sp.exp(z**2) * sp.erfc(z)

    def _lst_in_balls(self) -> Callable[[Ball], Ball]:
        return partial(_from_midpoint, self._lst_at_point)

    def _lst_at_point(self, s: Ball) -> tuple[Ball, Ball]:
        y = s * to_ball(self.exact_mean) / arb.pi().sqrt()
        growth = arb.pi().sqrt() * y * (y * y).exp()
        if abs(y) ** 2 < mp.prec:
            value = 1 - growth * y.erfc()
        else:  # there that difference would cancel
            value = (y * y).hypgeom_u(1, 0.5) / 2 - (2 * growth if y.real < 0 else 0)
        return value, arb(4) + (4 * abs(growth * y * y / value) if y.real < 0 else 0)

    def partial_moment(self, k: int, level: Mpf, above: bool) -> Mpf:
        exponent = mp.pi * (level / self.typical_size()) ** 2 / 4
        return self._moment(k) * gamma_share(1 + k / 2, exponent, above)

    def sample(self, generator: Any, n: int) -> Any:
        return generator.rayleigh(float(self.exact_mean) * (2 / pi) ** 0.5, n)


class Pareto(Law):
    """P(X > x) = (1 + x / scale)^-shape.

    >>> print(Pareto(1.5, 1).mean(), Pareto(1.5, 1).var())
    2.0 +inf
    """

    shape: Fraction
    scale: Fraction

    def __init__(self, shape: Any, scale: Any) -> None:
        self._freeze(shape=exact.positive("shape", shape), scale=exact.positive("scale", scale))

    def _log_sf(self, x: Fraction) -> Number:
        return -to_ball(self.shape) * to_ball(x / self.scale).log1p()

    def _sf(self, x: Fraction) -> Number:
        return self._log_sf(x).exp()

    def _cdf(self, x: Fraction) -> Number:
        return -self._log_sf(x).expm1()

    def _pdf(self, x: Fraction) -> Number:
        return to_ball(self.shape / (self.scale + x)) * self._sf(x)

    def _isf(self, p: Fraction) -> Number:
        return to_ball(self.scale) * (-to_ball(p).log() / to_ball(self.shape)).expm1()

    def _moment(self, k: int) -> Number:
        if k >= self.shape:
            return mp.inf
        return prod(j * self.scale / (self.shape - j) for j in range(1, k + 1))

    def mgf(self, s: Mpf, k: int = 0) -> Mpf:
        if not s:
            return to_mp(self._moment(k))

        def integral() -> Number:
            z = acb(-to_ball(s) * to_ball(self.scale))
            return z.hypgeom_u(k + 1, to_ball(k + 1 - self.shape))

        value = to_mp(self.shape * self.scale**k * factorial(k)) * settle(integral)
        return value if isinstance(s, mp.mpc) else value.real

    def _lst_in_balls(self) -> Callable[[Ball], Ball]:
        return partial(_from_midpoint, self._lst_at_point)

    def _lst_at_point(self, s: Ball) -> tuple[Ball, Ball]:
        z, shape = s * to_ball(self.scale), to_ball(self.shape)
        return shape * z.exp() * z.expint(shape + 1), arb(4)

    def limited_moment(self, k: int, top: Mpf) -> Mpf:
        if not top:
            return mp.zero
        scale = to_mp(self.scale)
        with working_precision(mp.prec + max(0, -mp.mag(top / scale))):
            # The integrals of u^-shape and of u^(1 - shape), from 1 to 1 + top / scale.
            log = mp.log1p(top / scale)
            powers = (to_mp(n - self.shape) for n in (1, 2))
            first, second = (mp.expm1(n * log) / n if n else log for n in powers)
            return scale * first if k == 1 else 2 * scale**2 * (second - first)

    def typical_size(self) -> Mpf:
        return to_mp(self.scale / self.shape)

    @property
    def mgf_limit(self) -> Fraction:
        return Fraction(0)

    def _tail_constant(self) -> Number:
        return 0

    def _lst_formula(self, s: Any) -> Any:
        import sympy as sp

        shape, z = to_sympy(self.shape), s * to_sympy(self.scale)
        return shape * sp.exp(z) * sp.expint(shape + 1, z, evaluate=False)

    def sample(self, generator: Any, n: int) -> Any:
        return float(self.scale) * generator.pareto(float(self.shape), n)


def _from_midpoint(function: Callable[[Ball], tuple[Ball, Ball]], s: Ball) -> Ball:
    """Special functions blow up a ball, so take its midpoint and put the error back afterwards.

    `function` gives a value, and a generous estimate of its relative change for one of s.
    """
    bits = mp.prec
    for factor in (1, 2, 4, 8):
        with working_precision(factor * bits + 32):
            value, condition = function(s.mid())
        if value.rel_accuracy_bits() >= bits:
            error = (condition * s.rad() / abs(s)).upper()
            return value * acb(arb(1, error), arb(0, error))
    raise PrecisionLoss("a special function lost its digits")
