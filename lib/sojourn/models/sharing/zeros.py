"""All zeros of an entire function in a box, by the argument principle and Newton's method."""

from collections.abc import Callable
from functools import cache
from math import pi
from typing import Any

from mpmath import mp

from ...numerics.precision import Number, settle, to_ball, working_precision

Entire = Callable[[Number], Number]  # from complex balls to balls

_NEWTON_STEPS = 16


def rough(f: Entire, point: Number) -> Number:
    """f to a few digits, however much cancels in it."""

    def value() -> Number:
        with working_precision(2 * mp.prec):  # a head start, since some digits always cancel
            return f(point)

    with working_precision(24):
        return settle(value)


def zeros_in_box(f: Entire, low: Number, high: Number, step: Number, most: int) -> Any:
    """Pairs of a zero and the slope there, and the least |f| seen on the box's left side.

    The box has the corners `low` and `high`. Away from its zeros, log f must change by no more
    than about 1 in a `step`. The result is None if the box holds over `most` zeros.
    """
    seen: dict[Number, Number] = {}

    def log(s: Number) -> Number:
        if s not in seen:
            seen[s] = to_ball(rough(f, to_ball(s))).log()
        return seen[s]

    def change(a: Number, b: Number) -> complex:
        difference = complex(log(b) - log(a))
        return complex(difference.real, (difference.imag + pi) % (2 * pi) - pi)

    @cache
    def along(a: Number, b: Number) -> tuple[complex, Number]:
        """The integrals of d log f and of (s - a) d log f."""
        middle = (a + b) / 2
        if abs(b - a) <= 2 * step:
            first, second = change(a, middle), change(middle, b)
            if abs(first + second) < 2.5 and abs(first - second) < 0.7:
                return first + second, (b - a) * (first + 3 * second) / 4
        (first, near), (second, far) = along(a, middle), along(middle, b)
        return first + second, near + far + (middle - a) * second

    zeros, boxes = [], [(low, high)]
    for a, c in boxes:
        b, d = mp.mpc(c.real, a.imag), mp.mpc(a.real, c.imag)
        turn = moment = 0j
        for start, end, sign in (a, b, 1), (b, c, 1), (d, c, -1), (a, d, -1):
            angle, lever = along(start, end)
            turn, moment = turn + sign * angle, moment + sign * (lever + (start - a) * angle)
        count = round(turn.imag / (2 * pi))
        if not 0 <= count <= most or len(boxes) > 40 * most:
            return None
        if count == 1 and (zero := newton(f, a + moment / turn, a, c)):
            zeros.append(zero)
        elif count and (c - a).real > (c - a).imag:
            boxes += [(a, (c + d) / 2), ((a + b) / 2, c)]
        elif count:
            boxes += [(a, (b + c) / 2), ((a + d) / 2, c)]
    return zeros, min(value.real.mid() for s, value in seen.items() if s.real == low.real).exp()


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
