"""A handout's check passes a right answer however it is written, and nothing else."""

import random
from decimal import ROUND_DOWN, Context, Decimal
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from mpmath import mp

from sojourn.book import answers, check_answer, keys


@pytest.fixture
def verdict(capsys):
    def verdict(answer, truth, digits=4):
        check_answer("1.1", answer, keys.lock("1.1", answers.literal(truth, digits)))
        return capsys.readouterr().out.removeprefix("Exercise 1.1: ").partition(".")[0]

    return verdict


def test_a_key_shows_its_digits():
    values = [0.25, 1234.4, 99.999, 1e-7 / 3, -2.0, 12345, sp.Rational(1, 3), 0.0]
    expected = "[0.2500, 1.234e+3, 100.0, 3.333e-8, -2.000, 12345, 0.3333, 0]"
    assert answers.literal(values, 4) == expected


@pytest.mark.parametrize(
    "answer",
    [1 / 3, 0.3333, "1/3", " 0,3333 ", Fraction(1, 3), sp.Rational(1, 3), mp.mpf(1) / 3]
    + [np.float32(1 / 3), np.array([1 / 3]), [0.3334], Decimal("0.3333"), 1 / 3 + 1e-20j],
)
def test_a_right_answer_may_come_in_any_form(verdict, answer):
    assert verdict(answer, 1 / 3) == "right"


@pytest.mark.parametrize(
    "answer",
    [0.33, 0.3336, -1 / 3, 100 / 3, [1 / 3, 1], sp.Symbol("x"), "a third", float("nan"), print, 1j],
)
def test_a_wrong_answer_raises_nothing(verdict, answer):
    assert verdict(answer, 1 / 3) == "not right"


def test_blanks_lists_and_whole_numbers(verdict):
    assert {verdict(blank, 1.5) for blank in (None, ..., "", [None, None])} == {"blank"}
    assert verdict((1.5, 2), [1.5, 2]) == "right" and verdict([2, 1.5], [1.5, 2]) == "not right"
    assert verdict(12345.0, 12345) == "right" and verdict(12346, 12345) == "not right"
    assert verdict(10**30 + 1, 10**30 + 1) == "right" != verdict(10**30 + 2, 10**30 + 1)
    for form in (np.array(0.25), {0.25}, sp.FiniteSet(0.25), sp.Tuple(0.25), {"a": 0.25}.values()):
        assert verdict(form, 0.25) == "right"
    assert verdict(-1e-17, 0) == verdict(100, 100) == verdict(100, 100.0) == "right"


def test_rounding_never_fails_a_right_answer(verdict):
    chance = random.Random(1)
    near_a_power = [0.99995, 0.99994, 1.00004, 9.9996, 1.0005]
    for truth in near_a_power + [
        chance.uniform(-1, 1) * 10 ** chance.randint(-9, 9) for _ in range(200)
    ]:
        cut_off = Context(prec=4, rounding=ROUND_DOWN).plus(Decimal(truth))
        for answer in (truth, float(f"{truth:.4g}"), float(f"{truth:.5g}"), cut_off):
            assert verdict(answer, truth) == "right"
        assert verdict(truth * 1.003, truth) == "not right"
