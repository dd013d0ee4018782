"""The stationary law of a walk on the integers that is held at zero, as a ratio of polynomials.

The step's generating function K factorises as 1 - K(z) = (1 - G(1/z)) e(z), where G is the law
of the first descent and 1 - e that of the first ascent. Both the factors and the frame's boundary
equations are solved in double precision and then refined against exact residuals.
"""

from collections.abc import Callable
from functools import cache
from itertools import accumulate, pairwise
from typing import Any

from flint import arb, arb_poly
from mpmath import mp

from ...core.numerics.errors import AccuracyError
from ...core.numerics.precision import Number, to_ball, to_mp, working_precision

GUARD = 64  # covers any condition number at which refinement from double precision converges
_NEWTON_STEPS = 80


def padded(polynomial: Any, length: int) -> list[Number]:
    coefficients = polynomial.coeffs()[:length]
    return coefficients + [arb(0)] * (length - len(coefficients))


def _midpoints(polynomial: Any) -> Any:
    return arb_poly([c.mid() for c in polynomial.coeffs()])


def suffix_sums(values: list[Number]) -> list[Number]:
    return list(accumulate(reversed(values)))[::-1]


def kept(masses: list[Number], growth: Number) -> int:
    """How many of the masses are not negligible, when mass k is weighted by growth^k."""
    tails = suffix_sums([(mass * growth**k).mid() for k, mass in enumerate(masses)])
    return sum(tail > tails[0] * to_ball(mp.eps) for tail in tails)


def serve(masses: Any, step: Any, drop: int) -> Any:
    """The masses after an active slot, where `step` generates X - r + `drop`."""
    moved = masses * step
    return moved.right_shift(drop) + sum(moved.truncate(drop).coeffs(), arb(0))


