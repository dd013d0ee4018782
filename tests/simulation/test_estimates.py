"""Intervals from correlated output are honest, or say that they are not."""

import warnings
from unittest.mock import Mock

import numpy as np
import pytest

from sojourn import Deterministic, ParameterError, ProcessorSharing
from sojourn.numerics import progress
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


def test_too_few_observations_are_refused():
    with pytest.raises(ParameterError, match="n is too small"):
        Sample(np.ones(10)).mean()


def test_a_long_sweep_shows_progress(monkeypatch):
    bar = Mock(return_value=Mock(n=0))
    monkeypatch.setattr("tqdm.tqdm", bar)
    Deterministic(1).sf([0, 1, 2])
    monkeypatch.setattr(progress, "DELAY", 0)
    Deterministic(1).sf([0, 1, 2, 3])
    assert [call.kwargs["total"] for call in bar.call_args_list] == [4]
