"""Real roots, always inside a bracket whose change of sign has been seen."""

from collections.abc import Callable, Iterator

from mpmath import mp

from .errors import PrecisionLoss
from .precision import MAX_GUARD_BITS, to_mp
from .types import Mpf, Number

Function = Callable[[Number], Number]

_MAX_STEPS = 4000


def find_root(f: Function, low: Number, high: Number) -> Mpf:
    """The root of `f` between `low` and `high`, to the working precision in relative terms.

    Chandrupatla's method: inverse quadratic interpolation where that is safe, else bisection.

    >>> print(mp.nstr(find_root(lambda x: x * x - 2, 0, 2), 12))
    1.41421356237
    """
    a, b = to_mp(high), to_mp(low)
    fa, fb = f(a), f(b)
    if not fa or not fb:
        return b if fa else a
    if (fa > 0) == (fb > 0):
        raise PrecisionLoss("a function does not change sign in its bracket")
    share = mp.mpf(0.5)
    for _ in range(_MAX_STEPS + 4 * mp.prec):
        x = a + share * (b - a)
        fx = f(x)
        if (fx > 0) == (fa > 0):
            c, fc = a, fa
        else:
            c, fc, b, fb = b, fb, a, fa
        a, fa = x, fx
        best = a if abs(fa) < abs(fb) else b
        least_share = 2 * mp.eps * max(abs(a), abs(b)) / abs(b - a)
        if not fa or least_share > 0.5:
            return best
        place, height = (a - b) / (c - b), (fa - fb) / (fc - fb)
        share = mp.mpf(0.5)
        if height**2 < place and (1 - height) ** 2 < 1 - place:
            share = fa / (fb - fa) * fc / (fb - fc)
            share += (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
        share = min(1 - least_share, max(least_share, share))
    raise PrecisionLoss("a root search did not converge")


def root_above(f: Function, start: Number, step: Number, limit: Number = mp.inf) -> Mpf:
    """The point between `start` and `limit` where `f` turns from negative to positive.

    The distance from `start` begins at `step` and doubles. The walk closes in on `limit` but never
    reaches it, so `f` may have a pole there.
    """
    start, step, limit = to_mp(start), to_mp(step), to_mp(limit)

    def walk() -> Iterator[Mpf]:
        point = start
        for k in range(_MAX_STEPS + mp.prec):
            if (point := min(start + mp.ldexp(step, k), (point + limit) / 2)) == limit:
                return
            yield point

    return _first_root(f, start, walk())


def positive_root(f: Function) -> Mpf:
    """Where `f` turns from negative to positive on (0, inf), at whatever scale that happens.

    The walk starts at 1, and the number of octaves in a step doubles.
    """
    sign = 1 if f(mp.one) < 0 else -1

    def walk() -> Iterator[Mpf]:
        octaves = 2
        while -mp.prec < sign * octaves < MAX_GUARD_BITS:
            yield mp.ldexp(1, sign * octaves)
            octaves = 2 * octaves + 2

    return _first_root(lambda x: sign * f(x), mp.one, walk())


def _first_root(f: Function, start: Mpf, points: Iterator[Mpf]) -> Mpf:
    """Bracket, then solve: from a `start` where `f` is negative to the first point where not."""
    for point in points:
        if f(point) >= 0:
            return find_root(f, start, point)
        start = point
    raise PrecisionLoss("no change of sign was found")
