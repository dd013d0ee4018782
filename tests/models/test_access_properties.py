"""Laws that every access multiplexer must obey, on parameters that make ties common."""

import os
from fractions import Fraction as F

import pytest
from closeness import close
from hypothesis import assume, given, reject, settings
from hypothesis import strategies as st
from mpmath import mp

from sojourn import AccessMultiplexer, best_access_design, inf
from sojourn.core.numerics.errors import PrecisionLoss
from sojourn.core.numerics.precision import settle
from sojourn.models.access.estimate import SMALLEST, estimate

EFFORT = int(os.environ.get("SOJOURN_EFFORT", 1))
quick = settings(derandomize=True, deadline=None, max_examples=40 * EFFORT)
slow = settings(quick, max_examples=15 * EFFORT)

simple = st.builds(F, st.integers(1, 12), st.integers(1, 4))
wide = st.builds(lambda value, power: value * F(10) ** power, simple, st.integers(-3, 2))


@st.composite
def multiplexers(draw):
    users, slowest, think, size = draw(st.integers(1, 12)), draw(simple), draw(wide), draw(simple)
    peak = slowest + draw(st.just(0) | simple)
    multiple = draw(st.sampled_from([slowest, peak])) * draw(st.integers(1, users))
    balanced = [users * think * rate / (think + size * rate) for rate in (slowest, peak)]
    capacity = draw(st.sampled_from([multiple, *balanced]))
    capacity *= draw(st.sampled_from([1, 1, F(7, 9), F(8, 7), 1 + F(1, 10**12), 1 - F(1, 10**12)]))
    threshold = draw(st.just(0) | wide | st.just(F(1, 10**9)))
    unlimited = capacity > balanced[0] and draw(st.booleans())
    buffer = inf if unlimited else threshold + draw(wide)
    return AccessMultiplexer(users, capacity, peak, slowest, think, size, threshold, buffer)


def measures(queue, x):
    W = queue.workload()
    flows = [queue.throughput(), queue.loss_fraction(), queue.mean_transfer_time()]
    return [*flows, W.sf(x), W.cdf(x), W.pdf(x), W.var(), W.lst(x), queue.active_users().var()]


@quick
@given(multiplexers(), wide)
def test_twenty_digits_are_the_rounding_of_fifty(queue, x):
    with mp.workdps(20):
        few = measures(queue, x)
    with mp.workdps(50):
        assert all(close(a, b, 20) for a, b in zip(few, measures(queue, x), strict=True))


@quick
@given(multiplexers(), st.lists(wide, min_size=2, max_size=5))
def test_the_tail_falls_from_one(queue, points):
    W, points = queue.workload(), sorted([0, queue.threshold, *points])
    tail = W.sf(points)
    assert [1, *tail, 0] == sorted([1, *tail, 0], reverse=True)
    assert all(close(a + b, 1, digits=13) for a, b in zip(tail, W.cdf(points), strict=True))


@quick
@given(multiplexers(), st.sampled_from([0.9, 0.5, 0.01, 1e-9, 1e-40]))
def test_isf_inverts_sf(queue, p):
    W = queue.workload()
    x = W.isf(p)
    assert W.sf(x * (1 + 1e-12)) <= p * (1 + 1e-12)
    assert not x or W.sf(x * (1 - 1e-12)) >= p * (1 - 1e-12)


@quick
@given(multiplexers())
def test_the_transform_starts_at_one_with_the_mean_for_its_slope(queue):
    W = queue.workload()
    step = mp.mpf(10) ** -40
    with mp.workdps(20):
        mean = W.mean()
    assume(mean > 1e-100)
    with mp.workdps(170):
        assert W.lst(0) == 1 and close((1 - W.lst(step)) / step, mean, digits=13)


