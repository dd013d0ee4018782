"""Processor sharing on one link, against routes that the library does not take."""

import pickle
from fractions import Fraction

import pytest
from closeness import close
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
    Poisson,
    ProcessorSharing,
    Rayleigh,
    Uniform,
    UnstableError,
    inf,
)
from sojourn.core.numerics.precision import settle, working_precision
from sojourn.models.sharing.rational_mixture import MixedSojourn
from sojourn.models.sharing.reciprocal import KernelReciprocal
from sojourn.models.sharing.routes import (
    circle,
    fourier_line,
    harmonics,
    kink_subtraction,
    lambert_branch,
    pole_sum,
    polynomial_sum,
    power_series,
)

MD1 = ProcessorSharing(0.4, Deterministic(1))
MM1 = ProcessorSharing(0.5, Exponential(1))
ERLANG = ProcessorSharing(0.7, Erlang(3, 3))
HYPER = ProcessorSharing(0.7, HyperExponential([0.8, 0.2], [2, 0.5]))
UNIFORM = ProcessorSharing(0.6, Uniform(0.5, 1.5))
TWO_SIZES = ProcessorSharing(0.4, Discrete([1, 3], [0.75, 0.25]))
STIFF = ProcessorSharing(0.7, HyperExponential([0.99, 0.01], [100, "1/99"]))


pytestmark = pytest.mark.usefixtures("thirty_digits")


def exact_sum(result, x, kind):
    def value():
        with working_precision(2 * mp.prec):
            way = circle if result._w.has_one_delay else power_series
            part = way.distribution(result._w, Fraction(x), kind == "pdf")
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
        (UNIFORM.first_sojourn_time(2), 60),
    ],
)
def test_the_fourier_line_agrees_with_the_exact_sum(result, x, kind):
    value = settle(lambda: fourier_line.evaluate(result._w, Fraction(x), kind, 10**7))
    assert close(value, exact_sum(result, x, kind))


@pytest.mark.parametrize("kind", ["sf", "cdf", "pdf"])
@pytest.mark.parametrize(
    ("result", "x"),
    [
        (MD1.sojourn_time(0.1), "3.05"),
        (MM1.sojourn_time(0.05), "2.01"),
        (HYPER.sojourn_time(0.01), "0.3"),
    ],
)
def test_the_poles_of_a_small_job_agree_with_the_exact_sum(result, x, kind):
    value = settle(lambda: pole_sum.evaluate(result._w, Fraction(x), kind, 10**7))
    assert close(value, exact_sum(result, x, kind))


@pytest.mark.parametrize("kind", ["sf", "cdf", "pdf"])
@pytest.mark.parametrize(("size", "x"), [(2, "2.1"), (2, 6), ("0.3", "7.4"), (8, 30)])
@pytest.mark.parametrize("first", [False, True])
def test_the_route_for_smooth_sizes_agrees_with_the_one_for_rational_sizes(first, size, x, kind):
    mp.dps = 20
    w = KernelReciprocal(ERLANG.arrival_rate, ERLANG.size, Fraction(size), first, 192)
    value = settle(lambda: kink_subtraction.evaluate(w, Fraction(x), kind, 10**7))
    assert close(value, getattr(ERLANG._sojourn(size, first), kind)(x), 19)


@pytest.mark.parametrize("load", ["0.05", "0.5", "0.95"])
@pytest.mark.parametrize("x", ["0.001", 3, 400])
def test_mixing_over_sizes_gives_the_tail_that_mixing_over_rates_does(load, x):
    mp.dps = 15
    model = ProcessorSharing(load, Exponential(1))
    mixed, known = MixedSojourn(model, None, False), model.sojourn_time()
    assert close(mixed.sf(x), known.sf(x), 14) and close(mixed.pdf(x), known.pdf(x), 14)
    assert close(mixed.pdf(0), known.pdf(0), 14)


def test_a_high_power_on_the_circle_is_not_mistaken_for_a_constant():
    mp.dps = 15
    result = ProcessorSharing(0.1, Deterministic(1)).sojourn_time(0.01)
    value = settle(lambda: pole_sum.evaluate(result._w, Fraction(1000), "sf", 10**7))
    assert close(value, mp.mpf("8.14470103688308500918e-100139"), 14)  # from the Fourier line


def test_jobs_of_size_zero_delay_nobody():
    padded = ProcessorSharing(0.8, Discrete([0, 1], [0.5, 0.5]))
    assert close(2 * padded.sojourn_time().sf(3.5), MD1.sojourn_time().sf(3.5))
    assert close(padded.sojourn_time(2.5).pmf(4.5), MD1.sojourn_time(2.5).pmf(4.5))
    assert (padded.sojourn_time().cdf(0.5), padded.sojourn_time().ppf(0.4)) == (0.5, 0)


