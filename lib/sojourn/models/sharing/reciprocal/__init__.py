"""w(s) = 1 / E exp(-sV) for a job of size tau: an entire function that holds the whole law.

For a job that finds the system empty w is u(s, tau), where

    du/dt = (s + lambda) u(t) - lambda E u(t - B),    u = 1 for t <= 0,

and for any job it is 1 + s / (1 - rho) times the integral of u over (0, tau). Throughout,
a = s + lambda; j is 1 for the first kind of job and 2 for the second; and p, the chance to find
the system empty, is 1 or 1 - rho.

`base` has what follows from values of w. `rational_sizes`, `any_sizes` and `constant_sizes` compute
those values, the last two from the polynomials of `kernel`.
"""

from fractions import Fraction
from functools import lru_cache

from ....core.distributions.law import Law
from ....core.numerics.errors import ParameterError
from ....core.numerics.precision import per_precision
from .any_sizes import KernelReciprocal
from .base import Reciprocal
from .constant_sizes import ConstantReciprocal
from .kernel import accuracy_for
from .rational_sizes import MAX_PHASES, RationalReciprocal

__all__ = [
    "ConstantReciprocal",
    "KernelReciprocal",
    "RationalReciprocal",
    "Reciprocal",
    "reciprocal_for",
]


@per_precision
def reciprocal_for(arrival_rate: Fraction, size: Law, tau: Fraction, first: bool) -> Reciprocal:
    """w in the form that suits this law of the sizes, good for the working precision."""
    if not size.phases:
        return _with_kernel(arrival_rate, size, tau, first, accuracy_for(arrival_rate, size, tau))
    if size.phases > MAX_PHASES:
        raise ParameterError(
            f"size must have at most {MAX_PHASES} phases here; {size!r} has {size.phases}. "
            "Deterministic is the limit of many, and simulate() takes any."
        )
    return RationalReciprocal(arrival_rate, size, tau, first)


@lru_cache(maxsize=64)  # precisions that need the same accuracy share what it has computed
def _with_kernel(
    arrival_rate: Fraction, size: Law, tau: Fraction, first: bool, accuracy: int
) -> Reciprocal:
    family = ConstantReciprocal if size.is_constant else KernelReciprocal
    return family(arrival_rate, size, tau, first, accuracy)
