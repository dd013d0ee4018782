"""The slotted link at its hard corners, and on bad input."""

import pickle

import pytest
from closeness import assert_close
from mpmath import mp

from sojourn import (
    AccuracyError,
    Deterministic,
    Discrete,
    Erlang,
    Exponential,
    HyperExponential,
    ParameterError,
    Pareto,
    Poisson,
    Rayleigh,
    SlottedLink,
    Uniform,
    UnstableError,
    inf,
)

BURSTS = Discrete([0, 5, 10, 15], [0.325, 0.225, 0.15, 0.3])
RESULTS = ("backlog", "first_bit_delay", "last_bit_delay")

pytestmark = pytest.mark.usefixtures("thirty_digits")


def test_simple_walk_is_geometric_far_out():
    link = SlottedLink(Deterministic(1), Discrete([0, 2], ["1/3", "2/3"]))
    assert_close(link.backlog().sf([0, 10**6]), [0.5, mp.mpf(2) ** -(10**6 + 1)])
    assert link.backlog().isf([0.5, 0.25, 0.2]) == [0, 1, 2]


def test_delay_constant_is_the_limit_along_whole_slots():
    for link in (
        SlottedLink(Poisson(1), Poisson(2)),
        SlottedLink(Deterministic(1), Exponential(0.5)),
        SlottedLink(Erlang(2, 2), Uniform(0, 4)),
    ):
        for delay in (link.first_bit_delay(), link.last_bit_delay()):
            assert_close(
                delay.sf(300) * mp.exp(300 * delay.decay_rate()), delay.tail_constant(), 25
            )


def test_no_tail_constant_for_a_staircase():
    periodic = SlottedLink(Discrete([1, 3], [0.5, 0.5]), Discrete([1, 5], [0.5, 0.5]))
    framed = SlottedLink(Exponential(1), Exponential(0.1), 3, 1)
    for result in (periodic.backlog(), periodic.first_bit_delay(), framed.last_bit_delay()):
        with pytest.raises(ValueError, match="no tail constant"):
            result.tail_constant()


def test_no_randomness_at_all():
    link = SlottedLink(Deterministic(0.1), Deterministic(0.3), frame=5, active=2)
    assert (link.backlog().mean(), link.backlog().var()) == (mp.mpf("0.3"), 0)
    assert link.first_bit_delay().pmf(2) == link.last_bit_delay().pmf(2) == 1
    assert link.backlog().decay_rate() == link.first_bit_delay().decay_rate() == inf
    run = link.simulate(10_000, seed=1)
    assert run.first_bit_delay().mean().value == run.last_bit_delay().mean().value == 2


def test_a_link_that_never_queues():
    for link in (
        SlottedLink(Uniform(0, 1), Uniform(1, 2)),
        SlottedLink(Deterministic(1), Deterministic("1.000000001")),
    ):
        assert [getattr(link, name)().mean() for name in RESULTS] == [0, 1, 1]


def test_bounded_backlog_is_what_the_idle_slots_bring():
    link = SlottedLink(Discrete([0, 1], [0.5, 0.5]), Discrete([2, 3], [0.5, 0.5]), 4, 2)
    assert link.backlog().pmf([0, 1, 2]) == [0.25, 0.5, 0.25]
    assert link.first_bit_delay().pmf([1, 2]) == [0.875, 0.125]
    assert link.last_bit_delay().pmf([0, 1, 2]) == [0.125, 0.8125, 0.0625]


def test_atoms_in_a_frame_with_exponential_service():
    backlog = SlottedLink(Deterministic(1), Exponential(0.25), 3, 1).backlog()
    assert backlog.pmf([2, 2.5, 3]) == [0.25, 0, 0]
    assert backlog.ppf([0, 0.2, 0.25]) == [2, 2, 2]
    assert backlog.cdf(1.999) == 0


def test_quantile_among_atoms_with_a_fine_common_span():
    arrivals = Discrete([1, "1.4142135623730950488016887"], [0.5, 0.5])
    backlog = SlottedLink(arrivals, Exponential(0.1), 3, 1).backlog()
    assert backlog.ppf(0.3) == mp.mpf("2.4142135623730950488016887")


