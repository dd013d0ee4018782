"""The roots of a characteristic equation K(x) = 1 in a half-plane.

Rouché's theorem gives their number in advance, so a search that finds that many has found all.
They lie on the closed curves |K| = 1 round the poles of K, one for each turn of its phase. The
search starts on such a curve and steps along it. It runs once, at a fixed precision; each later
call only polishes the roots, and takes twice the last Newton step for their error. That is
an estimate: near a simple root the distance to it is the step, to first order.
"""

from collections.abc import Callable, Iterator
from fractions import Fraction
from itertools import count
from math import prod
from typing import NamedTuple

from flint import acb, arb
from mpmath import mp

from ...core.numerics.errors import AccuracyError, PrecisionLoss
from ...core.numerics.precision import MAX_GUARD_BITS, to_ball, working_precision
from ...core.numerics.types import Ball

# These steer the search. A poor value costs time or ends in a refusal; the count guards the result.
_FOUND = 2.0**-24  # a root is taken as found when Newton's step is this small against its room
_GOLDEN = 0.6180339887  # turns between fresh starts, so that no direction comes up twice
_STARTS_PER_POLE = 12  # that may fail before the search is begun again with more bits
_SEARCHES = 5
_SEARCH_BITS = 160
_BITS_PER_HALVING = 8  # of 1 - load: heavy traffic puts a root next to the edge
_WIDEST_START = 0.7  # of the way from a pole to the edge, so that a start is left of the edge
_REAL = 64 * _FOUND  # a root with less imaginary part than this, against its room, is real
_MAX_HALVINGS = 64  # of a step that would leave the region
_APART_SHARE = 3  # telling a root from its pole may take the bits over this; found by trial
_ROUNDINGS = 4  # a step within so many has settled
_STEPS_PER_ROOT = 4  # of Newton's method, beyond one for each bit; found by trial
_REACH = 3  # times the distance from the edge to the furthest pole; found by trial


