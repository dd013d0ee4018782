"""Invert rational transforms by their residues: Heaviside's expansion, in exact arithmetic.

Each piece is split into partial fractions over the rationals. A fraction with a rational pole r
gives a polynomial times exp(ry). Simple irrational poles are isolated by FLINT. Multiple ones go
to `sum_of_residues`, which never locates them. The only error is the rounding, which balls hold.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import cache, reduce
from math import factorial
from typing import Any, NamedTuple

from flint import acb, acb_poly, arb, fmpq, fmpq_poly
from mpmath import mp

from ..numerics.patience import check_patience
from ..numerics.precision import enclose, per_precision, working_precision
from ..numerics.remainders import sum_of_residues
from ..numerics.types import Ball, Number
from .delays import Pieces, TooMany
from .formula import Formula, Program

MAX_DEGREE = 100
_MAX_BITS = 4000  # of a denominator's coefficients
_MAX_ISOLATION = 2**13  # degree times bits, up to which roots are found in some milliseconds


class Ratio(NamedTuple):
    """Two exact polynomials with no common factor. The second is monic."""

    top: Any
    bottom: Any


class _PartialFraction(NamedTuple):
    start: Any  # the delay of its piece
    pole: Any  # None unless it is rational
    factor: Callable[[Any], Any]  # of exp(pole y): an exact polynomial; or else the whole inverse


def is_rational(program: Program) -> bool:
    """Whether it is made of delays and of rational functions with rational constants."""
    return all(
        node.kind in ("s", "delay", "sum", "product")
        or (node.kind == "power" and isinstance(node.value, int))
        or (node.kind == "constant" and not callable(node.value))
        for node in program.varies
    )


class Residues:
    """The inverse of rational pieces. `TooMany` if those after the first take over `budget`.

    A rational pole adds c exp(r), with exact c and r. Such terms with unlike r never cancel
    (Lindemann and Weierstrass), so a value that is 0 comes out as exactly 0.
    """

    def __init__(self, pieces: Pieces, budget: int) -> None:
        self._ratios, work = dict[Any, Ratio](), 0
        for start, ratio in zip(pieces, ratios(list(pieces.values())), strict=True):
            work += _microseconds(ratio) if self._ratios else 0
            if work > budget:
                raise TooMany
            self._ratios[fmpq(*start.as_integer_ratio())] = ratio
        self._parts = cache(self._partial_fractions)

    def value(self, x: Fraction, kind: str) -> Number:
        """The "sf", "cdf" or "pdf", as a ball or exactly."""
        sign, time = -1 if kind == "sf" else 1, fmpq(*x.as_integer_ratio())
        constant, others = fmpq(int(kind == "sf")), []
        exponentials: dict[Any, Any] = defaultdict(fmpq)
        for start, pole, factor in self._parts(kind == "pdf"):
            if (y := time - start) < 0:
                break
            check_patience()
            if pole is None:
                others.append((factor, y))
            elif exponent := pole * y:
                exponentials[exponent] += sign * factor(y)
            else:
                constant += sign * factor(y)
        if not others and not any(exponentials.values()):
            return Fraction(int(constant.p), int(constant.q))

        def total() -> Ball:
            value = sum((c * arb(r).exp() for r, c in exponentials.items()), arb(constant))
            return value + sign * sum(inverse(arb(y)) for inverse, y in others)

        with working_precision(mp.prec + 16):
            value = total()
        return value if value.rel_accuracy_bits() >= mp.prec else enclose(total)

    def _partial_fractions(self, density: bool) -> list[_PartialFraction]:
        parts = []
        for start, (top, bottom) in self._ratios.items():
            bottom = bottom if density else bottom.left_shift(1)
            for factor, k in bottom.factor()[1]:
                check_patience()
                factor /= factor.leading_coefficient()
                below = factor**k
                above = top * (bottom // below).xgcd(below)[1] % below
                if factor.degree() > 1:
                    inverse = _IrrationalPoles(Ratio(above, below), are_simple=k == 1)
                    parts.append(_PartialFraction(start, None, inverse))
                    continue
                shifted = above(fmpq_poly([pole := -factor[0], 1]))
                polynomial = fmpq_poly([shifted[k - 1 - j] / factorial(j) for j in range(k)])
                parts.append(_PartialFraction(start, pole, polynomial))
        return parts


class _IrrationalPoles:
    """The inverse of a proper fraction whose denominator is a power of an irreducible one."""

    def __init__(self, ratio: Ratio, are_simple: bool) -> None:
        self._ratio, self._are_simple = ratio, are_simple

    def __call__(self, y: Ball) -> Ball:
        top, bottom = self._ratio
        if self._are_simple and bottom.degree() * mp.prec <= _MAX_ISOLATION:
            return sum(
                (residue * (pole * y).exp() for pole, residue in self._residues()), acb(0)
            ).real
        poles = acb_poly(bottom)
        return sum_of_residues(acb_poly(top), poles, y, poles.root_bound()).real

    @per_precision
    def _residues(self) -> list[tuple[Ball, Ball]]:
        top, slope = acb_poly(self._ratio.top), acb_poly(self._ratio.bottom.derivative())
        return [(pole, top(pole) / slope(pole)) for pole, _ in self._ratio.bottom.complex_roots()]


def _microseconds(ratio: Ratio) -> int:
    """Roughly, for the partial fractions and one value. An irrational pole costs far more."""
    factors = ratio.bottom.factor()[1]
    irrational = sum(factor.degree() * k for factor, k in factors if factor.degree() > 1)
    return 2 * ratio.bottom.degree() ** 2 + 200 * irrational**2


def ratios(formulas: list[Formula]) -> Iterator[Ratio]:
    """Rational formulas with no delay, in lowest terms. `TooMany` if they grow too large."""
    one, known = fmpq_poly(1), dict[Formula, Ratio]()
    for node in Program(formulas).varies:
        parts: list[Any] = [known[part] for part in node.parts]
        if node.kind == "s":
            top, bottom = one.left_shift(1), one
        elif node.kind == "constant" and not callable(node.value):
            top, bottom = one * fmpq(*node.value.as_integer_ratio()), one
        elif node.kind == "sum":
            top, bottom = reduce(lambda a, b: (a[0] * b[1] + b[0] * a[1], a[1] * b[1]), parts)
        elif node.kind == "product":
            top, bottom = reduce(lambda a, b: (a[0] * b[0], a[1] * b[1]), parts)
        elif node.kind == "power" and not node.has_branches and abs(node.value) <= MAX_DEGREE:
            top, bottom = parts[0] if node.value > 0 else reversed(parts[0])
            top, bottom = top ** abs(node.value), bottom ** abs(node.value)
        else:
            raise TooMany
        check_patience()
        common = top.gcd(bottom) * bottom.leading_coefficient()
        known[node] = ratio = Ratio(top // common, bottom // common)
        degree = max(ratio.top.degree(), ratio.bottom.degree())
        if degree > MAX_DEGREE or ratio.bottom.numer().height_bits() > _MAX_BITS:
            raise TooMany
    return (known[formula] for formula in formulas)
