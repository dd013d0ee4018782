"""Laws that consist of atoms."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable
from fractions import Fraction
from functools import cached_property
from math import ceil, floor, gcd, lcm
from typing import Any

from flint import fmpz
from mpmath import mp

from ..numerics import exact
from ..numerics.errors import AccuracyError
from ..numerics.gamma import lower_gamma
from ..numerics.precision import Number, to_ball, to_mp
from .law import Law

_MAX_ATOMS = 10_000


def common_span(values: Iterable[Fraction]) -> Fraction:
    """The largest number of which all the values are multiples."""
    numerators, denominators = zip(*(value.as_integer_ratio() for value in values), strict=True)
    return Fraction(gcd(*numerators), lcm(*denominators))


def lattice_point_between(
    low: Fraction, high: Fraction, span: Fraction = Fraction(1), origin: Fraction = Fraction(0)
) -> Fraction | None:
    """The middle one of the points `origin` + k `span` strictly between `low` and `high`."""
    first, last = floor((low - origin) / span) + 1, ceil((high - origin) / span) - 1
    return origin + (first + last) // 2 * span if first <= last else None


class FiniteLaw(Law):
    """Finitely many atoms. Everything but the transform is computed in exact arithmetic."""

    @property
    def _atoms(self) -> dict[Fraction, Fraction]:
        """The positive masses by place, in rising order."""
        raise NotImplementedError

    def _support(self) -> tuple[Fraction, Any]:
        return min(self._atoms), max(self._atoms)

    def _atom_between(self, low: Fraction, high: Fraction) -> Fraction | None:
        inside = [value for value in self._atoms if low < value < high]
        return inside[len(inside) // 2] if inside else None

    def _sf(self, x: Fraction) -> Number:
        return sum(mass for value, mass in self._atoms.items() if value > x)

    def _pdf(self, x: Fraction) -> Number:
        return 0

    def _pmf(self, x: Fraction) -> Number:
        return self._atoms.get(x, 0)

    def _isf(self, p: Fraction) -> Number:
        values = list(self._atoms)
        return values[bisect_left(values, True, key=lambda value: self._sf(value) <= p)]

    def _moment(self, k: int) -> Number:
        return sum(mass * value**k for value, mass in self._atoms.items())

    def _mgf(self, s: Number, k: int = 0) -> Number:
        return mp.fsum(
            to_mp(mass * value**k) * mp.exp(s * to_mp(value)) for value, mass in self._atoms.items()
        )

    def _atoms_below(self, top: Fraction) -> list[tuple[Fraction, Number]]:
        return [(value, mass) for value, mass in self._atoms.items() if value < top]

    def _sample(self, generator: Any, n: int) -> Any:
        if len(self._atoms) == 1:
            return generator.uniform(*map(float, self._support()), n)
        masses = [float(mass) for mass in self._atoms.values()]
        return generator.choice([float(value) for value in self._atoms], n, p=masses)


class Deterministic(FiniteLaw):
    """Always `value`."""

    value: Fraction

    def __init__(self, value: Any) -> None:
        self._freeze(value=exact.nonnegative("value", value))

    @cached_property
    def _atoms(self) -> dict[Fraction, Fraction]:
        return {self.value: Fraction(1)}

    def _lst_formula(self, s: Any) -> Any:
        import sympy as sp

        return sp.exp(-s * exact.to_sympy(self.value))


class Discrete(FiniteLaw):
    """`values[i]` with probability `probs[i]`.

    >>> print(Discrete([0.1, 0.3], [0.5, 0.5]).sf("3/10"))
    0.0
    """

    values: tuple[Fraction, ...]
    probs: tuple[Fraction, ...]

    def __init__(self, values: Any, probs: Any) -> None:
        self._freeze(
            values=exact.each("values", values, exact.nonnegative),
            probs=exact.probabilities("probs", probs),
        )
        exact.same_length(values=self.values, probs=self.probs)

    @cached_property
    def _atoms(self) -> dict[Fraction, Fraction]:
        merged: dict[Fraction, Fraction] = defaultdict(Fraction)
        for value, prob in zip(self.values, self.probs, strict=True):
            merged[value] += prob
        return {value: merged[value] for value in sorted(merged) if merged[value]}

    def _lst_formula(self, s: Any) -> Any:
        import sympy as sp

        atoms = zip(map(exact.to_sympy, self.values), map(exact.to_sympy, self.probs), strict=True)
        return sum(prob * sp.exp(-s * value) for value, prob in atoms)


class Poisson(Law):
    """The Poisson law on 0, 1, 2, ... with the given mean."""

    def __init__(self, mean: Any) -> None:
        self._freeze(mean=exact.positive("mean", mean))

    def _exact_mean(self) -> Fraction:
        return self._parameters["mean"]

    def _atom_between(self, low: Fraction, high: Fraction) -> Fraction | None:
        return lattice_point_between(low, high)

    def _atoms_below(self, top: Fraction) -> list[tuple[Fraction, Number]]:
        if top > _MAX_ATOMS:
            raise AccuracyError(f"{self!r} has over {_MAX_ATOMS:,} atoms below {exact.show(top)}")
        return [(n, self._pmf(n)) for n in map(Fraction, range(ceil(top)))]

    def _sf(self, x: Fraction) -> Number:
        return lower_gamma(floor(x) + 1, self._exact_mean())

    def _cdf(self, x: Fraction) -> Number:
        return to_ball(self._exact_mean()).gamma_upper(floor(x) + 1, regularized=1)

    def _pdf(self, x: Fraction) -> Number:
        return 0

    def _pmf(self, x: Fraction) -> Number:
        if x.denominator > 1:
            return 0
        mean = to_ball(self._exact_mean())
        return (int(x) * mean.log() - mean - to_ball(x + 1).lgamma()).exp()

    def _moment(self, k: int) -> Number:
        return _touchard(k, self._exact_mean())

    def _mgf(self, s: Number, k: int = 0) -> Number:
        mean = to_mp(self._exact_mean())
        return mp.exp(mean * mp.expm1(s)) * _touchard(k, mean * mp.exp(s))

    def _lst_formula(self, s: Any) -> Any:
        import sympy as sp

        return sp.exp(exact.to_sympy(self._exact_mean()) * (sp.exp(-s) - 1))

    def _sample(self, generator: Any, n: int) -> Any:
        return generator.poisson(float(self._exact_mean()), n).astype(float)


def _touchard(k: int, mean: Number) -> Number:
    """Moment k of the Poisson law with this mean."""
    return sum(int(fmpz.stirling_s2(k, j)) * mean**j for j in range(k + 1))
