"""Random laws whose tails are known by partial fractions, in exact arithmetic.

A law is a SymPy transform and, up to a horizon, its terms c exp(-s delay) / (s + rate)^order.
"""

from collections import Counter
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple

import sympy as sp
from mpmath import mp

s = sp.Symbol("s")
ZERO = Fraction(0)


@cache
def _partial_fractions(a, j, b, k):
    """1 / ((s + a)^j (s + b)^k) as {(rate, order): coefficient}."""
    if not j or not k or a == b:
        return {(a if j else b if k else ZERO, j + k): 1}
    total = Counter(_partial_fractions(a, j, b, k - 1))
    total.subtract(_partial_fractions(a, j - 1, b, k))
    return {key: c / (b - a) for key, c in total.items()}


def _product(first, second, horizon):
    total = Counter()
    for (d, a, j), c in first.items():
        for (e, b, k), g in second.items():
            if d + e <= horizon:
                for (rate, order), h in _partial_fractions(a, j, b, k).items():
                    total[d + e, rate, order] += c * g * h
    return total


def mixed(p, first, second):
    return {key: p * first.get(key, 0) + (1 - p) * second.get(key, 0) for key in {*first, *second}}


class Known(NamedTuple):
    transform: Any
    terms: dict

    def values(self, x):
        """sf, cdf, pdf and pmf at x, with digits to cancel beyond the fastest decay, exp(-40x)."""

        def inverse(terms):
            return mp.fsum(
                mp.mpf(1)
                * c
                * (x - d) ** (k - 1)
                * mp.exp(mp.mpf(-1) * rate * (x - d))
                / mp.fac(k - 1)
                for (d, rate, k), c in terms.items()
                if k and d <= x
            )

        with mp.workdps(1500 + 18 * int(x)):
            cdf = inverse(_product(self.terms, {(ZERO, ZERO, 1): 1}, x))
            values = 1 - cdf, cdf, inverse(self.terms), mp.mpf(1) * self.terms.get((x, ZERO, 0), 0)
            return [mp.chop(value, mp.mpf(10) ** (200 - mp.dps)) for value in values]


def random_law(generator, horizon, depth):
    """Mixtures, sums, delays and geometric sums of exponential, constant and uniform laws."""

    def number(*choices):
        return Fraction(generator.choice(choices))

    def length():
        return number("1/2", "1", "1", "3/2", "2", "7/10", "3", "13/7")

    def delayed(d):
        return Known(sp.exp(-s * d), {(d, ZERO, 0): 1})

    def plus(a, b):
        return Known(a.transform * b.transform, _product(a.terms, b.terms, horizon))

    kind = generator.randrange(3, 7) if depth else generator.randrange(3)
    if kind == 0:
        rate, k = (
            number("1", "2", "1/3", "5", "1.001", "40", "1/50"),
            generator.choice([1, 1, 2, 5]),
        )
        return Known((sp.Rational(rate) / (rate + s)) ** k, {(ZERO, rate, k): rate**k})
    if kind == 1:
        return delayed(length() * generator.choice([0, 1, 1]))
    if kind == 2:
        width = length()
        terms = {(ZERO, ZERO, 1): 1 / width, (width, ZERO, 1): -1 / width}
        return Known((1 - sp.exp(-s * width)) / (s * width), terms)
    a, b = (random_law(generator, horizon, generator.randrange(depth)) for _ in range(2))
    if kind == 3:
        p = number("1/2", "3/10", "9/10", "1e-6", "1e-40")
        return Known(p * a.transform + (1 - p) * b.transform, mixed(p, a.terms, b.terms))
    if kind == 4:
        return plus(a, b)
    if kind == 5:
        return plus(a, delayed(length()))
    # Each round of the geometric sum takes some time, so that few of them end by the horizon.
    p, step = number("1/2", "1/10", "9/10", "1e-6"), max(length(), Fraction(horizon, 12))
    one, terms = plus(a, delayed(step)), {}
    for _ in range(horizon // step + 1):
        terms = mixed(p, _product(terms, one.terms, horizon), {(ZERO, ZERO, 0): 1})
    return Known((1 - p) / (1 - p * one.transform), terms)
