"""Long Laurent series, which start at any power and keep count of the terms that are known."""

from math import inf
from operator import mul
from typing import Any

from flint import acb_poly, acb_series, arb, arb_poly, ctx
from mpmath import mp

from ..numerics.precision import per_precision, to_ball
from ..numerics.types import Ball
from .formula import Formula, Singular


class NoSeries(ArithmeticError):
    """The formula is not a power of the variable times a power series."""


class series_length:
    """FLINT cuts every power series at one global length. Set it, and restore it."""

    def __init__(self, terms: int) -> None:
        self._terms = terms

    def __enter__(self) -> None:
        self._found, ctx.cap = ctx.cap, self._terms

    def __exit__(self, *_: object) -> None:
        ctx.cap = self._found


def cancels(first: Ball, second: Ball) -> bool:
    """Whether nothing but rounding is left of the sum."""
    total = first + second
    return bool(total.contains(0) and total.rad() < abs(first) * arb((1, -mp.prec // 2)))


def term_by_term(coefficients: list[Ball]) -> Any:
    """The polynomial whose Laplace transform has these coefficients of 1/s, 1/s^2, and so on."""
    return arb_poly(list(map(mul, coefficients, _over_factorials(len(coefficients).bit_length()))))


@per_precision
def _over_factorials(bits: int) -> list[Ball]:
    return [1 / arb.fac_ui(k) for k in range(2**bits)]


class Series:
    """t^`lead` times a polynomial, of which `known` coefficients hold; `inf` if it is exact."""

    def __init__(self, lead: Any, polynomial: Any, known: Any = inf) -> None:
        self.known = min(known, ctx.cap if len(polynomial) > ctx.cap else inf)
        self.lead = lead
        self.polynomial = polynomial.truncate(self.known) if self.known < inf else polynomial

    def __add__(self, other: "Series") -> "Series":
        if self.lead > other.lead:
            self, other = other, self
        if (gap := other.lead - self.lead) % 1:
            raise NoSeries
        first, second = self.polynomial, other.polynomial.left_shift(int(gap))
        total, known, lost = first + second, min(self.known, other.known + int(gap)), 0
        while lost < min(known, max(len(first), len(second))) and (
            total[lost].is_zero() or cancels(first[lost], second[lost])
        ):
            lost += 1
        return Series(self.lead + lost, total.right_shift(lost) if lost else total, known - lost)

    def __mul__(self, other: "Series") -> "Series":
        product = self.polynomial * other.polynomial
        return Series(self.lead + other.lead, product, min(self.known, other.known))

    def exp(self) -> "Series":
        if self.lead < 0 or self.lead % 1 or not self.known + self.lead:
            raise NoSeries
        known = min(ctx.cap, self.known + int(self.lead))
        series = acb_series(self.polynomial.left_shift(int(self.lead)), known).exp()
        is_constant = self.lead == 0 and len(self.polynomial) == 1 and self.known == inf
        return Series(0, acb_poly(series.coeffs()), inf if is_constant else known)

    def raised(self, exponent: Any) -> "Series":
        first, lead = self.polynomial[0], self.lead * exponent
        lead = lead if lead % 1 else int(lead)
        if first.contains(0) or (exponent % 1 and not first.real > 0):
            raise NoSeries
        if len(self.polynomial) == 1:
            return Series(lead, acb_poly([first ** to_ball(exponent)]), self.known)
        known = min(ctx.cap, self.known)
        series = acb_series(self.polynomial, known)
        if exponent.denominator > 2:
            series = (series.log() * to_ball(exponent)).exp()
        else:
            series = series.sqrt() if exponent % 1 else series
            series = (series.inv() if exponent < 0 else series) ** abs(exponent.numerator)
        return Series(lead, acb_poly(series.coeffs()), known)

    def inside(self, function: Any) -> "Series":
        """A special function of this series, which must start off the function's cut."""
        if self.lead < 0 or self.lead % 1 or not self.known + self.lead:
            raise NoSeries
        known = min(ctx.cap, self.known + int(self.lead))
        argument = acb_series(self.polynomial.left_shift(int(self.lead)), known)
        if (
            function.branch_point is not None
            and not (argument[0] - function.branch_ball()).real > 0
        ):
            raise NoSeries
        try:
            value = acb_poly(function.series(argument).coeffs())
        except Singular:
            raise NoSeries from None
        # Adding and taking away 1 drops a first term that is 0, as log 1 is.
        if value[0].contains(0):
            return Series(0, value + 1, known) + Series(0, acb_poly([-1]))
        return Series(0, value, known)


class PowerSeries:
    """The arithmetic of series in t, where s = t^`sign`. Use it within `series_length`."""

    def __init__(self, sign: int) -> None:
        self.variable = Series(sign, acb_poly([1]))

    def constant(self, ball: Ball) -> Series:
        return Series(0, acb_poly([ball]))

    def power(self, base: Series, node: Formula) -> Series:
        return base.raised(node.value)

    def function(self, argument: Series, node: Formula) -> Series:
        return argument.inside(node.value)
