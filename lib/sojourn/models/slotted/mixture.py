"""The law that a slot sees when it is chosen uniformly from the frame."""

from collections.abc import Iterable
from fractions import Fraction
from statistics import median_low
from typing import Any

from mpmath import mp

from ...core.distributions.base import Distribution
from ...core.numerics.precision import to_ball, to_mp
from ...core.numerics.types import Number
from ..base import Call, Result


class AnySlot(Result):
    """The even mixture of `parts`, which share their decay rate."""

    parts: tuple[Distribution, ...]

    def __init__(self, parts: tuple[Distribution, ...], call: Call) -> None:
        self._freeze(parts=parts, call=call)

    def _average(self, terms: Iterable[Number]) -> Number:
        """Exact if all terms are, and a ball unless some term comes without its error."""
        values = list(terms)
        if all(isinstance(value, int | Fraction) for value in values):
            return Fraction(sum(values), len(self.parts))
        is_bare = any(isinstance(value, mp.mpf | mp.mpc) for value in values)
        return sum(map(to_mp if is_bare else to_ball, values)) / len(self.parts)

    def _begun(self, x: Fraction) -> list[Distribution]:
        return [part for part in self.parts if part._support()[0] <= x]

    def _support(self) -> tuple[Fraction, Any]:
        lows, highs = zip(*(part._support() for part in self.parts), strict=True)
        return min(lows), max(highs)

    def _atom_between(self, low: Fraction, high: Fraction) -> Fraction | None:
        atoms = {part._atom_between(low, high) for part in self.parts}
        places = [atom for atom in atoms if atom is not None]
        return median_low(places) if places else None

    def _guess(self, p: Fraction) -> Number:
        return self.parts[0]._guess(p)

    def _sf(self, x: Fraction) -> Number:
        return self._average(part._sf(x) if part._support()[0] <= x else 1 for part in self.parts)

    def _pdf(self, x: Fraction) -> Number:
        return self._average(part._pdf(x) for part in self._begun(x))

    def _pmf(self, x: Fraction) -> Number:
        return self._average(part._pmf(x) for part in self._begun(x))

    def _moment(self, k: int) -> Number:
        return self._average(part._moment(k) for part in self.parts)

    def _lst(self, s: Number) -> Number:
        return self._average(part._lst(s) for part in self.parts)

    def _decay_rate(self) -> Number:
        return self.parts[0]._decay_rate()

    def _tail_constant(self) -> Number:
        return self._average(part._tail_constant() for part in self.parts)
