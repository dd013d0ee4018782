"""Fluid trajectories against exact solutions, and the simulator against known results."""

import math

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from test_network import GRID, LAWS, LINE, UNIT, network

from sojourn import (
    Deterministic,
    Discrete,
    Erlang,
    Exponential,
    Network,
    ParameterError,
    Pareto,
    Poisson,
    Rayleigh,
    Uniform,
    UnstableError,
)
from sojourn.models.network.populations import fresh_population
from sojourn.simulation.fair_rates import fair_rates

OVERLOADED = network([1, 1], LINE, [1.2, 0.5, 0.7])


def holds(values, estimates):
    intervals = [estimate.interval(0.999) for estimate in estimates]
    return all(low <= v <= high for v, (low, high) in zip(values, intervals, strict=True))


def test_one_link_drains_and_stays_empty():
    path = Network([1], [[0]], [0.5], [UNIT]).trajectory([1], [3, 0, 1, 1e9, 1])
    assert path[:, 0] == pytest.approx([0, 1, 0.5, 0, 0.5], abs=1e-6)
    assert path[0, 0] == path[3, 0] == 0


@pytest.mark.parametrize("alpha", [0.5, 2, 12])
def test_classes_that_empty_and_refill(alpha):
    loads, start, times = np.array([0.6, 0.5, 0.2]), [1, 1, 6], [5, 12, 40]

    def drift(_, z):
        z = np.maximum(z, 0) + 1e-13
        long = z[0] / (z[0] + np.linalg.norm(z[1:], alpha))
        return loads - [long, 1 - long, 1 - long]

    # A cross class without flows takes its load, and no more.
    def held(t, z):
        return np.where(z > 0, drift(t, z), np.maximum(drift(t, z), 0))

    exact = solve_ivp(held, (0, 40), start, "RK23", times, rtol=1e-10, atol=1e-11).y.T
    path = Network([1, 1], LINE, loads, [UNIT] * 3, alpha).trajectory(start, times)
    assert path == pytest.approx(exact, abs=1e-5)


def test_constant_sizes_follow_their_delay_equation():
    """On the clock S of attained service, z' = rate (z(S) - z(S - 1)) and dt = z dS."""
    rate, rest = 1.5, 0.6

    def z(s):  # one unit of service after the start, when the initial flows have just left
        return math.exp(rate * s) * (math.exp(rate) - 1 - rate * s)

    leave = math.expm1(rate) / rate
    times = [1, leave + quad(z, 0, rest)[0]]
    path = Network([1], [[0]], [rate], [Deterministic(1)]).trajectory([1], times)
    assert path[:, 0] == pytest.approx([1 + rate, z(rest)], rel=2e-6)


@pytest.mark.parametrize("rate", [0.01, 0.05, 0.076, 0.3, 1.5])
@pytest.mark.parametrize("rest", [0.01, 0.1, 0.35, 0.6, 0.9])
def test_a_time_shortly_after_a_jump(rate, rest):
    """The same path. The few flows that are left turn over within one of the earlier steps."""

    def z(s):
        return math.exp(rate * s) * (math.exp(rate) - 1 - rate * s)

    time = math.expm1(rate) / rate + quad(z, 0, rest)[0]
    path = Network([1], [[0]], [rate], [Deterministic(1)]).trajectory([1], [time])
    assert path[0, 0] == pytest.approx(z(rest), abs=2e-6 * math.exp(rate))


def test_erlang_sizes_follow_their_phases():
    def drift(_, n):
        ends = 2 * n / n.sum()
        return [1.3 - ends[0], ends[0] - ends[1]]

    exact = solve_ivp(drift, (0, 6), [2, 0], t_eval=[1, 6], rtol=1e-11, atol=1e-12).y.sum(axis=0)
    path = Network([1], [[0]], [1.3], [Erlang(2, 2)]).trajectory([2], [1, 6])
    assert path[:, 0] == pytest.approx(exact, rel=1e-6)


