"""The nine input laws, against SciPy and against quadrature."""

import pickle

import numpy as np
import pytest
from mpmath import mp
from scipy import stats

import sojourn
from sojourn import (
    Deterministic,
    Discrete,
    Erlang,
    Exponential,
    HyperExponential,
    ParameterError,
    Pareto,
    Poisson,
    Rayleigh,
    Uniform,
    inf,
)
from sojourn.simulation.estimates import Sample

TWINS = {
    Exponential(2): stats.expon(scale=0.5),
    Erlang(3, 2): stats.gamma(3, scale=0.5),
    Uniform(0.5, 2): stats.uniform(0.5, 1.5),
    Rayleigh(1.5): stats.rayleigh(scale=1.5 * (2 / np.pi) ** 0.5),
    Pareto(4.5, 2): stats.lomax(4.5, scale=2),
    Poisson(2.5): stats.poisson(2.5),
    Discrete([3, 0, 1], [0.2, 0.3, 0.5]): stats.rv_discrete(values=([0, 1, 3], [0.3, 0.5, 0.2])),
}
LAWS = [*TWINS, Deterministic(1.5), HyperExponential([0.8, 0.2], [2, 0.5])]


@pytest.mark.parametrize("law", TWINS, ids=repr)
def test_a_law_matches_scipy(law):
    twin, points, levels = TWINS[law], [-1, 0.25, 1, 1.7, 9], [0.01, 0.4, 0.9]
    mass = "pmf" if hasattr(twin, "pmf") else "pdf"
    for name, arguments in {
        "sf": points,
        "cdf": points,
        mass: points,
        "isf": levels,
        "ppf": levels,
    }.items():
        ours = np.array(getattr(law, name)(arguments), float)
        assert ours == pytest.approx(getattr(twin, name)(arguments), rel=1e-9), name
    assert float(law.var()) == pytest.approx(twin.var())
    assert float(law.moment(3)) == pytest.approx(twin.moment(3))
    assert float(law.lst(0.7)) == pytest.approx(twin.expect(lambda x: np.exp(-0.7 * x)))


@pytest.mark.parametrize("law", LAWS, ids=repr)
def test_a_law_draws_itself_and_is_a_value(law):
    low, high = Sample(law.sample(np.random.default_rng(1), 10**5)).lst(1).interval(0.999)
    assert low - 1e-12 <= law.lst(1) <= high + 1e-12
    assert pickle.loads(pickle.dumps(law)) == law == eval(repr(law), vars(sojourn))
    with pytest.raises(AttributeError, match="immutable"):
        law.rate = 1


def test_both_tails_keep_their_relative_digits():
    law = HyperExponential([0.8, 0.2], [2, 0.5])
    assert abs(law.sf(2000) * mp.exp(1000) * 5 - 1) < 1e-14
    assert abs(law.cdf("1e-200") / mp.mpf("1.7e-200") - 1) < 1e-14
    assert abs(law.isf("1e-300") / (2 * mp.log(mp.mpf("2e299"))) - 1) < 1e-14


@pytest.mark.parametrize(
    "mean, n", [(100, 150), (10**4, 10**4), (10**4, 11_000), (10**6, 1_030_000)]
)
def test_a_large_poisson_mean_keeps_its_tail(mean, n):
    with mp.workdps(30):
        masses = (
            mp.exp(k * mp.log(mean) - mean - mp.loggamma(k + 1)) for k in range(n + 1, n + 2000)
        )
        tail = mp.fsum(masses)
    assert abs(Poisson(mean).sf(n) / tail - 1) < 1e-15


def test_tails_at_the_extremes():
    assert Uniform(0, 1).decay_rate() == Pareto(0.5, 1).mean() == Exponential(1).lst(-1) == inf
    assert Pareto(3, 1).decay_rate() == 0
    with pytest.raises(ValueError, match="no tail constant"):
        Deterministic(1).tail_constant()
    with pytest.raises(ParameterError, match="real part"):
        Exponential(1).lst(-2 + 1j)
