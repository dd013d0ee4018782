"""Intervals from correlated output are honest, or say that they are not."""

import warnings

import numpy as np
import pytest

from sojourn import (
    AccessMultiplexer,
    Deterministic,
    Discrete,
    Exponential,
    HyperExponential,
    MarkovFluid,
    Network,
    ParameterError,
    Pareto,
    ProcessorSharing,
    RelayNode,
    SlottedLink,
    Uniform,
    VaryingProcessorSharing,
)
from sojourn.simulation.estimates import Sample, ShortRunWarning


@pytest.mark.parametrize(("load", "jobs"), [(0.5, 20_000), (0.95, 200_000)])
def test_about_95_in_100_intervals_hold_the_truth(load, jobs):
    model = ProcessorSharing(load, Deterministic(1))
    x = round(1 / (1 - load))
    mean, tail = model.sojourn_time().mean(), model.sojourn_time().sf(x)
    held = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ShortRunWarning)
        for seed in range(200):
            run = model.simulate(jobs, seed).sojourn_time()
            held.append([e.low <= v <= e.high for v, e in [(mean, run.mean()), (tail, run.sf(x))]])
    # Three standard deviations of a share of 95% among 200 runs.
    assert np.mean(held, axis=0) == pytest.approx([0.95, 0.95], abs=0.046)


def test_a_run_that_is_too_short_says_so():
    with pytest.warns(ShortRunWarning, match="memory") as caught:
        ProcessorSharing(0.99, Deterministic(1)).simulate(5000, seed=1).sojourn_time().mean()
    assert caught[0].filename == __file__


def test_a_tail_that_was_never_reached_says_so():
    run = ProcessorSharing(0.4, Deterministic(1)).simulate(10**4, seed=1)
    with pytest.warns(ShortRunWarning, match="never"):
        estimate = run.sojourn_time().sf(40)
    assert estimate.value == 0 < estimate.high


def test_an_event_in_every_observation_says_so_and_stays_a_probability():
    times = ProcessorSharing(0.4, Deterministic(1)).simulate(10**4, seed=1).sojourn_time()
    with pytest.warns(ShortRunWarning, match="never"):
        always, never = times.cdf(40), times.sf(40)
    assert always.low < always.value == always.high == 1
    assert never.interval(0.999)[0] == 0


def test_a_mean_that_never_moved_says_so():
    with pytest.warns(ShortRunWarning, match="never"):
        ProcessorSharing(1e-7, Deterministic(1)).simulate(10**4, seed=1).sojourn_time().mean()


def mean_under(name, size, n):
    """A mean from each simulator that takes a law of sizes."""
    if name == "sharing":
        return ProcessorSharing(0.2, size).simulate(n, 1).sojourn_time().mean()
    if name == "varying":
        link = MarkovFluid([[-1, 1], [2, -2]], [2, 0.5])
        return VaryingProcessorSharing(Uniform(0, 8), size, link).simulate(n, 1).workload().mean()
    if name == "slotted":
        return SlottedLink(size, Exponential(0.2)).simulate(n, 1).backlog().mean()
    if name == "network":
        network = Network([1], [[0], [0]], [0.1, 0.1], [Exponential(1), size])
        return network.simulate(n, 1).sojourn_time(0).mean()
    return AccessMultiplexer(4, 11, 4, 2, 3, 2, 2).simulate(n, 1, file_size=size).input_rate()


SIMULATORS = ["sharing", "varying", "slotted", "network", "access"]


@pytest.mark.parametrize("name", SIMULATORS)
@pytest.mark.parametrize("size", [Discrete([1, 10**6], ["0.999999", "1e-6"]), Pareto(1.5, 0.5)])
def test_sizes_that_the_run_has_hardly_met_say_so(name, size):
    with pytest.warns(ShortRunWarning):
        mean_under(name, size, 20_000)


@pytest.mark.parametrize("name", SIMULATORS)
@pytest.mark.parametrize(
    "size", [Deterministic(1), Exponential(1), HyperExponential([0.5, 0.5], [2, 2 / 3])]
)
@pytest.mark.filterwarnings("error")
def test_an_easy_run_does_not_warn(name, size):
    assert mean_under(name, size, 50_000).error > 0


def test_an_outage_that_the_run_has_not_met_says_so():
    link = MarkovFluid([[-1e-7, 1e-7], [1e-5, -1e-5]], [2, 0])
    run = VaryingProcessorSharing(Exponential(1), Exponential(1), link).simulate(10**4, seed=1)
    with pytest.warns(ShortRunWarning, match="large values"):
        run.workload().sf(1)


@pytest.mark.filterwarnings("error")
def test_what_is_certain_does_not_warn():
    times = ProcessorSharing(0.4, Uniform(1, 2)).simulate(10**4, seed=1).sojourn_time()
    relay = RelayNode(0.3, 1, 1, np.inf).simulate(10**4, seed=1)
    ones = [*times.sf([-1, 0, 1]), times.cdf(np.inf), times.lst(0), relay.sojourn_time().sf(0)]
    assert {estimate.interval() for estimate in ones} == {(1, 1)}
    assert relay.blocking_probability().interval() == (0, 0)


@pytest.mark.parametrize("size", [Discrete([1, 50], [0.99999, 1e-5]), Pareto(3, 2)])
def test_few_runs_with_variable_sizes_miss_in_silence(size):
    model, misled = ProcessorSharing(0.001, size), 0
    for seed in range(100):
        with warnings.catch_warnings(record=True, action="always") as caught:
            estimate = model.simulate(10**5, seed).sojourn_time().mean()
        misled += not caught and not estimate.low <= model.sojourn_time().mean() <= estimate.high
    assert misled <= 11


def test_a_far_tail_in_heavy_traffic_is_held_or_says_that_it_may_not_be():
    model = ProcessorSharing(0.95, Deterministic(1))
    x = model.sojourn_time().isf(0.01)
    misled = 0
    for seed in range(100):
        with warnings.catch_warnings(record=True, action="always") as caught:
            estimate = model.simulate(400_000, seed).sojourn_time().sf(x)
        misled += not caught and not estimate.low <= 0.01 <= estimate.high
    assert misled <= 11  # three standard deviations above 5 in 100


def test_skewed_batches_widen_the_interval():
    noise = np.random.default_rng(1).normal(size=10**4)
    even, skewed = Sample(noise).mean(), Sample(np.exp(4 * noise)).mean()
    assert even.high - even.value < 2.3 * even.error
    assert skewed.high - skewed.value > 2.5 * skewed.error


def test_a_seed_repeats_a_run():
    model = ProcessorSharing(0.4, Deterministic(1))
    means = [model.simulate(10**4, seed).sojourn_time().mean() for seed in (1, 1, 2)]
    assert means[0] == means[1] != means[2]


def test_a_quantile_has_an_interval():
    estimate = Sample(np.random.default_rng(1).exponential(size=10**5)).isf(0.1)
    assert estimate.low < np.log(10) < estimate.high < 1.03 * np.log(10)


def test_a_quantile_between_two_atoms_reaches_both():
    estimate = Sample(np.random.default_rng(1).integers(2, size=10**4)).ppf(0.5)
    assert estimate.low <= 0 and estimate.high >= 1


def test_too_few_observations_are_refused():
    with pytest.raises(ParameterError, match="n is too small"):
        Sample(np.ones(10)).mean()
