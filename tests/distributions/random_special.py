"""Random laws with special functions, and their values by routes that share no code with ours.

`python random_special.py FIRST LAST` hunts through those seeds for a wrong digit.
"""

import random
import sys

import sympy as sp
from mpmath import mp

from sojourn import AccuracyError, GeneratingFunction, Transform

s, z, R = sp.Symbol("s"), sp.Symbol("z"), sp.Rational


def _known(generator):
    """A transform, and its tail in closed form."""
    a = generator.choice([R(1, 3), R(1, 2), 1, R(3, 2), 2, R(13, 5), 4, R(25, 2)]) * R(1)
    b = generator.choice([R(1, 10), 1, R(7, 3)]) * R(1)
    p, q = mp.mpf(a.p) / a.q, mp.mpf(b.p) / b.q
    return generator.choice(
        [
            (a * sp.exp(s) * sp.expint(a + 1, s), lambda x: (1 + x) ** -p),
            (a * s**a * sp.uppergamma(-a, s), lambda x: max(x, 1) ** -p),
            (a * sp.lowergamma(a, s) / s**a, lambda x: 1 - min(x, 1) ** p),
            (
                sp.expint(a, s + b) / sp.expint(a, b),
                lambda x: max(x, 1) ** (1 - p) * mp.expint(p, q * max(x, 1)) / mp.expint(p, q),
            ),
            (1 - sp.sqrt(sp.pi) * s * sp.exp(s**2) * sp.erfc(s), lambda x: mp.exp(-x * x / 4)),
            (
                sp.exp(s**2 - 2 * a * s) * sp.erfc(s - a) / sp.erfc(-a),
                lambda x: mp.erfc(x / 2 - p) / mp.erfc(-p),
            ),
            (sp.exp(s) * sp.erfc(sp.sqrt(s)), lambda x: 2 * mp.acot(mp.sqrt(x)) / mp.pi),
            (sp.log(1 + s) / s, lambda x: mp.expint(2, x)),
            (
                sp.log(1 + a / (s + b)) / sp.log(1 + a / b),
                lambda x: (mp.e1(q * x) - mp.e1((p + q) * x)) / mp.log1p(p / q),
            ),
            (1 - s * sp.log(1 + 1 / s), lambda x: -mp.expm1(-x) / x),
            (
                2 * s ** (a / 2) * sp.besselk(a, 2 * sp.sqrt(s)) / sp.gamma(a),
                lambda x: mp.gammainc(p, 0, 1 / x, regularized=True),
            ),
        ]
    )


def _mixture(generator):
    """Of scaled and delayed laws with known tails."""
    weight = generator.choice([R(1), R(1, 2), R(1, 10**12)])
    unit, formula, tails = R(10) ** generator.choice([0, 0, 0, -4, 5]), 0, []
    for share in weight, 1 - weight:
        transform, tail = _known(generator)
        scale = unit * generator.choice([1, R(1, 3), 5])
        shift = unit * generator.choice([0, 0, 0, R(3, 2)])
        formula += share * sp.exp(-s * shift) * transform.subs(s, scale * s)
        tails.append((mp.mpf(share.p) / share.q, shift, scale, tail))
    x = unit * R(generator.randint(1, 99), 31) * generator.choice([R(1, 100), 1, 1, 10, 300])
    parts = (
        share * (tail(mp.mpf(sp.N((x - shift) / scale, mp.dps))) if x > shift else 1)
        for share, shift, scale, tail in tails
    )
    return formula, x, mp.fsum(parts)


def _smooth(generator, depth):
    """Sums, geometric and Poisson sums, and subordinations of laws with no kink."""
    a = generator.choice([R(1, 3), R(1, 2), R(6, 5), R(7, 3), R(9, 2)])
    if not depth:
        u = s * generator.choice([1, R(1, 4), 3])
        return generator.choice(
            [
                a * sp.exp(u) * sp.expint(a + 1, u),
                sp.exp(u**2) * sp.erfc(u),
                sp.log(1 + u) / u,
                1 / (1 + a * sp.log(1 + u)),
                sp.LambertW(u) / u,
                (1 + u) ** -a,
                1 / (1 + u * sp.log(1 + 1 / u)),
            ]
        )
    first, second = (_smooth(generator, generator.randrange(depth)) for _ in range(2))
    p = generator.choice([R(1, 10), R(1, 2), R(9, 10)])
    return generator.choice(
        [
            first * second,
            (1 - p) / (1 - p * first),
            sp.exp(a * (first - 1)),
            ((1 - p) / (1 - p * first)) ** a,
            sp.log(1 - p * first) / sp.log(1 - p),
            -sp.LambertW(-p * sp.exp(-p) * first) / p,
            _smooth(generator, 0).subs(s, s + a * (1 - first)),
        ]
    )


def _compound(generator):
    """By Cohen's inversion, where two precisions of it agree."""
    formula = _smooth(generator, generator.choice([1, 1, 2]))
    x = R(generator.randint(1, 99), 31) * generator.choice([R(1, 20), 1, 5])
    image, values = sp.lambdify(s, (1 - formula) / s, "mpmath"), []
    for digits in 40, 50:
        with mp.workdps(digits):
            values.append(mp.invertlaplace(image, mp.mpf(x.p) / x.q, method="cohen"))
    return formula, x, values[1] if abs(values[0] / values[1] - 1) < 1e-32 else None


def _lattice(generator):
    """By Cauchy's formula on a small circle."""
    p = generator.choice([R(1, 10), R(1, 2), R(9, 10)])
    formula = generator.choice([z, (z + z**3) / 2, z * (1 - p) / (1 - p * z)])
    for _ in range(generator.choice([1, 2])):
        formula = generator.choice(
            [
                sp.log(1 - p * formula) / sp.log(1 - p),
                -sp.LambertW(-p * sp.exp(-p) * formula) / p,
                (sp.exp(3 * formula) - 1) / (sp.exp(3) - 1),
                1 - sp.sqrt(1 - formula),
                sp.exp((1 - formula) ** 2) * sp.erfc(1 - formula),
                R(4, 3) * sp.exp(1 - formula) * sp.expint(R(7, 3), 1 - formula),
            ]
        )
    n, nodes = generator.randint(3, 25), 64
    tails = sp.lambdify(z, (1 - formula) / (1 - z), "mpmath")
    with mp.workdps(120):
        points = [mp.expjpi(mp.mpf(2 * k) / nodes) / 16 for k in range(nodes)]
        return formula, n, mp.fsum(tails(w) / w**n for w in points).real / nodes


def miss(seed):
    """The relative error of one tail in units of the last digit, or None with no reference."""
    generator = random.Random(seed)
    digits, kind = generator.choice([15, 30]), (_mixture, _mixture, _compound, _lattice)[seed % 4]
    with mp.workdps(80):
        formula, x, expected = kind(generator)
    if expected is None:
        return None
    with mp.workdps(digits):
        law = GeneratingFunction(formula, z) if kind is _lattice else Transform(formula, s)
        value = law.sf(x)
    with mp.workdps(80):
        return abs(value / expected - 1 if expected else value) * 10**digits


if __name__ == "__main__":
    tally = dict.fromkeys(["right", "wrong", "refused", "no reference"], 0)
    for seed in range(int(sys.argv[1]), int(sys.argv[2]) + 1):
        try:
            error = miss(seed)
            outcome = "no reference" if error is None else "right" if error < 1 else "wrong"
        except (AccuracyError, NotImplementedError) as refusal:
            outcome, error = "refused", refusal
        tally[outcome] += 1
        if outcome in ("wrong", "refused"):
            print(seed, outcome, error, flush=True)
    print(tally)