def test_repeated_rates_are_merged():
    repeated = SlottedLink(HyperExponential([0.5, 0.5], [2, 2]), Deterministic(2), 3, 2)
    plain = SlottedLink(Exponential(2), Deterministic(2), 3, 2)
    assert repeated.backlog().sf(1) == plain.backlog().sf(1)


def test_twenty_roots_satisfy_lindleys_equation():
    link = SlottedLink(Erlang(20, 4), Deterministic(6))
    backlog, arrivals = link.backlog(), link.arrivals
    with mp.workdps(15):
        kept = mp.quad(lambda y: backlog.sf(8 - y) * arrivals.pdf(y), [0, 4, 8])
        assert_close(backlog.sf(2), kept + arrivals.sf(8), 12)


def test_very_light_poisson_traffic():
    link = SlottedLink(Poisson("1e-30"), Deterministic(1))
    assert_close(link.backlog().sf([0, 5]), link.arrivals.sf([1, 6]))


@pytest.mark.parametrize("rate", [25, 250])
def test_very_light_traffic(rate):
    """The backlog is then positive just when one slot overflows."""
    link = SlottedLink(Erlang(4, 4), Deterministic(rate))
    assert_close(link.backlog().sf(0), link.arrivals.sf(rate), 20)
    assert_close(link.backlog().decay_rate(), 4, 9)


@pytest.mark.parametrize(
    "link",
    [
        SlottedLink(Erlang(2, 2), Deterministic("1.000000000001")),
        SlottedLink(Poisson("2.999999999999"), Poisson(3)),
        SlottedLink(Deterministic(1), Exponential("0.399999999999"), 10, 4),
    ],
    ids=repr,
)
def test_very_heavy_traffic(link):
    X, r, frame, active = link.arrivals, link.service, link.frame, link.active
    limit = (frame * X.var() + active * r.var()) / (2 * (active * r.mean() - frame * X.mean()))
    assert_close(link.backlog().mean(), limit, 10)
    assert_close(link.first_bit_delay().mean(), limit / r.mean() * frame / active, 10)


def test_infinite_means():
    heavy = SlottedLink(Pareto(2, 1), Exponential(0.1), 3, 2)
    assert [getattr(heavy, name)().mean() for name in RESULTS] == [inf] * 3
    assert heavy.first_bit_delay().decay_rate() == 0
    assert heavy.backlog().lst(-1e-9) == inf
    lavish = SlottedLink(Exponential(1), Pareto(0.5, 1))
    theta = lavish.backlog().decay_rate()
    assert_close(lavish.backlog().sf(0), lavish.service.lst(theta))
    with pytest.raises(UnstableError):
        SlottedLink(Pareto(1, 1), Exponential(1e-9))


def test_service_without_a_mean_does_not_make_the_delay_infinite():
    link = SlottedLink(Pareto(2, 1), Pareto(0.5, 1))
    for delay in (link.first_bit_delay(), link.last_bit_delay()):
        with pytest.raises(NotImplementedError, match="simulate"):
            delay.mean()
    with pytest.raises(ParameterError, match="both lack a mean"):
        SlottedLink(Pareto(0.9, 1), Pareto(0.5, 1))


def test_any_slot_of_a_link_without_randomness():
    link = SlottedLink(Deterministic(1), Deterministic(3), frame=5, active=2)
    assert [link.backlog(slot).mean() for slot in range(5)] == [3, 1, 0, 1, 2]
    assert [link.first_bit_delay(slot).mean() for slot in range(5)] == [2, 1, 4, 3, 2]
    assert link.backlog("any").ppf([0.2, 0.21, 0.6, 0.61, 1]) == [0, 1, 1, 2, 3]
    assert link.last_bit_delay("any").var() == mp.mpf("1.04")


def test_any_slot_pickles_and_says_what_it_is():
    link = SlottedLink(BURSTS, Exponential("1/30"), 10, 4)
    for slot in (3, "any"):
        result = link.last_bit_delay(slot)
        assert eval(repr(result)) == result == pickle.loads(pickle.dumps(result))
    full = SlottedLink(BURSTS, Exponential("1/30"), 4, 4)
    assert full.backlog(3).mean() == full.backlog("any").mean() == full.backlog().mean()


