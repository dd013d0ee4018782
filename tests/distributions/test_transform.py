"""`Transform` against laws whose tails are known by other means."""

import pickle
import random
from fractions import Fraction

import pytest
import sympy as sp
from mpmath import mp
from random_laws import random_law, s

from sojourn import AccuracyError, Deterministic, ParameterError, ProcessorSharing, Transform, inf
from sojourn.numerics import patience

pytestmark = pytest.mark.usefixtures("thirty_digits")
R = sp.Rational


def close(value, expected, digits=29):
    return abs(value - expected) <= mp.mpf(10) ** -digits * abs(expected)


@pytest.mark.parametrize("seed", range(40))
def test_random_laws(seed):
    generator = random.Random(seed)
    horizon = generator.choice([3, 6, 12])
    known = random_law(generator, horizon, 3)
    law = Transform(known.transform, s)
    kinks = sorted({delay for delay, _, _ in known.terms if delay <= horizon}) or [Fraction(0)]
    kink = generator.choice(kinks)
    for x in (
        kink,
        max(0, kink - Fraction(1, 10**25)),
        Fraction(generator.randrange(99), 99) * horizon,
    ):
        values = law.sf(x), law.cdf(x), law.pdf(x), law.pmf(x)
        assert all(map(close, values, known.values(x))), (known.transform, x)


@pytest.mark.parametrize("x", ["0.001", 1, 30, 3000])
def test_a_gamma_law_has_its_digits_in_both_tails(x):
    law, shape = Transform((1 + s) ** -R(5, 2), s), mp.mpf(2.5)
    assert close(law.sf(x), mp.gammainc(shape, x, regularized=True))
    assert close(law.cdf(x), mp.gammainc(shape, 0, x, regularized=True))


@pytest.mark.parametrize("x", ["0.01", 1, 10**6])
def test_a_heavy_tail(x):
    law = Transform(sp.exp(-sp.sqrt(2 * s)), s)
    assert close(law.sf(x), mp.erf(1 / mp.sqrt(2 * mp.mpf(x))))
    assert (law.mean(), law.decay_rate()) == (inf, 0)


def test_terms_that_start_tiny_and_grow_are_not_cut_off():
    # A Poisson number of exponential sizes, 500 on average: the first terms are near 1e-218.
    law = Transform(sp.exp(-500 * s / (1 + s)), s)
    chances = (mp.exp(-500) * mp.mpf(500) ** n / mp.fac(n) for n in range(1, 1100))
    tails = (mp.gammainc(n, 500, regularized=True) for n in range(1, 1100))
    assert close(law.sf(500), mp.fdot(chances, tails), 27)


@pytest.mark.parametrize("delay", [0, 1])  # with one, the formula is not rational
@pytest.mark.parametrize("x", [5, Fraction("40.3"), 300])
def test_a_fast_ripple_is_not_missed(x, delay):
    # The density is proportional to exp(-x) (1 + cos 50x).
    shape = 1 / (s + 1) + (s + 1) / ((s + 1) ** 2 + 2500)
    with mp.workdps(40):
        expected = mp.exp(-mp.convert(x)) * (1 + mp.cos(50 * mp.convert(x))) * 2501 / 2502
    law = Transform(sp.exp(-delay * s) * shape / shape.subs(s, 0), s)
    assert close(law.pdf(x + delay), expected)


@pytest.mark.parametrize("x", ["1e-9", 1, 16, 10**6])
def test_a_rational_function_of_high_degree_may_come_expanded(x):
    rates = range(1, 41)
    law = Transform(sp.cancel(sp.together(sum(R(k, 40) / (k + s) for k in rates))), s)
    assert close(law.sf(x), mp.fsum(mp.exp(-k * mp.mpf(x)) for k in rates) / 40)
    assert close(law.cdf(x), mp.fsum(-mp.expm1(-k * mp.mpf(x)) for k in rates) / 40)


@pytest.mark.parametrize("delay", [0, 1])
def test_a_value_that_never_settles_is_refused(delay, monkeypatch):
    """The density (x - 1)^2 exp(-x) touches 0, which no ball can show at any precision."""
    law = Transform(sp.exp(-delay * s) * (1 + s**2) / (1 + s) ** 3, s)
    assert close(law.pdf(3 + delay), 4 * mp.exp(-3))
    monkeypatch.setattr(patience, "SECONDS", 1)
    with pytest.raises(AccuracyError):
        law.pdf(1 + delay)


def test_multiple_poles_are_found_in_an_expanded_denominator():
    product = ((s + 7) * (s + 8) / 56) ** 7
    law = Transform(1 / sp.expand(product), s)
    assert law.decay_rate() == 7 and close(law.sf(2), Transform(1 / product, s).sf(2))


def test_a_rare_slow_phase_makes_the_far_tail():
    rare = R(1, 10**60)
    law = Transform((1 - rare) * 2 / (2 + s) + rare / (1 + s), s)
    assert law.decay_rate() == 1 and close(law.tail_constant(), mp.mpf("1e-60"))
    assert close(law.sf(140), mp.exp(-280) + mp.mpf("1e-60") * mp.exp(-140))


def test_poles_that_cancel_inside_a_denominator_are_passed():
    # A job of size 3/2 in M/D/1 at load 2/5, with the integrals left as SymPy does them.
    y, a = sp.Symbol("y"), s + R(2, 5)
    terms = [(R(3, 2), 1), (R(1, 2), -2 * y / 5)]
    kernel = sum(
        sp.integrate(sp.exp(a * y) * c * (t - y), (y, 0, t), conds="none") for t, c in terms
    )
    law = Transform(1 / (1 + (3 * s / 2 + s**2 * kernel) / R(3, 5)), s)
    known = ProcessorSharing(0.4, Deterministic(1)).sojourn_time(1.5)
    assert close(law.decay_rate(), known.decay_rate()) and close(law.sf(8), known.sf(8))


def test_a_quantile_stays_in_an_atom():
    law = Transform(sp.exp(-2 * s) / 2 + 1 / (1 + s) / 2, s)
    assert law.ppf([0.5, 0.9]) == [2, 2]
    assert close(law.isf("1e-20"), mp.log(mp.mpf("5e19")))


def test_the_transform_is_finite_at_a_mild_branch_point():
    assert close(Transform(sp.exp(1 - sp.sqrt(1 + 2 * s)), s).lst(-0.5), mp.e)
    assert Transform(1 / sp.sqrt(1 + s), s).lst(-1) == Transform(1 / (1 + s), s).lst(-1) == inf


@pytest.mark.parametrize(
    ("expression", "cause"),
    [
        (2 / (1 + s), "must be 1 at s = 0"),
        (sp.exp(s), "negative delay"),
        (1 / (1 - s), "negative"),
        (2 / (s**2 - 2 * s + 2), "negative"),
        (1 / (s**2 + s + 1), "negative"),
        (10 / (s**4 + 9 * s**2 + s + 10) + s**2 / (1 + s**2), "no transform"),
        (1 / (1 + sp.I * s), "real"),
    ],
)
def test_what_is_no_law_is_refused(expression, cause):
    with pytest.raises(ParameterError, match=cause):
        Transform(expression, s).sf(1)


def test_a_lattice_too_far_out_is_refused():
    with pytest.raises(AccuracyError, match="out of reach"):
        Transform(1 / (2 - sp.exp(-s)), s).sf(10**9)


def test_a_transform_is_a_value():
    law = Transform(1 / (1 + s), s)
    assert pickle.loads(pickle.dumps(law)) == law