def _refine(
    unknowns: list[Number],
    residual: Callable[[list[Number]], list[Number]],
    jacobian: Callable[[list[Number]], Any],
    confine: Callable[[list[Number]], list[Number]] = list,
) -> list[Number]:
    """Newton's method with a Jacobian in double precision, which is kept while it gains enough."""
    import numpy as np
    from scipy.linalg import lu_factor, lu_solve

    factors, previous, renewals = None, mp.inf, 0
    while True:
        errors = [error.mid() for error in residual(unknowns)]
        scale = max(abs(error) for error in errors)
        size = to_mp(scale)
        if size < mp.ldexp(1, GUARD // 4 - mp.prec):
            return unknowns
        if factors is None or size > previous / 2**16:
            if renewals == _NEWTON_STEPS:
                raise AccuracyError("the walk on this lattice is too close to a periodic one")
            factors, renewals = lu_factor(jacobian(unknowns)), renewals + 1
        steps = lu_solve(factors, np.array([float(error / scale) for error in errors]))
        moved = [(x - scale * float(step)).mid() for x, step in zip(unknowns, steps, strict=True)]
        unknowns, previous = confine(moved), size


def factorise(steps: list[Number], down: int, growth: Number) -> tuple[list[Number], list[Number]]:
    """P(descent > m) for m < `down`, and the coefficients of e; `steps[i]` is P(step = i - down).

    Coefficient k of e is solved for in units of `growth`^-k, the decay of the stationary law, so
    that its tail keeps its relative digits.
    """
    import numpy as np

    up = len(steps) - down - 1
    # Dividing the root z = 1 out of 1 - K keeps the problem well conditioned in heavy traffic.
    target = [*accumulate(steps[:down]), *(-tail for tail in suffix_sums(steps[down + 1 :]))]
    units = [growth**k for k in range(up + 1)]

    def split(unknowns: list[Number]) -> tuple[list[Number], list[Number]]:
        ascent = [x / unit for x, unit in zip(unknowns[down - 1 :], units, strict=True)]
        return [arb(1), *reversed(unknowns[: down - 1])], ascent

    def residual(unknowns: list[Number]) -> list[Number]:
        descent, ascent = split(unknowns)
        product = padded(arb_poly(descent[::-1]) * arb_poly(ascent), down + up)
        return [(product[i] - target[i]) * units[max(0, i + 1 - down)] for i in range(down + up)]

    def jacobian(unknowns: list[Number]) -> Any:
        values = np.array([float(x) for x in unknowns])
        descent, ascent = np.append(values[: down - 1], 1), values[down - 1 :]
        rate, level = float(growth.log()), np.maximum(np.arange(1 - down, up + 1), 0)
        matrix = np.zeros((down + up, down + up))
        for i in range(down - 1):
            rows = slice(i, i + up + 1)
            matrix[rows, i] = ascent * np.exp(rate * (level[rows] - np.arange(up + 1)))
        for k in range(up + 1):
            rows = slice(k, k + down)
            matrix[rows, down - 1 + k] = descent * np.exp(rate * (level[rows] - k))
        return matrix

    def confine(unknowns: list[Number]) -> list[Number]:
        """Restore the signs that a step has lost, or Newton's method may find other factors."""
        descent = accumulate((min(max(x, arb(0)), arb(1)) for x in unknowns[: down - 1]), max)
        return [*descent, unknowns[down - 1], *(min(x, arb(0)) for x in unknowns[down:])]

    falls = target[down - 1]
    start = [*(chance / falls for chance in target[: down - 1]), falls, *[arb(0)] * up]
    descent, ascent = split(_refine([x.mid() for x in start], residual, jacobian, confine))
    # With those signs, this puts every root on its own side of the unit circle.
    if not sum(ascent) > -to_ball(mp.ldexp(1, GUARD - mp.prec)):
        raise AccuracyError("the walk on this lattice could not be factorised")
    return descent, ascent


def boundary(
    laws: tuple[Any, Any, Any], active: int, divisor: Any, length: int, growth: Number
) -> tuple[list[Number], Any]:
    """At the end of the active slots: the masses of the low states, and the flow above them.

    `laws` are the generating functions of the idle slots' arrivals, of X and of r.
    A state is low if one frame can empty it. An excursion above these states comes back by
    descents, and reducing a generating function modulo `divisor` carries them out. State 0 has
    mass 1. No state from `length` on counts.
    """
    import numpy as np
    from scipy.fft import irfft, next_fast_len, rfft

    idle, arrivals, service = laws
    low, drop = divisor.degree(), service.degree()
    step = arrivals * arb_poly(service.coeffs()[::-1])
    # FLINT spends no more digits on a ball than its radius deserves, which would stall the search.
    step, idle, divisor = map(_midpoints, (step, idle.truncate(length), divisor))

    @cache
    def steps(slots: int) -> Any:
        total = steps(slots // 2) * steps(slots - slots // 2) if slots > 1 else step
        return total.truncate(kept(total.coeffs(), growth))

    def run(state: Any, slots: int) -> Any:
        """The states that these slots cannot empty take all their steps at once."""
        if slots == 1:
            return serve(state, step, drop)
        lower = run(run(state.truncate(slots * drop), slots // 2), slots - slots // 2)
        return lower.truncate(len(steps(slots))) + state.right_shift(slots * drop) * steps(slots)

    def one_frame(masses: list[Number]) -> Any:
        return run((arb_poly(masses) * idle).truncate(length), active).truncate(length)

    def floats(polynomial: Any) -> Any:
        return np.array([float(c) for c in polynomial.coeffs()])

    def convolved(rows: Any, masses: Any) -> Any:
        size = next_fast_len(length + drop + len(masses), real=True)
        return irfft(rfft(rows, size) * rfft(masses, size), size)

    def jacobian(_: list[Number]) -> Any:
        rows = convolved(np.eye(low, length), floats(idle))[:, :length]
        for _slot in range(active):
            moved = convolved(rows, floats(step))
            rows = moved[:, drop : drop + length]
            rows[:, 0] += moved[:, :drop].sum(axis=1)
        # Where the descents from each higher state land among the low ones.
        landings = np.tile(-floats(divisor)[:low], (length - low, 1))
        for before, landing in pairwise(landings):
            landing *= before[-1]
            landing[1:] += before[:-1]
        return (rows[:, :low] + rows[:, low:] @ landings - np.eye(low)).T[1:, 1:]

    def residual(unknowns: list[Number]) -> list[Number]:
        masses = [arb(1), *unknowns]
        return padded(_midpoints(one_frame(masses)) % divisor - arb_poly(masses), low)[1:]

    # State j has a mass near growth^-j, and the residuals are absolute.
    with working_precision(mp.prec + int(low * to_mp(growth.log()) / mp.ln2)):
        unknowns = _refine([arb(0)] * (low - 1), residual, jacobian) if low > 1 else []
        masses = [arb(1), *unknowns]
        return masses, one_frame(masses) // divisor