class Equation(NamedTuple):
    """K is the product of `factors(x)` to their `powers`. It is real on the real axis.

    Left of Re x = `edge` it is analytic but for real `poles`, given with their orders, and it
    equals 1 at `roots` points. K(edge) = 1 too.
    """

    factors: Callable[[Ball], tuple[Ball, ...]]
    powers: tuple[int, ...]
    poles: tuple[tuple[Fraction, int], ...]
    edge: int
    roots: int

    def value(self, x: Ball) -> Ball:
        powers = zip(self.factors(x), self.powers, strict=True)
        return prod((f**power for f, power in powers), start=acb(1))

    def room(self, x: Ball) -> Ball:
        """The distance to the nearest pole or to the point `edge`."""
        places = (self.edge, *(pole for pole, _ in self.poles))
        return min(abs(x - to_ball(place)).mid() for place in places)

    def with_log_slope(self, x: Ball) -> tuple[Ball, Ball]:
        """K(x), and K'(x) / K(x) to half of the digits."""
        h = self.room(x) / 2 ** (mp.prec // 2)
        rows = list(zip(self.factors(x), self.factors(x - h), self.powers, strict=True))
        slope = sum(power * (1 - before / f) for f, before, power in rows) / h
        return prod((f**power for f, _, power in rows), start=acb(1)), slope.mid()


class Roots(NamedTuple):
    """`rough` holds one root of each conjugate pair, and `bits` of precision tell them apart."""

    equation: Equation
    rough: list[Ball]
    bits: int

    def polished(self) -> list[Ball]:
        """Balls round the roots. Real roots come back as real balls."""
        with working_precision(mp.prec + self.bits):
            return [_polish(self.equation, root) for root in self.rough]


def locate(equation: Equation, load: Fraction) -> Roots:
    bits = _SEARCH_BITS + _BITS_PER_HALVING * int(1 / (1 - load)).bit_length()
    failures = 0
    while bits <= MAX_GUARD_BITS and failures < _SEARCHES:
        with working_precision(bits):
            radii = [_radius(equation, pole, order) for pole, order in equation.poles]
            # Light traffic draws the roots to the poles, and it takes bits to tell them apart.
            least = [abs(to_ball(pole)) / 2 ** (bits // _APART_SHARE) for pole, _ in equation.poles]
            if all(radius > size for radius, size in zip(radii, least, strict=True)):
                if (roots := _search(equation, radii)) is not None:
                    return Roots(equation, roots, bits)
                failures += 1
        bits *= 2
    raise AccuracyError(
        f"the {equation.roots} roots of the characteristic equation could not be told apart from "
        "each other and from its poles; extremely light traffic does this"
    )


def _polish(equation: Equation, x: Ball) -> Ball:
    real = x.imag.is_zero()
    for _ in range(2 * mp.prec.bit_length()):
        value, log_slope = equation.with_log_slope(x)
        step = (value - 1) / (value * log_slope)
        if step.contains(0) or abs(step) < _ROUNDINGS * to_ball(mp.eps) * abs(x):
            error = arb(0, (2 * abs(step)).upper())
            return x.real + error if real else x + acb(error, error)
        x = (x - (step.real if real else step)).mid()
    raise PrecisionLoss("a root of the characteristic equation did not converge")


def _radius(equation: Equation, pole: Fraction, order: int) -> Ball:
    """About where |K| has come down to 1 around a pole, if it falls like the distance^-order."""
    gap = to_ball(equation.edge - pole)
    near = gap / 2 ** (mp.prec // 2)
    strength = abs(equation.value(acb(to_ball(pole) + near))).mid()
    return min((near * strength.root(order)).mid(), (_WIDEST_START * gap).mid())


def _starts(equation: Equation, radii: list[Ball]) -> Iterator[Ball]:
    for k in count(1):
        for (pole, _), radius in zip(equation.poles, radii, strict=True):
            yield to_ball(pole) + radius * acb(2 * k * _GOLDEN).exp_pi_i()


def _search(equation: Equation, radii: list[Ball]) -> list[Ball] | None:
    """Walk from each root to the next along the curve |K| = 1, and start afresh where it ends."""
    found = [acb(equation.edge)]
    starts, guess, failures = _starts(equation, radii), None, 0
    while len(found) <= equation.roots:
        x = _maehly(equation, next(starts) if guess is None else guess, found)
        if x is None:
            guess, failures = None, failures + 1
            if failures > _STARTS_PER_POLE * len(radii):
                return None
        else:
            found += [x] if x.imag.is_zero() else [x, x.conjugate()]
            guess = _next_root(equation, x)
    if len(found) > equation.roots + 1:
        return None
    return [x for x in found[1:] if x.imag >= 0]


def _next_root(equation: Equation, x: Ball) -> Ball | None:
    """Where log K has gained 2 pi i, if K is a power of the distance to the nearest pole."""
    pole = min((to_ball(pole) for pole, _ in equation.poles), key=lambda p: abs(x - p).mid())
    angle = acb(0, 2) * arb.pi() / (equation.with_log_slope(x)[1] * (x - pole))
    guess = (pole + (x - pole) * (angle * (1 + 0.01j)).exp()).mid()  # never just on a known root
    return guess if abs(angle) < 1 and guess.real < equation.edge else None


def _maehly(equation: Equation, x: Ball, found: list[Ball]) -> Ball | None:
    """Maehly's method: Newton's on 1 - K, cleared of its poles and of the roots already found."""
    poles = [(to_ball(pole), order) for pole, order in equation.poles]
    if sum(order for _, order in poles) == equation.roots:
        # Dividing out the edge has cost one degree. Put it back where it does no harm.
        poles.append((to_ball(2 * equation.edge - max(pole for pole, _ in equation.poles)), 1))
    reach = _REACH * to_ball(equation.edge - min(pole for pole, _ in equation.poles))
    for _ in range(mp.prec + _STEPS_PER_ROOT * equation.roots):
        x = x.mid()
        value, log_slope = equation.with_log_slope(x)
        # Newton's step for (K - 1) c is (K - 1) / (K' + (K - 1) c' / c), and `cleared` is c' / c.
        cleared = sum(order / (x - pole) for pole, order in poles) - sum(1 / (x - r) for r in found)
        step = ((value - 1) / (value * log_slope + (value - 1) * cleared)).mid()
        if not (step.is_finite() and log_slope.is_finite()):
            return None
        if abs(value - 1) < _FOUND:
            room = _room_of_a_root(equation, x, log_slope, found)
            if abs(step) < _FOUND * room:
                x -= step
                return acb(x.real).mid() if abs(x.imag) < _REAL * room else x.mid()
        if (moved := _damped(x, step, equation.edge, reach)) is None:
            return None
        x = moved
    return None


def _room_of_a_root(equation: Equation, x: Ball, log_slope: Ball, found: list[Ball]) -> Ball:
    """The distance to a pole, the edge or a known root, or that over which log K changes by 1."""
    to_others = (abs(x - root).mid() for root in found)
    return min(equation.room(x), *to_others, (1 / abs(log_slope)).mid())


def _damped(x: Ball, step: Ball, edge: int, reach: Ball) -> Ball | None:
    """x less as much of the step as stays left of the `edge`, and within `reach` of it."""
    for _ in range(_MAX_HALVINGS):
        if (x - step).real < edge and abs(x - step - edge) < reach:
            return x - step
        step /= 2
    return None