@pytest.mark.parametrize("slot", [-1, 4, 1.5, "all", None, [0, 1]])
def test_bad_slot(slot):
    link = SlottedLink(Exponential(1), Exponential(0.1), 4, 2)
    for source in (link, link.simulate(4000, seed=1)):
        with pytest.raises(ParameterError, match='slot, unless it is "any", must be'):
            source.first_bit_delay(slot)


def test_pareto_delay_has_no_seam_between_the_whole_series_and_the_faded_one():
    delay = SlottedLink(Pareto(2.5, 1.5), Exponential(0.5)).first_bit_delay()
    with mp.workdps(8):
        inverted = delay.sf(420)
    with mp.workdps(20):
        assert_close(inverted, delay.sf(420), 7)


def test_a_frame_without_idle_slots_changes_nothing():
    laws = Poisson(1), Discrete([0, 3], [0.5, 0.5])
    framed, plain = SlottedLink(*laws, 7, 7), SlottedLink(*laws)
    assert framed.last_bit_delay().sf(9) == plain.last_bit_delay().sf(9)


def test_uncovered_pairs_have_their_decay_rate_and_point_to_simulate():
    link = SlottedLink(Uniform(0, 2), Erlang(2, 0.5), 3, 2)
    theta = link.backlog().decay_rate()
    assert_close(link.arrivals.lst(-theta) ** 3 * link.service.lst(theta) ** 2, 1)
    for name in RESULTS:
        with pytest.raises(NotImplementedError, match=rf"{name}\(\) is not covered.*simulate"):
            getattr(link, name)().mean()
    with pytest.raises(NotImplementedError, match="simulate"):
        SlottedLink(Poisson(1), Rayleigh(2)).first_bit_delay().sf(3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((1, Exponential(1)), "arrivals must be a law"),
        ((Exponential(1), None), "service must be a law"),
        ((Deterministic(0), Exponential(1)), "positive at times"),
        ((Exponential(9), Exponential(1), 2.5), "frame must be a whole number"),
        ((Exponential(9), Exponential(1), 10**9), "from 1 to 1,000"),
        ((Exponential(9), Exponential(1), 4, 5), "active must be a whole number from 1 to 4"),
        ((Deterministic(0.1), Deterministic(0.3), 3, 1), "0.3 is not below 0.3"),
        ((Exponential(1), Deterministic(0)), "unstable"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ParameterError, match=message):
        SlottedLink(*arguments)


def test_sizes_out_of_reach_are_refused():
    with pytest.raises(ParameterError, match="span 0.0000001,"):
        SlottedLink(Poisson(1), Deterministic(1.0000001)).backlog().mean()
    with pytest.raises(ParameterError, match="span 1,"):
        SlottedLink(Poisson(40_000), Poisson(41_000)).backlog().mean()
    with pytest.raises(ParameterError, match="at most 1000"):
        SlottedLink(Erlang(5000, 5000), Deterministic(2)).backlog().mean()
    with pytest.raises(AccuracyError, match="light traffic"):
        SlottedLink(Erlang(2, 1), Deterministic(10**6)).backlog().mean()
    with pytest.raises(AccuracyError, match="kinks"):
        SlottedLink(Poisson(10**9), Exponential(1e-10)).backlog().sf(10**9)
    with pytest.raises(ParameterError, match="1000 frames"):
        SlottedLink(Exponential(9), Exponential(0.01), 100).simulate(5000)
    assert mp.dps == 30


def test_pickle_and_repr():
    link = SlottedLink(BURSTS, Exponential("1/30"), 10.0, "4")
    assert eval(repr(link)) == link == pickle.loads(pickle.dumps(link))
    for one in (link, SlottedLink(Deterministic(1), Deterministic(2))):
        for name in RESULTS:
            result = getattr(one, name)()
            assert repr(result) == f"{one!r}.{name}()"
            assert pickle.loads(pickle.dumps(result)).mean() == result.mean()
    assert "0.59375" in link._repr_html_()
