"""Zeros of an entire function: counted by the argument principle, found by Newton's method.

The change of log f round a box is 2 pi i times the number of zeros inside. For one zero, the
integral of s d log f gives its place roughly (Delves and Lyness), and Newton's method refines it.
The sides are sampled until log f is nearly linear between samples, which is evidence and no proof.
"""

from collections.abc import Callable
from functools import cache
from math import pi

from mpmath import mp

from .patience import check_patience
from .precision import Number, settle, to_ball, working_precision

Entire = Callable[[Number], Number]  # from complex balls to balls

_NEWTON_STEPS = 16
_MAX_TURN = 4  # radians over two samples; below 2 pi, so that no whole turn hides between them
_MAX_BEND = 0.7  # the second difference of log f, which a zero close to the side makes large
_BOXES_FOR_A_ZERO = 40


def rough(f: Entire, point: Number) -> Number:
    """f to a few digits, however much cancels in it."""

    def value() -> Number:
        with working_precision(2 * mp.prec):  # a head start, since some digits always cancel
            return f(point)

    with working_precision(24):
        return settle(value)


class Zeros:
    """Of f, in boxes that are given by two corners, low and high.

    Away from its zeros, log f must change by no more than about 1 in a `step`.
    """

    def __init__(self, f: Entire, step: Number) -> None:
        self._f, self._step, self._logs = f, step, dict[Number, Number]()
        self._along = cache(self._integrals)

    def count(self, low: Number, high: Number) -> int:
        return round(self._around(low, high)[0].imag / (2 * pi))

    def locate(self, low: Number, high: Number, most: int) -> list[tuple[Number, Number]] | None:
        """Pairs of a zero and the slope there, or None if there are over `most`."""
        zeros, boxes = [], [(low, high)]
        for a, c in boxes:
            if (
                not 0 <= (count := self.count(a, c)) <= most
                or len(boxes) > _BOXES_FOR_A_ZERO * most
            ):
                return None
            (turn, moment), half = self._around(a, c), (c - a) / 2
            if count == 1 and (zero := newton(self._f, a + moment / turn, a, c)):
                zeros.append(zero)
            elif count:
                cut = half.real if half.real > half.imag else 1j * half.imag
                boxes += [(a, c - cut), (a + cut, c)]
        return zeros

    def least_on(self, line: Number) -> Number:
        """The least |f| that was seen at this real part."""
        return min(log.real.mid() for s, log in self._logs.items() if s.real == line).exp()

    def _around(self, a: Number, c: Number) -> tuple[complex, Number]:
        b, d = mp.mpc(c.real, a.imag), mp.mpc(a.real, c.imag)
        turn = moment = 0j
        for start, end, sign in (a, b, 1), (b, c, 1), (d, c, -1), (a, d, -1):
            angle, lever = self._along(start, end)
            turn, moment = turn + sign * angle, moment + sign * (lever + (start - a) * angle)
        return turn, moment

    def _integrals(self, a: Number, b: Number) -> tuple[complex, Number]:
        """Of d log f and of (s - a) d log f, from a to b."""
        middle = (a + b) / 2
        if abs(b - a) <= 4 * self._step:
            first, second = self._change(a, middle), self._change(middle, b)
            if abs((first + second).imag) < _MAX_TURN and abs(first - second) < _MAX_BEND:
                return first + second, (b - a) * (first + 3 * second) / 4
        (first, near), (second, far) = self._along(a, middle), self._along(middle, b)
        return first + second, near + far + (middle - a) * second

    def _change(self, a: Number, b: Number) -> complex:
        difference = complex(self._log(b) - self._log(a))
        return complex(difference.real, (difference.imag + pi) % (2 * pi) - pi)

    def _log(self, s: Number) -> Number:
        if (log := self._logs.get(s)) is None:
            check_patience()
            log = self._logs[s] = to_ball(rough(self._f, to_ball(s))).log()
        return log


def newton(f: Entire, s: Number, low: Number, high: Number) -> tuple[Number, Number] | None:
    """The zero that `s` leads to and the slope there, unless that is outside the box."""

    def improved() -> list[Number]:
        with working_precision(2 * mp.prec):
            value = f(point)
            slope = (f(point + nudge) - value) / nudge
            return [point - value / slope, slope]

    for _ in range(_NEWTON_STEPS):
        point, nudge = to_ball(s), to_ball(mp.eps * abs(s))
        before, (s, slope) = s, settle(improved)
        if abs(s - (low + high) / 2) > abs(high - low):
            break
        if abs(s - before) <= 4 * mp.eps * abs(s):
            inside = low.real < s.real < high.real and low.imag < s.imag < high.imag
            return (s, slope) if inside else None
    return None
