"""The access multiplexer: hard cases, independent routes, the design functions and bad input."""

import pickle
from fractions import Fraction as F

import pytest
import sympy as sp
from closeness import close
from mpmath import mp

from sojourn import (
    AccessMultiplexer,
    ParameterError,
    UnstableError,
    admissible_users,
    best_access_design,
    inf,
)

LINK = {"capacity": 11, "peak_rate": 4, "min_rate": 2, "think_rate": 3, "size_rate": 2}
TRUNK = {"capacity": 45, "peak_rate": 3, "think_rate": 0.1, "size_rate": 10, "buffer": 10}
TINY = F(1, 10**40)


def model(**changes):
    return AccessMultiplexer(**{"users": 10, **LINK, "threshold": 2} | changes)


pytestmark = pytest.mark.usefixtures("thirty_digits")


def test_one_user_has_a_closed_form():
    # On at rate 1, off at rate 4, drift +1 or -1: the density is exp(-3x) times the empty atom.
    W = model(users=1, capacity=1, think_rate=1, threshold=0).workload()
    assert close(W.sf(7), mp.exp(-21) * 2 / 5) and W.decay_rate() == 3


@pytest.mark.parametrize("buffer", [inf, 0.7])
def test_without_feedback_the_active_users_are_binomial(buffer):
    queue = model(peak_rate=2, threshold=0.5, buffer=buffer)
    on = mp.mpf(3) / 7
    for n in (0, 4, 10):
        assert close(queue.active_users().pmf(n), mp.binomial(10, n) * on**n * (1 - on) ** (10 - n))
    assert queue.mean_transfer_time() == 0.25 and queue.workload().pmf(0.5) == 0


def test_no_feedback_matches_the_product_formula_of_the_tail_constant():
    # With C = 19 only the last state rises, so the tail is a single exponential.
    W = model(capacity=19, peak_rate=2, threshold=0).workload()
    rate = mp.mpf(40) - mp.mpf(30) / 19
    assert close(W.decay_rate(), rate)
    assert close(W.sf(3), (mp.mpf(60) / 7 / 19) ** 10 * mp.exp(-3 * rate))


@pytest.mark.parametrize("capacity", [8, 10, 12])
@pytest.mark.parametrize("nudge", [TINY, -TINY])
def test_a_capacity_at_a_multiple_of_a_rate_is_the_limit_of_its_neighbours(capacity, nudge):
    tied, near = (model(capacity=capacity + shift, buffer=5) for shift in (0, nudge))
    assert close(near.loss_fraction(), tied.loss_fraction())
    assert close(near.workload().mean(), tied.workload().mean())


def test_ties_are_decided_on_the_decimals_typed():
    scaled = model(
        capacity=0.6, peak_rate=0.2, min_rate=0.1, size_rate=40, threshold=0.1, buffer=0.25
    )
    whole = model(capacity=12, buffer=5)
    assert scaled.full_probability() == whole.full_probability()
    assert model(capacity=12 + TINY, buffer=5).full_probability() < 0.9 * whole.full_probability()


@pytest.mark.parametrize(("users", "capacity"), [(11, 12), (14, 12)])
def test_zero_mean_drift_below_or_above_the_threshold(users, capacity):
    flat, near = (model(users=users, capacity=capacity + d, buffer=30) for d in (0, TINY))
    assert close(flat.workload().var(), near.workload().var())
    assert close(flat.loss_fraction(), near.loss_fraction())


def test_bits_and_seconds():
    bits = AccessMultiplexer(40, 4.5e6, 3e6, 1e6, 0.1, 1e-5, threshold=4e6, buffer=1e7)
    megabits = AccessMultiplexer(40, 4.5, 3, 1, 0.1, 10, threshold=4, buffer=10)
    assert 0 < bits.loss_fraction() < 1e-30
    assert close(bits.loss_fraction(), megabits.loss_fraction())
    assert close(bits.workload().mean(), 10**6 * megabits.workload().mean())


