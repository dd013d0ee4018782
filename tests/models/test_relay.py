"""The relay node against independent routes, at its hard cases, and against its simulator."""

import pickle
from fractions import Fraction
from math import inf

import numpy as np
import pytest
import sympy as sp
from closeness import close
from mpmath import mp

from sojourn import ParameterError, RelayNode, UnstableError
from sojourn.core.distributions import inverted
from sojourn.core.numerics.fourier import Line
from sojourn.models.relay import transforms

DELAYS = ["virtual_delay", "packet_delay", "transfer_time", "sojourn_time"]
LAWS = ["flow_count", "workload", *DELAYS]


pytestmark = pytest.mark.usefixtures("thirty_digits")


def node(load=0.4, flows=5, weight=1):
    return RelayNode(load, 1, 1, flows, weight)


def phase_type_tail(arrival, endings, x):
    """P(F > x) when n flows end at the rate endings[n - 1], whatever the buffer holds."""
    size = len(endings)
    generator, found = mp.zeros(size), [mp.one]
    for i, ending in enumerate(endings):
        generator[i, i] = -ending - (arrival if i + 1 < size else 0)
        if i:
            generator[i - 1, i], generator[i, i - 1] = arrival, ending * i / (i + 1)
            found.append(found[-1] * arrival / endings[i - 1])
    return sum(mp.matrix(found).T * mp.expm(generator * x)) / sum(found)


@pytest.mark.parametrize("weight", ["0.25", "1"])
@pytest.mark.parametrize("x", ["1e-9", "3", "700"])
def test_transfer_time_is_of_phase_type_without_an_idle_mode(weight, x):
    tail = RelayNode(0.6, 0.5, 4, 6, weight).transfer_time().sf(x)
    with mp.workdps(50):
        endings = [2 * n / (n + mp.mpf(weight)) for n in range(1, 7)]
        assert close(tail, phase_type_tail(mp.mpf("0.6"), endings, mp.mpf(x)))


@pytest.mark.parametrize("weight", [4, 4.5, 1e9])
def test_a_weight_from_max_flows_up_keeps_the_buffer_empty(weight):
    relay = RelayNode(7, 2, 3, 4, weight)
    expected = phase_type_tail(mp.mpf(7), [mp.mpf(3)] * 4, 2)
    assert close(relay.transfer_time().sf(2), expected, 27)
    assert relay.sojourn_time().sf(2) == relay.transfer_time().sf(2)
    for law in (relay.workload(), relay.virtual_delay(), relay.packet_delay()):
        assert (law.sf(0), law.mean(), law.isf(0.1), law.decay_rate()) == (0, 0, 0, inf)


def test_one_flow_at_load_one():
    S = node(1, 1).sojourn_time()
    assert close(S.sf(10**6), mp.exp(-500_000)) and close(S.pdf(3), mp.exp(-1.5) / 2)
    assert close(S.tail_constant(), 1) and close(S.moment(5), 120 * 2**5) and S.lst(-0.5) == inf
    assert close(S.ppf("1e-40"), mp.mpf("2e-40")) and close(S.isf("1e-300"), 600 * mp.ln10)


def test_one_flow_with_a_small_weight_has_an_exponential_workload():
    # It rises at 1/3 for a time of rate 2/3, and falls at 1 for a time of rate 1/4.
    relay = node(0.25, 1, 0.5)
    assert close(relay.workload().sf(2), mp.mpf(4) / 11 * mp.exp(-3.5))
    assert relay.virtual_delay().isf("4/11") == 0 and relay.packet_delay().cdf(0) == 0


def test_load_one_can_be_stable():
    relay = node(1, 2, 1.5)
    S = relay.sojourn_time()
    with mp.workdps(15):
        assert close(S.sf(4), mp.invertlaplace(lambda s: (1 - S.lst(s)) / s, 4, method="cohen"), 12)


@pytest.mark.parametrize("name", DELAYS)
def test_the_tail_reaches_its_asymptote(name):
    law = getattr(node(weight=1.5), name)()
    x = 10**6
    with mp.workdps(40):
        assert close(law.sf(x), law.tail_constant() * mp.exp(-law.decay_rate() * x), 32)


def test_a_pole_of_the_idle_mode_rules_a_long_transfer():
    F = node(0.2, 4, 3.7).transfer_time()
    assert mp.nstr(F.decay_rate(), 5) == "0.23183"
    assert close(F.sf(10**5) * mp.exp(F.decay_rate() * 10**5), F.tail_constant(), 24)


@pytest.mark.parametrize("name", ["transfer_time", "sojourn_time"])
def test_a_branch_point_leaves_a_power_on_the_exponential(name):
    law = getattr(node(0.1, 6, 3.7), name)()
    near, far = (law.sf(x) * mp.exp(law.decay_rate() * x) for x in (10**9, 4 * 10**9))
    assert close(near / far, 8, 4) and law.tail_constant() == 0


