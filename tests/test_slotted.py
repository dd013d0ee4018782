"""The slotted link against independent routes, at its hard corners, and on bad input."""

import pickle
from fractions import Fraction
from itertools import accumulate

import numpy as np
import pytest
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
from sojourn.models.slotted import exponential, poles
from sojourn.models.slotted.exponential import ExponentialService
from sojourn.models.slotted.rational import RationalArrivals
from sojourn.models.slotted.rayleigh import RayleighService
from sojourn.models.slotted.results import Delay
from sojourn.models.slotted.walk import transform
from sojourn.numerics.precision import settle, to_ball

BURSTS = Discrete([0, 5, 10, 15], [0.325, 0.225, 0.15, 0.3])
RESULTS = ("backlog", "first_bit_delay", "last_bit_delay")


@pytest.fixture(autouse=True)
def thirty_digits():
    with mp.workdps(30):
        yield


def assert_close(ours, theirs, digits=28):
    pairs = zip(ours, theirs, strict=True) if isinstance(ours, list) else [(ours, theirs)]
    for one, other in pairs:
        assert abs(one - other) <= mp.mpf(10) ** -digits * abs(other), (one, other)


def results_by(solver, link):
    backlog = solver(link._walk(), solver.__name__)
    return backlog, Delay(backlog, "first", False), Delay(backlog, "last", True)


@pytest.mark.parametrize(
    "law",
    [Erlang(3, 2), BURSTS, Poisson(2), Uniform(1, 3), Rayleigh(2), Pareto(3, 2), Pareto(0.5, 1)],
    ids=repr,
)
def test_ball_transforms_are_the_laws_own(law):
    for s in (mp.mpc(0.25, 0), mp.mpc(2, -3), mp.mpc(0.5, 400)):
        assert_close(settle(lambda s=s: transform(law, to_ball(s))), law.lst(s))


@pytest.mark.parametrize(
    "link",
    [
        SlottedLink(Erlang(3, 2), Exponential(0.5)),
        SlottedLink(HyperExponential([0.2, 0.8], [0.5, 3]), Exponential(0.4), 7, 3),
        SlottedLink(Exponential(1), Exponential("1/3"), 30, 12),
    ],
    ids=repr,
)
def test_inner_and_outer_roots_agree(link):
    """Where both apply, two solvers that use different roots must give the same laws."""
    both = results_by(ExponentialService, link), results_by(RationalArrivals, link)
    for inner, outer in zip(*both, strict=True):
        for method, argument in (("moment", 3), ("lst", 0.1 + 2j), ("sf", [2, 45, 3000, 10**6])):
            assert_close(getattr(inner, method)(argument), getattr(outer, method)(argument))
    inner, outer = both[0][0], both[1][0]
    assert_close(inner.pdf([0, 3]), outer.pdf([0, 3]))
    assert_close(inner.tail_constant(), outer.tail_constant())


def test_contour_integral_agrees_with_the_roots():
    link = SlottedLink(Erlang(2, 0.4), Rayleigh(7.5))
    with mp.workdps(15):
        contour, roots = results_by(RayleighService, link), results_by(RationalArrivals, link)
        assert_close([d.mean() for d in contour], [d.mean() for d in roots], 14)
        assert_close([contour[0].sf(0), contour[0].var()], [roots[0].sf(0), roots[0].var()], 14)


@pytest.mark.parametrize(
    ("link", "x"),
    [
        (SlottedLink(BURSTS, Exponential("2/15")), 450),
        (SlottedLink(Deterministic(1), Exponential(0.2), 7, 2), 120),
        (SlottedLink(Uniform(1, 3), Exponential(0.1), 5, 2), 180),
        (SlottedLink(Poisson(0.5), Exponential(0.2), 5, 2), 220),
    ],
    ids=repr,
)
def test_series_and_inversion_agree_past_the_kinks(link, x, monkeypatch):
    values = []
    for work, unused in ((0, "invert_past_kinks"), (mp.inf, "erlang_series")):
        with mp.workdps(15), monkeypatch.context() as patch:
            patch.setattr(exponential, "series_work", lambda *_, work=work: work)
            patch.delattr(exponential, unused)
            values.append([link.backlog().sf(x), link.backlog().pdf(x)])
    assert_close(*values, digits=14)


