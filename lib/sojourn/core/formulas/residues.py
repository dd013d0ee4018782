"""Invert rational transforms by their residues, with no search for poles, which may meet."""

from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from functools import cache, reduce
from math import ceil, factorial
from typing import Any

from flint import acb, acb_poly, arb, fmpq, fmpq_poly
from mpmath import mp

from ..numerics.patience import check_patience
from ..numerics.precision import Number, enclose, per_precision, to_mp
from .delays import Pieces, TooMany
from .formula import Formula, Program, is_rounded

Ratio = tuple[Any, Any]  # two exact polynomials with no common factor; the second is monic
MAX_DEGREE = 100
_MAX_BITS = 4000  # of a denominator's coefficients


def is_rational(program: Program) -> bool:
    """Whether it is made of delays and of rational functions with rational constants."""
    return all(
        node.kind in ("s", "delay", "sum", "product")
        or (node.kind == "power" and isinstance(node.value, int))
        or (node.kind == "constant" and not callable(node.value) and not is_rounded(node.value))
        for node in program.varies
    )


class Residues:
    """The inverse of rational pieces. `TooMany` if those after the first take over `budget`.

    A rational pole adds c exp(r), with exact c and r. Such terms with unlike r never cancel
    (Lindemann and Weierstrass), so a value that is 0 comes out as exactly 0.
    """

    def __init__(self, pieces: Pieces, budget: int) -> None:
        self._ratios, work = dict[Any, Ratio](), 0
        for start, (top, bottom) in zip(pieces, _ratios(list(pieces.values())), strict=True):
            factors = bottom.factor()[1]
            curved = sum(f.degree() * k for f, k in factors if f.degree() > 1)
            work += bool(self._ratios) * (2 * bottom.degree() ** 2 + 200 * curved**2)
            if work > budget:
                raise TooMany
            self._ratios[fmpq(*start.as_integer_ratio())] = top, bottom
        self._parts = cache(self._partial_fractions)

    def value(self, x: Fraction, kind: str) -> Number:
        """The "sf", "cdf" or "pdf", as a ball or exactly."""
        terms, others = defaultdict(fmpq, {fmpq(): fmpq(int(kind == "sf"))}), []
        sign, time = -1 if kind == "sf" else 1, fmpq(*x.as_integer_ratio())
        for start, top, bottom, pole, polynomial in self._parts(kind == "pdf"):
            if (y := time - start) < 0:
                break
            check_patience()
            if pole is None:
                others.append((top * sign, bottom, y))
            else:
                terms[pole * y] += sign * polynomial(y)
        if not others and not any(c for r, c in terms.items() if r):
            return Fraction(int(terms[fmpq()].p), int(terms[fmpq()].q))

        def total() -> Number:
            balls = [(acb_poly(top), acb_poly(bottom), arb(y)) for top, bottom, y in others]
            rest = sum(sum_of_residues(*one, one[1].root_bound()).real for one in balls)
            return rest + sum(c * arb(r).exp() for r, c in terms.items())

        return enclose(total)

    def _partial_fractions(self, density: bool) -> list[Any]:
        """Each with its delay; and if its pole is rational, that and the factor of exp(pole y)."""
        parts = []
        for start, (top, bottom) in self._ratios.items():
            bottom = bottom if density else bottom.left_shift(1)
            for factor, k in bottom.factor()[1]:
                check_patience()
                below = (factor := factor / factor.leading_coefficient()) ** k
                above = top * (bottom // below).xgcd(below)[1] % below
                pole = -factor[0] if factor.degree() == 1 else None
                shifted = above(fmpq_poly([pole or 0, 1]))
                polynomial = fmpq_poly([shifted[k - 1 - j] / factorial(j) for j in range(k)])
                parts.append((start, above, below, pole, polynomial))
        return parts


def _ratios(formulas: list[Formula]) -> Iterator[Ratio]:
    one, known = fmpq_poly(1), dict[Formula, Ratio]()
    for node in Program(formulas).varies:
        parts, value = [known[part] for part in node.parts], node.value
        if node.kind == "s":
            top, bottom = one.left_shift(1), one
        elif node.kind == "constant":
            top, bottom = one * fmpq(*value.as_integer_ratio()), one
        elif node.kind == "sum":
            top, bottom = reduce(lambda a, b: (a[0] * b[1] + b[0] * a[1], a[1] * b[1]), parts)
        elif node.kind == "product":
            top, bottom = reduce(lambda a, b: (a[0] * b[0], a[1] * b[1]), parts)
        elif abs(value) > MAX_DEGREE:
            raise TooMany
        else:
            top, bottom = (part ** abs(value) for part in parts[0][:: 1 if value > 0 else -1])
        check_patience()
        common = top.gcd(bottom) * bottom.leading_coefficient()
        known[node] = top // common, bottom // common
        degree = max(part.degree() for part in known[node])
        if degree > MAX_DEGREE or known[node][1].numer().height_bits() > _MAX_BITS:
            raise TooMany
    return (known[formula] for formula in formulas)


def sum_of_residues(numerator: Any, poles: Any, time: Number, reach: Number) -> Number:
    """Of numerator(q) exp(q time) / poles(q), where `poles` is monic with roots within `reach`.

    The sum is the top coefficient of the remainder of numerator(q) exp(q time) modulo `poles`.
    """
    degree = poles.degree()
    power = _quadratic(poles, time) if degree == 2 else _by_squaring(poles, time, reach)
    return (numerator % poles * power % poles)[degree - 1]


def _quadratic(poles: Any, time: Number) -> Any:
    centre = -poles[1] / 2
    square = poles[0] - centre**2
    # Either root serves, so take the one that keeps the ball off the branch cut.
    angle = time * (square.sqrt() if square.real > 0 else 1j * (-square).sqrt())
    slope = time * angle.sinc()
    return acb_poly([angle.cos() - centre * slope, slope]) * (centre * time).exp()


def _by_squaring(poles: Any, time: Number, reach: Number) -> Any:
    halvings = max(0, _shrinking(poles.degree()) + mp.mag(to_mp(reach * time)))
    power = _exponential_series(poles.degree())(acb_poly([0, time / 2**halvings])) % poles
    check_patience()
    for _ in range(halvings):
        power = power * power % poles
    return power


def _shrinking(degree: int) -> int:
    """Arguments are halved until below 2 to the minus this. Squares are cheap at a low degree."""
    return ceil(mp.prec**0.5 * (1 / 2 + 2 / degree))


@per_precision
def _exponential_series(degree: int) -> Any:
    """The first terms, widened to hold the remainder of the others.

    If the roots are within r, coefficient j of the remainder of z^k is at most 4^k r^(k - j).
    """
    terms, r = mp.prec // _shrinking(degree) + degree + 4, arb((1, -_shrinking(degree)))
    error = arb(0, 2) * 4**terms / arb.fac_ui(terms)
    rest = acb_poly([acb(error, error) * r ** (terms - j) for j in range(degree)])
    return acb_poly([1 / arb.fac_ui(k) for k in range(terms)]) + rest
