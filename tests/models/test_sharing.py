"""Processor sharing on one link, against routes that the library does not take."""

import pickle
from fractions import Fraction

import pytest
from mpmath import mp

from sojourn import (
    AccuracyError,
    Deterministic,
    Discrete,
    Erlang,
    Exponential,
    HyperExponential,
    ParameterError,
    Pareto,
    ProcessorSharing,
    Uniform,
    UnstableError,
    inf,
)
from sojourn.models.sharing import two_delays
from sojourn.models.sharing.harmonics import over_harmonics
from sojourn.models.sharing.large_job import first_branch
from sojourn.models.sharing.poles import sum_over_poles
from sojourn.models.sharing.smooth import smooth_inversion
from sojourn.numerics.precision import settle, working_precision

MD1 = ProcessorSharing(0.4, Deterministic(1))
MM1 = ProcessorSharing(0.5, Exponential(1))
ERLANG = ProcessorSharing(0.7, Erlang(3, 3))
HYPER = ProcessorSharing(0.7, HyperExponential([0.8, 0.2], [2, 0.5]))
STIFF = ProcessorSharing(0.7, HyperExponential([0.99, 0.01], [100, "1/99"]))


pytestmark = pytest.mark.usefixtures("thirty_digits")


def close(a, b, digits=28):
    return abs(a - b) <= mp.mpf(10) ** -digits * abs(b)


def exact_sum(result, x, kind):
    def value():
        with working_precision(3 * mp.prec):
            part = result._w.distribution(Fraction(x), kind == "pdf")
            return 1 - part if kind == "sf" else part

    return settle(value)


def uniformised_tail(load, x):
    """M/M/1 from the chain of the number of other jobs; every term is positive."""
    states, rate = int(3 * x) + 120, 1 + load
    alive = [mp.one] * (2 * states)
    total, weight = mp.zero, mp.exp(-rate * x)
    for step in range(states):
        total += weight * (1 - load) * mp.polyval(alive[::-1], load)
        weight *= rate * x / (step + 1)
        alive = [
            (load * alive[n + 1] + alive[n - 1] * n / (n + 1)) / rate for n in range(len(alive) - 1)
        ]
    return total


@pytest.mark.parametrize(("load", "x"), [("0.5", 7), ("1e-6", 20), ("0.3", "1e-9")])
def test_unconditional_tail_matches_the_markov_chain(load, x):
    with mp.workdps(40):
        expected = uniformised_tail(mp.mpf(load), mp.mpf(x))
    assert close(ProcessorSharing(load, Exponential(1)).sojourn_time().sf(x), expected)


@pytest.mark.parametrize("kind", ["sf", "pdf"])
@pytest.mark.parametrize(
    ("result", "x"),
    [
        (MD1.sojourn_time(), 220),  # one pole
        (ProcessorSharing("0.999999", Exponential(1)).sojourn_time(2), 250),
        (MD1.first_sojourn_time(), 30),  # a column of them
        (ProcessorSharing(1e-6, Deterministic(1)).sojourn_time(), 40),
        (ProcessorSharing(0.7, Erlang(6, 6)).sojourn_time(2), 60),
        (MD1.sojourn_time(1.5), 130),
        (MM1.sojourn_time(30), 500),  # several real ones
        (MD1.sojourn_time(0.3), 9),  # all of them, through the circle
        (MM1.sojourn_time(0.05), "2.01"),
        (HYPER.first_sojourn_time(0.01), "0.3"),
    ],
)
def test_the_sum_over_poles_agrees_with_the_exact_sum(result, x, kind):
    value = settle(lambda: sum_over_poles(result._w, Fraction(x), kind == "pdf", 30_000))
    assert close(value, exact_sum(result, x, kind))