def test_first_pole_takes_over_without_a_seam():
    link = SlottedLink(Deterministic(1), Exponential(0.5))
    theta = link.backlog().decay_rate()
    x = next(
        x
        for x in range(200, 20_000, 200)
        if poles.ripples(link._walk(), lambda depth, x=x: theta + depth / x) is None
    )
    constant = link.backlog().tail_constant()
    assert_close(link.backlog().sf(x // 4), constant * mp.exp(-theta * (x // 4)), 26)


def chain(link, span, size):
    """The three laws in floating point, by running the definition on a truncated lattice."""
    arrivals, service = (
        np.trim_zeros(np.array(law.pmf([k * span for k in range(120)]), float), "b")
        for law in (link.arrivals, link.service)
    )
    drop = len(service) - 1

    def serve(masses):
        moved = np.convolve(masses, service[::-1])
        return moved[drop:], moved[:drop].sum()

    backlog = np.eye(1, size)[0]
    for slot in range(link.active, 1500 * link.frame):  # empty after the active slots
        backlog = np.convolve(backlog, arrivals)[:size]
        if slot % link.frame < link.active:
            backlog, emptied = serve(backlog)
            backlog[0] += emptied
    tails = []
    for waiting in (backlog, np.convolve(backlog, arrivals)[1:]):
        tails.append([waiting.sum()])
        for slot in range(25):
            waiting = serve(waiting)[0] if slot % link.frame < link.active else waiting
            tails[-1].append(waiting.sum())
    return backlog, *tails


@pytest.mark.parametrize(
    ("link", "span"),
    [
        (SlottedLink(Discrete([0, 0.1], [0.5, 0.5]), Discrete([0, 0.25], [0.5, 0.5])), "1/20"),
        (SlottedLink(Discrete([1, 3], [0.5, 0.5]), Discrete([1, 5], [0.5, 0.5])), 1),
        (SlottedLink(Deterministic(1), Discrete([0, 4], [0.25, 0.75]), 4, 2), 1),
        (SlottedLink(Poisson(1), Poisson(4), 5, 2), 1),
        (SlottedLink(Poisson(0.5), Deterministic(2.5), 3, 1), "1/2"),
        (SlottedLink(Discrete([4, 1.5], [0.5, 0.5]), Deterministic(14), 12, 3), "1/2"),
        (SlottedLink(Discrete([0.5, 2.5], [0.1, 0.9]), Poisson(9), 7, 3), "1/2"),
        (SlottedLink(Poisson(0.05), Deterministic(6), 4, 2), 1),
    ],
    ids=repr,
)
def test_lattices_against_the_chain(link, span):
    span = Fraction(span)
    backlog, first, last = chain(link, span, 500)
    assert_close(link.backlog().pmf([k * span for k in range(60)]), backlog[:60].tolist(), 10)
    assert_close(link.first_bit_delay().sf(range(14)), first[:14], 10)
    assert_close(link.last_bit_delay().sf(range(14)), last[:14], 10)


@pytest.mark.parametrize(
    "link",
    [
        SlottedLink(Poisson(0.3), Discrete([0, 4], [0.25, 0.75]), 5, 2),
        SlottedLink(Erlang(2, 8), Discrete([0, 4], [0.25, 0.75]), 5, 2),
        SlottedLink(Discrete([0, 1], [0.5, 0.5]), Exponential(0.05), 5, 3),
    ],
    ids=repr,
)
def test_moments_and_transform_of_a_delay_are_sums_over_its_masses(link):
    for delay in (link.first_bit_delay(), link.last_bit_delay()):
        masses = list(enumerate(delay.pmf(range(200))))
        assert_close(delay.moment(3), mp.fsum(n**3 * mass for n, mass in masses), 20)
        assert_close(delay.lst(-0.0625), mp.fsum(mp.exp(n / 16) * m for n, m in masses), 20)


def test_delay_sums_allow_for_a_backlog_far_above_its_asymptote():
    delay = SlottedLink(Poisson(2.5), Poisson("100/3"), 12, 3).first_bit_delay()
    with mp.workdps(20):
        masses = enumerate(delay.pmf(range(50)))
        assert_close(delay.lst(0.25), mp.fsum(mp.exp(-n / 4) * mass for n, mass in masses), 19)


def test_cutting_off_a_poisson_law_costs_no_digit():
    """At 65 and 100 digits the lattice is cut, and solved, at different sizes."""
    link, values = SlottedLink(Poisson(0.2), Poisson(9), 4, 2), []
    for digits in (65, 100):
        with mp.workdps(digits):
            values.append([*link.backlog().sf([0, 30, 10**4]), link.last_bit_delay().var()])
    assert_close(*values, digits=64)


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


def test_pareto_delay_has_no_seam_between_table_and_inversion():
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
    for name in RESULTS:
        low, high = getattr(run, name)().mean().interval(0.999)
        assert low <= getattr(link, name)().mean() <= high < 1.2 * low


def test_simulated_delays_are_those_of_the_definition():
    link = SlottedLink(Discrete([0, 2], [0.5, 0.5]), Discrete([0, 3], [0.25, 0.75]), 3, 2)
    run = link.simulate(3000, seed=5)
    offers = np.pad(run._service.reshape(-1, 2), ((0, 0), (0, 1))).ravel()
    first, last = [], []
    for k in range(800):
        served = list(accumulate(offers[3 * k :], initial=0))
        first.append(next(n for n, s in enumerate(served) if s > run._backlogs[k]))
        last.append(next(n for n, s in enumerate(served) if s >= run._backlogs[k] + run._own[k]))
    assert first == run.first_bit_delay()._values[:800].tolist()
    assert last == run.last_bit_delay()._values[:800].tolist()
    assert repr(run) == f"{link!r}.simulate(3000, seed=5)"