def test_a_tiny_loss_is_input_less_throughput():
    queue = model(buffer=60)
    loss = queue.loss_fraction()
    with mp.workdps(100):
        assert loss < 1e-40 and close(loss, 1 - queue.throughput() / queue.input_rate())


def test_buffers_that_never_fill():
    never = model(capacity=40, buffer=5)
    assert never.workload().sf(0) == never.loss_fraction() == never.full_probability() == 0
    assert never.mean_transfer_time() == 0.125 and never.many_sources_rate(0) == inf
    held = model(capacity=20, buffer=5)
    assert held.workload().isf(0) == 2 and held.workload().pmf(2) > 0 == held.loss_fraction()
    assert held.many_sources_rate(0.1) < inf == held.many_sources_rate(0.2)
    assert model().loss_fraction() == model().full_probability() == 0


def test_a_threshold_without_resting_states_has_no_atom():
    W = model(capacity=13, min_rate=3.5).workload()
    assert W.pmf(2) == 0 and close(W.isf(W.sf(2)), 2, 26)


def test_thresholds_from_tiny_to_large():
    none, thin, wide = (model(threshold=b).workload() for b in (0, 1e-9, 150))
    assert close(thin.sf(1), none.sf(1), 7) and thin.sf(0) > 2 * none.sf(0)
    assert close(
        wide.sf(151) / wide.sf(150),
        model(threshold=100).workload().sf(101) / (model(threshold=100).workload().sf(100)),
        20,
    )


def test_a_hundred_users_balance_their_input():
    queue = model(users=100, capacity=110, threshold=20)
    assert close(queue.throughput(), queue.input_rate())
    assert close(queue.workload().decay_rate(), mp.mpf(170) / 99)
    assert close(queue.workload().cdf(30) + queue.workload().sf(30), 1)


def test_the_far_tail_is_its_asymptote():
    W = model().workload()
    with mp.workdps(45):
        asymptote = W.tail_constant() * mp.exp(-mp.mpf(170) / 99 * 10**6)
    assert close(W.sf(10**6), asymptote)


def test_a_finite_buffer_allows_overload():
    queue = model(users=40, buffer=5)
    assert close(queue.loss_fraction(), 1 - mp.mpf(11) / (40 * mp.mpf(6) / 7), 8)
    assert queue.many_sources_rate([0.1, 0.125]) == [0, inf]


def test_an_irrational_parameter():
    assert close(
        model(capacity=8 * sp.sqrt(2)).throughput(),
        model(capacity=str((8 * sp.sqrt(2)).n(40))).throughput(),
    )


@pytest.mark.parametrize(
    ("changes", "x"),
    [
        ({"capacity": 12}, 0.3),  # rests on the threshold
        ({"capacity": 16, "min_rate": 3.2, "threshold": 0.5}, 0.1),  # crosses it
        ({"capacity": 10}, 0.3),  # starts on it
    ],
)
def test_the_many_sources_rate_is_the_slope_of_the_exact_tail(changes, x):
    def log_tail(scale):
        grown = {"threshold": 2} | changes
        grown |= {name: grown[name] * scale for name in ("capacity", "threshold")}
        tail = model(users=10 * scale, **grown).workload().sf(F(str(x)) * 10 * scale)
        return mp.log(tail)

    # Fit -log P = N I + a log N + b + c / N + d / N^2 through N = 40, 60, ..., 120.
    mp.dps, scales = 15, range(4, 13, 2)
    terms = [[10 * k, mp.log(k), 1, mp.one / k, mp.one / k**2] for k in scales]
    slope = mp.lu_solve(terms, [-log_tail(k) for k in scales])[0]
    assert abs(slope - model(**changes).many_sources_rate(x)) < 1e-3


