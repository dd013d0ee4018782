"""Undo the rounding of floats where it would change what kind of function a formula is.

A float is read as the short number that it stands for. But Python and SymPy compute with floats
before the formula arrives: exp(2.5 (z - 1)) comes as 0.0820849986238988 exp(2.5 z). What ought to
cancel exactly then misses by a rounding error: the mass is not 1, a 0/0 is a pole, or an atom
that was taken out leaves a trace.

So where a sum nearly cancels at a special point, its terms that hold such a rounded number are
scaled by the factors closest to 1 that make it cancel exactly. With one such term, that gives back
the number that was typed. With more, it moves each by no more than its rounding.
"""

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from functools import partial
from math import inf

from flint import acb_mat, arb
from mpmath import mp

from ..numerics.precision import per_precision, to_ball, working_precision
from ..numerics.types import Ball
from .expansions import AtInfinity, Beside, simplest
from .formula import Formula, Program, Singular, constant
from .orders import Order

_LENGTH = 6  # terms of the expansions in which a cancellation is sought
_RADIUS_BITS = 200
Point = Fraction | float  # which is `inf`
Condition = tuple[Point, Order]  # the coefficient of this order at this point is 0


def with_exact_cancellation(
    terms: list[Formula], is_rounded: list[bool], points: list[Point], bits: int
) -> list[Formula]:
    """The terms of a sum, mended wherever it cancels to `bits` at one of the points."""
    program, free = Program(terms), [k for k, rounded in enumerate(is_rounded) if rounded]
    with working_precision(program.decisive_bits):
        conditions: list[Condition] = []
        for condition in _near_cancellations(program, points, bits):
            with suppress(ZeroDivisionError):  # it repeats another, or no rounded term can meet it
                changes = _changes(program, tuple(free), (*conditions, condition))
                if all(abs(change) < 2.0 ** (8 - bits) for change in changes):
                    conditions.append(condition)
        mended = list(terms)
        for place, k in enumerate(free if conditions else []):
            factor = partial(_factor, program, tuple(free), tuple(conditions), place)
            mended[k] = terms[k] * _exact_if_short(factor)
    return mended


def _coefficients(program: Program, point: Point) -> Iterator[tuple[Order, list[Ball]]]:
    """Those of the terms, for each order in turn."""
    with suppress(Singular):
        radius = arb((1, -_RADIUS_BITS))
        if point == inf:
            terms = program.run(AtInfinity(1 / radius, None, _LENGTH))
        else:
            terms = program.run(Beside(to_ball(point), radius, _LENGTH, 1))
        terms = [term.relative_to({}) for term in terms]
        known = min(term.order for term in terms)
        for order in sorted({order for term in terms for order in term.terms if order < known}):
            yield order, [term.terms.get(order, arb(0)) for term in terms]


def _near_cancellations(program: Program, points: list[Point], bits: int) -> Iterator[Condition]:
    for point in points:
        for order, coefficients in _coefficients(program, point):
            if not abs(sum(coefficients)) * 2**bits < sum(map(abs, coefficients)):
                break
            yield point, order


@per_precision
def _changes(
    program: Program, free: tuple[int, ...], conditions: tuple[Condition, ...]
) -> list[Ball]:
    """The least relative changes of the free terms that meet the conditions."""
    with working_precision(mp.prec + program.decisive_bits):
        rows = [dict(_coefficients(program, point))[order] for point, order in conditions]
        matrix = acb_mat([[row[k] for k in free] for row in rows])
        misses = acb_mat([[-sum(row)] for row in rows])
        changes = matrix.transpose() * (matrix * matrix.transpose()).solve(misses)
        return [change.real for change in changes.entries()]


def _factor(
    program: Program, free: tuple[int, ...], conditions: tuple[Condition, ...], place: int
) -> Ball:
    return 1 + _changes(program, free, conditions)[place]


def _exact_if_short(factor: partial[Ball]) -> Formula:
    """So that a rational formula stays one."""
    with working_precision(4 * mp.prec):
        fraction = simplest(factor())
        is_short = fraction.denominator.bit_length() < mp.prec // 4
        return constant(fraction if is_short and factor().overlaps(to_ball(fraction)) else factor)
