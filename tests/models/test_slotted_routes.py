"""Each solver of the slotted link against a route that shares nothing with it."""

from fractions import Fraction

import numpy as np
import pytest
from closeness import assert_close
from mpmath import mp
from test_slotted import BURSTS

from sojourn import (
    Deterministic,
    Discrete,
    Erlang,
    Exponential,
    HyperExponential,
    Pareto,
    Poisson,
    Rayleigh,
    SlottedLink,
    Uniform,
)
from sojourn.core.numerics.precision import settle, to_ball, working_precision
from sojourn.models.base import Call
from sojourn.models.slotted.delay import Delay
from sojourn.models.slotted.exponential_service import (
    ExponentialService,
    cell_table,
    erlang_series,
    routes,
)
from sojourn.models.slotted.exponential_service.pole_heights import highest_pole
from sojourn.models.slotted.rational_arrivals import RationalArrivals
from sojourn.models.slotted.rayleigh_service import RayleighService

pytestmark = pytest.mark.usefixtures("thirty_digits")


def results_by(solver, link, slot=0):
    call = Call(link, solver.__name__)
    backlog = solver(link._walk().at(slot), call)
    return backlog, Delay(backlog, call, last=False), Delay(backlog, call, last=True)


@pytest.mark.parametrize(
    "law",
    [Erlang(3, 2), BURSTS, Poisson(2), Uniform(1, 3), Rayleigh(2), Pareto(3, 2), Pareto(0.5, 1)],
    ids=repr,
)
def test_ball_transforms_are_the_laws_own(law):
    for s in (mp.mpc(0.25, 0), mp.mpc(2, -3), mp.mpc(0.5, 400)):
        assert_close(settle(lambda s=s: law.lst_ball(to_ball(s))), law.lst(s))


@pytest.mark.parametrize(
    ("link", "slot"),
    [
        (SlottedLink(Erlang(3, 2), Exponential(0.5)), 0),
        *(
            (SlottedLink(HyperExponential([0.2, 0.8], [0.5, 3]), Exponential(0.4), 7, 3), slot)
            for slot in (0, 1, 3, 4)
        ),
        (SlottedLink(Exponential(1), Exponential("1/3"), 30, 12), 0),
    ],
    ids=repr,
)
def test_inner_and_outer_roots_agree(link, slot):
    """Where both apply, two solvers that use different roots must give the same laws."""
    both = results_by(ExponentialService, link, slot), results_by(RationalArrivals, link, slot)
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
    monkeypatch.setattr(cell_table, "applies", lambda *_: False)
    for cost, route in ((0, erlang_series.evaluate), (mp.inf, routes.on_a_line)):
        monkeypatch.setattr(erlang_series, "cost", lambda *_, cost=cost: cost)
        with mp.workdps(15):
            with working_precision(96):
                chosen = routes.choose(link._walk(), Fraction(x), "sf")
            assert getattr(chosen, "func", chosen) is route
            values.append([link.backlog().sf(x), link.backlog().pdf(x)])
    assert_close(*values, digits=14)


@pytest.mark.parametrize(
    ("link", "slot"),
    [
        (SlottedLink(Discrete([0.37, 1.21, 2.9], [0.2, 0.5, 0.3]), Exponential(0.5)), 0),
        (SlottedLink(Discrete([0, 7], [0.99, 0.01]), Exponential(10)), 0),
        (SlottedLink(BURSTS, Exponential("1/30"), 4, 1), 3),
        (SlottedLink(Poisson(40), Exponential(0.004), 5, 1), 0),
    ],
    ids=repr,
)
def test_the_table_of_cells_is_erlangs_series(link, slot, monkeypatch):
    backlog, xs, values = link.backlog(slot), [3.3, 14, 21.005], []
    for by_cells in (True, False):
        monkeypatch.setattr(cell_table, "applies", lambda *_, choice=by_cells: choice)
        values.append([*backlog.sf(xs), *backlog.cdf(xs), *backlog.pdf(xs)])
    assert_close(*values)


def test_the_table_of_cells_keeps_the_working_digits_of_a_far_tail():
    """Or the precision would double until it covers the tail's exponent."""
    walk = SlottedLink(Deterministic(0.021), Exponential(1)).backlog().walk
    with working_precision(96):
        assert cell_table.evaluate(walk, Fraction("8.79"), "sf").rel_accuracy_bits() > 80


def test_a_far_tail_in_light_traffic_is_erlangs_sum_of_positive_terms():
    """P(q > x) is 1 - rho times the sum over kD > x of (kD - x)^k exp(x - kD) / k!."""
    with mp.workdps(mp.dps + 10):
        size, x = mp.mpf("0.0027"), mp.mpf("5.27")
        excesses = {k: k * size - x for k in range(int(x / size) + 1, 6000)}
        tail = mp.fsum(y**k * mp.exp(-y) / mp.factorial(k) for k, y in excesses.items())
    backlog = SlottedLink(Deterministic(0.0027), Exponential(1)).backlog()
    assert_close([backlog.sf(5.27)], [(1 - size) * tail])


