"""Transforms with special functions, against the tails of the laws that they come from."""

import pytest
import random_special
import sympy as sp
from closeness import assert_close
from mpmath import mp

from sojourn import Pareto, Rayleigh, Transform, inf

pytestmark = pytest.mark.usefixtures("thirty_digits")
s, R = sp.Symbol("s"), sp.Rational


@pytest.mark.parametrize("shape", [0.3, 1, 1.5, 2, 3.2, 8])
def test_a_pareto_law_comes_back_from_its_formula(shape):
    known = Pareto(shape, 2)
    law = Transform(known.lst(s), s)
    for x in 0, "1e-6", 1, 40, 10**9:
        assert_close(law.sf(x), known.sf(x), digits=29)
    for question in lambda d: d.pdf(0), lambda d: d.pdf(3), lambda d: d.lst(1 + 2j):
        assert_close(question(law), question(known), digits=29)
    for k in range(1, 10):
        assert_close(law.moment(k), known.moment(k), digits=29)
    assert law.decay_rate() == law.pmf(0) == 0


def test_a_rayleigh_law_comes_back_from_its_formula():
    known = Rayleigh(2)
    law = Transform(known.lst(s), s)
    for x in "1e-6", 1, 30, 300:
        assert_close(law.sf(x), known.sf(x), digits=29)
        assert_close(law.cdf(x), known.cdf(x), digits=29)
    assert_close(law.moment(5), known.moment(5), digits=29)
    assert_close(law.lst(-3), known.lst(-3), digits=29)
    assert law.decay_rate() == inf


def dickman_cdf(x):
    """For x from 1 to 2."""
    return mp.exp(-mp.euler) * (2 * x - 1 - x * mp.log(x))


@pytest.mark.parametrize(
    ("transform", "x", "tail"),
    [
        (sp.log(1 + s) / s, 3, lambda x: mp.expint(2, x)),
        (sp.log(1 + s) / s, 500, lambda x: mp.expint(2, x)),
        (sp.log((s + 2) / (s + 1)) / sp.log(2), 2, lambda x: (mp.e1(x) - mp.e1(2 * x)) / mp.ln2),
        (1 - s * sp.log(1 + 1 / s), 7, lambda x: -mp.expm1(-x) / x),
        (sp.exp(s**2 / 2) * sp.erfc(s / sp.sqrt(2)), 9, lambda x: mp.erfc(x / mp.sqrt(2))),
        (sp.exp(s**2) - sp.exp(s**2) * sp.erf(s), 1, lambda x: mp.erfc(x / 2)),
        (
            sp.exp(s**2 / 2 - 3 * s) * sp.erfc((s - 3) / sp.sqrt(2)) / sp.erfc(-3 / sp.sqrt(2)),
            5,
            lambda x: mp.ncdf(3 - x) / mp.ncdf(3),
        ),
        (sp.exp(s) * sp.erfc(sp.sqrt(s)), 3, lambda x: 1 - 2 * mp.atan(mp.sqrt(x)) / mp.pi),
        (sp.erfc(sp.sqrt(s)), 3, lambda x: 2 * mp.asin(1 / mp.sqrt(x)) / mp.pi),
        (R(7, 3) * s ** R(7, 3) * sp.uppergamma(-R(7, 3), s), 5, lambda x: mp.cbrt(x) ** -7),
        (sp.lowergamma(R(1, 3), s) / s ** R(1, 3) / 3, 0.125, lambda x: 1 - mp.cbrt(x)),
        (1 + s * sp.exp(s) * sp.Ei(-s), 4, lambda x: 1 / (1 + x)),
        (2 * s * sp.besselk(2, 2 * sp.sqrt(s)), 50, lambda x: mp.gammainc(2, 0, 1 / x)),
        (sp.exp(-sp.EulerGamma - sp.E1(s)) / s, 1.5, lambda x: 1 - dickman_cdf(x)),
        (
            sp.expint(3, s + 1) / sp.expint(3, 1),
            9,
            lambda x: mp.expint(3, x) / x**2 / mp.expint(3, 1),
        ),
    ],
)
def test_a_tail_in_closed_form(transform, x, tail):
    with mp.workdps(50):
        expected = tail(mp.mpf(x))
    assert_close(Transform(transform, s).sf(x), expected, digits=29)


