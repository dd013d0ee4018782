"""`Transform` against laws whose tails are known by other means."""

import pickle
import random
from fractions import Fraction
from itertools import repeat

import pytest
import random_roots
import sympy as sp
from closeness import close
from mpmath import mp
from random_laws import random_law, s

from sojourn import AccuracyError, Deterministic, ProcessorSharing, Transform, inf
from sojourn.core.formulas import inversion
from sojourn.core.numerics import patience

pytestmark = pytest.mark.usefixtures("thirty_digits")
R = sp.Rational


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.parametrize(
    ("horizons", "residues"), [([3, 6, 12], False), ([3, 6, 12], True), ([60, 200], True)]
)
def test_random_laws(seed, horizons, residues, monkeypatch):
    """Their pieces are rational, so the other routes are reached only without the residues."""
    monkeypatch.setattr(inversion, "is_rational", lambda _: residues)
    generator = random.Random(seed)
    horizon = generator.choice(horizons)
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
        assert all(map(close, values, known.values(x), repeat(29))), (known.transform, x)


@pytest.mark.parametrize("seed", [*range(30), 1710, 2003])  # the last two ask between two atoms
def test_random_laws_with_roots(seed):
    generator = random.Random(seed)
    horizon = generator.choice([3, 12, 60, 300])
    member, distribution = generator.choice(random_roots.FAMILIES)
    transform, terms = random_roots.random_law(
        generator, member, horizon, generator.choice([1, 2, 3])
    )
    law, x = Transform(transform, s), Fraction(generator.randrange(1, 101), 101) * horizon
    expected = random_roots.values(terms, distribution, x)
    values = law.sf(x), law.cdf(x), law.pdf(x)
    assert all(map(close, values, expected, repeat(29))), (transform, x)


@pytest.mark.parametrize("x", ["0.001", 1, 30, 3000])
def test_a_gamma_law_has_its_digits_in_both_tails(x):
    law, shape = Transform((1 + s) ** -R(5, 2), s), mp.mpf(2.5)
    assert close(law.sf(x), mp.gammainc(shape, x, regularized=True), digits=29)
    assert close(law.cdf(x), mp.gammainc(shape, 0, x, regularized=True), digits=29)


@pytest.mark.parametrize("x", ["0.01", 1, 10**6])
def test_a_heavy_tail(x):
    law = Transform(sp.exp(-sp.sqrt(2 * s)), s)
    assert close(law.sf(x), mp.erf(1 / mp.sqrt(2 * mp.mpf(x))), digits=29)
    assert (law.mean(), law.decay_rate()) == (inf, 0)


def test_a_line_near_the_mean_avoids_the_0_over_0_at_the_origin():
    law, x = Transform(((1 - sp.exp(-s)) / s) ** 90, s), R(87, 2)
    below = sum((-1) ** k * sp.binomial(90, k) * (x - k) ** 90 for k in range(44))
    assert close(law.cdf(x), mp.mpf(below / sp.factorial(90)), digits=29)


def test_terms_that_start_tiny_and_grow_are_not_cut_off():
    # A Poisson number of exponential sizes, 500 on average: the first terms are near 1e-218.
    law = Transform(sp.exp(-500 * s / (1 + s)), s)
    chances = (mp.exp(-500) * mp.mpf(500) ** n / mp.fac(n) for n in range(1, 1100))
    tails = (mp.gammainc(n, 500, regularized=True) for n in range(1, 1100))
    assert close(law.sf(500), mp.fdot(chances, tails), 27)


@pytest.mark.parametrize("residues", [False, True])
@pytest.mark.parametrize("x", [5, Fraction("40.3"), 300])
def test_a_fast_ripple_is_not_missed(x, residues, monkeypatch):
    monkeypatch.setattr(inversion, "is_rational", lambda _: residues)
    # The density is proportional to exp(-x) (1 + cos 50x).
    shape = 1 / (s + 1) + (s + 1) / ((s + 1) ** 2 + 2500)
    with mp.workdps(40):
        expected = mp.exp(-mp.convert(x)) * (1 + mp.cos(50 * mp.convert(x))) * 2501 / 2502
    assert close(
        Transform(sp.exp(-s) * shape / shape.subs(s, 0), s).pdf(x + 1), expected, digits=29
    )


