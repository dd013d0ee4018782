"""The slotted link's simulator against the exact means and against the definition."""

from itertools import accumulate

import numpy as np
import pytest

from sojourn import (
    Discrete,
    Exponential,
    Pareto,
    Poisson,
    SlottedLink,
    Uniform,
)
from sojourn.simulation import slotted


@pytest.mark.parametrize(
    "link",
    [
        SlottedLink(Discrete([0.1, 0.2], [0.5, 0.5]), Discrete([0, 0.3], [0.25, 0.75])),
        SlottedLink(Exponential(1), Discrete([0, 4], [0.25, 0.75]), 100, 50),
        SlottedLink(Uniform(1, 3), Exponential(0.1), 5, 2),
        SlottedLink(Exponential(1), Pareto(0.2, 1), 3, 2),
        SlottedLink(Poisson(1), Discrete([0, 4], [0.25, 0.75]), 100, 40),
    ],
    ids=repr,
)
def test_simulation_holds_the_means(link):
    run = link.simulate(200_000 * min(link.frame, 10), seed=1)
    for name in ("backlog", "first_bit_delay", "last_bit_delay"):
        for slot in (0, 1 % link.frame, link.frame - 1):
            low, high = getattr(run, name)(slot).mean().interval(0.999)
            assert low <= getattr(link, name)(slot).mean() <= high < 1.2 * low


@pytest.mark.parametrize("chunk", [7, 10**6])
@pytest.mark.parametrize("which", [0, 1, 2, "any"])
def test_a_run_follows_the_definition_across_its_chunks(chunk, which, monkeypatch):
    monkeypatch.setattr(slotted, "_CHUNK", chunk)
    link = SlottedLink(Discrete([0, 2], [0.5, 0.5]), Discrete([0, 3], [0.25, 0.75]), 3, 2)
    run, generator = link.simulate(3000, seed=5), np.random.default_rng(5)
    brought = link.arrivals.sample(generator, 3000)
    offers = np.pad(link.service.sample(generator, 2000).reshape(-1, 2), ((0, 0), (0, 1))).ravel()
    path = list(accumulate(brought - offers, lambda q, step: max(q + step, 0), initial=0))
    first, last = [], []
    slots = range(2700) if which == "any" else range(which, 2700, 3)
    for slot in slots:
        served = list(accumulate(offers[slot:], initial=0))
        first.append(next(n for n, s in enumerate(served) if s > path[slot]))
        last.append(next(n for n, s in enumerate(served) if s >= path[slot] + brought[slot]))
    assert path[slots.start : 3000 : slots.step] == run.backlog(which)._values.tolist()
    assert first == run.first_bit_delay(which)._values[: len(slots)].tolist()
    assert last == run.last_bit_delay(which)._values[: len(slots)].tolist()
    assert repr(run) == f"{link!r}.simulate(3000, seed=5)"