@pytest.mark.parametrize("changes", [{"capacity": 12}, {"capacity": 16, "min_rate": 3.2}])
def test_the_many_sources_rate_at_extreme_levels(changes):
    mp.dps = 20
    queue = model(**changes)
    at, above, far, further = queue.many_sources_rate(
        [0.2, "0.2000000000000000000001", 10**4, 10**4 + 1]
    )
    assert 0 < above - at < 1e-10
    assert close(further - far, queue.workload().decay_rate(), 15)
    assert close(queue.many_sources_rate("1e1000"), 10 ** mp.mpf(1000) * (further - far), 15)
    assert queue.many_sources_rate(inf) == inf


def test_the_many_sources_rate_takes_any_number_of_users():
    huge = model(users=10**9, capacity=12 * 10**8, threshold=2 * 10**8)
    assert huge.many_sources_rate(0.3) == model(capacity=12).many_sources_rate(0.3)
    for method in (huge.workload, huge.active_users, huge.throughput, huge.loss_fraction):
        with pytest.raises(ParameterError, match="at most 250.*many_sources_rate"):
            method()


def test_the_best_design_meets_its_target_exactly():
    best = best_access_design(**LINK, buffer=5, loss=1e-6)
    chosen = model(users=best.users, threshold=best.threshold, buffer=5)
    assert best.users == 9 and close(chosen.loss_fraction(), mp.mpf("1e-6"), 27)
    assert close(chosen.throughput(), best.throughput)


def test_the_best_design_can_admit_fewer_users_than_it_might():
    link = LINK | {"capacity": 13, "peak_rate": 12, "min_rate": 1, "think_rate": 9, "buffer": 5}
    best, most = best_access_design(**link, loss=1e-6), admissible_users(**link, loss=1e-6)
    assert best.users < most and best.throughput < 13
    for users in range(most - 2, most + 2):
        for threshold in (0, 1, 2, 3, 4, 4.5, 4.99):
            rival = AccessMultiplexer(users, **link, threshold=threshold)
            assert rival.loss_fraction() > 1e-6 or rival.throughput() <= best.throughput


def test_the_best_design_finds_a_dip_in_the_loss():
    mp.dps = 10
    link = {"capacity": 2.64, "peak_rate": 1.16, "min_rate": 1, "think_rate": 1, "size_rate": 1}
    link["buffer"] = 0.072
    losses = [AccessMultiplexer(8, **link, threshold=k / 1000).loss_fraction() for k in range(70)]
    target = (losses[0] + min(losses)) / 2
    assert admissible_users(**link, loss=target) == 7
    assert best_access_design(**link, loss=target).users == 8


def test_the_best_threshold_can_lie_below_the_highest_allowed():
    link = {"capacity": 2.93, "peak_rate": 1.14, "min_rate": 1, "think_rate": 0.15, "size_rate": 1}
    link["buffer"] = 1.7
    best = best_access_design(**link, loss=1e-4)
    below, at, above = (
        AccessMultiplexer(best.users, **link, threshold=best.threshold + shift)
        for shift in (-1e-9, 0, 1e-9)
    )
    assert above.loss_fraction() < 1e-4
    assert below.throughput() < at.throughput() > above.throughput()


def test_a_loss_that_equals_the_target_meets_it():
    # Zero mean drift: the density is flat, and one user loses exactly an eighth.
    link = {"capacity": 1, "peak_rate": 3, "min_rate": 2, "think_rate": 1, "size_rate": 0.5}
    assert admissible_users(**link, buffer=3, loss=F(1, 8)) == 1
    assert admissible_users(**link, buffer=3, loss=F(1, 8) - TINY) == 0
    assert best_access_design(**link, buffer=3, loss=F(1, 8)) == (1, 0, 0.875)


@pytest.mark.parametrize("buffer", [1e-12, 1e6])
def test_designs_beyond_the_range_of_floats(buffer):
    best = best_access_design(**LINK, buffer=buffer, loss=1e-3)
    assert best.users == (6 if buffer < 1 else 12)
    chosen = model(users=best.users, threshold=best.threshold * (1 - 1e-15), buffer=buffer)
    assert chosen.loss_fraction() <= 1e-3 and close(chosen.throughput(), best.throughput, 13)