def test_lamberts_function_is_a_mixture_of_exponentials():
    """W(s) / s is a Stieltjes function, with a known measure along its cut."""
    law = Transform(sp.LambertW(s) / s, s)

    def weighted(v):
        rate = v / mp.sin(v) * mp.exp(-v * mp.cot(v))
        return (v**2 + (1 - v * mp.cot(v)) ** 2) / mp.pi / rate * mp.exp(-2 * min(rate, 1000))

    with mp.workdps(40):
        expected = mp.quad(weighted, mp.linspace(0, 3, 7))
    assert_close(law.sf(2), expected, digits=29)
    assert_close(law.decay_rate(), 1 / mp.e, digits=29)
    assert (law.pdf(0), law.pmf(0), law.tail_constant(), law.mean()) == (inf, 0, 0, 1)


def test_a_reciprocal_logarithm_makes_a_cdf_that_falls_as_slowly():
    law = Transform(1 / (1 + sp.log(1 + s)), s)  # a gamma law whose shape is exponential
    x = mp.mpf(2) ** -100
    with mp.workdps(40):
        expected = mp.quad(lambda a: mp.exp(-a) * mp.gammainc(a, 0, x, True), [0, 0.1, 0.4, 2])
    assert_close(law.cdf(sp.Integer(2) ** -100), expected, digits=29)
    assert_close(law.decay_rate(), 1 - 1 / mp.e, digits=29)
    assert_close(law.tail_constant(), 1 / (mp.e - 1), digits=29)


@pytest.mark.parametrize("x", [10, 10**4, 10**12])
@pytest.mark.parametrize("shape", [R(3, 2), R(3), R(21, 5)])
def test_the_wait_among_pareto_sizes_is_the_integral_along_the_cut(shape, x):
    """The formula has no pole in the cut plane, so its jump across the cut gives the tail."""
    load = R(1, 2)
    size = Pareto(shape, shape - 1)
    wait = Transform((1 - load) * s / (s - load + load * size.lst(s)), s)

    def jump(u):
        z = -u * u * (a - 1) / x
        excess = (a - 1) * mp.exp(z) * mp.expint(a, z).real
        imaginary = mp.pi * (a - 1) * mp.exp(z) * (-z) ** (a - 1) / mp.gamma(a)
        return 2 * mp.exp(-u * u) / u * imaginary / ((2 - excess) ** 2 + imaginary**2) / mp.pi

    with mp.workdps(40):
        a = mp.mpf(shape.p) / shape.q
        scale = jump(mp.one)
        expected = scale * mp.quad(lambda u: jump(u) / scale, [0, 1, 2, 4, 10])
    assert_close(wait.sf(x), expected, digits=29)


def test_a_quantile_of_a_heavy_wait_is_found_forty_decades_out():
    size = Pareto(1.1, 0.1)
    wait = Transform(s / 20 / (s - R(19, 20) + R(19, 20) * size.lst(s)), s)
    with mp.workdps(15):
        far = wait.isf(1e-3)
    assert far > 1e40
    assert_close(wait.sf(far), "1e-3", digits=14)


def test_a_quantile_just_short_of_a_piece_with_no_series():
    law = Transform(R(7, 3) * sp.lowergamma(R(7, 3), s) / s ** R(7, 3), s)  # its cdf is x^(7/3)
    assert_close(law.isf("1e-3"), mp.root(mp.mpf("0.999") ** 3, 7), digits=29)


def test_a_wait_whose_tail_hardly_falls():
    """With a = 1/50 its transform is 1 / (1 + 19 Gamma(1 - a) (as)^a), but for terms in s."""
    a, load = R(1, 50), R(19, 20)
    wait = Transform((1 - load) * s / (s - load + load * Pareto(1 + a, a).lst(s)), s)
    limit = Transform(1 / (1 + 19 * sp.gamma(1 - a) * (a * s) ** a), s)
    assert_close(wait.sf(10**12), limit.sf(10**12), digits=11)


def test_the_wait_among_rayleigh_sizes_decays_by_the_root_of_its_equation():
    size = Rayleigh(1)
    wait = Transform(s / 2 / (s - R(1, 2) + size.lst(s) / 2), s)
    rate = wait.decay_rate()
    assert abs((size.lst(-rate) - 1) / 2 / rate - 1) < 1e-28
    with mp.workdps(35):
        expected = wait.tail_constant() * mp.exp(-wait.decay_rate() * 200)
    assert_close(wait.sf(200), expected, digits=29)


# Beyond the first sixteen: W's branch point, and erfc of a pole or of a logarithm.
@pytest.mark.parametrize("seed", [*range(16), 59, 66, 187, 191, 339])
def test_random_laws_have_every_digit(seed):
    assert random_special.miss(seed) < 1
