"""Allocation, overload, impatience and decay rates, against routes that share no code with them."""

import pickle
import random
import warnings
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from closeness import assert_close
from mpmath import mp
from scipy.integrate import quad

from sojourn import (
    Deterministic,
    Discrete,
    Erlang,
    Exponential,
    HyperExponential,
    Network,
    ParameterError,
    Pareto,
    Poisson,
    ProcessorSharing,
    Rayleigh,
    Uniform,
    UnstableError,
    inf,
)

UNIT = Exponential(1)
LINE = [[0, 1], [0], [1]]
LOT = [[0], [0, 1]]
GRID = [[0, 1], [2, 3], [0, 2], [1, 3]]
LAWS = [
    Erlang(3, 2),
    HyperExponential([0.25, 0.75], [0.5, 3]),
    Deterministic(1.5),
    Discrete([0, 1, 2.5], [0.2, 0.5, 0.3]),
    Poisson(1.5),
    Uniform(0.5, 2),
    Rayleigh(1.25),
    Pareto(2, 1.5),
]


@pytest.fixture(autouse=True)
def thirty_digits(default_precision):
    with mp.workdps(30), warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        yield


def network(capacities, routes, loads=None, size=UNIT, **options):
    return Network(
        capacities, routes, loads or [0.1] * len(routes), [size] * len(routes), **options
    )


def real(value):
    return mp.mpf(value.numerator) / value.denominator if isinstance(value, Fraction) else value


@pytest.mark.parametrize("alpha", [0.01, 0.5, 1, 2, 12, 100])
@pytest.mark.parametrize("flows", [(2, 3, 4), ("1e-6", "1e6", 1), ("1e6", "1e-6", "3e-6")])
def test_line_allocation_over_twelve_decades(alpha, flows):
    rates = network([1, 1], LINE, alpha=alpha, weights=[2, 1, 3]).allocation(flows)
    with mp.workdps(60):
        a, z = mp.mpf(str(alpha)), [mp.mpf(n) for n in flows]
        long, cross = 2 ** (1 / a) * z[0], (z[1] ** a + 3 * z[2] ** a) ** (1 / a)
        assert_close(rates, [long / (long + cross)] + [cross / (long + cross)] * 2)


def test_prices_that_are_not_unique():
    assert_close(
        network([1] * 4, GRID).allocation([1, 2, 3, 4]), map(mp.mpf, ["0.3"] * 2 + ["0.7"] * 2)
    )
    series = network([2, 2, 2], [[0, 1, 2]] * 2, [2, 1])
    assert_close(series.allocation([1, 3]), [0.5, 1.5])
    assert_close(series.growth_rates(), [Fraction(2, 3), Fraction(1, 3)])


@pytest.mark.parametrize("alpha", [0.5, 1, 2, 12])
def test_full_link_at_price_zero(alpha):
    lot = network([1, 0.4], LOT, [1.2, 0.8], alpha=alpha)
    assert_close(lot.allocation([3, 2]), [Fraction(3, 5), Fraction(2, 5)])
    assert_close(lot.growth_rates(), [Fraction(3, 5), Fraction(2, 5)])


def test_empty_classes_and_unused_links():
    assert network([1, 1, 5], LINE).allocation([0, 0, 0]) == [0, 0, 0]
    assert network([1, 2, 5], LINE).allocation([0, 0, 3]) == [0, 0, 2]
    assert network([1, 1], LINE, [1.5, 0, 0]).growth_rates() == [0.5, 0, 0]


@pytest.mark.parametrize("alpha", [0.1, 0.5, 1, 2, 12])
@pytest.mark.parametrize("size", [UNIT, Deterministic(1), Pareto(1.5, 0.5)])
def test_class_at_its_threshold(alpha, size):
    def growth(load):
        return network([1, 1], LINE, [1.2, load, 0.5], size, alpha=alpha).growth_rates()

    threshold, hair = Fraction(5, 17), Fraction(1, 10**40)
    assert growth(threshold)[1] == 0
    assert growth(threshold - hair)[1] == 0
    assert 0 < growth(threshold + hair)[1] < 1e-38
    assert_close(growth(threshold), growth(0))


@pytest.mark.parametrize("excess", ["1e-60", "1e-9", "1", "5000"])
def test_overloads_of_all_sizes(excess):
    load = 1 + Fraction(excess)
    assert_close(network([1], [[0]], [load]).growth_rates(), [load - 1])
    (m,) = network([1], [[0]], [load], Deterministic(1)).growth_rates()
    with mp.workdps(150):
        assert_close([m / -mp.expm1(-m) - 1], [load - 1])


