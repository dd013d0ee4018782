"""Processor sharing at a varying service rate."""

import numpy as np
import pytest
from mpmath import mp

from sojourn import (
    Deterministic,
    Discrete,
    Erlang,
    Exponential,
    MarkovFluid,
    ParameterError,
    Pareto,
    Poisson,
    ProcessorSharing,
    Rayleigh,
    Uniform,
    UnstableError,
    VaryingProcessorSharing,
    inf,
)

LINK = MarkovFluid([[-1, 1], [2, -2]], [2, 0.5])


@pytest.mark.parametrize("load", ["1e-6", "0.5", "0.999999", "0." + "9" * 30])
def test_a_constant_rate_gives_the_busy_period_to_all_digits(load):
    mp.dps = 30
    steady = MarkovFluid([[-3, 3], [1, -1]], [1, 1])
    rate = VaryingProcessorSharing(Exponential(load), Exponential(1), steady).decay_rate()
    with mp.workdps(120):
        assert abs(rate / (1 - mp.sqrt(load)) ** 2 - 1) < 1e-29


def test_batches_of_arrivals_add_up():
    # Geometric batches of exponential jobs bring exponential work.
    batches = VaryingProcessorSharing(Discrete([0, 4], [0.5, 0.5]), Exponential(1), LINK)
    lumps = VaryingProcessorSharing(Deterministic(4), Exponential(0.5), LINK)
    assert batches.decay_rate() == lumps.decay_rate()
    assert batches.workload_decay_rate() == lumps.workload_decay_rate()


def test_bounded_sizes_have_only_a_bound():
    model = VaryingProcessorSharing(Exponential(0.4), Deterministic(1), 1)
    plain = ProcessorSharing(0.4, Deterministic(1))
    assert model.decay_rate_bound() == plain.decay_rate("lcfs") < plain.decay_rate()
    with pytest.raises(NotImplementedError, match="decay_rate_bound"):
        model.decay_rate()


@pytest.mark.parametrize("size", [Erlang(2, 2), Rayleigh(1), Poisson(1), Pareto(3, 1)], ids=repr)
def test_unbounded_sizes_attain_the_bound(size):
    model = VaryingProcessorSharing(Exponential(0.4), size, 1)
    assert (
        model.decay_rate() == model.decay_rate_bound() == ProcessorSharing(0.4, size).decay_rate()
    )


def test_tails_at_the_two_extremes():
    assert VaryingProcessorSharing(Exponential(0.1), Pareto(2, 1), LINK).decay_rate() == 0
    assert VaryingProcessorSharing(Uniform(3, 4), Uniform(0, 1), LINK).workload_decay_rate() == inf


def test_the_workload_of_a_run_decays_at_the_stated_rate():
    model = VaryingProcessorSharing(Erlang(2, 2), Exponential(1), LINK)
    near, far = model.simulate(10**6, seed=1).workload().sf([4, 10])
    assert np.log(near.value / far.value) / 6 == pytest.approx(
        model.workload_decay_rate(), rel=0.05
    )


@pytest.mark.parametrize("service", [2, MarkovFluid([[-1, 1], [1, -1]], [2, 2])])
def test_a_run_at_a_constant_rate_is_plain_sharing(service):
    run = VaryingProcessorSharing(Exponential(1), Exponential(1), service).simulate(300_000, 1)
    low, high = run.sojourn_time().sf(2).interval(0.999)
    assert low < ProcessorSharing(1, Exponential(2)).sojourn_time().sf(2) < high


def test_a_run_waits_out_an_outage():
    # A lone small job waits for the server in the stationary third of the time that it is down.
    link = MarkovFluid([[-1, 1], [2, -2]], [1, 0])
    run = VaryingProcessorSharing(Exponential(1), Deterministic(1e-6), link).simulate(10**5, 1)
    low, high = run.sojourn_time().sf(0.5).interval(0.999)
    assert low < np.exp(-1) / 3 < high