@pytest.mark.parametrize("kind", ["sf", "cdf", "pdf"])
@pytest.mark.parametrize(("size", "x"), [(12, 15), (12, "23.5"), (50, 101)])
@pytest.mark.parametrize("method", ["sojourn_time", "first_sojourn_time"])
def test_the_first_branch_agrees_with_the_exact_sum(method, size, x, kind):
    mp.dps = 15
    result = getattr(MD1, method)(size)
    value = settle(lambda: first_branch(result._w, Fraction(x), kind))
    assert close(value, exact_sum(result, x, kind), 15)


@pytest.mark.parametrize("kind", ["sf", "pdf"])
@pytest.mark.parametrize(
    ("result", "x"),
    [
        (ProcessorSharing(0.9, Deterministic(1)).sojourn_time(10), 150),
        (ProcessorSharing(0.2, Deterministic(2)).first_sojourn_time(13), "240.3"),
        (ProcessorSharing(0.8, Deterministic(1)).sojourn_time(48), "160.5"),
    ],
)
def test_the_sum_over_harmonics_agrees_with_the_exact_sum(result, x, kind):
    value = settle(lambda: over_harmonics(result._w, Fraction(x), kind))
    assert close(value, exact_sum(result, x, kind))


def test_a_large_job_among_constant_sizes_has_its_whole_tail():
    result = ProcessorSharing(0.9, Deterministic(1)).sojourn_time(100)
    before = 1000 - Fraction(1, 10**40)
    assert close(result.sf(before) - result.sf(1000), result.pmf(1000), digits=22)
    assert result.sf(10**6) / result.tail_constant() * mp.exp(
        result.decay_rate() * 10**6
    ) == pytest.approx(1, rel=0.01)


@pytest.mark.parametrize("kind", ["sf", "cdf", "pdf"])
@pytest.mark.parametrize("x", [900, 1500])
def test_smooth_inversion_agrees_with_the_exact_sum(x, kind):
    result = MM1.sojourn_time(500)
    assert close(settle(smooth_inversion(result._w, Fraction(x), kind)), exact_sum(result, x, kind))


@pytest.mark.parametrize(
    ("result", "x"),
    [
        (ProcessorSharing(1e-6, Deterministic(1)).sojourn_time(), 30),
        (MM1.sojourn_time(0.05), 5),
        (MM1.sojourn_time(100), 2000),
    ],
)
def test_first_pole_is_refused_where_it_is_not_enough(result, x):
    asymptote = result.tail_constant() * mp.exp(-result.decay_rate() * x)
    assert not close(result.sf(x), asymptote, 6)


@pytest.mark.parametrize(
    ("result", "x"),
    [
        (MD1.sojourn_time(), 1),
        (MD1.sojourn_time(0.3), 0.9),
        (MD1.sojourn_time(2.5), 4.5),
        (MD1.sojourn_time(1.37), 3.37),
        (MD1.first_sojourn_time(2), 4),
        (MD1.sojourn_time(10_000), 16_700),
        (MM1.sojourn_time(1), 3),
        (ERLANG.sojourn_time(0.5), 1),
        (HYPER.sojourn_time(2), 4),
    ],
)
def test_the_tail_jumps_by_the_atom_and_quantiles_stay_in_it(result, x):
    x, mass = Fraction(str(x)), result.pmf(x)
    assert close(result.sf(x - Fraction(1, 10**40)) - result.sf(x), mass, 26)
    assert close(result.sf(x + Fraction(1, 10**40)), result.sf(x))
    with mp.workdps(15):
        assert close(result.isf(result.sf(x) + mass / 2), mp.mpf(x.numerator) / x.denominator, 14)


@pytest.mark.parametrize(
    "result",
    [MD1.sojourn_time(), MD1.sojourn_time(2.5), ERLANG.sojourn_time(1), MM1.sojourn_time()],
)
def test_the_density_is_the_slope(result):
    x, h = Fraction(37, 10), Fraction(1, 10**10)
    assert close((result.sf(x - h) - result.sf(x + h)) / (2 * h), result.pdf(x), 17)