def test_the_cut_holds_for_billions_of_users():
    # So many users are a Poisson stream of files, and only their total rate matters.
    link = LINK | {"capacity": 3, "buffer": 5, "loss": 1e-6}
    many, more = (admissible_users(**link | {"think_rate": F(1, 10**k)}) for k in (4, 11))
    assert abs(more / many / 10**7 - 1) < 0.001


def test_the_cut_holds_for_users_who_are_seldom_idle():
    mp.dps = 15
    link = {"capacity": 55, "peak_rate": 1, "min_rate": 0.5, "think_rate": 9, "size_rate": 1}
    best = best_access_design(**link, buffer=1, loss=1e-4)
    chosen = AccessMultiplexer(best.users, **link, threshold=best.threshold, buffer=1)
    assert close(chosen.loss_fraction(), mp.mpf("1e-4"), 13)
    assert close(chosen.throughput(), best.throughput, 14)


def test_designs_in_which_the_threshold_is_free():
    assert best_access_design(**LINK, buffer=5, loss=1e-100)[:2] == (5, 5)
    assert best_access_design(**LINK | {"peak_rate": 2}, buffer=5, loss=1e-6).threshold == 0


@pytest.mark.parametrize("loss", [0.5, 1e-3, 1e-12, 1e-60])
def test_admissible_users_is_the_last_that_meets_the_target(loss):
    users = admissible_users(**LINK, threshold=2, buffer=5, loss=loss)
    last, next_one = (model(users=n, buffer=5).loss_fraction() for n in (users, users + 1))
    assert last <= loss < next_one


@pytest.mark.parametrize("method", ["exact", "many_sources"])
def test_a_link_too_slow_for_one_user(method):
    assert admissible_users(**LINK | {"capacity": 1}, buffer=1, loss=1e-6, method=method) == 0


def test_admissible_users_on_a_large_link():
    assert admissible_users(**TRUNK, min_rate=3, loss=1e-6) == 4048
    large = {**TRUNK, "min_rate": 0.25, "threshold": 4, "loss": 1e-6}
    assert admissible_users(**large, method="MANY_SOURCES") == 4382
    with pytest.raises(ParameterError, match="many_sources"):
        admissible_users(**large)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"loss": 0}, "loss must lie"),
        ({"loss": 1}, "loss must lie"),
        ({"buffer": inf}, "buffer must be finite"),
        ({"capacity": 1, "buffer": 1}, "even one user"),
        ({"capacity": 1e20}, "capacity is too large"),
    ],
)
def test_bad_designs(changes, cause):
    with pytest.raises(ParameterError, match=cause):
        best_access_design(**LINK | {"buffer": 5, "loss": 1e-6} | changes)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("users", 0),
        ("users", 2.5),
        ("users", 1e15),
        ("capacity", "0,4"),
        ("capacity", inf),
        ("peak_rate", None),
        ("min_rate", 0),
        ("min_rate", 5),
        ("think_rate", float("nan")),
        ("size_rate", -1),
        ("threshold", -1),
        ("threshold", inf),
        ("buffer", 2),
        ("buffer", -inf),
    ],
)
def test_bad_parameters_are_named(name, value):
    with pytest.raises(ParameterError, match=name):
        model(**{name: value})


def test_other_refusals():
    with pytest.raises(UnstableError, match="12 is not below 12"):
        model(users=14, capacity=12)
    with pytest.raises(ParameterError, match="x must be zero or positive"):
        model().many_sources_rate(-1)
    with pytest.raises(ParameterError, match="method"):
        admissible_users(**LINK, buffer=5, loss=1e-6, method="fast")


def test_models_and_results_are_values():
    queue = model(capacity="34/3", buffer=5.5)
    queue.throughput()
    for value in (queue, queue.workload(), queue.active_users(), model()):
        assert eval(repr(value)) == value == pickle.loads(pickle.dumps(value))
    assert "overloaded" in model(users=40, buffer=5)._repr_html_()
