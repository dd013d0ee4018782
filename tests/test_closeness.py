"""The comparison on which the other tests rest can fail."""

from fractions import Fraction

import pytest
import sympy as sp
from closeness import assert_close, close
from mpmath import mp


@pytest.mark.parametrize(
    ("value", "expected"),
    [(1, mp.inf), (mp.inf, 1), (-mp.inf, mp.inf), (mp.nan, mp.nan), (1e-300, 0), (1 + 1e-9, 1)],
)
def test_what_differs_is_not_close(value, expected):
    assert not close(value, expected, 10)
    with pytest.raises(AssertionError, match="to 10 digits"):
        assert_close([value], [expected], 10)


def test_exact_values_are_not_rounded_to_the_working_precision():
    assert close(mp.inf, mp.inf) and close(0, 0)
    for value, exact in (mp.one / 3, Fraction(1, 3)), (mp.sqrt(2), sp.sqrt(2)):
        assert close(value, exact, 15) and not close(value, exact, 20)