def test_a_class_that_refills_with_erlang_sizes():
    """A small class turns over within one step, which must not stall the choice of steps."""
    loads, start, times = np.array([0.6, 0.5, 0.2]), [1, 1, 6], [5, 12, 40]

    def drift(_, n):
        stages = n.reshape(2, 3)
        z = stages.sum(axis=0) + 1e-11
        ends = 2 * stages / z * np.array([z[0], z[1] + z[2], z[1] + z[2]]) / z.sum()
        return np.append(loads - ends[0], ends[0] - ends[1])

    exact = solve_ivp(drift, (0, 40), [*start, 0, 0, 0], "Radau", times, rtol=1e-9, atol=1e-15).y
    path = network([1, 1], LINE, list(loads), Erlang(2, 2)).trajectory(start, times)
    assert path == pytest.approx((exact[:3] + exact[3:]).T, abs=2e-6)


@pytest.mark.parametrize("size", [*LAWS, Pareto(1.01, 1), Poisson(10**6)], ids=repr)
def test_a_link_empties_when_its_work_is_done(size):
    mean = float(size.mean())
    before, after = Network([mean], [[0]], [0.5], [size]).trajectory([1], [1.99, 2.01])
    assert before > 0 == after


def test_poisson_sizes_with_too_many_atoms_are_refused():
    with pytest.raises(ParameterError, match="up to a mean of 1e9"):
        Network([1], [[0]], [0.5], [Poisson(10**10)]).trajectory([1], [1])


def test_a_path_with_kinks_settles():
    sizes = [Rayleigh(1), Deterministic(1), Deterministic(1), UNIT]
    grid = Network([1, 2, 1, 2], GRID, [0.33, 0.22, 0.39, 0.11], sizes, 2, [3, 0.5, 3, 3])
    path = grid.trajectory([5, 3, 4, 0], [1, 2, 5, 10])
    assert path[0, 1:3] == pytest.approx([3.22, 4.39], rel=1e-6)


def test_paths_with_many_jumps_settle():
    """The values come from steps that pass over the jumps, with a tolerance 300 times finer."""
    sizes = [Poisson(2), Poisson(0.5), Poisson(0.5)]
    path = Network([1, 2], LINE, [0.23, 1.77, 1.03], sizes).trajectory([2, 8, 4], [10, 20, 50])
    assert path[1:].ravel() == pytest.approx([4.660868, 9.667801, 0, 7.341873, 17.107698, 0], 1e-6)
    sizes = [Deterministic(2), Discrete([1.09, 1.25], [0.5, 0.5]), *map(Deterministic, (0.5, 1))]
    grid = Network([1] * 4, GRID, [0.42, 0.45, 1.28, 0.75], sizes, alpha=3)
    path = grid.trajectory([6, 8, 5, 8], [10, 20, 50])
    assert path[2] == pytest.approx([27, 20.232227, 26.904712, 32.013703], 1e-6)


def test_a_time_at_the_echo_of_a_jump():
    """Flows of class 1 that came when its initial ones left are just leaving."""
    atoms = [0.55, 1.45], [0.89, 1.11]
    sizes = [*(Discrete(x, [0.5, 0.5]) for x in atoms), Discrete([0.62, 2.5], [0.8, 0.2])]
    ring = Network([1, 0.98, 1], [[0, 1], [1, 2], [0, 2]], [0.89, 0.32, 0.64], sizes, 3, [2, 2, 1])
    path = ring.trajectory([0, 1, 6], [1, 2, 5, 10])
    assert path[3] == pytest.approx([7.175067, 1.629470, 6.764797], abs=3e-6)


def test_small_classes_beside_a_huge_one():
    path = OVERLOADED.trajectory([1e-6, 1e6, 1], [1])
    assert path[0] == pytest.approx([1.2000004, 1e6 - 0.5, 0.7000006], rel=1e-6)


@pytest.mark.parametrize("service", [1e-5, 0.7, 30])
@pytest.mark.parametrize(
    "size",
    [*LAWS, *(Pareto(shape, 1.5) for shape in (0.1, 0.5, 1, 1.01, 3.5, 40))],
    ids=repr,
)
def test_a_step_of_a_population_is_an_integral_of_the_tail(size, service):
    def integral(f):
        kinks = [x / 2 for x in range(1, 40) if x / 2 < service and (x < 5 or size.pmf(x / 2))]
        return quad(lambda x: f(x) * float(size.sf(x)), 0, service, points=kinks or None)[0]

    start, served = fresh_population(size, 2.0), integral(lambda x: 1)
    flows = 2 * float(size.sf(service)) + 3 * served / service
    assert start.after(service, 3.0).flows == pytest.approx(flows, rel=1e-6)
    work = 2 * served + 3 * integral(lambda x: 1 - x / service)
    assert start.work(service, 3.0) == pytest.approx(work, rel=1e-8)
    half = start.after(service / 2, 1.5)
    assert half.after(service / 2, 1.5).flows == pytest.approx(flows, rel=1e-6)
    assert start.work(service / 2, 1.5) + half.work(service / 2, 1.5) == pytest.approx(
        work, rel=1e-8
    )


