"""A sequence with a rational generating function, and averages of it over random indices."""

from itertools import accumulate
from operator import mul
from typing import TypeAlias

from flint import acb_poly, arb, arb_poly
from mpmath import mp

from ....core.numerics.errors import PrecisionLoss
from ....core.numerics.precision import to_ball, working_precision
from ....core.numerics.types import Ball
from ..polynomials import padded

Measure: TypeAlias = arb_poly | acb_poly


class LinearRecurrence:
    """The coefficients u_j of `numerator` / `denominator`.

    Read a polynomial as a measure on the indices j. Its average of u does not change when it is
    reduced modulo the recurrence, so any power of it stays short. This is Fiduccia's method.
    """

    def __init__(self, numerator: arb_poly, denominator: arb_poly) -> None:
        order = max(numerator.length(), denominator.degree())
        self._modulus = arb_poly(padded(denominator, order + 1)[::-1])
        top = arb_poly(padded(numerator, order)[::-1]).left_shift(order)
        self._first_terms = padded(top // self._modulus, order)[::-1]

    def __getitem__(self, j: int) -> Ball:
        return (
            self._first_terms[j] if j < len(self._first_terms) else self.after(arb_poly([0, 1]), j)
        )

    def after(self, step: Measure, n: int) -> Ball:
        """The average at the sum of n steps."""
        with working_precision(mp.prec + n.bit_length()):  # each squaring doubles the error
            return self.averages(self.power(step, n), step, 1)[0]

    def averages(self, measure: Measure, step: Measure, count: int) -> list[Ball]:
        """The averages over `measure` after 0, 1, 2, ... further steps."""
        measures = accumulate([step] * (count - 1), self.times, initial=measure)
        return [sum(map(mul, one.coeffs(), self._first_terms), arb(0)) for one in measures]

    def times(self, first: Measure, second: Measure) -> Measure:
        product = first * second
        return product % (
            acb_poly(self._modulus) if isinstance(product, acb_poly) else self._modulus
        )

    def power(self, measure: Measure, n: int) -> Measure:
        result = arb_poly([1])
        for bit in f"{n:b}":
            result = self.times(result, result)
            result = self.times(result, measure) if bit == "1" else result
        return result

    def geometric(self, measure: Measure, growth: Ball) -> Measure:
        """The sum of all powers of `measure`, as the product of 1 + measure^(2^k).

        Every u_j `growth`^j lies between the extremes of the first few, which bounds the rest.
        """
        levels = [(abs(u) * growth**j).upper() for j, u in enumerate(self._first_terms)]
        spread = max(levels) / min(levels)
        total = arb_poly([1])
        for _ in range(mp.prec):
            size = arb_poly([abs(c) for c in measure.coeffs()])(1 / growth)
            if size * spread < to_ball(mp.eps) ** 2:
                return total * arb(1, to_ball(mp.eps))
            if not size.upper() < 2 * max(1, size.lower()):
                break
            total, measure = self.times(total, 1 + measure), self.times(measure, measure)
        raise PrecisionLoss("a geometric series of measures did not converge")
