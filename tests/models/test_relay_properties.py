"""What must hold for every relay node."""

from fractions import Fraction
from math import inf

from closeness import close
from hypothesis import given, settings
from hypothesis import strategies as st
from mpmath import mp

from sojourn import RelayNode, UnstableError

DELAYS = st.sampled_from(["virtual_delay", "packet_delay", "transfer_time", "sojourn_time"])
WEIGHTS = st.one_of(
    st.integers(1, 70).map(lambda k: Fraction(k, 10)),
    st.builds(lambda k, side: k + Fraction(side, 10**6), st.integers(1, 5), st.integers(-1, 1)),
)
SCALES = st.sampled_from([Fraction(1), Fraction(1, 1000), Fraction(7, 3), Fraction(10**6)])
LOADS = st.one_of(st.integers(1, 120), st.just(Fraction(1, 1000))).map(lambda k: k / Fraction(100))
MULTIPLES = st.sampled_from([Fraction(1, 1000), Fraction(1, 2), 1, 3, 40, 1000])


def examples(count):
    return settings(derandomize=True, deadline=None, max_examples=count)


@st.composite
def nodes(draw, weights=WEIGHTS):
    load, size_rate, capacity = draw(LOADS), draw(SCALES), draw(SCALES)
    flows, weight = draw(st.integers(1, 6)), draw(weights)
    while True:
        try:
            return RelayNode(load * size_rate * capacity, size_rate, capacity, flows, weight)
        except UnstableError:
            load *= Fraction(9, 10)


def law_and_point(node, name, multiple):
    """A law that is not always zero, and a multiple of its mean."""
    law = getattr(node, name if node.max_flows > node.weight else "sojourn_time")()
    return law, Fraction(mp.nstr(law.mean() / law.sf(0), 3)) * multiple


@examples(12)
@given(nodes(), DELAYS, MULTIPLES)
def test_twenty_digits_are_the_rounding_of_fifty(node, name, multiple):
    law, x = law_and_point(node, name, multiple)

    def values():
        return [law.sf(x), law.cdf(x), law.pdf(x), law.lst(1 / x), law.decay_rate(), law.var()]

    with mp.workdps(50):
        fine = values()
    with mp.workdps(20):
        assert all(close(a, b, 20) for a, b in zip(values(), fine, strict=True))


@examples(15)
@given(nodes(), DELAYS, MULTIPLES)
def test_tails_fall_and_isf_inverts_them(node, name, multiple):
    law, x = law_and_point(node, name, multiple)
    tails = law.sf([0, x * Fraction(9, 10), x, x * Fraction(11, 10)])
    assert 1 >= tails[0] > tails[1] > tails[2] > tails[3] > 0
    assert close(law.isf(tails[2]), mp.convert(x), 8)


@examples(30)
@given(nodes(), DELAYS)
def test_the_slope_of_the_transform_is_the_mean(node, name):
    law, x = law_and_point(node, name, 10**30)
    with mp.workdps(110):
        assert law.lst(0) == 1 and close((1 - law.lst(1 / x)) * mp.convert(x), law.mean(), 15)


@examples(15)
@given(nodes(), DELAYS)
def test_the_decay_rate_is_the_slope_of_the_far_tail(node, name):
    law, _ = law_and_point(node, name, 1)
    assert close(-mp.log(law.sf(10**14 / law.decay_rate())), 10**14, 11)


@examples(15)
@given(nodes(), DELAYS, SCALES, SCALES)
def test_units_do_not_matter(node, name, time, volume):
    other = RelayNode(
        node.arrival_rate / time,
        node.size_rate / volume,
        node.capacity * volume / time,
        node.max_flows,
        node.weight,
    )
    (law, x), (scaled, _) = (law_and_point(one, name, 1) for one in (node, other))
    assert close(scaled.sf(x * time), law.sf(x), digits=13)
    assert close(other.workload().mean(), node.workload().mean() * mp.convert(volume), digits=13)


@examples(40)
@given(nodes())
def test_little_and_the_use_of_the_channel(node):
    with mp.workdps(40):
        accepted = mp.convert(node.arrival_rate) * (1 - node.blocking_probability())
        throughput = accepted / mp.convert(node.size_rate)
        assert close(node.packet_delay().mean() * throughput, node.workload().mean(), digits=13)
        h = node.size_rate * node.capacity / 10**18
        slope = (1 - node.transfer_time().lst(h)) / mp.convert(h)
        assert close(slope * accepted, node.flow_count().mean(), digits=13)
        assert 2 * throughput < mp.convert(node.capacity)


@examples(20)
@given(st.integers(1, 49), WEIGHTS)
def test_more_weight_moves_work_from_the_buffer_to_the_sources(percent, weight):
    light, heavy = (RelayNode(percent, 2, 50, inf, w) for w in (weight, 2 * weight))
    assert heavy.workload().mean() < light.workload().mean()
    assert heavy.transfer_time().mean() > light.transfer_time().mean()


@examples(20)
@given(nodes(weights=st.just(1)))
def test_equal_sharing_has_the_law_of_the_papers(node):
    load = node.arrival_rate / (node.size_rate * node.capacity)
    shape = [(n + 1) * load**n for n in range(node.max_flows + 1)]
    for n, weight in enumerate(shape):
        assert close(node.flow_count().pmf(n), mp.convert(weight / sum(shape)), digits=13)
