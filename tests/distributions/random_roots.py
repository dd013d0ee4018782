"""Random laws whose transforms hold roots, and whose tails are sums of special functions.

Each is made of one family that is closed under sums. Up to a horizon it is then a mixture of
delayed members of that family, kept as {(delay, parameter): probability}.
"""

from collections import Counter
from fractions import Fraction

import sympy as sp
from mpmath import mp
from random_laws import mixed, s


def _inverse_gaussian(a, y):
    root = mp.sqrt(y)
    cdf = mp.ncdf((y - a) / root) + mp.exp(2 * a) * mp.ncdf(-(y + a) / root)
    return cdf, a / y / root * mp.npdf((y - a) / root)


# The transform with the parameter a, and the cdf and density at y.
FAMILIES = [
    (
        lambda a: (1 + s) ** -a,
        lambda a, y: (mp.gammainc(a, 0, y, True), y ** (a - 1) * mp.exp(-y) / mp.gamma(a)),
    ),
    (
        lambda a: sp.exp(-a * sp.sqrt(2 * s)),
        lambda a, y: (2 * mp.ncdf(-a / mp.sqrt(y)), a / y**1.5 * mp.npdf(a / mp.sqrt(y))),
    ),
    (lambda a: sp.exp(a - a * sp.sqrt(1 + 2 * s)), _inverse_gaussian),
]


def _sum(first, second, horizon):
    total = Counter()
    for (d, a), p in first.items():
        for (e, b), q in second.items():
            if d + e <= horizon:
                total[d + e, a + b] += p * q
    return total


def random_law(generator, member, horizon, depth):
    """A transform and its terms: mixtures, sums, delays and geometric sums of members."""

    def number(*choices):
        return Fraction(generator.choice(choices))

    kind = generator.randrange(1, 4) if depth else 0
    if kind == 0:
        d, a = number(0, 0, "1/2", 1, "13/7"), number(0, "1/3", "1/2", "1/2", 1, "5/2", 7)
        return sp.exp(-s * d) * member(sp.Rational(a)), {(d, a): 1}
    (f, first), (g, second) = (
        random_law(generator, member, horizon, generator.randrange(depth)) for _ in range(2)
    )
    p = number("1/2", "1/10", "9/10", "1e-6")
    if kind == 1:
        return p * f + (1 - p) * g, mixed(p, first, second)
    if kind == 2:
        return f * g, _sum(first, second, horizon)
    step, terms = Fraction(horizon, generator.choice([3, 6])), {}
    one = _sum(first, {(step, 0): 1}, horizon)
    for _ in range(horizon // step + 1):
        terms = mixed(p, _sum(terms, one, horizon), {(0, 0): 1})
    return (1 - p) / (1 - p * f * sp.exp(-s * step)), terms


def values(terms, distribution, x):
    """sf, cdf and pdf at an x where no term begins."""
    with mp.workdps(200 + int(x)):
        cdf = pdf = mp.zero
        for (d, a), p in terms.items():
            if d < x:
                below, density = distribution(mp.convert(a), mp.convert(x - d)) if a else (1, 0)
                cdf, pdf = cdf + mp.convert(p) * below, pdf + mp.convert(p) * density
        return mp.chop(1 - cdf, 1000 * mp.eps), cdf, pdf
