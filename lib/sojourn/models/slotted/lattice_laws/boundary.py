"""The masses of the low states at the end of the active slots, if a frame has several of these.

A state is low if one frame can empty it. From a higher state the backlog moves as the free walk
does, and comes back by that walk's descents. With d(z) = z^low (1 - G(1/z)), the remainder of z^j
modulo d generates the low state in which it lands from j. So if F applies one frame to a measure,
the low masses p are the stationary law of a censored chain:

    F(p) = p + Q d.

The quotient Q then gives the higher states, whose generating function is z^low Q / e.
"""

from functools import cache
from itertools import pairwise

from flint import arb, arb_poly
from mpmath import mp

from ....core.numerics.precision import to_mp, working_precision
from ....core.numerics.types import Ball
from ..polynomials import midpoints, mirrored, padded
from .refinement import Floats, Vector, refine
from .steps import after_active_slot, significant_length


class Frame:
    """F: the arrivals of the `idle` slots, and then the `active` slots.

    The laws are generating functions. No state from `length` on counts, and the stationary law
    falls by `growth` at each point.
    """

    def __init__(
        self,
        idle: arb_poly,
        arrivals: arb_poly,
        service: arb_poly,
        active: int,
        length: int,
        growth: Ball,
    ) -> None:
        self.length, self.growth, self._active, self._drop = (
            length,
            growth,
            active,
            service.degree(),
        )
        # FLINT gives a ball only the digits that its radius deserves, which would stall `refine`.
        self._idle = midpoints(idle.truncate(length))
        self._step = midpoints(arrivals * mirrored(service))  # of X - r + drop
        self._free_steps = cache(self._sum_of_steps)

    def apply(self, masses: list[Ball]) -> arb_poly:
        before_service = (arb_poly(masses) * self._idle).truncate(self.length)
        return self._served(before_service, self._active).truncate(self.length)

    def matrix(self, states: int) -> Floats:
        """The same in doubles: row j is where the frame takes state j."""
        import numpy as np
        from scipy.fft import irfft, next_fast_len, rfft

        length, drop = self.length, self._drop

        def convolved(rows: Floats, masses: Floats) -> Floats:
            size = next_fast_len(length + drop + len(masses), real=True)
            return irfft(rfft(rows, size) * rfft(masses, size), size)

        step = _floats(self._step)
        rows = convolved(np.eye(states, length), _floats(self._idle))[:, :length]
        for _ in range(self._active):
            moved = convolved(rows, step)
            rows = moved[:, drop : drop + length]
            rows[:, 0] += moved[:, :drop].sum(axis=1)
        return rows

    def _served(self, masses: arb_poly, slots: int) -> arb_poly:
        """By halves. The states that these slots cannot empty take all their steps at once."""
        if slots == 1:
            return after_active_slot(masses, self._step, self._drop)
        safe, steps = slots * self._drop, self._free_steps(slots)
        lower = self._served(self._served(masses.truncate(safe), slots // 2), slots - slots // 2)
        return lower.truncate(len(steps)) + masses.right_shift(safe) * steps

    def _sum_of_steps(self, slots: int) -> arb_poly:
        total = self._step
        if slots > 1:
            total = self._free_steps(slots // 2) * self._free_steps(slots - slots // 2)
        return total.truncate(significant_length(total.coeffs(), self.growth))


def low_states(frame: Frame, divisor: arb_poly) -> tuple[list[Ball], arb_poly]:
    """p and Q for the divisor d, scaled so that state 0 has the mass 1."""
    low, divisor = divisor.degree(), midpoints(divisor)

    def residual(unknowns: Vector) -> Vector:
        masses = [arb(1), *unknowns]
        landed = midpoints(frame.apply(masses)) % divisor
        return padded(landed - arb_poly(masses), low)[1:]

    def jacobian(_: Vector) -> Floats:
        import numpy as np

        rows = frame.matrix(low)
        censored = rows[:, :low] + rows[:, low:] @ _landings(divisor, frame.length)
        return (censored - np.eye(low)).T[1:, 1:]

    # State j has a mass near growth^-j, and the residuals are absolute.
    with working_precision(mp.prec + int(low * to_mp(frame.growth.log()) / mp.ln2)):
        unknowns = refine([arb(0)] * (low - 1), residual, jacobian) if low > 1 else []
        masses = [arb(1), *unknowns]
        return masses, frame.apply(masses) // divisor


def _landings(divisor: arb_poly, length: int) -> Floats:
    """z^j modulo the divisor, in doubles, with a row for each j from its degree up to `length`."""
    import numpy as np

    low = divisor.degree()
    rows = np.tile(-_floats(divisor)[:low], (length - low, 1))
    for before, row in pairwise(rows):
        row *= before[-1]
        row[1:] += before[:-1]
    return rows


def _floats(polynomial: arb_poly) -> Floats:
    import numpy as np

    return np.array([float(c) for c in polynomial.coeffs()])
