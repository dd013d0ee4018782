"""What the models and the simulators need from an input law, beyond the shared interface."""

from fractions import Fraction
from typing import Any

from mpmath import mp

from ..numerics.errors import ParameterError
from ..numerics.precision import Number, to_fraction, to_mp, working_precision
from ..numerics.quadrature import integrate_line
from .base import Distribution


class Law(Distribution):
    """A distribution that can be given to a model."""

    def _mgf(self, s: Number, k: int = 0) -> Number:
        """E[X^k exp(sX)] as an mpf or mpc, for an s where it is finite."""
        raise NotImplementedError

    def _atoms_below(self, top: Fraction) -> list[tuple[Fraction, Number]]:
        """The places below `top` that have a mass, in rising order, with their masses."""
        return []

    def _mgf_below(self, s: Number, k: int, top: Fraction) -> Number:
        """E[X^k exp(sX); X < top], for any real s."""
        if atoms := self._atoms_below(top):
            return mp.fsum(to_mp(p) * to_mp(x**k) * mp.exp(s * to_mp(x)) for x, p in atoms)
        low, high = self._support()
        width = min(top, high) - low

        def weighted(t: Number) -> Number:
            rise = mp.exp(mp.sinh(t))
            x = low + width * to_fraction(rise / (1 + rise))
            density = to_mp(self._pdf(x)) * to_mp(width * x**k) * mp.exp(s * to_mp(x))
            return density * mp.cosh(t) * rise / (1 + rise) ** 2

        return integrate_line(weighted) if width > 0 else mp.zero

    def _sample(self, generator: Any, n: int) -> Any:
        """`n` draws as an array of floats, from a `numpy.random.Generator`."""
        raise NotImplementedError

    def _lst(self, s: Number) -> Number:
        return self._mgf(-s)

    def _decay_rate(self) -> Number:
        return mp.inf

    def _exact_mean(self) -> Any:
        """The mean as a Fraction, or `math.inf`, for deciding stability."""
        mean = self._moment(1)
        return float("inf") if mean == mp.inf else Fraction(mean)

    def _spread(self) -> Number:
        return to_mp(self._exact_mean())

    def _mgf_minus_one(self, s: Number) -> Number:
        """E exp(sX) - 1, with its relative digits at small s."""
        size = s * self._spread()
        if not size:
            return mp.zero
        with working_precision(mp.prec + max(0, -mp.mag(size))):
            return self._mgf(s) - 1


def law(name: str, value: Any) -> Law:
    """Check that the argument `name` is one of the input laws."""
    if not isinstance(value, Law):
        raise ParameterError(
            f"{name} must be a law, such as Exponential(1) or Deterministic(1); got {value!r}"
        )
    return value


def positive_law(name: str, value: Any) -> Law:
    """Check that the argument `name` is an input law that is not always zero."""
    if law(name, value)._support()[1] == 0:
        raise ParameterError(f"{name} must be positive at times; got {value!r}")
    return value