@pytest.mark.parametrize("kind", ["sf", "cdf", "pdf"])
@pytest.mark.parametrize(("size", "x"), [(12, 15), (12, "23.5"), (50, 101)])
@pytest.mark.parametrize("method", ["sojourn_time", "first_sojourn_time"])
def test_the_first_branch_agrees_with_the_exact_sum(method, size, x, kind):
    mp.dps = 15
    result = getattr(MD1, method)(size)
    value = settle(lambda: lambert_branch.evaluate(result._w, Fraction(x), kind))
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
    value = settle(lambda: harmonics.evaluate(result._w, Fraction(x), kind))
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
def test_the_fourier_line_serves_a_large_job(x, kind):
    result = MM1.sojourn_time(500)
    assert close(
        settle(lambda: fourier_line.evaluate(result._w, Fraction(x), kind, 10**7)),
        exact_sum(result, x, kind),
    )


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
@pytest.mark.parametrize("result", [MD1.sojourn_time(0.7), UNIFORM.first_sojourn_time(0.5)])
def test_the_three_ways_to_sum_the_delays_agree(result, density):
    ways = power_series.distribution, circle.distribution, polynomial_sum.distribution
    first, *others = settle(lambda: [way(result._w, Fraction(53, 10), density) for way in ways])
    assert all(close(first, other) for other in others)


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


def test_ties_under_srpt_lie_between_no_priority_and_a_busy_period():
    assert (
        TWO_SIZES.decay_rate("lcfs") < TWO_SIZES.decay_rate("srpt") < TWO_SIZES.decay_rate("fcfs")
    )
    alone = ProcessorSharing(0.3, Deterministic(1))
    assert close(TWO_SIZES.decay_rate("srpt", size=1), alone.decay_rate("fcfs"))


def test_the_work_below_a_size_is_integrated_for_any_density():
    thinned = ProcessorSharing(0.3, Uniform(0.5, 1))
    assert close(UNIFORM.decay_rate("srpt", size=1), thinned.decay_rate("lcfs"))


@pytest.mark.parametrize("size", [Uniform(0, 2), Poisson(1), Rayleigh(1), Pareto(2.5, 1.5)])
@pytest.mark.parametrize("method", ["sojourn_time", "first_sojourn_time"])
def test_simulation_agrees_for_any_law(size, method):
    mp.dps = 8
    model = ProcessorSharing(0.5, size)
    exact, run = getattr(model, method)(2.5), getattr(model.simulate(400_000, 1), method)(2.5)
    for value, estimate in (exact.sf(4.2), run.sf(4.2)), (exact.lst(0.5), run.lst(0.5)):
        low, high = estimate.interval(0.9999)
        assert low < value < high < 1.3 * value


@pytest.mark.parametrize("model", [MD1, ERLANG, HYPER, TWO_SIZES])
@pytest.mark.parametrize("size", [None, 0.6, 2.5])
@pytest.mark.parametrize("method", ["sojourn_time", "first_sojourn_time"])
def test_simulation_agrees(model, size, method):
    mp.dps = 8
    exact, run = getattr(model, method)(size), getattr(model.simulate(400_000, 1), method)(size)
    pairs = [(exact.mean(), run.mean()), (exact.lst(0.5), run.lst(0.5))]
    pairs.append((exact.sf(x := 2.1 * (size or 1)), run.sf(x)))
    for value, estimate in pairs:
        low, high = estimate.interval(0.9999)
        assert low < value < high < 1.3 * value


def test_a_simulated_tiny_job_keeps_its_digits():
    low, high = MM1.simulate(10**5, 1).sojourn_time("1e-30").mean().interval(0.999)
    assert low < 2e-30 < high < 2.2e-30


def test_only_an_atom_at_the_largest_size_leaves_a_tail_constant():
    mp.dps = 10
    for model in ERLANG, UNIFORM, ProcessorSharing(0.5, Poisson(1)):
        assert model.sojourn_time().tail_constant() == 0
    V, stay = ERLANG.sojourn_time(), TWO_SIZES.sojourn_time()
    near, far = (V.sf(x) * mp.exp(V.decay_rate() * x) for x in (100, 1000))
    assert far < near / 100
    assert close(stay.sf(900) * mp.exp(stay.decay_rate() * 900), stay.tail_constant(), 6)


def test_what_is_not_covered_says_so():
    uniform = ProcessorSharing(0.5, Uniform(0, 2))
    assert uniform.sojourn_time(3).mean() == 6
    assert uniform.decay_rate() == uniform.decay_rate(size=2)
    calls = [uniform.sojourn_time().var, lambda: uniform.first_sojourn_time().sf(1)]
    calls.append(lambda: ProcessorSharing(0.1, Poisson(2)).sojourn_time().ppf(0.5))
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
        ProcessorSharing(0.01, Discrete([0.49, 1.71, 1.95], [0.6, 0.3, 0.1])).sojourn_time(9).sf(
            200
        )


def test_models_and_results_are_values():
    for value in (HYPER, MD1.first_sojourn_time(), MM1.sojourn_time("1/3")):
        assert pickle.loads(pickle.dumps(value)) == value == eval(repr(value))