@pytest.mark.parametrize("x", ["1e-9", 1, 16, 10**6])
def test_a_rational_function_of_high_degree_may_come_expanded(x):
    rates = range(1, 41)
    law = Transform(sp.cancel(sp.together(sum(R(k, 40) / (k + s) for k in rates))), s)
    assert close(law.sf(x), mp.fsum(mp.exp(-k * mp.mpf(x)) for k in rates) / 40, digits=29)
    assert close(law.cdf(x), mp.fsum(-mp.expm1(-k * mp.mpf(x)) for k in rates) / 40, digits=29)


@pytest.mark.parametrize("delay", [0, 1])
def test_a_rational_density_touches_zero_exactly(delay):
    law = Transform(sp.exp(-delay * s) * (1 + s**2) / (1 + s) ** 3, s)  # (x - 1)^2 exp(-x)
    assert law.pdf(1 + delay) == 0 and close(law.pdf(3 + delay), 4 * mp.exp(-3), digits=29)


def test_a_value_that_never_settles_is_refused(monkeypatch):
    """This density is x^(-1/2) (2x - 1)^2 exp(-x), scaled. No ball can show that it touches 0."""
    law = Transform((s**2 + 2) / 2 / (1 + s) ** R(5, 2), s)
    assert close(law.pdf(1), mp.exp(-1) / 2 / mp.sqrt(mp.pi), digits=29)
    monkeypatch.setattr(patience, "SECONDS", 1)
    with pytest.raises(AccuracyError):
        law.pdf(0.5)


def test_a_tiny_density_is_told_from_a_gap():
    assert close(
        Transform((1000 / (1000 + s) + sp.exp(-3 * s)) / 2, s).pdf(2),
        500 * mp.exp(-2000),
        digits=29,
    )
    cut_short = (1 - sp.exp(-s - 1)) / (1 + s) / (1 - sp.exp(-1))
    assert Transform((cut_short + sp.exp(-3 * s)) / 2, s).pdf(2) == 0
    assert Transform((cut_short + sp.exp(-3 * s) / (1 + s) ** 2) / 2, s).pdf([1, 3]) == [0, 0]


def test_rational_pieces_keep_their_digits_where_their_residues_cancel():
    assert close(Transform(1 / (1 + s) ** 3, s).cdf("1e-3000"), mp.mpf("1e-9000") / 6, digits=29)
    with mp.workdps(45):
        far = 10**5 * mp.sqrt(2)
        expected = (mp.e - 1) * mp.exp(-far)
    assert close(
        Transform((1 - sp.exp(-s)) / s / (1 + s), s).sf(10**5 * sp.sqrt(2)), expected, digits=29
    )


def half_integer_bessel(n, z):
    """z^(n + 1/2) K_(n + 1/2)(z), scaled to be 1 at 0. Its first odd power is z^(2n + 1)."""
    terms = (sp.factorial(2 * n - k) * sp.binomial(n, k) * (2 * z) ** k for k in range(n + 1))
    return sp.exp(-z) * sum(terms) / sp.factorial(2 * n)


def test_a_heavy_tail_shows_only_in_a_high_moment():
    law = Transform(half_integer_bessel(8, 2 * sp.sqrt(s)), s)  # of 1 / gamma, with shape 17/2
    assert close(law.moment(8), mp.gamma(0.5) / mp.gamma(8.5), digits=29)
    assert (law.moment(9), law.decay_rate()) == (inf, 0)


