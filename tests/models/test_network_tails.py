"""Cheapest jams against the decay rates that finite Markov chains bound from above."""

from itertools import product

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import minimize_scalar
from scipy.sparse.linalg import splu
from test_network import LINE, LOT, network

from sojourn import Network, Poisson
from sojourn.simulation.fair_rates import fair_rates

TREE = [[0, 1], [0, 2], [0]]
TRIANGLE = [[0, 1], [1, 2], [0, 2]]
LULL = [0.4, 0.05, 0.55]


def chain(model, tagged, most):
    """Minus the generator of the other flows, up to `most[k]` of class k, for sizes of mean 1."""
    links, alpha = range(len(model.capacities)), float(model.alpha)
    crosses = np.array([[j in route for route in model.routes] for j in links])
    capacities, arrivals = np.array(model.capacities, float), np.array(model.arrival_rates, float)
    weights, prices = np.array(model.weights, float) ** (1 / alpha), np.zeros(len(links))
    others = np.array(list(product(*(range(n + 1) for n in most))))
    flows, rates = others + np.eye(len(most))[tagged], np.zeros(others.shape)
    for present, rate in zip(flows, rates, strict=True):
        assert fair_rates(crosses, capacities, present * weights, alpha, prices, rate)
    bands = {0: arrivals.sum() + rates.sum(axis=1)}
    for k, n in enumerate(others.T):
        stride = int(np.prod(np.add(most[k + 1 :], 1)))
        bands[stride] = -(arrivals[k] * (n < most[k]))[:-stride]
        bands[-stride] = -(rates[:, k] * n / np.maximum(flows[:, k], 1))[stride:]
    return sparse.diags(list(bands.values()), list(bands), format="csc")


def allows(matrix, rate):
    """Whether E exp(rate T) is finite for the chain's life T: its equations solve positively."""
    shifted = matrix - float(rate) * sparse.identity(matrix.shape[0])
    factors = splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0)
    return factors.solve(np.ones(matrix.shape[0])).min() > 0


@pytest.mark.parametrize(
    ("model", "tagged", "most"),
    [
        (network([1, 1], LINE, LULL), 1, (30, 40, 16)),
        (network([1, 1], LINE, LULL, alpha=4), 1, (30, 40, 16)),
        (network([1, 1], LINE, LULL, weights=[30, 1, 1]), 1, (20, 40, 24)),
        (network([1, 1], LINE, [0.05, 0.05, 0.05]), 0, (20, 20, 20)),
        (network([1, 1], LINE, [0.1, 0.3, 0.3], weights=[0.2, 1, 1]), 0, (20, 30, 12)),
        (network([1, 0.5], LOT, [0.25, 0.2]), 1, (60, 60)),
        (network([1, 0.5], LOT, [0.3, 0.02]), 1, (60, 60)),
        (network([1, 0.4, 0.6], TREE, [0.3, 0.1, 0.1]), 2, (25, 20, 20)),
        (network([1, 0.6, 0.6], TREE, [0.1, 0.2, 0.1], alpha=2), 0, (20, 30, 20)),
        (network([1, 1, 1], TRIANGLE, [0.1, 0.1, 0.1]), 0, (20, 20, 20)),
        (network([1, 1, 1], TRIANGLE, [0.05, 0.4, 0.1]), 0, (20, 40, 10)),
    ],
)
def test_the_cheapest_jam_lies_a_little_below_the_bound(model, tagged, most):
    rate, matrix = model.cheapest_jam(tagged), chain(model, tagged, most)
    assert allows(matrix, rate)
    assert not allows(matrix, rate + 0.05)


def test_a_small_alpha_keeps_the_rate_below_its_slowly_falling_bounds():
    line = network([1, 1], LINE, LULL, alpha=0.5)
    assert allows(chain(line, 1, (30, 40, 16)), line.cheapest_jam(1))


def test_a_lull_makes_room_for_a_surge():
    def cost(u):  # of the load u in the long class, and 1 - u in both of the others
        return ((np.sqrt([u, 1 - u, 1 - u]) - np.sqrt(LULL)) ** 2).sum()

    best = minimize_scalar(cost, bounds=(0.4, 1), options={"xatol": 1e-10})
    assert 1 - best.x < LULL[2]
    line = network([1, 1], LINE, LULL)
    assert float(line.cheapest_jam(1)) == pytest.approx(best.fun, rel=1e-12)
    assert not allows(chain(line, 1, (20, 20, 8)), cost(1 - LULL[2]))


@pytest.mark.parametrize(
    ("model", "most"),
    [
        (network([1, 1], LINE, [0.01, 0.3, 0.3], weights=[0.01, 1, 1]), (8, 40, 40)),
        (network([1, 1], LINE, [0.01, 0.1, 0.1], weights=[0.1, 1, 1]), (12, 30, 30)),
    ],
)
def test_links_that_take_turns_beat_every_jam(model, most):
    assert not allows(chain(model, 0, most), model.cheapest_jam(0))
    with pytest.raises(NotImplementedError, match="cheapest_jam"):
        model.decay_rate(0)


def test_sizes_that_are_almost_always_zero():
    """Those that are not zero equal 1, so the load u costs u log(u / rho) - u + rho."""
    link = Network([1], [[0]], [5e11], [Poisson(1e-12)])
    assert float(link.cheapest_jam(0)) == pytest.approx(np.log(2) - 0.5, rel=1e-10)
