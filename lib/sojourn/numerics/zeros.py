"""Zeros of an entire function: counted by the argument principle, found by Newton's method."""

from collections.abc import Callable
from functools import cache
from math import pi

from mpmath import mp

from .patience import check_patience
from .precision import Number, settle, to_ball, working_precision

Entire = Callable[[Number], Number]  # from complex balls to balls

_NEWTON_STEPS = 16


def rough(f: Entire, point: Number) -> Number:
    """f to a few digits, however much cancels in it."""

    def value() -> Number:
        with working_precision(2 * mp.prec):  # a head start, since some digits always cancel
            return f(point)

    with working_precision(24):
        return settle(value)


def zero_counter(f: Entire, step: Number) -> Callable[[Number, Number], int]:
    """A function that counts the zeros of f in the box with two given corners, low and high.

    Away from its zeros, log f must change by no more than about 1 in a `step`.
    """

    @cache
    def log(s: Number) -> Number:
        check_patience()
        return to_ball(rough(f, to_ball(s))).log()

    def change(a: Number, b: Number) -> complex:
        difference = complex(log(b) - log(a))
        return complex(difference.real, (difference.imag + pi) % (2 * pi) - pi)

    def angle(a: Number, b: Number) -> float:
        middle = (a + b) / 2
        if abs(b - a) <= 4 * step:
            first, second = change(a, middle), change(middle, b)
            if abs((first + second).imag) < 4 and abs(first - second) < 0.7:
                return (first + second).imag
        return angle(a, middle) + angle(middle, b)

    def count(a: Number, c: Number) -> int:
        b, d = mp.mpc(c.real, a.imag), mp.mpc(a.real, c.imag)
        return round((angle(a, b) + angle(b, c) - angle(d, c) - angle(a, d)) / (2 * pi))

    return count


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