def test_median_for_a_measured_table_solves_the_equation_of_the_wait():
    """The density at x is lambda times P(q <= x < q + X)."""
    sizes = [6, 13, 19, 33, 53, 133, 667, 1333, 3333, 6667, 20000]
    probs = [mp.mpf(k) / 100 for k in (15, 5, 10, 10, 13, 7, 10, 10, 10, 7, 3)]
    backlog = SlottedLink(Discrete(sizes, probs), Exponential(0.0005)).backlog()
    x = backlog.ppf(0.5)
    assert_close(backlog.cdf(x), 0.5)
    passed = 0.5 - mp.fdot(probs, backlog.cdf([x - size for size in sizes]))
    assert_close(backlog.pdf(x), passed / 2000, 26)


def test_first_pole_takes_over_without_a_seam():
    link = SlottedLink(Deterministic(1), Exponential(0.5))
    theta = link.backlog().decay_rate()
    x = next(
        x
        for x in range(200, 20_000, 200)
        if highest_pole(link._walk(), lambda depth, x=x: theta + depth / x) is None
    )
    constant = link.backlog().tail_constant()
    assert_close(link.backlog().sf(x // 4), constant * mp.exp(-theta * (x // 4)), 26)


def test_tail_and_quantiles_against_erlangs_formula():
    """Constant arrivals give the wait in the M/D/1 queue."""

    def tail(x):
        with mp.workdps(400):
            means = [(k - mp.mpf(x)) * 4 / 5 for k in range(int(x) + 1)]
            return 1 - sum(m**k * mp.exp(-m) / mp.factorial(k) for k, m in enumerate(means)) / 5

    backlog = SlottedLink(Deterministic(1), Exponential(0.8)).backlog()
    for x in (0.5, 7, 60, 85.25, 86, 170):
        assert_close(backlog.sf(x), tail(x))
    for p in ("0.7999999", "0.7", "1e-3", "1e-25"):
        assert_close(tail(backlog.isf(p)), mp.mpf(p))


def test_pareto_tail_against_talbots_inversion():
    def image(s):
        residual = 1.5 * mp.exp(1.5 * s) * mp.expint(2.5, 1.5 * s)
        return (1 - 0.5 / (1 - 0.5 * residual)) / s

    backlog = SlottedLink(Pareto(2.5, 1.5), Exponential(0.5)).backlog()
    with mp.workdps(20):
        for x in (mp.mpf(2), backlog.isf("1e-12")):
            with mp.workdps(40):
                tail = mp.invertlaplace(image, x)
            assert_close(backlog.sf(x), tail, 19)
        assert_close(tail, mp.mpf("1e-12"), 19)


def test_left_tail_is_an_empty_buffer_and_little_in_the_idle_slots():
    """Near 0, each of the nine Rayleigh densities is pi x / 2."""
    backlog, x = SlottedLink(Rayleigh(1), Exponential(0.05), 10, 1).backlog(), mp.mpf("1e-40")
    assert_close(backlog.cdf(x), 0.5 * (mp.pi / 2) ** 9 * x**18 / mp.factorial(18))


def atoms(law, span):
    return np.trim_zeros(np.array(law.pmf([k * span for k in range(120)]), float), "b")


def chain(link, arrivals, service, size=500):
    """For each slot, the three laws in floating point, by the definition on a truncated lattice."""
    drop = len(service) - 1

    def serve(masses):
        moved = np.convolve(masses, service[::-1])
        return moved[drop:], moved[:drop].sum()

    def tail(waiting, start):
        yield waiting.sum()
        for slot in range(start, start + 25):
            waiting = serve(waiting)[0] if slot % link.frame < link.active else waiting
            yield waiting.sum()

    backlog, backlogs = np.eye(1, size)[0], {}
    for slot in range(link.active, 1500 * link.frame):  # empty after the active slots
        backlogs[slot % link.frame] = backlog
        backlog = np.convolve(backlog, arrivals)[:size]
        if slot % link.frame < link.active:
            backlog, emptied = serve(backlog)
            backlog[0] += emptied
    laws = {
        slot: (q, list(tail(q, slot)), list(tail(np.convolve(q, arrivals)[1:], slot)))
        for slot, q in backlogs.items()
    }
    return laws | {
        "any": [np.mean(law, axis=0).tolist() for law in zip(*laws.values(), strict=True)]
    }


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
        (SlottedLink(Discrete([0, 6], [0.95, 0.05]), Deterministic(2), 4, 3), 1),
        (SlottedLink(Discrete([1, 13], [0.95, 0.05]), Deterministic(4), 8, 5), 1),
        (SlottedLink(Discrete([1, 7], [0.9, 0.1]), Deterministic(8), 6, 3), 1),
        (SlottedLink(Discrete([0, 1], [0.5, 0.5]), Discrete([2, 3], [0.5, 0.5]), 6, 3), 1),
    ],
    ids=repr,
)
def test_lattices_against_the_chain(link, span):
    span = Fraction(span)
    laws = chain(link, atoms(link.arrivals, span), atoms(link.service, span))
    for slot, (backlog, first, last) in laws.items():
        assert_close(link.backlog(slot).pmf([k * span for k in range(60)]), list(backlog[:60]), 10)
        for delay, tail in ((link.first_bit_delay(slot), first), (link.last_bit_delay(slot), last)):
            assert_close(delay.sf(range(14)), tail[:14], 10)
            masses = delay.pmf(range(1, 14))
            assert [mass > 0 for mass in masses] == list(
                -np.diff(np.log(np.add(tail[:14], 1e-99))) > 1e-13
            )