def test_two_poles_can_meet():
    # A full buffer and a long transfer are equally likely causes at this load.
    S = node((11 - sp.sqrt(73)) / 2, 1, 0.5).sojourn_time()
    x = 10**9
    assert close(S.sf(2 * x) / S.sf(x) * mp.exp(S.decay_rate() * x), 2, 6)
    assert S.tail_constant() == inf


@pytest.mark.parametrize("weight", ["1.999999", "2.000001", 2 - Fraction(1, 10**30)])
def test_weights_next_to_an_integer(weight):
    digits = int(-mp.log10(abs(2 - mp.convert(Fraction(weight))) or 1e-30)) - 1
    for name in DELAYS:
        near, at = (getattr(node(flows=4, weight=w), name)() for w in (weight, 2))
        assert close(near.lst(1), at.lst(1), min(digits, 28))
    assert close(node(flows=4, weight=weight).sojourn_time().sf(9), at.sf(9), min(digits, 28))


def test_the_chance_of_an_empty_buffer_jumps_at_an_integer():
    empty = [mp.nstr(node(weight=w).workload().cdf(0), 5) for w in (1.999999, 2, 2.000001)]
    assert empty == ["0.3986", "0.47066", "0.47066"]


def test_heavy_traffic_is_exponential():
    S = node("0.6572981061", 3).sojourn_time()
    assert S.mean() > 10**9 and close(S.sf(S.mean()), mp.exp(-1), 8)


def test_light_traffic_is_a_lone_flow():
    relay = node("1e-25", 4, 1.5)
    assert close(relay.sojourn_time().sf(30), mp.exp(-15), 20)
    # It takes two flows at once to put anything in the buffer.
    assert 1e-50 < relay.virtual_delay().sf(0) < 1e-49


@pytest.mark.parametrize("name", DELAYS)
def test_density_and_moments_belong_to_the_tail(name):
    law = getattr(RelayNode(3, 2, 4, 4, 2.5), name)()
    h = Fraction(1, 10**9)
    assert close(law.pdf(1), (law.sf(1 - h) - law.sf(1 + h)) / 2 * 10**9, 14)
    assert close(law.pdf(0), law.pdf("1e-15"), 12)
    with mp.workdps(60):
        second = (law.lst(h) - 2 + law.lst(-h)) * 10**18
    assert close(law.moment(2), second, 14)


@pytest.mark.parametrize(
    ("relay", "x"),
    [(node(0.45, 8, 3.7), 40), (node(0.1, 6, 3.7), 3000), (node(0.3, 4, 1.999999), 0.01)],
    ids=repr,
)
def test_predicted_nodes_give_the_digits_of_computed_ones(relay, x, monkeypatch):
    S, points = relay.sojourn_time(), [x, 0.3 * x, 0.6 * x, 1.4 * x]
    with mp.workdps(19):
        predicted = S.sf(points) + S.pdf(points)
    monkeypatch.setattr(inverted, "ExtrapolatedLine", Line)
    with mp.workdps(25):
        computed = S.sf(points) + S.pdf(points)
    assert all(close(a, b, 19) for a, b in zip(predicted, computed, strict=True))


@pytest.mark.parametrize("p", [0.5, 0.01, 1e-6])
def test_a_quantile_takes_few_values_of_the_transform(p, monkeypatch):
    transform, calls = transforms.flow_transform, []

    def counted(*arguments, **keywords):
        calls.append(arguments)
        return transform(*arguments, **keywords)

    monkeypatch.setattr(transforms, "flow_transform", counted)
    S = node(0.4 + p / 100, 12, 3).sojourn_time()
    with mp.workdps(15):
        x = S.isf(p)
    assert 0 < len(calls) <= 60 and close(S.sf(x), mp.mpf(p), 13)


def test_a_hundred_flows_are_as_good_as_no_limit():
    limited, unlimited = (RelayNode(1.5, 2, 2.5, flows, 3.7) for flows in (100, inf))
    for name in LAWS:
        assert close(getattr(limited, name)().mean(), getattr(unlimited, name)().mean())
    fewer = RelayNode(1.5, 2, 2.5, 30, 3.7)
    with mp.workdps(10):
        assert close(limited.sojourn_time().lst(1), fewer.sojourn_time().lst(1), 9)


@pytest.mark.parametrize("weight", [0.01, 1, 2, 7, 7.000001])
def test_means_without_admission_control(weight):
    limited, unlimited = (RelayNode(0.3, 0.5, 6, flows, weight) for flows in (50, inf))
    for name in LAWS:
        assert close(getattr(limited, name)().mean(), getattr(unlimited, name)().mean())
    assert unlimited.blocking_probability() == 0