@quick
@given(multiplexers(), wide, wide)
def test_units_of_time_and_volume_do_not_matter(queue, time, volume):
    rates = (rate * volume / time for rate in (queue.capacity, queue.peak_rate, queue.min_rate))
    users = queue.think_rate / time, queue.size_rate / volume
    levels = queue.threshold * volume, queue.buffer * volume
    scaled = AccessMultiplexer(queue.users, *rates, *users, *levels)
    assert close(scaled.loss_fraction(), queue.loss_fraction(), digits=13)
    assert close(scaled.workload().sf(volume), queue.workload().sf(1), digits=13)
    assert close(
        scaled.mean_transfer_time() / time.numerator * time.denominator,
        queue.mean_transfer_time(),
        digits=13,
    )


@quick
@given(multiplexers())
def test_data_and_users_are_conserved(queue):
    think, size = (mp.convert(rate) for rate in (queue.think_rate, queue.size_rate))
    files, transfer = queue.input_rate() * size, queue.mean_transfer_time()
    assert close(
        queue.throughput() + queue.loss_fraction() * queue.input_rate(), files / size, digits=13
    )
    assert close(files * transfer, queue.active_users().mean(), digits=13)
    assert close(files * (transfer + 1 / think), queue.users, digits=13)
    assert transfer * size * mp.convert(queue.peak_rate) >= 1 - 1e-13
    assert transfer * size * mp.convert(queue.min_rate) <= 1 + 1e-13


@slow
@given(multiplexers())
def test_what_the_design_search_assumes(queue):
    assume(queue.buffer < inf)
    more = AccessMultiplexer(**queue._parameters | {"users": queue.users + 1})
    assert more.loss_fraction() >= queue.loss_fraction()
    assert more.throughput() >= queue.throughput()

    thresholds = (queue.buffer * k / 6 for k in range(6))
    designs = [AccessMultiplexer(**queue._parameters | {"threshold": t}) for t in thresholds]
    for values in [d.loss_fraction() for d in designs], [-d.throughput() for d in designs]:
        k = values.index(min(values))
        assert values[:k] == sorted(values[:k], reverse=True) and values[k:] == sorted(values[k:])


@quick
@given(multiplexers())
def test_the_estimate_in_floats_has_five_digits_of_every_atom(queue):
    assume(queue.buffer < inf)
    try:
        atoms, _ = estimate(queue._link, range(queue.users + 1))
    except PrecisionLoss:
        reject()
    for rough, row in zip(atoms, settle(lambda: queue.fluid_queue.solve().atoms), strict=True):
        assert abs(sum(rough) - sum(row)) <= 1e-5 * max(sum(row), SMALLEST)


@pytest.mark.parametrize("users", [198, 213])
def test_the_estimate_keeps_the_digits_of_a_buffer_that_is_hardly_ever_empty(users):
    queue = AccessMultiplexer(users, 94.19, 1.08, 0.54, 2.8, 1.14, buffer=2)
    atoms, _ = estimate(queue._link, range(users + 1))
    assert close(sum(atoms[0]), queue.workload().pmf(0), 6)


@settings(quick, max_examples=5 * EFFORT)
@given(simple, simple, simple, simple)
def test_no_other_design_on_a_grid_beats_the_best(extra, think, size, buffer):
    link = {"capacity": 5, "peak_rate": 1 + extra, "min_rate": 1, "buffer": buffer}
    link |= {"think_rate": think, "size_rate": size / 4}
    best = best_access_design(**link, loss=1e-3)
    for users in range(max(1, best.users - 3), best.users + 4):
        for k in range(4):
            rival = AccessMultiplexer(users, **link, threshold=buffer * k / 4)
            assert rival.loss_fraction() > 1e-3 or rival.throughput() <= best.throughput


@slow
@given(multiplexers(), wide)
def test_the_many_sources_rate_rises_and_keeps_its_digits(queue, x):
    rates = queue.many_sources_rate([x / 2, x])
    assert 0 <= rates[0] <= rates[1]
    with mp.workdps(30):
        assert close(rates[1], queue.many_sources_rate(x), 15)