def test_the_simulators_rates_are_the_models():
    draw = np.random.default_rng(1)
    for _ in range(40):
        links, classes, alpha = (
            draw.integers(1, 6),
            draw.integers(1, 8),
            draw.choice([0.3, 1, 2, 12]),
        )
        routes = [draw.permutation(links)[: draw.integers(1, 4)] for _ in range(classes)]
        capacities, prices = draw.choice([1.0, 2.0], links), np.zeros(links)
        model = Network(capacities, routes, [1] * classes, [UNIT] * classes, alpha)
        crosses = np.array([[j in route for route in routes] for j in range(links)])
        for _ in range(5):
            flows, rates = draw.choice([0.0, 1, 2, 3, 50, 10**5], classes), np.zeros(classes)
            assert fair_rates(crosses, capacities, flows, alpha, prices, rates)
            assert rates == pytest.approx(np.array(model.allocation(flows), float), abs=1e-6)


def test_simulated_link_is_processor_sharing():
    link = Network([2], [[0], [0]], [0.6, 0.3], [Deterministic(1), Erlang(2, 1)])
    run = link.simulate(200_000, seed=1)
    assert holds([1 / 0.8, 2 / 0.8], [run.sojourn_time(i).mean() for i in (0, 1)])


def test_simulated_overload_with_weights_and_general_sizes():
    sizes = [Deterministic(1), Uniform(0, 2), Rayleigh(1)]
    line = Network([1, 1], LINE, [1.2, 0.1, 0.7], sizes, alpha=2, weights=[1, 2, 3])
    run = line.simulate(200_000, seed=1)
    assert holds(line.growth_rates(), run.growth_rates())
    assert holds(line.fluid_rates(), run.fluid_rates())


def test_simulated_impatience_is_a_birth_and_death_chain():
    weights = np.cumprod([1] + [1.5 / (1 + 0.2 * n) for n in range(1, 100)])
    law = weights / weights.sum()
    run, patience = Network([1], [[0]], [1.5], [UNIT]).simulate(200_000, seed=1), [Exponential(0.2)]
    assert holds([law @ np.arange(100)], run.impatient_flows(patience))
    assert holds([(1 - law[0]) / 1.5], run.success_probabilities(patience))


def test_runs_too_short_to_tell_growth_from_noise_say_so():
    with pytest.warns(UserWarning, match="too short.*class 0"):
        network([1, 1], LINE, [0.475] * 3).simulate(30_000, seed=1).growth_rates()


def test_simulated_trajectory():
    estimates = OVERLOADED.simulate(200_000, seed=1).trajectory([1, 2, 0.5], [4, 1])
    assert holds(OVERLOADED.trajectory([1, 2, 0.5], [4, 1]).ravel(), estimates[0] + estimates[1])


def test_runs_repeat_and_refuse_what_they_cannot_give():
    paths = [OVERLOADED.simulate(1000, seed).sample_path([5, 0, 2], [0, 300]) for seed in (1, 1, 2)]
    assert paths[0][0].tolist() == [5, 0, 2]
    assert paths[0].tolist() == paths[1].tolist() != paths[2].tolist()
    with pytest.raises(ParameterError, match="n is too small"):
        OVERLOADED.simulate(1000).sample_path([0, 0, 0], [1000])
    with pytest.raises(UnstableError):
        OVERLOADED.simulate(1000).sojourn_time(0)
    with pytest.raises(NotImplementedError):
        OVERLOADED.simulate(1000).decay_rate(0)


def test_a_run_with_large_crowds_and_the_largest_alpha():
    """A crowd of 1,300 to the power 100 is no float."""
    line = Network([1, 1], [[0, 1], [0], [1]], [5, 5, 10], [Exponential(1)] * 3, alpha=100)
    estimates = line.simulate(200_000, seed=1).growth_rates()
    for estimate, rate in zip(estimates, line.growth_rates(), strict=True):
        low, high = estimate.interval(0.999)
        assert low < rate < high
