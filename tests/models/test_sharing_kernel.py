"""The error of a kernel that is not exact is in no ball's radius, so it is measured here."""

from fractions import Fraction

import pytest
from closeness import assert_close
from mpmath import mp

from sojourn import ProcessorSharing, Rayleigh, Uniform
from sojourn.core.numerics.precision import settle
from sojourn.models.sharing.reciprocal import KernelReciprocal
from sojourn.models.sharing.routes import choice

RATE, TAU = Fraction(3, 5), Fraction(3, 2)


def tail_from_a_kernel(size, accuracy, x):
    w = KernelReciprocal(RATE, size, TAU, False, accuracy)
    return settle(lambda: choice.evaluate(w, Fraction(x), "sf"))


@pytest.mark.parametrize(
    ("size", "x"), [(Uniform(0, 2), 12), (Uniform(0, 2), 400), (Rayleigh(1), 400)]
)
def test_a_finer_kernel_changes_no_digit(size, x):
    with mp.workdps(40):
        tail = ProcessorSharing(RATE, size).sojourn_time(TAU).sf(x)
        assert_close(tail, tail_from_a_kernel(size, 384, x), 39)


def test_a_coarse_kernel_changes_a_tail_in_relative_terms():
    """The tail is far below the error of the kernel, and keeps its leading digits all the same."""
    with mp.workdps(30):
        tail = ProcessorSharing(RATE, Uniform(0, 2)).sojourn_time(TAU).sf(150)
        error = abs(tail_from_a_kernel(Uniform(0, 2), 32, 150) / tail - 1)
    assert tail < 2**-64
    assert 1e-25 < error < 150 * 2**-32
