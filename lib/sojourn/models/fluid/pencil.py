"""The tridiagonal matrices s - Q - tR of a birth-death chain that earns a reward, in balls."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from copy import copy
from fractions import Fraction
from typing import Any

import numpy as np
from flint import acb_poly, arb
from mpmath import mp

from ...core.numerics.errors import PrecisionLoss
from ...core.numerics.precision import to_ball, to_mp
from ...core.numerics.types import Ball, Mpf
from .polynomial_roots import enclosed, laguerre, roots

_NOTHING = arb.nan()
_FLOAT_MARGIN = 1e-13  # for the error of an eigenvalue in floats, so that a start is right of it
_NUDGE = 64  # roundings, which keep each of Newton's points right of the root
_SETTLED = 4 * _NUDGE  # roundings; a shorter step is little more than the nudge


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

    def _diagonal(self, s: Ball | int, t: Ball | int) -> list[Ball]:
        return [s + leave - t * r for leave, r in zip(self.leave, self.reward, strict=True)]

    def solve(self, s: Ball | int, t: Ball | int, right: Sequence[Ball | int]) -> list[Ball]:
        """The y with (s - Q - tR) y = `right`, by Thomas's algorithm."""
        rows, gain, part = [], arb(0), arb(0)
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

    def vector(self, s: Ball | int, t: Ball | int) -> Any:
        """The v with (s - Q - tR) v = 0, as an array.

        The recurrence for v loses digits wherever v shrinks. So it runs from both ends, and the
        end with more digits takes the next step, until the two halves share a state.
        """
        diagonal, up, down = self._diagonal(s, t), self.up, self.down
        ends = _recur(diagonal, up, down), _recur(diagonal[::-1], down[::-1], up[::-1])
        halves, ahead = [list[Ball]() for _ in ends], [next(end) for end in ends]
        for _ in range(len(self.up) + 1):
            side = ahead[1].rel_accuracy_bits() > ahead[0].rel_accuracy_bits()
            halves[side].append(ahead[side])
            ahead[side] = next(ends[side], _NOTHING)
        rising, falling = (np.array(half) * (1 / half[-1]) for half in halves)
        return np.append(rising, falling[-2::-1])

    def determinant(self, s: Ball | int) -> acb_poly:
        """det(s - Q - tR), a polynomial in t. Each zero reward lowers its degree by one."""
        before, current = acb_poly([]), acb_poly([1])
        for leave, reward, coupling in zip(self.leave, self.reward, self._coupling, strict=True):
            before, current = current, current * acb_poly([s + leave, -reward]) - before * coupling
        return current

    def left_roots(self, s: Ball | int) -> list[Ball]:
        """The roots with the least real parts, one for each negative reward.

        Some vertical line at a t >= 0 must part them from the others, as the line at t does if
        Re s exceeds `growth(t)`. So if enough are found left of 0, the others need not be sought.
        """
        determinant, found = self.determinant(s), list[Ball]()
        for leave, reward in reversed(list(zip(self.leave, self.reward, strict=True))):
            if reward < 0:
                found.append(laguerre(determinant, (s + 2 * leave) / reward, found))
        with suppress(PrecisionLoss):
            if all(root.real < 0 for root in found):
                return enclosed(determinant, found)
        return roots(determinant)[: len(found)]

    def growth(self, t: Mpf | int) -> tuple[Mpf, Mpf]:
        """The largest eigenvalue of Q + tR for a real t, and its derivative in t."""
        diagonal = self._diagonal(0, to_ball(t))
        unit = (max(abs(entry).mid() for entry in diagonal) + self.leave[0]).mid()
        # The chain is reversible, so a symmetric matrix in floats has the same eigenvalues.
        symmetric = np.diag([float(entry / unit) for entry in diagonal])
        symmetric += np.diag([float(c.sqrt() / unit) for c in self._coupling[1:]], -1)
        # From the right, Newton's method falls monotonically to the largest of real roots.
        s = (unit * (_FLOAT_MARGIN - np.linalg.eigvalsh(symmetric)[0])).mid()
        for _ in range(mp.prec):
            value, by_s, by_minus_t = self._scaled_determinant(s, diagonal)
            step = (value / by_s).mid()
            if step < unit * to_ball(_SETTLED * mp.eps):
                return to_mp(s - step), to_mp(by_minus_t / by_s)
            s = (s - step + unit * to_ball(_NUDGE * mp.eps)).mid()
        raise PrecisionLoss("a dominant eigenvalue did not converge")

    def _scaled_determinant(self, s: Ball, diagonal: list[Ball]) -> tuple[Ball, Ball, Ball]:
        """det(s - Q - tR) and its derivatives in s and in -t, all over the last leading minor.

        The determinant is the product of the pivots, so the earlier ones enter by their
        logarithmic derivatives.
        """
        pivot, by_s, by_t, log_by_s, log_by_t = arb(1), 0, 0, 0, 0
        for entry, coupling, reward in zip(diagonal, self._coupling, self.reward, strict=True):
            if not pivot > 0:
                raise PrecisionLoss("a dominant eigenvalue was overshot")
            log_by_s, log_by_t = log_by_s + by_s / pivot, log_by_t + by_t / pivot
            ratio = coupling / pivot
            by_s, by_t = 1 + ratio * by_s / pivot, reward + ratio * by_t / pivot
            pivot = (s + entry - ratio).mid()
        return pivot, (by_s + pivot * log_by_s).mid(), (by_t + pivot * log_by_t).mid()


def _recur(diagonal: list[Ball], forth: list[Ball], back: list[Ball]) -> Iterator[Ball]:
    before, value = arb(0), arb(1)
    yield value
    for entry, ahead, behind in zip(diagonal[:-1], forth, back, strict=False):
        before, value = value, (entry * value - behind * before) / ahead
        yield value