def points_in_uniform(high):
    """The law of the number of unit Poisson points in a uniform length between 0 and `high`."""
    return np.array(Poisson(high).sf(range(60)), float) / high


def test_exponential_service_against_the_chain_of_poisson_points():
    link = SlottedLink(Uniform(0, 2), Exponential(0.25), 5, 3)
    for slot, (_, first, _) in chain(link, points_in_uniform(0.5), [0, 1]).items():
        assert_close(link.first_bit_delay(slot).sf(range(14)), first[:14], 10)


def test_rational_arrivals_against_the_chain_of_phases():
    link = SlottedLink(Erlang(2, 2), Uniform(0, 8), 5, 3)
    for slot, (phases, _, last) in chain(link, [0, 0, 1], points_in_uniform(16)).items():
        assert_close(link.last_bit_delay(slot).sf(range(14)), last[:14], 10)
        assert_close(link.backlog(slot).sf(3), np.dot(phases[1:], Poisson(6).cdf(range(499))), 10)


@pytest.mark.parametrize("arrivals", [Discrete([0, 1.5], [0.25, 0.75]), Poisson(1)], ids=repr)
def test_each_slot_leads_to_the_next_with_exponential_service(arrivals):
    """An idle slot adds X. After an active one, P(q > x) less its slope over lambda does so."""
    link, x = SlottedLink(arrivals, Exponential(0.25), 5, 3), 3.25
    places = [k / 2 for k in range(7)]
    for slot in range(5):
        now, then = link.backlog(slot), link.backlog((slot + 1) % 5)
        added = mp.fdot(arrivals.pmf(places), now.sf([x - y for y in places])) + arrivals.sf(x)
        assert_close(then.sf(x) + (4 * then.pdf(x) if slot < 3 else 0), added)


def test_lattice_transform_where_the_idle_slots_make_it_tiny():
    """With one active slot, Poisson arrivals in a frame lump into one slot's."""
    framed, s = SlottedLink(Poisson(2), Deterministic(250), 100, 1), mp.mpc(0.125, 1)
    lumped = SlottedLink(Poisson(200), Deterministic(250))
    assert_close(framed.backlog().lst(s), lumped.backlog().lst(s) * mp.exp(198 * mp.expm1(-s)))


@pytest.mark.parametrize(
    "link",
    [
        SlottedLink(Poisson(0.3), Discrete([0, 4], [0.25, 0.75]), 5, 2),
        SlottedLink(Erlang(2, 8), Discrete([0, 4], [0.25, 0.75]), 5, 2),
        SlottedLink(Discrete([0, 1], [0.5, 0.5]), Exponential(0.05), 5, 3),
    ],
    ids=repr,
)
@pytest.mark.parametrize("slot", [0, 1, 4])
def test_moments_and_transform_of_a_delay_are_sums_over_its_masses(link, slot):
    for delay in (link.first_bit_delay(slot), link.last_bit_delay(slot)):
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


def test_a_walk_that_is_close_to_a_periodic_one():
    """Its steps are 77, -47 and -541 spans. Lindley's equation must hold, on either side of 0."""
    rates, probs = [mp.mpf(r) / 100 for r in (123, 247, 741)], ["0.6", "0.3", "0.1"]
    backlog = SlottedLink(Deterministic(2), Discrete(["1.23", "2.47", "7.41"], probs)).backlog()
    for x in (mp.mpf("0.005"), mp.mpf("3.005"), mp.mpf("50.005")):
        before = backlog.sf([x - 2 + rate for rate in rates])
        assert_close(backlog.sf(x), mp.fdot(map(mp.mpf, probs), before))
