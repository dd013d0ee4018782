"""What must hold for every slotted link, on seeded random ones."""

from fractions import Fraction
from itertools import pairwise

from closeness import close
from hypothesis import given, settings
from hypothesis import strategies as st
from mpmath import mp

from sojourn import (
    Deterministic,
    Discrete,
    Erlang,
    Exponential,
    HyperExponential,
    Poisson,
    SlottedLink,
    Uniform,
)

seeded = settings(derandomize=True, deadline=None, max_examples=25)

# Each law is built from its mean.
RATIONAL = [
    lambda m: Exponential(1 / m),
    lambda m: Erlang(3, 3 / m),
    lambda m: HyperExponential([0.75, 0.25], [3 / m, 1 / (3 * m)]),
]
FINITE = [
    Deterministic,
    lambda m: Discrete([0, 2 * m], [0.5, 0.5]),
    lambda m: Discrete([m / 2, m, 3 * m], [0.4, 0.5, 0.1]),
]
ANY = [*RATIONAL, *FINITE, lambda m: Uniform(m / 2, 3 * m / 2)]
PAIRS = [(RATIONAL, ANY), (ANY, RATIONAL[:1]), (FINITE, FINITE)]


@st.composite
def families(draw, pairs=(*PAIRS, ([Poisson, *FINITE], [Poisson, *FINITE]))):
    """A function from a unit of fluid to a stable link."""
    arrivals, service = (draw(st.sampled_from(laws)) for laws in draw(st.sampled_from(pairs)))
    frame = draw(st.integers(1, 6))
    active = draw(st.integers(1, frame))
    rate = Fraction(frame // active + draw(st.integers(1, 4)))
    return lambda unit=1: SlottedLink(arrivals(Fraction(unit)), service(unit * rate), frame, active)


def result_of(link, name):
    method, slot = name
    return getattr(link, method)(slot if slot == "any" else slot % link.frame)


names = st.tuples(
    st.sampled_from(["backlog", "first_bit_delay", "last_bit_delay"]),
    st.sampled_from([0, 1, 2, -1, "any"]),
)
points = st.fractions(0, 30, max_denominator=4)


@seeded
@given(families(), names, points)
def test_twenty_digits_are_the_rounding_of_fifty(family, name, x):
    def values(digits):
        result = result_of(family(), name)
        with mp.workdps(digits):
            return [result.sf(x), result.pmf(x), result.pdf(x), result.var(), result.lst(x)]

    with mp.workdps(50):
        assert all(close(a, b, 20) for a, b in zip(values(20), values(50), strict=True))


@seeded
@given(families(), names, st.lists(points, min_size=3, max_size=3))
def test_tails_fall_within_the_unit_interval(family, name, xs):
    result = result_of(family(), name)
    assert all(a >= b for a, b in pairwise([1, *result.sf(sorted(xs)), 0]))
    assert close(result.sf(xs[0]) + result.cdf(xs[0]), 1, digits=13)


@seeded
@given(families(), names, st.sampled_from([0.9, 0.3, 0.01]))
def test_isf_inverts_sf(family, name, p):
    result = result_of(family(), name)
    x = result.isf(p)
    assert result.sf(x + 1e-9) <= p * (1 + 1e-12) and result.sf(x - 1e-9) > p


@seeded
@given(families(), names)
def test_the_transform_starts_at_one_with_the_mean_as_slope(family, name):
    result = result_of(family(), name)
    with mp.workdps(40):
        assert result.lst(0) == 1
        assert close((1 - result.lst("1e-20")) * 10**20, result.mean(), digits=13)


@seeded
@given(families(PAIRS), st.sampled_from([Fraction(1, 10), Fraction(10**6)]))
def test_the_unit_of_fluid_scales_the_backlog_and_leaves_the_delay(family, unit):
    link, scaled = family(), family(unit)
    assert close(scaled.backlog().mean(), link.backlog().mean() * unit, digits=13)
    assert close(scaled.backlog().sf(3 * unit), link.backlog().sf(3), digits=13)
    assert close(scaled.last_bit_delay().mean(), link.last_bit_delay().mean(), digits=13)


@seeded
@given(families())
def test_backlog_over_rate_bounds_the_delays(family):
    link = family()
    backlog, rate = link.backlog().mean(), link.service.mean()
    assert link.first_bit_delay().mean() * rate > backlog
    assert link.last_bit_delay().mean() * rate * (1 + 1e-12) >= backlog + link.arrivals.mean()


@seeded
@given(families(), st.integers(2, 9))
def test_a_frame_of_active_slots_is_no_frame(family, slots):
    link = family()
    plain, full = (SlottedLink(link.arrivals, link.service, n, n) for n in (1, slots))
    assert full.first_bit_delay().sf(3) == plain.first_bit_delay().sf(3)


@seeded
@given(families([(ANY, RATIONAL[:1])]))
def test_work_is_conserved_with_exponential_service(family):
    """The offer that is wasted, a whole mean per emptying, is the capacity less the arrivals."""
    link = SlottedLink(family().arrivals, family().service)
    assert close(link.backlog().sf(0), link.arrivals.mean() / link.service.mean(), digits=13)