@pytest.mark.parametrize(
    ("generator", "rates", "cause"),
    [
        ([[-1, 1], [2, -1]], [1, 1], "row 1 sums to 1"),
        ([[1, -1], [2, -2]], [1, 1], "must not be negative"),
        ([[0, 0], [2, -2]], [1, 1], "irreducible"),
        ([[-1, 1], [2]], [1, 1], "square"),
        ([[-1, 1], [2, -2]], [1], "equally long"),
        ([[-1, 1], [2, -2]], [1, -1], r"rates\[1\]"),
        ([[0]], [1] * 101, "at most 100"),
    ],
)
def test_a_bad_chain_names_its_cause(generator, rates, cause):
    with pytest.raises(ParameterError, match=cause):
        MarkovFluid(generator, rates)


def test_rows_that_miss_zero_by_float_rounding_are_accepted():
    third = 1 / 3
    rows = np.full((4, 4), third) - np.eye(4) * (1 + third)
    assert sum(MarkovFluid(rows, [0, 1, 2, 3]).generator[0]) == 0


def test_zero_drift_is_unstable():
    with pytest.raises(UnstableError, match="1.5 is not below 1.5"):
        VaryingProcessorSharing(Exponential(1.5), Exponential(1), LINK)


@pytest.mark.parametrize("gap", [20, 10**6])
def test_rare_regular_arrivals_put_the_zero_next_to_the_pole(gap):
    mp.dps = 30
    rate = VaryingProcessorSharing(Deterministic(gap), Exponential(1), 1).workload_decay_rate()
    assert abs(rate - 1 - mp.lambertw(-gap * mp.exp(-gap)) / gap) < 1e-30  # the D/M/1 queue


def test_a_job_that_only_just_leaves_in_time_is_the_limit_of_one_that_does_not():
    def model(largest):
        return VaryingProcessorSharing(Deterministic(1), Discrete([0.1, largest], [0.5, 0.5]), LINK)

    just_late = model("0.5" + "0" * 19 + "1")
    assert mp.almosteq(model(0.5).decay_rate_bound(), just_late.decay_rate_bound(), 1e-9)
    assert model(0.5).decay_rate() == inf  # no job stays longer than 1
    assert model(0.5).tilt() == inf
    assert VaryingProcessorSharing(Deterministic(1), Uniform(0, 1), 1).decay_rate() == inf


def test_many_like_links_scale_the_rate_of_one():
    def rate(n):
        chain = (
            np.diag(np.arange(n, 0, -1), 1) + np.diag(np.arange(1, n + 1), -1) - n * np.eye(n + 1)
        )
        service = MarkovFluid(chain, range(n + 1))
        return VaryingProcessorSharing(Exponential(n / 4), Exponential(1), service).decay_rate()

    assert mp.almosteq(rate(12), 12 * rate(1), 1e-15)


@pytest.mark.parametrize(
    ("gap", "size"),
    [
        (Rayleigh(2), Erlang(2, 2)),
        (Uniform(0, 4), Erlang(200, 200)),
        (Uniform(0, 10**9), Poisson(1)),
        (Pareto(1.5, 1), Erlang(2, 2)),
        (Poisson(3), Exponential(1)),
    ],
    ids=repr,
)
def test_the_searches_end_at_the_roots_of_the_two_transforms(gap, size):
    model = VaryingProcessorSharing(gap, size, 1)
    mp.dps = 30
    zero, tilt, rate = model.workload_decay_rate(), model.tilt(), model.decay_rate()
    assert 0 < tilt < zero
    assert mp.almosteq(size.lst(-zero) * gap.lst(zero), 1, 1e-25)
    # At the least value of alpha(s) - s, and there alone, the product comes down to 1.
    before, at, after = (
        size.lst(-s) * gap.lst(s - rate) for s in (tilt * 0.999, tilt, tilt * 1.001)
    )
    assert mp.almosteq(at, 1, 1e-25) and min(before, after) > 1


def test_batches_too_rare_to_move_the_pole_change_nothing():
    model = VaryingProcessorSharing(Poisson(10**5), Exponential(1), 1)
    assert model.workload_decay_rate() == 1 > model.decay_rate() > 0.999


def test_a_rayleigh_transform_keeps_its_digits_far_out():
    mp.dps = 30
    law = Rayleigh(2)
    assert mp.almosteq(law.mgf(-(mp.mpf(10) ** 60)) * 10**120, mp.pi / 8, 1e-28)
    assert mp.almosteq(
        law.lst(11), mp.quad(lambda x: law.pdf(x) * mp.exp(-11 * x), [0, 1, 3, 12]), 1e-25
    )