@pytest.mark.parametrize("order", [8, 20])
def test_a_branch_point_of_high_order_comes_before_a_pole(order):
    tilted = half_integer_bessel(order, 2 * sp.sqrt(s + 1)) / half_integer_bessel(order, 2)
    assert Transform(tilted * 2 / (2 + s), s).decay_rate() == 1


def test_two_forms_of_one_irrational_place_meet():
    two, three, six = (sp.exp(-s * sp.log(k)) for k in (2, 3, 6))
    law = Transform(((1 + two) * (1 + three) / 4 + six) / (4 - 2 * sp.exp(-9 * s)), s)
    for place in sp.log(6), sp.log(2) + sp.log(3):
        assert close(law.pmf(place), mp.mpf(5) / 16, digits=29) and close(
            law.sf(place), mp.mpf(1) / 2, digits=29
        )
    assert Deterministic(sp.log(6)).pmf(sp.log(2) + sp.log(3)) == 1


@pytest.mark.parametrize("unit", [R(1, 10**100), R(10**100)])
def test_the_unit_of_the_delays_does_not_matter(unit):
    digit = Transform((1 - sp.exp(-10 * unit * s)) / (1 - sp.exp(-unit * s)) / 10, s)
    assert close(digit.sf(R(7, 2) * unit), mp.mpf("0.6"), digits=29)
    assert close(digit.mean(), mp.mpf(R(9, 2) * unit), digits=29)


def test_multiple_poles_are_found_in_an_expanded_denominator():
    product = ((s + 7) * (s + 8) / 56) ** 7
    law = Transform(1 / sp.expand(product), s)
    assert law.decay_rate() == 7 and close(law.sf(2), Transform(1 / product, s).sf(2), digits=29)


def test_a_rare_slow_phase_makes_the_far_tail():
    rare = R(1, 10**60)
    law = Transform((1 - rare) * 2 / (2 + s) + rare / (1 + s), s)
    assert law.decay_rate() == 1 and close(law.tail_constant(), mp.mpf("1e-60"), digits=29)
    assert close(law.sf(140), mp.exp(-280) + mp.mpf("1e-60") * mp.exp(-140), digits=29)


def test_poles_that_cancel_inside_a_denominator_are_passed():
    # A job of size 3/2 in M/D/1 at load 2/5, with the integrals left as SymPy does them.
    y, a = sp.Symbol("y"), s + R(2, 5)
    terms = [(R(3, 2), 1), (R(1, 2), -2 * y / 5)]
    kernel = sum(
        sp.integrate(sp.exp(a * y) * c * (t - y), (y, 0, t), conds="none") for t, c in terms
    )
    law = Transform(1 / (1 + (3 * s / 2 + s**2 * kernel) / R(3, 5)), s)
    known = ProcessorSharing(0.4, Deterministic(1)).sojourn_time(1.5)
    assert close(law.decay_rate(), known.decay_rate(), digits=29) and close(
        law.sf(8), known.sf(8), digits=29
    )


def test_a_quantile_stays_in_an_atom():
    law = Transform(sp.exp(-2 * s) / 2 + 1 / (1 + s) / 2, s)
    assert law.ppf([0.5, 0.9]) == [2, 2]
    assert close(law.isf("1e-20"), mp.log(mp.mpf("5e19")), digits=29)


def test_the_transform_is_finite_at_a_mild_branch_point():
    assert close(Transform(sp.exp(1 - sp.sqrt(1 + 2 * s)), s).lst(-0.5), mp.e, digits=29)
    assert Transform(1 / sp.sqrt(1 + s), s).lst(-1) == Transform(1 / (1 + s), s).lst(-1) == inf


def test_a_lattice_too_far_out_is_refused():
    with pytest.raises(AccuracyError, match="out of reach"):
        Transform(1 / (2 - sp.exp(-s)), s).sf(10**9)


def test_a_transform_is_a_value():
    law = Transform(1 / (1 + s), s)
    assert pickle.loads(pickle.dumps(law)) == law
