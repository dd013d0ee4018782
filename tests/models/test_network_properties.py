"""What must hold in every network, on random ones."""

from fractions import Fraction

import numpy as np
from closeness import assert_close
from hypothesis import given, settings
from hypothesis import strategies as st
from mpmath import mp
from scipy.optimize import nnls
from test_network import UNIT

from sojourn import Deterministic, Erlang, HyperExponential, Network, Uniform

quick = settings(derandomize=True, deadline=None, max_examples=40)

amounts = st.integers(1, 8).map(lambda n: Fraction(n, 4))  # a coarse grid, for many ties
laws = st.sampled_from(
    [UNIT, Erlang(2, 3), HyperExponential([0.2, 0.8], [0.5, 2]), Deterministic(1), Uniform(0.5, 1)]
)


@st.composite
def networks(draw, sizes=laws, most_links=5):
    links, classes = draw(st.integers(1, most_links)), draw(st.integers(1, 6))

    def several(strategy, n=classes):
        return draw(st.lists(strategy, min_size=n, max_size=n))

    routes = several(st.lists(st.integers(0, links - 1), min_size=1, max_size=4, unique=True))
    alpha = draw(st.sampled_from([0.25, 0.5, 1, 2, 12]))
    return Network(
        several(amounts, links), routes, several(amounts), several(sizes), alpha, several(amounts)
    )


def changed(model, **changes):
    names = ("capacities", "routes", "arrival_rates", "sizes", "alpha", "weights")
    return Network(**{name: getattr(model, name) for name in names} | changes)


@quick
@given(networks(), st.data())
def test_twenty_digits_are_the_rounding_of_fifty(model, data):
    patience = [data.draw(laws) for _ in model.routes]
    flows = [Fraction(10) ** data.draw(st.integers(-6, 6)) for _ in model.routes]

    def results(digits):
        with mp.workdps(digits):
            values = model.allocation(flows) + model.growth_rates()
            for question in (model.impatient_flows, model.success_probabilities):
                try:
                    values += question(patience)
                except NotImplementedError as refusal:
                    assert "not unique" in str(refusal)
            return values

    with mp.workdps(50):
        assert_close(results(20), results(50), digits=20)


@quick
@given(networks())
def test_allocations_meet_the_kkt_conditions(model):
    flows = np.array(model.arrival_rates, float)
    rates = np.array(model.allocation(model.arrival_rates), float)
    crosses = np.array([[j in r for r in model.routes] for j in range(len(model.capacities))])
    slack = np.array(model.capacities, float) - crosses @ rates
    assert slack.min() > -1e-13
    marginal = np.array(model.weights, float) * (flows / rates) ** float(model.alpha)
    shares = crosses[slack < 1e-13].T / marginal[:, None]
    assert nnls(shares / shares.max(axis=0), np.ones(len(flows)))[1] < 1e-7


@quick
@given(networks())
def test_growth_rates_are_a_fixed_point_of_the_allocation(model):
    with mp.workdps(30):
        m, rates = model.growth_rates(), model.fluid_rates()
        allocated = model.allocation(m)
        for i, size in enumerate(model.sizes):
            arrivals = mp.mpf(float(model.arrival_rates[i]))
            if m[i]:
                stay = arrivals * (1 - size.lst(m[i] / rates[i]))
                assert_close([allocated[i], stay], [rates[i], m[i]], digits=13)
            else:
                assert_close([rates[i]], [arrivals * size.mean()], digits=13)


@quick
@given(networks(), amounts)
def test_a_faster_clock_scales_the_growth(model, k):
    rates, capacities = ([k * x for x in xs] for xs in (model.arrival_rates, model.capacities))
    faster = changed(model, arrival_rates=rates, capacities=capacities)
    assert_close(faster.growth_rates(), [float(k) * m for m in model.growth_rates()], digits=13)


@quick
@given(networks(most_links=1))
def test_one_link_is_discriminatory_processor_sharing(model):
    power = 1 / mp.mpf(float(model.alpha))
    claims = [
        float(z) * float(w) ** power
        for z, w in zip(model.arrival_rates, model.weights, strict=True)
    ]
    expected = [float(model.capacities[0]) * claim / sum(claims) for claim in claims]
    assert_close(model.allocation(model.arrival_rates), expected, digits=13)


@quick
@given(networks(sizes=st.just(UNIT)), st.data())
def test_with_exponential_sizes_the_work_done_is_that_of_the_successes(model, data):
    patience = [data.draw(laws) for _ in model.routes]
    flows, chances = model.impatient_flows(patience), model.success_probabilities(patience)
    for rate, z, chance, arrivals in zip(
        model.allocation(flows), flows, chances, model.arrival_rates, strict=True
    ):
        assert_close([chance], [rate / float(arrivals) if z else 1], digits=11)


@quick
@given(networks(), st.sampled_from([0.2, 0.9, 0.999]))
def test_a_jam_costs_at_most_that_of_the_class_alone(model, load):
    factor = Fraction(str(load)) / model._load()[1]
    stable = changed(model, arrival_rates=[factor * rate for rate in model.arrival_rates])
    alone = changed(stable, arrival_rates=[stable.arrival_rates[0]] + [0] * (len(model.routes) - 1))
    cost = stable.cheapest_jam(0)
    assert 0 < cost <= alone.cheapest_jam(0) * (1 + 1e-14)
    with mp.workdps(40):
        assert_close([cost], [stable.cheapest_jam(0)], digits=15)
