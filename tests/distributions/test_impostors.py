"""A formula that is no law is refused before it gives a number."""

import gc

import pytest
import sympy as sp
from mpmath import mp

from sojourn import ParameterError, Transform

s, R = sp.Symbol("s"), sp.Rational
TINY = R(1, 10**30)
GAMMA = (1 + s) ** -R(5, 2)


@pytest.mark.parametrize(
    ("expression", "cause"),
    [
        (2 / (1 + s), "must be 1 at s = 0, but is 2.0"),
        ((1 + TINY) / (1 + s), r"must be 1 at s = 0, but is 1 \+ 1.0e-30"),
        (sp.exp(s), "negative delay"),
        (1 / (1 - s), "negative"),
        (2 / (s**2 - 2 * s + 2), "negative"),
        (1 / (s**2 + s + 1), "negative"),
        (10 / (s**4 + 9 * s**2 + s + 10) + s**2 / (1 + s**2), "no transform"),
        (1 / (1 + sp.I * s), "real"),
        (2 / (1 + s) - 1 / (1 + s / 3), "not completely monotone"),  # negative near 0
        (R(11, 10) / (1 + s) - sp.exp(-s) / 10, "atom at 1 is negative"),
        ((1 + TINY) * GAMMA - TINY / sp.sqrt(1 + s / 2), "density at 0 is negative"),
        ((1 + TINY) / (2 - sp.exp(-2 * s)) - TINY * sp.exp(-9 * s), "atom at 9 is -1.0e-30"),
        ((1 + sp.exp(-s)) ** R(5, 2) / 2 ** R(5, 2), "not completely monotone"),
        (s / 2 / (s + R(1, 2) - GAMMA / 2) * R(9, 2), "negative"),  # a wait, with a sign slipped
        ((1 + TINY) / (1 + s) - TINY / (1 + 2 * s), "tail turns negative"),
        ((1 + TINY) * GAMMA - TINY / (1 + 2 * s) ** R(7, 2), "tail turns negative"),
        ((1 + TINY) / (1 + s) - TINY * sp.exp(-sp.sqrt(s)), "tail turns negative"),
        ((1 - TINY) / (1 + s) + TINY / (1 + s + s**2), "swings below 0"),
        ((1 - TINY) / (2 - sp.exp(-s)) + 5 * TINY / (3 + 2 * sp.exp(-s)), "swings below 0"),
        ((1 - TINY) * GAMMA + TINY / (1 - s), "to the right"),
    ],
)
def test_what_is_no_law_is_refused(expression, cause):
    before = mp.prec
    with pytest.raises(ParameterError, match=cause):
        Transform(expression, s).mean()
    gc.collect()  # nothing that the refusal abandoned may set the precision later
    assert mp.prec == before