def test_critical_load_does_not_grow():
    assert network([0.6], [[0]] * 3, [0.2] * 3).growth_rates() == [0, 0, 0]


def test_heavy_tails_in_slight_overload_and_with_no_mean():
    (m,) = network([1], [[0]], ["1.000001"], Pareto(1.5, 0.5)).growth_rates()
    assert_close([m], [2e-12 / mp.pi], digits=4)
    (m,) = network([1], [[0]], [0.1], Pareto(0.5, 1)).growth_rates()
    assert_close([mp.exp(m) * mp.expint(0.5, m)], [10])


def test_prices_hundreds_of_decades_apart():
    sizes = [Exponential(rate) for rate in (2, 1, 2, 2)]
    routes, rates = [[0], [1, 0], [0], [0, 1]], [1.68, 1360, 0.0064, 0.0166]
    model = Network([0.82, 0.71], routes, rates, sizes, alpha=100, weights=[10, 1, 0.5, 2])
    assert_close(model.allocation(model.growth_rates()), model.fluid_rates(), digits=26)


def test_thirty_links_and_sixty_classes():
    draw = random.Random(1)
    routes = [draw.sample(range(30), draw.randint(1, 5)) for _ in range(60)]
    loads = [Fraction(draw.randint(1, 60), 100) for _ in routes]
    big = network([1] * 30, routes, loads, alpha=2)
    m, rates = big.growth_rates(), big.fluid_rates()
    growing = [i for i in range(60) if m[i]]
    assert 0 < len(growing) < 60
    assert_close([big.allocation(m)[i] for i in growing[:3]], [rates[i] for i in growing[:3]], 26)
    assert_close([a + b for a, b in zip(m, rates, strict=True)], loads)


def breaks(law, scale):
    steps = [k / 2 for k in range(1, 6)] + list(range(3, 25))
    return [scale * x for x in steps if law.pmf(x) or x < 3]


@pytest.mark.parametrize(
    ("size", "lead"), list(product(LAWS, LAWS)), ids=lambda x: type(x).__name__
)
def test_impatience_for_every_pair_of_laws(size, lead):
    mp.dps = 15
    link = Network([1], [[0]], [2], [size])
    (y,), (chance,) = link.impatient_flows([lead]), link.success_probabilities([lead])
    edges = [0, *sorted(map(float, breaks(size, 1) + breaks(lead, 1 / y))), np.inf]

    def integral(f):
        return sum(quad(f, a, b, epsabs=1e-10)[0] for a, b in zip(edges, edges[1:], strict=False))

    assert 2 * integral(lambda u: size.sf(u) * lead.sf(y * u)) == pytest.approx(1, rel=1e-8)
    atoms = sum(size.pmf(k / 2) * lead.sf(y * k / 2) for k in range(50))
    smooth = integral(lambda u: size.pdf(u) * lead.sf(y * u)) if size.pdf(1) else 0
    assert atoms + smooth == pytest.approx(chance, rel=1e-8, abs=1e-14)


@pytest.mark.parametrize("shapes", [(2, 3), (1.5, 2.5), (0.5, 0.75), (1, 1), (2.5, 1)])
@pytest.mark.parametrize("load", [1.5, 40])
def test_pareto_sizes_with_pareto_patience(shapes, load):
    size, lead = Pareto(shapes[0], 2), Pareto(shapes[1], 1)
    (y,) = Network([1], [[0]], [load], [size]).impatient_flows([lead])

    def terms(t):
        u = mp.exp(t)
        return u * (1 + u / 2) ** -shapes[0] * (1 + y * u) ** -shapes[1]

    assert_close([load * mp.quad(terms, [-80, -20, -5, 0, 5, 20, 80, 320])], [1], digits=22)


def test_tiny_chance_of_success_keeps_its_digits():
    link = network([1], [[0]], [10**5], Uniform(1, 2))
    (y,), (chance,) = link.impatient_flows([UNIT]), link.success_probabilities([UNIT])
    assert_close([chance], [mp.exp(-y) / y], digits=23)


def test_pace_exactly_on_an_atom_of_the_patience():
    link, patience = network([1], [[0]], ["4/3"], Deterministic(1)), [Discrete([1, 2], [0.5, 0.5])]
    assert link.impatient_flows(patience) == [2]
    assert link.success_probabilities(patience) == [0]


