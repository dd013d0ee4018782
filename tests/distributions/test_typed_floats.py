"""A formula that is typed with floats is the same law as with fractions."""

import random

import pytest
import sympy as sp
from mpmath import mp

from sojourn import GeneratingFunction, Transform, inf, least_root

pytestmark = pytest.mark.usefixtures("thirty_digits")
s = sp.Symbol("s")


def sizes(a, b, p):
    """Transforms as a textbook has them, each with its mean."""
    return [
        (a / (a + s), 1 / a),
        (sp.exp(-s / a), 1 / a),
        ((a / (a + s)) ** 3, 3 / a),
        ((a / (a + s)) ** b, b / a),
        ((1 + s / a) ** -b, b / a),
        ((1 - sp.exp(-s * b / a)) / (s * b / a), b / a / 2),
        (p * a / (a + s) + (1 - p) * b / (b + s), p / a + (1 - p) / b),
        (sp.exp(b * (a / (a + s) - 1)), b / a),
        (sp.exp(b * (1 - sp.sqrt(1 + 2 * s / a))), b / a),
        (a * (1 - sp.exp(-b * (a + s))) / (a + s) / (1 - sp.exp(-a * b)), None),
        (p * sp.exp(b * (sp.exp(-s) - 1)) + (1 - p) * a / (a + s), None),
        ((1 + a) * sp.exp(b * s) * sp.expint(2 + a, b * s), b / a),
    ]


def typed(seed, number):
    """A size, or the wait in M/G/1 among such, with parameters of two or three digits."""
    generator = random.Random(seed)
    a, b = (number(str(generator.randint(30, 300) / 100)) for _ in range(2))
    p = number(str(generator.randint(5, 95) / 100))
    size, mean = sizes(a, b, p)[seed % 12]
    if mean is None or seed % 24 < 12:
        return size
    rate = number(f"{float(p / mean):.2g}")
    return (1 - rate * mean) * s / (s - rate + rate * size)


@pytest.mark.parametrize("seed", range(48))
def test_floats_give_the_law_that_fractions_give(seed):
    with_floats, with_fractions = (Transform(typed(seed, kind), s) for kind in (float, sp.Rational))
    for question in lambda d: d.sf(0.2), lambda d: d.cdf(7), lambda d: d.decay_rate():
        ours, theirs = question(with_floats), question(with_fractions)
        # Python may have rounded a quotient that no short fraction gives back.
        assert ours == theirs or abs(ours / theirs - 1) < 1e-13


@pytest.mark.parametrize(
    "formula",
    [
        lambda a, b: (1 - a / b) * s / (s - a + a * b / (b + s)),
        lambda a, b: (1 - a) * s / (s - a + a * (b / (b + s)) ** b),
        lambda a, b: sp.exp(b * (sp.exp(-s / a) - 1)),
        lambda a, b: a * sp.exp(b * (1 / (1 + s) - 1)) + (1 - a) / (1 + s / b),
    ],
)
def test_a_single_rounded_factor_is_restored_to_all_digits(formula):
    exact = Transform(formula(sp.Rational(3, 10), sp.Rational(11, 10)), s)
    assert abs(Transform(formula(0.3, 1.1), s).sf(4) / exact.sf(4) - 1) < 1e-29


def test_a_root_at_the_end_of_the_interval_stays_there():
    def rate(a, b):
        return least_root(a * ((b / (b - s)) ** b - 1) - s, s, 0, b)

    assert abs(rate(0.3, 1.1) / rate(sp.Rational(3, 10), sp.Rational(11, 10)) - 1) < 1e-29
    assert abs(least_root(sp.exp(s / 1.5) - 2, s, 0, inf) / mp.ln2 - 1.5) < 1e-29


@pytest.mark.parametrize("a", [0.3, 0.7, 1.1, 2.0])
def test_an_atom_that_is_taken_out_leaves_no_trace(a):
    for function in (
        (sp.exp(a * s) - 1) / (sp.exp(a) - 1),
        (sp.exp(a * (s - 1)) - sp.exp(-a)) / (1 - sp.exp(-a)),
        ((0.3 / (1 - 0.7 * s)) ** a - 0.3**a) / (1 - 0.3**a),
        ((0.7 + 0.3 * s) ** 20 - 0.7**20) / (1 - 0.7**20),
    ):
        law = GeneratingFunction(function, s)
        assert (law.pmf(0), law.ppf(0)) == (0, 1)
    assert Transform((sp.exp(-a * s / (s + 0.3)) - sp.exp(-a)) / (1 - sp.exp(-a)), s).pmf(0) == 0


def test_a_rounded_exponential_or_root_is_recognised():
    assert least_root(sp.Eq(sp.exp(s - 1.0), s), s, 0, 2) == 1
    half_normal = Transform(sp.exp(0.3 * s**2 / 2) * sp.erfc(s * sp.sqrt(0.3 / 2)), s)
    assert abs(half_normal.sf(1) / mp.erfc(mp.sqrt(mp.mpf(5) / 3)) - 1) < 1e-29