@pytest.mark.parametrize("name", LAWS)
def test_no_admission_control_covers_the_means_only(name):
    law = getattr(node(flows=inf), name)()
    calls = [(law.sf, 1), (law.cdf, 0), (law.pdf, 1), (law.pmf, 2), (law.isf, 0.5), (law.lst, inf)]
    for method, argument in calls:
        with pytest.raises(NotImplementedError, match="means are covered.*simulate"):
            method(argument)


def test_no_admission_control_limits_the_weight():
    with pytest.raises(ParameterError, match="weight must be at most 100"):
        node(flows=inf, weight=1e6).workload()


def test_a_removable_singularity_is_no_obstacle():
    # This load makes s an eigenvalue of Q*, where the constant solution does not exist.
    s, one, two = Fraction(-5, 16), Fraction(10, 29), Fraction(20, 39)
    F = node(-(s + one) * (s + two) / (s + two / 2), 2, 1.9).transfer_time()
    assert F.lst(s) < 10 and close(F.lst(s), F.lst(s + Fraction(1, 10**29)), 26)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((0, 1, 1, 5), "arrival_rate must be positive"),
        ((1, "0,4", 1, 5), "size_rate must be a finite real number"),
        ((1, 1, None, 5), "capacity"),
        ((0.1, 1, 1, 2.5), "max_flows must be a whole number"),
        ((0.1, 1, 1, 0), "max_flows must be a whole number"),
        ((0.1, 1, 1, -inf), "max_flows"),
        ((0.1, 1, 1, 10**9), "from 1 to 200.*max_flows=inf"),
        ((0.1, 1, 1, 5, -1), "weight must be positive"),
        ((0.1, 1, 1, 5, inf), "weight must be a finite"),
        ((0.1, 1, 1, 5, float("nan")), "weight"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ParameterError, match=message):
        RelayNode(*arguments)


@pytest.mark.parametrize(
    "arguments",
    [(1, 1, 1, 2), (0.3, 0.2, 3, inf, 7), (sp.sqrt(2), sp.sqrt(2), 1, 2), (5, 1, 1, 9, 2)],
)
def test_zero_or_positive_drift_is_unstable(arguments):
    with pytest.raises(UnstableError, match="is not below 1"):
        RelayNode(*arguments)


def test_a_node_and_its_laws_are_values():
    relay = RelayNode("2/5", np.float32(1), 1.0, 5.0, Fraction(3, 2))
    assert relay == node(weight=1.5) == eval(repr(relay)) and "margin" in relay._repr_html_()
    assert eval(repr(node(flows="inf"))) == node(flows=inf)
    for model in (relay, node(flows=inf)):
        for name in LAWS:
            law = getattr(model, name)()
            assert repr(law) == f"{model!r}.{name}()"
            assert pickle.loads(pickle.dumps(law)).mean() == law.mean()


@pytest.mark.parametrize(
    "relay",
    [node(0.3, 4, 0.5), RelayNode(3, 2, 4, 6, 2), node(0.35, inf, 3.7), node(2, 3, 5)],
    ids=repr,
)
def test_simulation_holds_every_mean(relay):
    run = relay.simulate(300_000, seed=1)
    for name in LAWS:
        low, high = getattr(run, name)().mean().interval(0.999)
        assert low <= getattr(relay, name)().mean() <= high <= 1.3 * low
    if relay.max_flows != inf:
        low, high = run.blocking_probability().interval(0.999)
        assert low <= relay.blocking_probability() <= high


def test_simulation_holds_the_atoms_and_tails():
    relay = node(weight=2)
    run = relay.simulate(500_000, seed=1)
    with mp.workdps(6):
        for name in LAWS:
            for x in (0, 3):
                low, high = getattr(run, name)().sf(x).interval(0.999)
                assert low <= getattr(relay, name)().sf(x) <= high


def test_simulation_at_extreme_loads():
    low, high = node("1e-30").simulate(20_000, seed=1).sojourn_time().mean().interval(0.999)
    assert low < 2 < high
    assert len(node(1e12, 3, 5).simulate(1000, seed=1).sojourn_time()) == 3
    with pytest.raises(ParameterError, match="between 1e-100 and 1e100"):
        node("1e-400").simulate(1000)


def test_a_run_is_seeded_and_limited():
    first, second = (node().simulate(5000, seed=7) for _ in range(2))
    assert first.transfer_time().mean() == second.transfer_time().mean()
    assert repr(first) == f"{node()!r}.simulate(5000, seed=7)"
    with pytest.raises(ParameterError, match="n must be a whole number"):
        node().simulate(10**9)