def test_one_of_many_solutions_is_not_returned():
    one = Deterministic(1)
    with pytest.raises(NotImplementedError, match="not unique.*flows of class 1"):
        network([1, 1], LINE, [0.9, 0.4, 0.4], one).impatient_flows([one] * 3)
    with pytest.raises(NotImplementedError, match="not unique.*success of class 0"):
        network([1], [[0]], [1], one).success_probabilities([one])


def test_a_chance_that_all_solutions_share_is_returned():
    link, patience = network([1], [[0]], [1], Uniform(0, 2)), [Deterministic(1)]
    assert link.success_probabilities(patience) == [1]
    with pytest.raises(NotImplementedError, match="not unique"):
        link.impatient_flows(patience)


def test_flat_demands_with_one_solution():
    one = Deterministic(1)
    line = network([1, 1], LINE, [1.2, 0.7, 0.2], one)
    assert_close(line.impatient_flows([one] * 3), [Fraction(6, 5), Fraction(7, 10), 0])
    assert line.success_probabilities([one] * 3) == [0, 0, 1]
    link = network([1], [[0], [0]], [0.5, 1], one)
    assert_close(link.impatient_flows([Deterministic(10), one]), [1, 1])


def cost(rate, load):
    return (mp.sqrt(real(Fraction(load))) - mp.sqrt(real(Fraction(rate)))) ** 2


def test_parking_lot_in_any_order_and_scale():
    lot = Network([1.5, 3], [[0, 1], [1]], [0.4, 0.1], [Exponential("1/3")] * 2)
    assert_close([lot.decay_rate(1)], [cost("0.1", "0.5") + cost("0.4", "0.5")])


def test_decay_rate_near_critical_load():
    lot = network([1, 0.8], LOT, [0.5, Fraction(1, 2) - Fraction(1, 10**20)])
    assert_close([lot.decay_rate(0)], [mp.mpf("2.5e-41")], digits=19)


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (network([1], [[0]], [0.25]), [("0.25", 1)]),
        (network([1, 2], [[0, 1]], [0.25]), [("0.25", 1)]),
        (network([1], [[0], [0]], [0.2, 0.3], weights=[1, 9], alpha=2), [("0.5", 1)]),
        (network([1, 1], LOT, [0.2, 0.3], weights=[1, 9]), [("0.5", 1)]),
        (network([1, 1], LINE, [0.2, 0.1, 0]), [("0.3", 1)]),
        (network([1, 1], [[0], [1]], [0.25, 0.9]), [("0.25", 1)]),
        (network([1, 0.5], [*LOT, [0, 1]], [0.1, 0.3, 0.1]), [("0.1", "0.5"), ("0.4", "0.5")]),
    ],
)
def test_decay_rates_that_a_theorem_gives(model, expected):
    assert_close([model.decay_rate(0)], [sum(cost(*term) for term in expected)], digits=27)


@pytest.mark.parametrize("size", [Erlang(2, 2), Rayleigh(1), Poisson(1)], ids=repr)
def test_one_link_has_the_decay_rate_of_processor_sharing(size):
    expected = ProcessorSharing(0.4, size).decay_rate()
    assert_close([Network([1], [[0]], [0.4], [size]).decay_rate(0)], [expected])


@pytest.mark.parametrize(
    ("model", "expected", "cause"),
    [
        (
            network([1, 0.5], LOT, [0.1, 0.4], weights=[1, 2]),
            [("0.1", "0.5"), ("0.4", "0.5")],
            "equal weights",
        ),
        (network([1, 1], LINE, [0.2, 0.1, 0.5]), [("0.7", 1)], "neither"),
        (network([1, 0.5], [[0, 1], [0]], [0.1, 0.7]), [("0.8", 1)], "neither"),
        (
            network([1] * 20, [range(20), *([j] for j in range(20))], [0.01] + [0.25] * 20),
            [("0.26", 1)],
            "neither",
        ),
    ],
)
def test_a_jam_is_not_called_a_decay_rate(model, expected, cause):
    assert_close([model.cheapest_jam(0)], [sum(cost(*term) for term in expected)], digits=27)
    with pytest.raises(NotImplementedError, match=f"{cause}.*cheapest_jam"):
        model.decay_rate(0)


