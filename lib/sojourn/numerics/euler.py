"""Numerical inversion of a Laplace transform, for functions that are smooth where it is asked."""

from collections.abc import Callable
from itertools import accumulate
from math import comb

from mpmath import mp

from .errors import AccuracyError
from .precision import Number, to_mp

MAX_TERMS = 20_000


def invert(
    transform: Callable[[Number], Number], x: Number, shift: Number = 0, bandwidth: Number = 0
) -> Number:
    """f(x) from the transform of f, by Abate and Whitt's Euler summation on a vertical line.

    The line lies just right of `shift`, where the transform must be analytic. A shift to the
    saddle point takes the exponential decay out of f, which makes the error relative. About two
    thirds of the working digits come out right, so call this inside `settle`.

    The caller answers for smoothness: the sum cannot see a jump at x, nor a ripple whose angular
    frequency exceeds `bandwidth` by much.

    >>> from sojourn.numerics.precision import settle
    >>> print(settle(lambda: invert(lambda s: 1 / (s + 1) ** 2, 500, shift=-1)))
    3.56228820337064e-215
    """
    x = to_mp(x)
    window = mp.prec // 3
    tolerance = mp.ldexp(1, -2 * window)
    line = to_mp(shift) - mp.log(tolerance) / (2 * x)
    terms = [mp.re(transform(mp.mpc(line))) / 2]
    count, previous = window + int(to_mp(bandwidth) * x / mp.pi), None
    while count <= MAX_TERMS:
        for k in range(len(terms), count + window + 1):
            terms.append((-1) ** k * mp.re(transform(mp.mpc(line, k * mp.pi / x))))
        sums = list(accumulate(terms))[count:]
        total = mp.ldexp(mp.fsum(comb(window, k) * s for k, s in enumerate(sums)), -window)
        noise = count * mp.eps * max(map(abs, terms))
        if previous is not None and abs(total - previous) <= tolerance * abs(total) + noise:
            return mp.exp(line * x) / x * total
        count, previous = count + count // 3, total
    raise AccuracyError(f"the inversion at x = {mp.nstr(x, 8)} needs over {MAX_TERMS} terms")
