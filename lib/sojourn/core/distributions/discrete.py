"""Laws that consist of atoms."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from functools import cached_property
from itertools import count, islice
from math import ceil, floor, gcd, lcm
from typing import Any

from flint import acb, fmpz
from mpmath import mp

from ..numerics import exact
from ..numerics.errors import AccuracyError
from ..numerics.gamma import lower_gamma
from ..numerics.precision import per_precision, to_ball, to_mp
from ..numerics.types import Ball, Mpf, Number
from ..numerics.writing import show, to_sympy
from .law import Law, Mass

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


class DiscreteLaw(Law):
    """A law that consists of atoms."""

    is_discrete, is_smooth = True, False

    @property
    def spacing(self) -> Fraction:
        """The largest number of which all differences of atoms are multiples; 0 for one atom."""
        raise NotImplementedError

    def significant_atoms(self) -> list[tuple[Fraction, Mpf]]:
        """The atoms, without a tail that is negligible beside the mass above 0."""
        raise NotImplementedError

    def last_significant_atom(self, tilt: Mpf) -> Fraction:
        """A place beyond which the masses, weighted by exp(tilt x), are negligible."""
        return self.highest

    def _pdf(self, x: Fraction) -> Number:
        return 0


class FiniteLaw(DiscreteLaw):
    """Finitely many atoms. Everything but the transform is computed in exact arithmetic."""

    @property
    def atoms(self) -> dict[Fraction, Fraction]:
        """The positive masses by place, in rising order."""
        raise NotImplementedError

    def _support(self) -> tuple[Fraction, Any]:
        return min(self.atoms), max(self.atoms)

    def _atom_between(self, low: Fraction, high: Fraction) -> Fraction | None:
        inside = [value for value in self.atoms if low < value < high]
        return inside[len(inside) // 2] if inside else None

    def _sf(self, x: Fraction) -> Number:
        return sum(mass for value, mass in self.atoms.items() if value > x)

    def _pmf(self, x: Fraction) -> Number:
        return self.atoms.get(x, 0)

    def _isf(self, p: Fraction) -> Number:
        values = list(self.atoms)
        return values[bisect_left(values, True, key=lambda value: self._sf(value) <= p)]

    def _moment(self, k: int) -> Number:
        return sum(mass * value**k for value, mass in self.atoms.items())

    def mgf(self, s: Mpf, k: int = 0) -> Mpf:
        return mp.fsum(
            to_mp(mass * value**k) * mp.exp(s * to_mp(value)) for value, mass in self.atoms.items()
        )

    def atoms_below(self, top: Fraction) -> list[tuple[Fraction, Mass]]:
        return [(value, mass) for value, mass in self.atoms.items() if value < top]

    def jumps_up_to(self, top: Fraction) -> dict[Fraction, Mass]:
        return {value: mass for value, mass in self.atoms.items() if value <= top}

    def significant_atoms(self) -> list[tuple[Fraction, Mpf]]:
        return [(value, to_mp(mass)) for value, mass in self.atoms.items()]

    @cached_property
    def span(self) -> Fraction:
        return common_span(self.atoms)

    @cached_property
    def spacing(self) -> Fraction:
        return common_span(value - self.lowest for value in self.atoms)

    @property
    def least_positive(self) -> Fraction:
        return next(value for value in self.atoms if value)

    def partial_moment(self, k: int, level: Mpf, above: bool) -> Mpf:
        atoms = self.significant_atoms()
        return mp.fsum(mass * to_mp(x**k) for x, mass in atoms if (to_mp(x) > level) == above)

    @per_precision
    def _lst_in_balls(self) -> Callable[[Ball], Ball]:
        atoms = [(to_ball(-value), to_ball(mass)) for value, mass in self.atoms.items()]
        return lambda s: sum((mass * (s * exponent).exp() for exponent, mass in atoms), acb(0))

    def sample(self, generator: Any, n: int) -> Any:
        if len(self.atoms) == 1:
            return generator.uniform(*map(float, self._support()), n)
        masses = [float(mass) for mass in self.atoms.values()]
        return generator.choice([float(value) for value in self.atoms], n, p=masses)


class Deterministic(FiniteLaw):
    """Always `value`."""

    value: Fraction

    def __init__(self, value: Any) -> None:
        self._freeze(value=exact.nonnegative("value", value))

    @cached_property
    def atoms(self) -> dict[Fraction, Fraction]:
        return {self.value: Fraction(1)}

    def _lst_formula(self, s: Any) -> Any:
        import sympy as sp

        return sp.exp(-s * to_sympy(self.value))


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
    def atoms(self) -> dict[Fraction, Fraction]:
        merged: dict[Fraction, Fraction] = defaultdict(Fraction)
        for value, prob in zip(self.values, self.probs, strict=True):
            merged[value] += prob
        return {value: merged[value] for value in sorted(merged) if merged[value]}

    def _lst_formula(self, s: Any) -> Any:
        import sympy as sp

        atoms = zip(map(to_sympy, self.values), map(to_sympy, self.probs), strict=True)
        return sum(prob * sp.exp(-s * value) for value, prob in atoms)


class Poisson(DiscreteLaw):
    """The Poisson law on 0, 1, 2, ... with the given mean."""

    span = spacing = least_positive = Fraction(1)

    def __init__(self, mean: Any) -> None:
        self._freeze(mean=exact.positive("mean", mean))

    @cached_property
    def exact_mean(self) -> Fraction:
        return self._parameters["mean"]

    def _atom_between(self, low: Fraction, high: Fraction) -> Fraction | None:
        return lattice_point_between(low, high)

    def atoms_below(self, top: Fraction) -> list[tuple[Fraction, Mass]]:
        if top > _MAX_ATOMS:
            raise AccuracyError(f"{self!r} has over {_MAX_ATOMS:,} atoms below {show(top)}")
        return list(islice(self._atoms(), max(0, ceil(top))))

    def jumps_up_to(self, top: Fraction) -> dict[Fraction, Mass]:
        return dict(islice(self._atoms(), floor(top) + 1))

    @per_precision
    def significant_atoms(self) -> list[tuple[Fraction, Mpf]]:
        atoms: list[tuple[Fraction, Mpf]] = []
        for place, ball in self._atoms():
            atoms.append((place, mass := to_mp(ball)))
            if place >= self.exact_mean + 2 and mass <= mp.eps * atoms[1][1]:
                break
        return atoms

    def last_significant_atom(self, tilt: Mpf) -> Fraction:
        mean = to_mp(self.exact_mean) * mp.exp(tilt)
        top = mp.floor(mean) + 2
        while top * mp.log(top / mean) - top + mean < mp.prec * mp.ln2:  # Chernoff's bound
            top += 1 + mp.floor(top / 32)
        return Fraction(int(top))

    def _atoms(self) -> Iterator[tuple[Fraction, Ball]]:
        mean = to_ball(self.exact_mean)
        mass = (-mean).exp()
        for n in count():
            yield Fraction(n), mass
            mass = mass * mean / (n + 1)

    def pooled(self, draws: int) -> tuple[Law, int]:
        return (Poisson(draws * self.exact_mean), 1) if draws else (self, 0)

    def partial_moment(self, k: int, level: Mpf, above: bool) -> Mpf:
        # X and X^2 are sums of falling factorials, each of which shifts the law.
        side, mean = self.sf if above else self.cdf, self.typical_size()
        return mp.fsum(mean**j * side(int(level) - j) for j in range(min(k, 1), k + 1))

    @per_precision
    def _lst_in_balls(self) -> Callable[[Ball], Ball]:
        mean = to_ball(self.exact_mean)
        return lambda s: (mean * (-s).expm1()).exp()

    def _sf(self, x: Fraction) -> Number:
        return lower_gamma(floor(x) + 1, self.exact_mean)

    def _cdf(self, x: Fraction) -> Number:
        return to_ball(self.exact_mean).gamma_upper(floor(x) + 1, regularized=1)

    def _pmf(self, x: Fraction) -> Number:
        if x.denominator > 1:
            return 0
        mean = to_ball(self.exact_mean)
        return (int(x) * mean.log() - mean - to_ball(x + 1).lgamma()).exp()

    def _moment(self, k: int) -> Number:
        return _touchard(k, self.exact_mean)

    def mgf(self, s: Mpf, k: int = 0) -> Mpf:
        mean = to_mp(self.exact_mean)
        return mp.exp(mean * mp.expm1(s)) * _touchard(k, mean * mp.exp(s))

    def _lst_formula(self, s: Any) -> Any:
        import sympy as sp

        return sp.exp(to_sympy(self.exact_mean) * (sp.exp(-s) - 1))

    def sample(self, generator: Any, n: int) -> Any:
        return generator.poisson(float(self.exact_mean), n).astype(float)


def _touchard(k: int, mean: Number) -> Number:
    """Moment k of the Poisson law with this mean."""
    return sum(int(fmpz.stirling_s2(k, j)) * mean**j for j in range(k + 1))