def test_bounded_sizes_have_a_jam_but_no_decay_rate():
    lot = network([1, 0.5], LOT, [0.1, 0.4], Deterministic(1))
    # With sizes 1, the load u costs u log(u / rho) - u + rho.
    short, long = (mp.log(0.5 / rho) / 2 - 0.5 + rho for rho in map(mp.mpf, ["0.1", "0.4"]))
    assert_close([lot.cheapest_jam(0), lot.cheapest_jam(1)], [short + long, long])
    for model in (lot, network([1], [[0]], [0.4], Deterministic(1))):
        with pytest.raises(NotImplementedError, match="bounded.*cheapest_jam"):
            model.decay_rate(0)


def test_decay_rates_outside_the_theory():
    def lot(first, second):
        return Network([1, 0.5], LOT, [0.1, 0.1], [first, second])

    assert lot(Pareto(3, 1), UNIT).decay_rate(0) == 0
    with pytest.raises(NotImplementedError, match="simulate"):
        lot(UNIT, Pareto(3, 1)).decay_rate(0)
    with pytest.raises(ParameterError, match="class 0 needs a positive arrival rate"):
        network([1, 0.5], LOT, [0, 0.1]).decay_rate(0)
    with pytest.raises(NotImplementedError, match="hazard rate"):
        lot(Rayleigh(1), Poisson(1)).decay_rate(0)
    assert lot(Rayleigh(1), Poisson(1)).cheapest_jam(0) > 0
    with pytest.raises(UnstableError, match=r"link 1 .* 0\.5 is not below 0\.5"):
        network([1, 0.5], LOT, [0.1, 0.5]).decay_rate(0)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"routes": [[0], [0, 2]]}, "class 1.*from 0 to 1; got 2"),
        ({"routes": [[-1], [0]]}, "class 0"),
        ({"routes": [[0], []]}, "class 1.*non-empty"),
        ({"routes": [[0], 1]}, "class 1.*list"),
        ({"routes": [[0], [1, 1]]}, "class 1.*twice"),
        ({"routes": []}, "routes"),
        ({"arrival_rates": [0.1]}, "class 1 has no entry in arrival_rates"),
        ({"sizes": [UNIT] * 3}, "class 2 has no route"),
        ({"sizes": UNIT}, "sizes must be a list"),
        ({"sizes": [UNIT, 1]}, "class 1.*law"),
        ({"weights": [1, 0]}, "class 1.*positive"),
        ({"arrival_rates": [0.1, "0,4"]}, "class 1"),
        ({"capacities": [1, 0]}, r"capacities\[1\]"),
        ({"capacities": range(1, 10**9)}, "at most 200"),
        ({"alpha": 0}, "alpha"),
        ({"alpha": inf}, "max-min"),
    ],
)
def test_bad_arguments(change, message):
    good = {"capacities": [1, 1], "routes": LOT, "arrival_rates": [0.1, 0.1], "sizes": [UNIT] * 2}
    with pytest.raises(ParameterError, match=message):
        Network(**good | change)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda lot: lot.allocation([1]), "class 1"),
        (lambda lot: lot.allocation([1, -1]), "class 1"),
        (lambda lot: lot.impatient_flows([UNIT, None]), "class 1"),
        (lambda lot: lot.impatient_flows([Erlang(900, 1)] * 2), "at most 200 phases"),
        (lambda lot: lot.decay_rate(2), "from 0 to 1"),
        (lambda lot: lot.trajectory([1, 1], [-1]), "times"),
        (lambda lot: lot.trajectory([1, 1], range(10**9)), "at most"),
        (lambda lot: lot.trajectory([1, "1e400"], [1]), "units"),
        (lambda lot: lot.simulate(10**8), "at most"),
    ],
)
def test_bad_questions(call, message):
    with pytest.raises(ParameterError, match=message):
        call(network([1, 1], LOT, size=Erlang(900, 900)))
    assert mp.dps == 30


def test_endless_sizes_with_endless_patience():
    with pytest.raises(UnstableError, match="class 0"):
        network([1], [[0]], size=Pareto(0.5, 1)).impatient_flows([Pareto(0.5, 1)])


def test_a_network_is_a_value():
    model = Network(np.array([1, 0.5]), LOT, ["2/5", 0.7], [UNIT, Erlang(2, 2)], alpha=2)
    assert model == eval(repr(model)) == pickle.loads(pickle.dumps(model))
    assert hash(model) == hash(eval(repr(model)))
    assert "1.4 (of the busiest link, 1)" in model._repr_html_()
    model.growth_rates().clear()
    assert len(model.growth_rates()) == 2
