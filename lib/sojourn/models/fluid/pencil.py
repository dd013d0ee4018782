"""The tridiagonal matrices s - Q - tR of a birth-death chain that earns a reward, in balls."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from copy import copy
from fractions import Fraction
from itertools import combinations
from typing import Any

import numpy as np
from flint import acb, acb_poly, arb
from mpmath import mp

from ...core.numerics.errors import PrecisionLoss
from ...core.numerics.precision import to_ball, to_mp
from ...core.numerics.types import Number

_NOTHING = arb.nan()


class Pencil:
    """Q moves `up` and `down` and is left for good at the rate `kill`; R is diag(`reward`).

    v exp(tx) solves R f' + (Q - s) f = 0 where t is one of the roots of the `determinant`
    and v is its `vector`.
    """

    def __init__(self, *rates: Sequence[Fraction]) -> None:
        self.up, self.down, self.kill, self.reward = ([to_ball(r) for r in row] for row in rates)
        self.leave = [to_ball(sum(out)) for out in zip(*rates[:3], strict=True)]
        self._coupling = [self.up[n - 1] * down for n, down in enumerate(self.down)]

    def transposed(self) -> "Pencil":
        """The same matrices, as they act on densities."""
        other = copy(self)
        other.up, other.down = [*self.down[1:], to_ball(0)], [to_ball(0), *self.up[:-1]]
        return other

    def _diagonal(self, s: Number, t: Number) -> list[Number]:
        return [s + leave - t * r for leave, r in zip(self.leave, self.reward, strict=True)]

    def solve(self, s: Number, t: Number, right: Sequence[Number]) -> list[Number]:
        """The y with (s - Q - tR) y = `right`."""
        rows, gain, part = [], 0, 0
        for entry, up, down, target in zip(
            self._diagonal(s, t), self.up, self.down, right, strict=True
        ):
            pivot = 1 / (entry - down * gain)
            gain, part = up * pivot, (target + down * part) * pivot
            rows.append((gain, part))
        solution = [part]
        for gain, part in rows[-2::-1]:
            solution.append(part + gain * solution[-1])
        return solution[::-1]

    def vector(self, s: Number, t: Number) -> Any:
        """The v with (s - Q - tR) v = 0, as an array.

        The recurrence for v loses digits wherever v shrinks. So it runs from both ends, and the
        end with more digits takes the next step, until the two halves share a state.
        """
        diagonal, up, down = self._diagonal(s, t), self.up, self.down
        ends = _recur(diagonal, up, down), _recur(diagonal[::-1], down[::-1], up[::-1])
        halves, ahead = [list[Number]() for _ in ends], [next(end) for end in ends]
        for _ in range(len(self.up) + 1):
            side = ahead[1].rel_accuracy_bits() > ahead[0].rel_accuracy_bits()
            halves[side].append(ahead[side])
            ahead[side] = next(ends[side], _NOTHING)
        rising, falling = (np.array(half) * (1 / half[-1]) for half in halves)
        return np.append(rising, falling[-2::-1])

    def determinant(self, s: Number) -> Any:
        """det(s - Q - tR), a polynomial in t. Each zero reward lowers its degree by one."""
        before, current = acb_poly([]), acb_poly([1])
        for leave, reward, coupling in zip(self.leave, self.reward, self._coupling, strict=True):
            before, current = current, current * acb_poly([s + leave, -reward]) - before * coupling
        return current

    def left_roots(self, s: Number) -> list[Number]:
        """The roots with the least real parts, one for each negative reward.

        Some vertical line at a t >= 0 must part them from the others, as the line at t does if
        Re s exceeds `growth(t)`. So if enough are found left of 0, the others need not be sought.
        """
        determinant, found = self.determinant(s), list[Number]()
        for leave, reward in reversed(list(zip(self.leave, self.reward, strict=True))):
            if reward < 0:
                found.append(_laguerre(determinant, (s + 2 * leave) / reward, found))
        with suppress(PrecisionLoss):
            if all(root.real < 0 for root in found):
                return _enclosed(determinant, found)
        return roots(determinant)[: len(found)]

    def growth(self, t: Number) -> tuple[Number, Number]:
        """The largest eigenvalue of Q + tR for a real t, and its derivative in t, as mpf."""
        diagonal = self._diagonal(0, to_ball(t))
        unit = (max(abs(entry).mid() for entry in diagonal) + self.leave[0]).mid()
        balanced = np.diag([float(entry / unit) for entry in diagonal])
        balanced += np.diag([float(c.sqrt() / unit) for c in self._coupling[1:]], -1)
        # From the right, Newton's method falls monotonically to the largest of real roots.
        s = (unit * (1e-13 - np.linalg.eigvalsh(balanced)[0])).mid()
        for _ in range(mp.prec):
            # Each leading minor's ratio to the one before, and its derivatives in s and in -t.
            pivot, by_s, by_t, log_by_s, log_by_t = arb(1), 0, 0, 0, 0
            for entry, coupling, reward in zip(diagonal, self._coupling, self.reward, strict=True):
                if not pivot > 0:
                    raise PrecisionLoss("a dominant eigenvalue was overshot")
                log_by_s, log_by_t = log_by_s + by_s / pivot, log_by_t + by_t / pivot
                ratio = coupling / pivot
                by_s, by_t = 1 + ratio * by_s / pivot, reward + ratio * by_t / pivot
                pivot = (s + entry - ratio).mid()
            slope = (by_s + pivot * log_by_s).mid()
            step = (pivot / slope).mid()
            if step < unit * to_ball(256 * mp.eps):
                return to_mp(s - step), to_mp((by_t + pivot * log_by_t).mid() / slope)
            s = (s - step + unit * to_ball(64 * mp.eps)).mid()
        raise PrecisionLoss("a dominant eigenvalue did not converge")


def _recur(diagonal: list[Number], forth: list[Number], back: list[Number]) -> Iterator[Number]:
    before, value = arb(0), arb(1)
    yield value
    for entry, ahead, behind in zip(diagonal[:-1], forth, back, strict=False):
        before, value = value, (entry * value - behind * before) / ahead
        yield value


def roots(polynomial: Any) -> list[Number]:
    """Enclose every root of a polynomial whose roots are simple, by rising real part."""
    found, remaining, x = [], polynomial, acb(0)
    for _ in range(polynomial.degree()):
        remaining = acb_poly([c.mid() for c in remaining.coeffs()])
        # Division is stable if the small roots go first. The next is about as large as the last.
        start = min(x, -x, key=lambda x: abs(remaining(x) / remaining.derivative()(x)).mid())
        found.append(x := _laguerre(remaining, start))
        remaining //= acb_poly([-x, 1])
    return sorted(_enclosed(polynomial, found), key=lambda root: root.real.mid())


def _laguerre(polynomial: Any, x: Number, known: Sequence[Number] = ()) -> Number:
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


def _enclosed(polynomial: Any, guesses: list[Number]) -> list[Number]:
    """Disjoint balls with a root each: some root lies within `degree` Newton steps of any point."""
    slope, box = polynomial.derivative(), polynomial.degree() * acb(arb(0, 1), arb(0, 1))
    centres = [(x - polynomial(x) / slope(x)).mid() for x in guesses]
    balls = [x + box * abs(polynomial(x) / slope(x)) for x in centres]
    if not all(map(acb.is_finite, balls)) or any(a.overlaps(b) for a, b in combinations(balls, 2)):
        raise PrecisionLoss("the exponents of a fluid queue could not be told apart")
    return balls