@pytest.mark.parametrize("density", [False, True])
@pytest.mark.parametrize("result", [MD1.sojourn_time(2.5), MD1.first_sojourn_time(4)])
def test_the_two_ways_to_sum_two_delays_agree(result, density):
    ways = two_delays._by_delays, two_delays._on_lattice
    assert close(*settle(lambda: [way(result._w, Fraction(173, 10), density) for way in ways]))


def test_a_tiny_job_in_a_huge_crowd_has_an_exponential_stay():
    # V is tau (Q + 1), and the geometric Q barely moves during the stay.
    result = ProcessorSharing("0." + "9" * 40, Exponential(1)).sojourn_time("1e-40")
    assert close(result.sf(3), mp.exp(-3))


@pytest.mark.parametrize("model", [MD1, MM1, ProcessorSharing(0.5, Erlang(20, 20))])
def test_very_far_tails_are_the_asymptote(model):
    mp.dps = 15
    result = model.sojourn_time(0.5)
    with mp.workdps(30):
        asymptote = result.tail_constant() * mp.exp(-result.decay_rate() * 10**6)
    assert close(result.sf(10**6), asymptote, 15)


def test_stiff_sizes_match_a_simulation():
    mp.dps = 8
    low, high = STIFF.simulate(2 * 10**6, 1).first_sojourn_time(1).sf(2).interval(0.9999)
    assert low < STIFF.first_sojourn_time(1).sf(2) < high


@pytest.mark.parametrize("p", ["0.999", "0.3", "1e-100"])
@pytest.mark.parametrize("result", [MM1.sojourn_time(20), ERLANG.first_sojourn_time(12)])
def test_quantiles_have_all_their_digits(result, p):
    assert close(result.sf(result.isf(p)), mp.mpf(p), 26)


def test_a_job_just_larger_than_the_others_is_like_them():
    assert close(MD1.sojourn_time("1." + "0" * 40 + "1").sf(3.5), MD1.sojourn_time().sf(3.5))


def test_large_jobs_among_constant_sizes_use_either_sum_alike():
    result = MD1.sojourn_time(45)
    low = [result.decay_rate(), result.lst(0.1), result.var()]
    with mp.workdps(70):
        high = [result.decay_rate(), result.lst(0.1), result.var()]
    assert all(map(close, low, high))


@pytest.mark.parametrize("unit", ["1e-9", "1e7"])
def test_the_unit_of_time_does_not_matter(unit):
    unit = Fraction(unit)
    scaled = ProcessorSharing(Fraction(1, 2) / unit, Exponential(1 / unit)).sojourn_time(unit)
    assert close(scaled.sf(5 * unit / 2), MM1.sojourn_time(1).sf(2.5))
    assert close(scaled.decay_rate() * unit, MM1.decay_rate(size=1))


def test_a_tiny_job_sees_a_geometric_crowd():
    assert close(MM1.sojourn_time("1e-40").sf("3e-40"), mp.mpf(1) / 8)


def test_a_huge_job_is_nearly_normal_and_decays_like_a_busy_period():
    result = MM1.sojourn_time(10**6)
    assert close(result.var(), 8 * 10**6 - 16)
    assert close(result.decay_rate(), MM1.decay_rate("lcfs"), 9)
    assert result.decay_rate() > MM1.decay_rate("lcfs")
    assert close(result.sf(2 * 10**6), 0.5, 2)


def test_heavy_traffic_is_exponential():
    result = ProcessorSharing("0.999999", Deterministic(1)).sojourn_time()
    assert close(result.sf(10**6), mp.exp(-1), 5)


def test_the_transform_passes_its_removable_singularities():
    assert close(MD1.first_sojourn_time().lst(-0.4), 1 / mp.mpf("0.6"))
    double_root = ProcessorSharing(0.25, Exponential(1)).sojourn_time(1)
    assert close(double_root.lst(-0.25), double_root.lst("-0.25" + "0" * 40 + "1"))
    assert MD1.sojourn_time().lst(-2) == inf


