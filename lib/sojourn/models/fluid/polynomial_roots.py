"""The simple roots of a polynomial: found by Laguerre's method, and enclosed in disjoint balls."""

from collections.abc import Sequence
from itertools import combinations

from flint import acb, acb_poly, arb
from mpmath import mp

from ...core.numerics.errors import PrecisionLoss
from ...core.numerics.types import Ball


def roots(polynomial: acb_poly) -> list[Ball]:
    """Enclose every root of a polynomial whose roots are simple, by rising real part."""
    found, remaining, x = [], polynomial, acb(0)
    for _ in range(polynomial.degree()):
        remaining = acb_poly([c.mid() for c in remaining.coeffs()])
        # Division is stable if the small roots go first. The next is about as large as the last.
        start = min(x, -x, key=lambda x: abs(remaining(x) / remaining.derivative()(x)).mid())
        found.append(x := laguerre(remaining, start))
        remaining //= acb_poly([-x, 1])
    return sorted(enclosed(polynomial, found), key=lambda root: root.real.mid())


def laguerre(polynomial: acb_poly, x: Ball, known: Sequence[Ball] = ()) -> Ball:
    """A root other than those `known`. If all roots are real, any start `x` leads to one."""
    degree, slope = polynomial.degree() - len(known), polynomial.derivative()
    bend, x = slope.derivative(), x.mid()
    for _ in range(mp.prec):
        if (value := polynomial(x)).contains(0):
            break
        # The sums of 1 / (x - root) and of its square, over the roots that are left.
        first = (slope(x) / value).mid()
        second = first * first - bend(x) / value
        for root in known:
            first, second = first - 1 / (x - root), second - (x - root) ** -2
        spread = ((degree - 1) * (degree * second - first * first)).mid().sqrt()
        x = (x - degree / max(first + spread, first - spread, key=acb.abs_upper).mid()).mid()
    return x


def enclosed(polynomial: acb_poly, guesses: list[Ball]) -> list[Ball]:
    """Disjoint balls with a root each: some root lies within `degree` Newton steps of any point."""
    slope, box = polynomial.derivative(), polynomial.degree() * acb(arb(0, 1), arb(0, 1))
    centres = [(x - polynomial(x) / slope(x)).mid() for x in guesses]
    balls = [x + box * abs(polynomial(x) / slope(x)) for x in centres]
    if not all(map(acb.is_finite, balls)) or any(a.overlaps(b) for a, b in combinations(balls, 2)):
        raise PrecisionLoss("the exponents of a fluid queue could not be told apart")
    return balls
