"""Real roots, always inside a bracket whose change of sign has been seen."""

from collections.abc import Callable

from mpmath import mp

from .errors import PrecisionLoss
from .precision import Number, to_mp

Function = Callable[[Number], Number]

_MAX_STEPS = 4000


def find_root(f: Function, low: Number, high: Number) -> Number:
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


def root_above(f: Function, start: Number, step: Number, limit: Number = mp.inf) -> Number:
    """The point between `start` and `limit` where `f` turns from negative to positive.

    The distance from `start` begins at `step` and doubles. The walk closes in on `limit` but never
    reaches it, so `f` may have a pole there.
    """
    low = start = to_mp(start)
    step, limit = to_mp(step), to_mp(limit)
    for _ in range(_MAX_STEPS + mp.prec):
        high = min(start + step, (low + limit) / 2)
        if high == limit:
            break
        if f(high) >= 0:
            return find_root(f, low, high)
        low, step = high, 2 * step
    raise PrecisionLoss("no change of sign was found")