def test_moments_by_mixing_over_sizes_match_those_by_rates():
    twin = ProcessorSharing(0.5, HyperExponential([0.5, 0.5], [1, "1." + "0" * 40 + "1"]))
    with mp.workdps(15):
        assert close(twin.sojourn_time().moment(3), MM1.sojourn_time().moment(3), 14)
        assert close(twin.sojourn_time().lst(1 + 2j), MM1.sojourn_time().lst(1 + 2j), 14)


def test_decay_rates_at_the_edges_of_the_disciplines():
    assert MD1.decay_rate("SRPT") == MD1.decay_rate("fcfs")
    assert MD1.decay_rate("fb") == MD1.decay_rate("lcfs") == MD1.decay_rate("srpt", size=2)
    assert MD1.decay_rate("srpt", size=0.5) == inf
    assert close(
        MD1.decay_rate("fb", 0.5), ProcessorSharing(0.4, Deterministic(0.5)).decay_rate("lcfs")
    )
    heavy = ProcessorSharing(0.1, Pareto(1.5, 1))
    assert heavy.decay_rate() == heavy.decay_rate("fcfs") == 0
    assert heavy.sojourn_time().mean() == 2.5


@pytest.mark.parametrize("model", [MD1, ERLANG, HYPER])
@pytest.mark.parametrize("size", [None, 0.6, 2.5])
@pytest.mark.parametrize("method", ["sojourn_time", "first_sojourn_time"])
def test_simulation_agrees(model, size, method):
    mp.dps = 8
    exact, run = getattr(model, method)(size), getattr(model.simulate(400_000, 1), method)(size)
    pairs = [(exact.mean(), run.mean()), (exact.lst(0.5), run.lst(0.5))]
    pairs += [(exact.sf(2 * size), run.sf(2 * size))] if size else []
    for value, estimate in pairs:
        low, high = estimate.interval(0.9999)
        assert low < value < high < 1.3 * value


def test_a_simulated_tiny_job_keeps_its_digits():
    low, high = MM1.simulate(10**5, 1).sojourn_time("1e-30").mean().interval(0.999)
    assert low < 2e-30 < high < 2.2e-30


def test_what_is_not_covered_says_so():
    uniform = ProcessorSharing(0.5, Uniform(0, 2))
    assert uniform.sojourn_time(3).mean() == 6
    calls = [uniform.decay_rate, uniform.sojourn_time().var, lambda: ERLANG.sojourn_time().sf(1)]
    calls.append(lambda: ProcessorSharing(0.1, Discrete([1, 2], [0.5, 0.5])).decay_rate("srpt"))
    for call in calls:
        with pytest.raises(NotImplementedError, match="simulate"):
            call()


def test_bad_input_names_its_cause():
    with pytest.raises(UnstableError, match="1.2 is not below 1"):
        ProcessorSharing(0.6, Deterministic(2))
    with pytest.raises(ParameterError, match="size must be a law"):
        ProcessorSharing(0.5, 1)
    with pytest.raises(ParameterError, match="discipline must be one of"):
        MM1.decay_rate("fifo")
    with pytest.raises(ParameterError, match="size must be positive"):
        MM1.sojourn_time(0)
    with pytest.raises(ParameterError, match="at most 100 phases"):
        ProcessorSharing(0.5, Erlang(5000, 5000)).sojourn_time(1).sf(2)
    with pytest.raises(ParameterError, match="n must be"):
        MM1.simulate(10**9)
    with pytest.raises(AccuracyError, match="out of reach"):
        MM1.sojourn_time(10**6).cdf(10**6 + 10)


def test_models_and_results_are_values():
    for value in (HYPER, MD1.first_sojourn_time(), MM1.sojourn_time("1/3")):
        assert pickle.loads(pickle.dumps(value)) == value == eval(repr(value))
