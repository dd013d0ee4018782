"""The search for a quantile, where the tail is flat, jumps, or ties with the level."""

from fractions import Fraction

import pytest
import sympy as sp
from mpmath import mp

from sojourn import AccuracyError, Exponential, ProcessorSharing, Transform

pytestmark = pytest.mark.usefixtures("thirty_digits")
s = sp.Symbol("s")
UNIFORM = (1 - sp.exp(-s)) / s
HAIR = Fraction(1, 10**60)


def test_a_level_that_the_tail_keeps_across_a_gap_gives_its_left_end():
    law = Transform(UNIFORM * (1 + sp.exp(-2 * s)) / 2, s)
    assert law.ppf([0.5, Fraction(1, 2) - HAIR, Fraction(1, 2) + HAIR]) == [1, 1, 2]
    assert law.ppf([0.25, 0.75]) == [0.5, 2.5]


def test_a_tie_with_an_atom_is_told_from_a_near_miss():
    jobs = ProcessorSharing(0.3, Exponential(1)).job_count()
    level = Fraction(3, 10) ** 4
    assert jobs.isf([level + HAIR, level, level - HAIR]) == [3, 3, 4]


@pytest.mark.parametrize("p", ["1e-200", "1e-9", "0.5", "0." + "9" * 100])
def test_both_tails_keep_their_digits(p):
    with mp.workdps(300):
        expected = -mp.log(mp.mpf(p)) / 7
    assert abs(Exponential(7).isf(p) / expected - 1) < 1e-29


@pytest.mark.parametrize("delay", [0, 1])
def test_a_level_a_hair_past_the_first_atom(delay):
    law = Transform(sp.exp(-delay * s) * (2 + 1 / (1 + s)) / 3, s)
    assert abs(law.isf(Fraction(1, 3) - HAIR) / (delay + 3 * mp.mpf("1e-60")) - 1) < 1e-29


def test_an_atom_at_the_top_of_the_support_holds_the_last_quantiles():
    law = Transform((UNIFORM + sp.exp(-s)) / 2, s)
    assert law.ppf([0.25, 0.5, 0.9]) == [0.5, 1, 1]


def test_a_quantile_thousands_of_octaves_away_is_found():
    shape = mp.mpf(1) / 1000  # near 0 the cdf is x^shape / Gamma(1 + shape)
    median = Transform((1 + s) ** -sp.Rational(1, 1000), s).ppf(0.5)
    assert abs(median / (mp.gamma(1 + shape) / 2) ** 1000 - 1) < 1e-26
    assert abs(Transform(sp.exp(-sp.sqrt(s)), s).isf("1e-40") * mp.pi / 10**80 - 1) < 1e-29


def test_the_time_limit_holds_for_a_quantile(monkeypatch):
    monkeypatch.setattr("sojourn.core.numerics.patience.SECONDS", -1)
    with pytest.raises(AccuracyError, match="this quantile is out of reach"):
        Exponential(1).ppf(0.3)
