"""Generating functions and other laws on a lattice, against their masses in closed form."""

import pickle
from fractions import Fraction

import pytest
import sympy as sp
from closeness import assert_close
from mpmath import mp

from sojourn import GeneratingFunction, ParameterError, Pareto, Poisson, Transform
from sojourn.core.formulas import lattice

pytestmark = pytest.mark.usefixtures("thirty_digits")
s, z = sp.symbols("s z")
R = sp.Rational


def borel(n):
    return mp.exp(-mp.mpf(n) / 2) * (mp.mpf(n) / 2) ** (n - 1) / mp.fac(n)


@pytest.mark.parametrize("by_series", [True, False])
@pytest.mark.parametrize(
    ("function", "least", "mass"),
    [
        (((1 + z) / 2) ** 1000, 0, lambda n: mp.binomial(1000, n) / 2**1000),
        (sp.log(1 - z / 2) / sp.log(R(1, 2)), 1, lambda n: mp.ldexp(1, -n) / n / mp.ln2),
        (-2 * sp.LambertW(-z * sp.exp(-R(1, 2)) / 2), 1, borel),
        (1 - sp.sqrt(1 - z), 1, lambda n: abs(mp.binomial(0.5, n))),
        (
            (sp.exp(300 * z) - 1) / (sp.exp(300) - 1),
            1,
            lambda n: 300**n / mp.fac(n) / mp.expm1(300),
        ),
        (1 + (1 - z) * sp.log(1 - z) / z, 1, lambda n: mp.one / n / (n + 1)),
    ],
)
def test_masses_and_tails(function, least, mass, by_series, monkeypatch):
    if not by_series:
        monkeypatch.setattr(lattice, "_MAX_SIZE", 0)
    law, n = GeneratingFunction(function, z), 550
    with mp.workdps(200):
        last, below = mass(n), mp.fsum(map(mass, range(least, n + 1)))
        above = 1 - below
    assert_close(law.pmf(n), last, digits=29)
    assert_close(law.sf(n + 0.5), above, digits=29)
    assert_close(law.cdf(n), below, digits=29)
    assert (law.ppf(0), law.pmf(n + 0.5), law.pdf(n)) == (least, 0, 0)


@pytest.mark.parametrize("load", [R(1, 20), R(2, 5), R(19, 20)])
def test_borels_law_decays_by_the_branch_point_of_lamberts_function(load):
    law = GeneratingFunction(-sp.LambertW(-load * z * sp.exp(-load)) / load, z)
    assert_close(law.decay_rate(), mp.mpf(sp.N(load - 1 - sp.log(load), 40)))
    assert_close(law.pmf(1), mp.mpf(sp.N(sp.exp(-load), 40)))


def test_a_lattice_far_out():
    assert_close(GeneratingFunction(1 / (2 - z), z).sf(8000), mp.ldexp(1, -8001), digits=29)
    assert_close(
        GeneratingFunction(sp.exp(5000 * (z - 1)), z).sf(5200), Poisson(5000).sf(5200), digits=29
    )


def test_a_quantile_of_the_number_in_a_busy_queue():
    """Against the balance equations of M/D/1."""
    load = R(99, 100)
    law = GeneratingFunction((1 - load) * (1 - z) / (1 - z * sp.exp(load * (1 - z))), z)
    with mp.workdps(60):
        beyond, masses = Poisson(load).sf(range(300)), [1 - mp.mpf(99) / 100]
        while mp.fsum(masses) < mp.mpf(99) / 100:
            n = len(masses)
            up = masses[0] * beyond[n - 1] + mp.fdot(masses[1:], beyond[n - 1 : 0 : -1])
            masses.append(up / (1 - beyond[0]))
    assert law.ppf(0.99) == len(masses) - 1
    assert_close(law.pmf(len(masses) - 1), masses[-1], digits=29)


def test_a_mass_that_cancels_is_exactly_zero():
    even = GeneratingFunction(sp.cosh(z) / sp.cosh(1), z)
    assert even.pmf([1, 7]) == [0, 0] and even.ppf(0.7) == 2
    assert_close(even.pmf(40), 1 / mp.fac(40) / mp.cosh(1), digits=29)


@pytest.mark.parametrize("span", [R(3, 7), sp.sqrt(2)])
def test_a_lattice_may_have_any_span(span):
    law = Transform(sp.exp(-2 * s * span) / (2 - sp.exp(-s * span)), s)
    assert_close(law.pmf(700 * span), mp.ldexp(1, -699), digits=29)
    assert_close(law.sf(700 * span), mp.ldexp(1, -699), digits=29)
    assert_close(law.isf(Fraction(1, 2**50)), mp.mpf(sp.N(51 * span, 40)), digits=29)


def test_the_arrivals_during_a_pareto_time():
    law = GeneratingFunction(Pareto(R(7, 3), 1).lst(1 - z), z)
    with mp.workdps(40):
        expected = mp.hyperu(31, 31 - mp.mpf(7) / 3, 1) * 7 / 3
    assert_close(law.pmf(30), expected, digits=29)
    assert_close(law.mean(), mp.mpf(3) / 4, digits=29)
    light = GeneratingFunction(Pareto(9, 2).lst(1 - z), z)  # its branch point shows in term 10
    assert light.moment([1, 9]) == [0.25, mp.inf] and light.decay_rate() == 0


@pytest.mark.parametrize(
    ("factor", "first_mass"),
    [
        (sp.log(1 - sp.exp(-s) / 2) / sp.log(R(1, 2)), lambda: 1 / (2 * mp.ln2)),
        (-2 * sp.LambertW(-sp.exp(-s - R(1, 2)) / 2), lambda: borel(1)),
        ((sp.exp(sp.exp(-s)) - 1) / (sp.E - 1), lambda: 1 / (mp.e - 1)),
    ],
)
def test_a_lattice_that_starts_at_one_plus_an_exponential_time(factor, first_mass):
    law = Transform(factor / (1 + s), s)
    assert law.ppf(0) == 1
    assert_close(law.cdf(1.5), -first_mass() * mp.expm1(-0.5), digits=29)


def test_a_generating_function_is_a_law_like_any_other():
    law = GeneratingFunction(sp.exp(2.5 * (z - 1)), z)
    assert pickle.loads(pickle.dumps(law)) == law and law.var() == 2.5
    assert_close(Transform(law.lst(s), s).pmf(3), Poisson(2.5).pmf(3), digits=29)
    assert GeneratingFunction(1, z).pmf(0) == GeneratingFunction(z**3, z).pmf(3) == 1


@pytest.mark.parametrize(
    "function", [sp.sqrt(z), 1 / (1 - sp.log(z)), (1 + sp.sqrt(z)) / 2, 1 / z, z / 2, 2 * z - z**2]
)
def test_what_is_no_generating_function_is_refused(function):
    with pytest.raises(ParameterError, match="no generating function"):
        GeneratingFunction(function, z)
