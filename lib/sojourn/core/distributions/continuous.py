"""Laws with a density and no rational transform."""

from fractions import Fraction
from math import comb, factorial, pi, prod
from typing import Any

from flint import acb, arb
from mpmath import mp

from ..numerics import exact
from ..numerics.errors import ParameterError
from ..numerics.precision import Number, settle, to_ball, to_mp
from .law import Law


class Uniform(Law):
    """Uniform between `low` and `high`."""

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

    def _mgf(self, s: Number, k: int = 0) -> Number:
        width = self.high - self.low
        return mp.exp(s * to_mp(self.low)) * mp.fsum(
            to_mp(comb(k, j) * self.low ** (k - j) * width**j / (j + 1))
            * mp.hyp1f1(j + 1, j + 2, s * to_mp(width))
            for j in range(k + 1)
        )

    def _lst_formula(self, s: Any) -> Any:
        import sympy as sp

        low, high = exact.to_sympy(self.low), exact.to_sympy(self.high)
        return (sp.exp(-s * low) - sp.exp(-s * high)) / (s * (high - low))

    def _sample(self, generator: Any, n: int) -> Any:
        return generator.uniform(float(self.low), float(self.high), n)


class Rayleigh(Law):
    """P(X > x) = exp(-pi (x / mean)^2 / 4)."""

    def __init__(self, mean: Any) -> None:
        self._freeze(mean=exact.positive("mean", mean))

    def _exact_mean(self) -> Fraction:
        return self._parameters["mean"]

    def _log_sf(self, x: Fraction) -> Number:
        return -arb.pi() * to_ball((x / self._exact_mean()) ** 2 / 4)

    def _sf(self, x: Fraction) -> Number:
        return self._log_sf(x).exp()

    def _cdf(self, x: Fraction) -> Number:
        return -self._log_sf(x).expm1()

    def _pdf(self, x: Fraction) -> Number:
        return arb.pi() * to_ball(x / (2 * self._exact_mean() ** 2)) * self._sf(x)

    def _isf(self, p: Fraction) -> Number:
        return 2 * to_ball(self._exact_mean()) * (-to_ball(p).log() / arb.pi()).sqrt()

    def _moment(self, k: int) -> Number:
        scale = 2 * to_mp(self._exact_mean()) / mp.sqrt(mp.pi)
        return scale**k * mp.gamma(1 + mp.mpf(k) / 2)

    def _mgf(self, s: Number, k: int = 0) -> Number:
        sigma = to_mp(self._exact_mean()) * mp.sqrt(2 / mp.pi)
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

        z = s * exact.to_sympy(self._exact_mean()) / sp.sqrt(sp.pi)
        return 1 - sp.sqrt(sp.pi) * z * sp.exp(z**2) * sp.erfc(z)

    def _sample(self, generator: Any, n: int) -> Any:
        return generator.rayleigh(float(self._exact_mean()) * (2 / pi) ** 0.5, n)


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

    def _mgf(self, s: Number, k: int = 0) -> Number:
        if not s:
            return to_mp(self._moment(k))

        def integral() -> Number:
            z = acb(-to_ball(s) * to_ball(self.scale))
            return z.hypgeom_u(k + 1, to_ball(k + 1 - self.shape))

        value = to_mp(self.shape * self.scale**k * factorial(k)) * settle(integral)
        return value if isinstance(s, mp.mpc) else value.real

    def _spread(self) -> Number:
        return to_mp(self.scale / self.shape)

    def _decay_rate(self) -> Number:
        return 0

    def _tail_constant(self) -> Number:
        return 0

    def _lst_formula(self, s: Any) -> Any:
        import sympy as sp

        shape, z = exact.to_sympy(self.shape), s * exact.to_sympy(self.scale)
        return shape * sp.exp(z) * sp.expint(shape + 1, z, evaluate=False)

    def _sample(self, generator: Any, n: int) -> Any:
        return float(self.scale) * generator.pareto(float(self.shape), n)
