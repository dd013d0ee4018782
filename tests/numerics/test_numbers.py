"""Numbers as people type them, and the precision loop."""

from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp
from flint import ctx
from mpmath import mp

from sojourn import (
    AccuracyError,
    Deterministic,
    Discrete,
    Exponential,
    MarkovFluid,
    ParameterError,
    ProcessorSharing,
    UnstableError,
)
from sojourn.core.numerics.precision import settle, to_ball

TWO_FIFTHS = [0.4, "0.4", "2/5", " 4e-1", Fraction(2, 5), Decimal("0.4"), sp.Rational(2, 5)]
TWO_FIFTHS += [np.float64(0.4), np.float32(0.4), np.array(0.4), sp.Float(0.4)]


@pytest.mark.parametrize("value", TWO_FIFTHS, ids=repr)
def test_every_spelling_is_the_same_number(value):
    mp.dps = 50
    assert ProcessorSharing(value, Deterministic(1)).arrival_rate == Fraction(2, 5)


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        (1 / 3, "1/3"),
        (10 / 11, "10/11"),
        (3 * 0.1, "0.3"),
        (1 - 0.99, "0.01"),
        (1.2 * 0.9 * 1e-30, "1.08e-30"),
        (1e-9 / 7, "1/7e9"),
        (1 / 86400, "1/86400"),
        (np.float32(1 / 3), "1/3"),
        (sp.Float(1 / 3), "1/3"),
        (sp.Float("0.1", 40), "0.1"),
        (0.999999999999999, "0.999999999999999"),
        (0.3333333333333, "0.3333333333333"),
        (np.pi, "3.141592653589793"),
        (5e-324, "5e-324"),
    ],
)
def test_a_float_is_the_number_meant(typed, meant):
    assert Exponential(typed) == Exponential(meant)


def test_a_grid_is_a_lattice():
    grid = Discrete(np.linspace(0, 7, 301), [1 / 301] * 301)
    assert grid.values == tuple(Fraction(7 * k, 300) for k in range(301))


def test_a_random_float_is_its_decimal():
    floats = np.random.default_rng(1).lognormal(0, 10, 1000).tolist()
    assert [Exponential(x).rate for x in floats] == [Fraction(repr(x)) for x in floats]


@pytest.mark.parametrize("rate", ["0.3333333333333333", "0.30000000000000004", 1 / 3, np.pi])
def test_a_repr_rebuilds_the_very_number(rate):
    assert eval(repr(Exponential(rate))) == Exponential(rate)


def test_setting_the_digits_on_the_module_warns(monkeypatch):
    monkeypatch.setattr(mpmath, "dps", 50, raising=False)
    with pytest.warns(UserWarning, match="mp.dps"):
        Exponential(1).sf(1)


def test_an_infinite_ball_is_beyond_every_number():
    assert to_ball(-mp.inf) < -1e300 and to_ball(mp.inf) > 1e300


def test_an_mpf_is_its_short_decimal_at_the_precision_in_force():
    mp.dps = 50
    assert Exponential(mp.mpf("0.4")).rate == Fraction(2, 5)
    assert Exponential(mp.mpf(0.4)).rate == Fraction(0.4)


def test_an_irrational_keeps_its_digits():
    mp.dps = 60
    result = ProcessorSharing(2 - sp.sqrt(2), Deterministic(1)).sojourn_time()
    assert result.tail_constant() == 1.5


@pytest.mark.parametrize(
    "value",
    ["0,4", float("nan"), None, sp.Symbol("x"), "1e999999999", "1/0", True, 1j, [0.4], "", "inf"],
    ids=repr,
)
def test_what_is_no_number_names_the_argument(value):
    with pytest.raises(ParameterError, match="rate must be .* got"):
        Exponential(value)


def test_a_string_is_never_run(tmp_path):
    with pytest.raises(ParameterError):
        Exponential(f"open({str(tmp_path / 'made')!r}, 'w') and 1")
    assert not list(tmp_path.iterdir())


def test_ties_are_decided_exactly():
    with pytest.raises(UnstableError):
        ProcessorSharing("10/3", Deterministic(0.3))
    with pytest.raises(UnstableError):
        ProcessorSharing(1 / 3, Deterministic(3))
    assert Discrete([0.3], [1]).sf(Fraction(3, 10)) == 0


def test_probabilities_may_miss_one_by_rounding_only():
    assert Discrete([1, 2, 3], [1 / 3] * 3).mean() == 2
    assert Discrete([1, 2, 3], [0.333333] * 3).mean() == 2
    assert Discrete([1, 2, 3], np.full(3, 1 / 3, np.float32)).mean() == 2
    with pytest.raises(ParameterError, match="sum to 0.99999"):
        Discrete([1, 2, 3], [0.33333] * 3)


@pytest.mark.parametrize("matrix", [list, np.array, np.float32, sp.Matrix, mp.matrix])
def test_every_spelling_is_the_same_generator(matrix):
    rows = [[-0.3, 0.1, 0.2], [0.4, -0.4, 0], [0.7, 0, -0.7]]
    assert MarkovFluid(matrix(rows), [0, 1, 2]) == MarkovFluid(rows, [0, 1, 2])


def test_the_loop_outlasts_cancellation():
    assert settle(lambda: (1 + mp.mpf(10) ** -500) - 1) == mp.mpf("1e-500")


def test_the_loop_refuses_what_never_settles_and_restores_the_precision():
    before = mp.prec, ctx.prec
    with pytest.raises(AccuracyError, match="did not settle"):
        settle(lambda: mp.mpf(mp.prec))
    with pytest.raises(KeyError):
        settle(lambda: {}[0])
    assert (mp.prec, ctx.prec) == before


def test_too_many_digits_are_refused():
    with mp.workdps(10**5), pytest.raises(AccuracyError, match="at most 2000"):
        Exponential(1).sf(1)


def test_results_go_straight_into_numpy():
    values = Exponential(1).sf(np.array([[0, 1], [2, np.inf]]))
    assert (2 * values).shape == (2, 2) and (2 * values)[0, 1] == 2 * mp.exp(-1)
    assert Exponential(1).moment(np.empty((0, 3))).shape == (0, 3)
    assert Exponential(1).moment([1, 2]) == Exponential(1).moment(range(1, 3)) == [1, 2]
    assert np.allclose(np.array(values, float), [[1, np.exp(-1)], [np.exp(-2), 0]])
