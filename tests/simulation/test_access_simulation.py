"""The access multiplexer's simulator."""

import numpy as np
import pytest

from sojourn import AccessMultiplexer, Deterministic, ParameterError, Pareto, UnstableError
from sojourn.simulation.estimates import ShortRunWarning


def holds(estimate, value):
    low, high = estimate.interval(0.999)
    return low <= value <= high and high - low < 0.3 * value


@pytest.mark.parametrize(
    "queue",
    [
        AccessMultiplexer(10, 11, 4, 2, 3, 2, threshold=1, buffer=2),
        AccessMultiplexer(10, 11, 4, 2, 3, 2, buffer=1),
        AccessMultiplexer(12, 0.6, 0.2, 0.1, 3, 40, threshold=0.05, buffer=0.1),  # zero drifts
        AccessMultiplexer(10, 10, 2, 2, 3, 2, threshold=1, buffer=2),  # no feedback
        AccessMultiplexer(1, 1, 4, 2, 3, 2, threshold=0.5, buffer=1),
        AccessMultiplexer(16, 11, 4, 2, 3, 2, threshold=1, buffer=4),  # overload
    ],
)
def test_the_run_holds_the_exact_values(queue):
    run = queue.simulate(2_000_000, seed=1)
    for name in [
        "throughput",
        "input_rate",
        "loss_fraction",
        "full_probability",
        "mean_transfer_time",
    ]:
        assert holds(getattr(run, name)(), getattr(queue, name)()), name
    places = [0, queue.threshold, queue.buffer * 3 / 4]
    assert all(map(holds, run.workload().sf(places), queue.workload().sf(places)))
    assert holds(run.workload().mean(), queue.workload().mean())
    assert holds(run.active_users().var(), queue.active_users().var())


def test_a_long_run_pools_its_records():
    queue = AccessMultiplexer(10, 11, 4, 2, 3, 2, threshold=2)
    run = queue.simulate(2_500_000, seed=1)
    assert len(run.workload()) == 2**20 and holds(run.workload().pmf(2), queue.workload().pmf(2))
    assert run.loss_fraction().high == 0


def test_constant_laws_give_the_cycle_worked_by_hand():
    # A file of 3: 1 at rate 2 up to the threshold, then 2 at rate 1. The buffer drains in 1/2.
    queue = AccessMultiplexer(1, 1, 2, 0.5, 1, 1, threshold=0.5)
    run = queue.simulate(10_000, seed=1, think_time=Deterministic(1.5), file_size=Deterministic(3))
    assert run.mean_transfer_time().value == pytest.approx(2.5)
    assert run.throughput().value == pytest.approx(0.75)


def test_the_path_obeys_the_protocol():
    time, level, active, rate = AccessMultiplexer(10, 11, 4, 2, 3, 2, 2).simulate(2000, 1).path()
    inflow = np.where((level == 0) & (active < 3), 0, active * rate - 11)
    assert np.allclose(np.diff(level), inflow[:-1] * np.diff(time))
    assert set(rate[level < 2]) == {4} and set(rate[level > 2]) == {2}


def test_seeds_warnings_and_refusals():
    queue = AccessMultiplexer(100, 150, 4, 2, 3, 2, threshold=2, buffer=50)
    run = queue.simulate(20_000)
    assert queue.simulate(20_000, run.seed).throughput() == run.throughput()
    with pytest.warns(ShortRunWarning, match="too seldom"):
        assert queue.simulate(20_000, seed=1).loss_fraction().high > 0
    with pytest.raises(ParameterError, match="20 files for each"):
        queue.simulate(1000)
    with pytest.raises(ParameterError, match="finite means"):
        queue.simulate(20_000, file_size=Pareto(1, 1))
    with pytest.raises(ParameterError, match="think_time must be a law"):
        queue.simulate(20_000, think_time=2)
    with pytest.raises(UnstableError):
        AccessMultiplexer(10, 11, 4, 2, 3, 2).simulate(20_000, file_size=Deterministic(5))
    with pytest.raises(NotImplementedError):
        run.many_sources_rate(0)
