"""What must hold for processor sharing at any parameters."""

from fractions import Fraction

from closeness import close
from hypothesis import given, settings
from hypothesis import strategies as st
from mpmath import mp

from sojourn import (
    Deterministic,
    Erlang,
    Exponential,
    HyperExponential,
    MarkovFluid,
    ProcessorSharing,
    VaryingProcessorSharing,
)

quick = settings(derandomize=True, deadline=None, max_examples=12)
loads = st.sampled_from(["0.001", "0.1", "0.4", "2/3", "0.9", "0.9999"]).map(Fraction)
lengths = st.integers(1, 40).map(lambda k: Fraction(k, 10))
units = st.sampled_from(["1e-6", "3", "1e5"]).map(Fraction)
unbounded = [
    lambda mean: Exponential(1 / mean),
    lambda mean: Erlang(2, 2 / mean),
    lambda mean: HyperExponential([0.75, 0.25], [3 / (2 * mean), 1 / (2 * mean)]),
]
families = st.sampled_from([Deterministic, *unbounded])
methods = st.sampled_from(["sojourn_time", "first_sojourn_time"])


def given_size(load, family, method, size, unit=Fraction(1)):
    return getattr(ProcessorSharing(load / unit, family(unit)), method)(size * unit)


@quick
@given(loads, families, methods, lengths, lengths)
def test_fewer_digits_are_a_rounding_of_more(load, family, method, size, factor):
    result, x = given_size(load, family, method, size), size * (1 + factor)
    answers = []
    for mp.dps in (50, 20):
        answers.append([result.sf(x), result.pdf(x), result.var(), result.tail_constant()])
    assert all(close(low, high, 20) for high, low in zip(*answers, strict=True))


@quick
@given(loads, families, methods, lengths)
def test_tails_fall_and_quantiles_invert_them(load, family, method, size):
    mp.dps = 10
    result = given_size(load, family, method, size)
    points = [size * k / 10 for k in (9, 10, 17, 20, 43)]
    tails = result.sf(points)
    assert tails[0] == 1 and tails[-1] > 0 and tails == sorted(tails, reverse=True)
    assert close(result.sf(result.isf(tails[2]) * (1 + mp.mpf("1e-9"))), tails[2], 6)


@quick
@given(loads, families, methods, lengths)
def test_the_transform_starts_at_one_with_the_mean_as_slope(load, family, method, size):
    mp.dps = 50
    result, h = given_size(load, family, method, size), mp.mpf("1e-25")
    assert result.lst(0) == 1 and close((1 - result.lst(h)) / h, result.mean(), 15)


@quick
@given(loads, families, methods, lengths, units)
def test_scaling_time_scales_the_answer(load, family, method, size, unit):
    plain, scaled = (given_size(load, family, method, size, u) for u in (Fraction(1), unit))
    assert close(scaled.sf(3 * size * unit), plain.sf(3 * size), 14)
    assert close(scaled.decay_rate() * unit, plain.decay_rate(), 14)


@quick
@given(loads, families, lengths)
def test_no_discipline_is_worse_than_a_busy_period(load, family, size):
    queue = ProcessorSharing(load, family(Fraction(1)))
    srpt, fb, ps, floor = (queue.decay_rate(name, size) for name in ("srpt", "fb", "ps", "lcfs"))
    assert srpt >= fb >= floor and queue.first_sojourn_time(size).decay_rate() > ps > floor


@quick
@given(loads, st.sampled_from(unbounded), lengths, units)
def test_a_varying_rate_scales_and_costs(load, family, pace, unit):
    def rate(service, volume=Fraction(1)):
        return VaryingProcessorSharing(Exponential(load), family(volume), service).decay_rate()

    chain = [[-pace, pace], [pace, -pace]]
    varying = rate(MarkovFluid(chain, [0, 2]))
    assert close(rate(MarkovFluid(chain, [0, 2 * unit]), unit), varying, 14)
    assert varying < rate(1) == ProcessorSharing(load, family(Fraction(1))).decay_rate()
