"""Distributions as frozen laws of SciPy, against SciPy's own."""

import pickle

import numpy as np
import pytest
import sympy as sp
from mpmath import mp
from scipy import stats

from sojourn import (
    Deterministic,
    Discrete,
    Erlang,
    Exponential,
    Pareto,
    Poisson,
    ProcessorSharing,
    SlottedLink,
    Transform,
    Uniform,
)

COUNT = ProcessorSharing(0.6, Uniform(0, 2)).job_count()
PAIRS = [
    (Erlang(3, 2), stats.gamma(3, scale=0.5)),
    (Pareto(4.5, 2), stats.lomax(4.5, scale=2)),
    (Uniform(1, 3), stats.uniform(1, 2)),
    (Poisson(2.5), stats.poisson(2.5)),
    (COUNT, stats.geom(0.4, loc=-1)),
    (ProcessorSharing(0.6, Exponential(1)).job_count(), stats.geom(0.4, loc=-1)),
]


@pytest.mark.parametrize(("law", "twin"), PAIRS, ids=lambda law: type(law).__name__)
def test_it_answers_as_scipy_does(law, twin):
    mp.dps = 5  # floats have their own precision
    frozen = pickle.loads(pickle.dumps(law.to_scipy()))
    x, p = np.array([[-1, 0, 1], [2, 2.5, np.inf]]), [0.01, 0.5, 0.9, 2, np.nan]
    mass = "pmf" if hasattr(twin, "pmf") else "pdf"
    questions = dict.fromkeys(["sf", "cdf", "logsf", "logcdf"], [x])
    questions |= dict.fromkeys([mass, "log" + mass], [[0, 2, 2.5]])
    questions |= dict.fromkeys(["mean", "std", "median", "support"], [])
    questions |= {"ppf": [p], "isf": [p], "interval": [0.9], "moment": [2], "stats": ["mvsk"]}
    for name, arguments in questions.items():
        ours, theirs = (getattr(one, name)(*arguments) for one in (frozen, twin))
        np.testing.assert_allclose(ours, theirs, rtol=1e-11, atol=1e-13, err_msg=name)
    assert isinstance(frozen.sf(1), float)


def test_an_atom_at_the_bottom_and_a_density_above_it():
    wait = SlottedLink(Exponential(1), Exponential(0.5)).backlog().to_scipy()
    assert (wait.cdf(0), wait.sf(0), wait.pmf(0), wait.ppf(0.3)) == (0.5, 0.5, 0.5, 0)
    assert wait.pdf(2) == pytest.approx(np.exp(-1) / 4)
    assert 0.35 < np.mean(wait.rvs(size=100, random_state=1) == 0) < 0.65


@pytest.mark.parametrize("shift", [0, 10**3, 10**12])
def test_a_shift_keeps_skewness_and_kurtosis(shift):
    assert Uniform(shift, shift + 1).to_scipy().stats("sk") == pytest.approx((0, -1.2), abs=1e-15)
    assert Poisson(shift + 1).to_scipy().stats("k") == pytest.approx(1 / (shift + 1), 1e-14, 0)


def test_a_moment_that_diverges_makes_its_ratio_infinite():
    assert Pareto(2.5, 1).to_scipy().stats("sk") == (np.inf, np.inf)


@pytest.mark.parametrize("name", ["sf", "cdf", "logsf", "logcdf", "pdf", "ppf", "isf"])
def test_loc_and_scale_move_the_law(name):
    dist, x = Erlang(3, 1).to_scipy().dist, [0.3, 0.9]
    expected = getattr(stats.gamma, name)(x, 3, loc=-1, scale=2)
    np.testing.assert_allclose(getattr(dist, name)(x, loc=-1, scale=2), expected, rtol=1e-12)
    np.testing.assert_allclose(getattr(dist(-1, 2), name)(x), expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("transform", "cdf", "atom"),
    [
        ("exp(-sqrt(2 * s))", stats.levy.cdf, 0),
        ("(1 + s)**(-1/4)", stats.gamma(0.25).cdf, 0),
        ("(1 / (1 + s) + exp(-s)) / 2", lambda x: (stats.expon.cdf(x) + (x >= 1)) / 2, 0.5),
        ("1 / (2 - exp(-s))", lambda x: 1 - 0.5 ** (np.floor(x) + 1), 1),
    ],
)
def test_a_draw_is_the_quantile_of_its_uniform(transform, cdf, atom):
    law = Transform(sp.sympify(transform), sp.Symbol("s"))
    draws = law.to_scipy().rvs((20, 50), np.random.default_rng(1))
    levels = np.random.default_rng(1).uniform(size=(20, 50))
    assert np.all(cdf(draws * (1 - 1e-14) - 1e-300) - 1e-12 < levels)
    assert np.all(levels < cdf(draws) + 1e-12)
    assert np.mean(draws % 1 == 0) == pytest.approx(atom, abs=0.05)


def test_logarithms_outlast_floats():
    assert Exponential(1).to_scipy().logsf([1e-30, 1e4]) == pytest.approx([-1e-30, -1e4], abs=0)


def test_draws_have_the_shape_and_the_law_asked_for():
    assert Deterministic(2).to_scipy().rvs() == 2
    draws = Discrete([0.5, 2], [0.5, 0.5]).to_scipy().rvs((4, 5), np.random.default_rng(1))
    assert draws.shape == (4, 5) and set(draws.flat) == {0.5, 2}
    assert stats.kstest(Erlang(3, 2).to_scipy().rvs(5000, 1), PAIRS[0][1].cdf).pvalue > 0.001


def test_integrals_that_would_miss_the_atoms_are_refused():
    assert Uniform(1, 3).to_scipy().expect(np.square) == pytest.approx(13 / 3)
    for integral in COUNT.to_scipy().expect, COUNT.to_scipy().entropy:
        with pytest.raises(NotImplementedError, match="density"):
            integral()


def test_the_job_count_meets_its_atoms_exactly():
    assert COUNT.isf([0.6, 0.36, 0.216, 0.2159]) == [0, 1, 2, 3]
    assert COUNT.ppf([0.4, 0.64, 0.784]) == [0, 1, 2]
    assert mp.almosteq(COUNT.lst(1), mp.fsum(COUNT.pmf(n) * mp.exp(-n) for n in range(60)))
    assert mp.almosteq(COUNT.decay_rate(), mp.log(COUNT.sf(7) / COUNT.sf(8)), 1e-14)


def test_a_run_counts_its_jobs():
    low, high = COUNT.model.simulate(10**5, seed=1).job_count().sf(2).interval(0.999)
    assert low < COUNT.sf(2) < high
