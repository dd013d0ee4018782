"""The tridiagonal matrices s - Q - tR of a birth-death chain that earns a reward, in balls."""

from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import combinations
from typing import Any

from flint import acb, acb_poly, arb
from mpmath import mp

from ...numerics.errors import PrecisionLoss
from ...numerics.precision import Number, to_ball, to_mp


class Pencil:
    """Q moves `up` and `down` and is left for good at the rate `kill`; R is diag(`reward`).

    v exp(tx) solves R f' + (Q - s) f = 0 where t is one of the `roots` and v its `vector`.
    """

    def __init__(self, *rates: Sequence[Fraction]) -> None:
        self.up, self.down, self.kill, self.reward = ([to_ball(r) for r in row] for row in rates)
        self.leave = [to_ball(sum(out)) for out in zip(*rates[:3], strict=True)]
        self._coupling = [self.up[n - 1] * down for n, down in enumerate(self.down)]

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

    def vector(self, s: Number, t: Number) -> list[Number]:
        """The v with (s - Q - tR) v = 0, by recurrences that grow from both ends to its peak."""
        diagonal = self._diagonal(s, t)
        peak = min(range(len(diagonal)), key=lambda n: abs(diagonal[n]).mid())
        rising = _recur(diagonal[:peak], self.up, self.down)
        falling = _recur(diagonal[:peak:-1], self.down[::-1], self.up[::-1])
        scale = rising.pop() / falling[-1]
        return rising + [scale * v for v in reversed(falling)]

    def roots(self, s: Number) -> list[Number]:
        """Every t with det(s - Q - tR) = 0. A zero reward takes one away."""
        determinant = self._determinant(s)
        return _refine(determinant, self._rough_roots(s)[: determinant.degree()])

    def left_roots(self, s: Number) -> list[Number]:
        """The roots with the least real parts, one for each negative reward.

        Some vertical line at a t >= 0 must part them from the others, as the line at t does if
        Re s exceeds `growth(t)`. So if enough are found left of 0, the others need not be sought.
        """
        count, determinant = sum(r < 0 for r in self.reward), self._determinant(s)
        guesses = self._rough_roots(s)[: determinant.degree()]
        with suppress(PrecisionLoss):
            roots = _refine(determinant, sorted(guesses, key=_real_part)[:count])
            if all(root.real < 0 for root in roots):
                return roots
        return sorted(_refine(determinant, guesses), key=_real_part)[:count]

    def _determinant(self, s: Number) -> Any:
        before, current = acb_poly([]), acb_poly([1])
        for leave, reward, coupling in zip(self.leave, self.reward, self._coupling, strict=True):
            before, current = current, current * acb_poly([s + leave, -reward]) - before * coupling
        return current

    def _symmetric(self, diagonal: list[Number]) -> tuple[Any, Number]:
        """The matrix with this diagonal, balanced, in doubles and in the unit returned with it."""
        import numpy as np

        unit = (max(abs(entry).mid() for entry in diagonal) + self.leave[0]).mid()
        beside = np.diag([float(c.sqrt() / unit) for c in self._coupling[1:]], 1)
        return np.diag([complex(entry / unit) for entry in diagonal]) - beside - beside.T, unit

    def _rough_roots(self, s: Number) -> list[Number]:
        """The roots in double precision, by rising size. Those at infinity come last."""
        import numpy as np

        matrix, unit = self._symmetric(self._diagonal(s, 0))
        size = max(abs(r).mid() for r in self.reward)
        rewards = np.diag([float(r / size) for r in self.reward])
        # A little asymmetry lets a pair of roots leave the real axis, or settle on it.
        inverses = np.linalg.eigvals(
            np.linalg.solve(matrix + 1e-15j * np.eye(len(matrix)), rewards)
        )
        return [
            (unit / (size * acb(complex(y) or 1e-30))).mid()
            for y in inverses[np.argsort(-abs(inverses))]
        ]

    def growth(self, t: Number) -> tuple[Number, Number]:
        """The largest eigenvalue of Q + tR for a real t, and its derivative in t, as mpf."""
        import numpy as np

        diagonal = self._diagonal(0, to_ball(t))
        matrix, unit = self._symmetric(diagonal)
        # From the right, Newton's method falls monotonically to the largest of real roots.
        s = (unit * (1e-13 - np.linalg.eigvalsh(matrix.real)[0])).mid()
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


def _real_part(root: Number) -> Number:
    return root.real.mid()


def _recur(diagonal: list[Number], forth: list[Number], back: list[Number]) -> list[Number]:
    values, before = [acb(1)], 0
    for entry, ahead, behind in zip(diagonal, forth, back, strict=False):
        values.append((entry * values[-1] - behind * before) / ahead)
        before = values[-2]
    return values


def _refine(polynomial: Any, roots: list[Number]) -> list[Number]:
    """Enclose some roots by Newton's iteration, or all by Weierstrass's, which keeps them apart.

    In both, disjoint discs whose radius is the degree times the step hold a root each.
    """
    degree = polynomial.degree()
    for _ in range(mp.prec):
        values = polynomial.evaluate(roots, algorithm="iter")
        some = len(roots) < degree
        slopes = (
            polynomial if some else acb_poly.from_roots(roots) * polynomial[degree]
        ).derivative()
        steps = [a / b for a, b in zip(values, slopes.evaluate(roots, "iter"), strict=True)]
        if not all(step.is_finite() for step in steps):
            break
        if all(step.rel_accuracy_bits() < 8 for step in steps):  # only rounding is left
            box = acb(arb(0, degree), arb(0, degree))
            discs = [root + box * abs(step) for root, step in zip(roots, steps, strict=True)]
            if any(a.overlaps(b) for a, b in combinations(discs, 2)):
                break
            return discs
        roots = [(root - step.mid()).mid() for root, step in zip(roots, steps, strict=True)]
    raise PrecisionLoss("the exponents of a transform could not be told apart")
