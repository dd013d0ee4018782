"""Which route gives the law of a job of known size at x, and why.

Near the origin the exact sum over the delays is cheap, but its cost grows with x. Far out the
atoms and kinks have worn away, and a Fourier line is cheap. The other routes fill the gap between
the two, each for one kind of job.
"""

from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial

from mpmath import mp

from ....core.numerics.types import Ball, Mpf
from ..reciprocal import ConstantReciprocal, KernelReciprocal, Reciprocal
from . import (
    exact_sum,
    fourier_line,
    harmonics,
    kink_subtraction,
    lambert_branch,
    pole_sum,
    polynomial_sum,
)

Attempt = Callable[[], Ball | None]

# In rough microseconds, up to `_FLAT_DIGITS`; beyond, both grow with the square of the digits.
_CHEAP = 50_000  # about what it takes to plan a Fourier line, so it does not pay to look further
_DEAR = 4_000_000  # the longest that a route is expected to take, if it is begun at all
_EARLY_SHARE = 10  # a route that is often very cheap is tried early, on the budget over this
_HARMONICS_SHARE = 3  # the harmonics are tried if the exact sum takes `_DEAR` over this
_FLAT_DIGITS = 50


def evaluate(w: Reciprocal, x: Fraction, kind: str) -> Ball | None:
    """The "sf", "cdf" or "pdf" from the first route that succeeds; None if x is out of reach."""
    for attempt in attempts(w, x, kind):
        if (value := attempt()) is not None:
            return value
    return None


def attempts(w: Reciprocal, x: Fraction, kind: str) -> Iterator[Attempt]:
    """The routes that may serve, the likely cheapest first."""
    if polynomial_sum.applies(w, x):
        yield partial(polynomial_sum.evaluate, w, x, kind)
    if isinstance(w, ConstantReciprocal) and w.jobs > 1:
        yield partial(lambert_branch.evaluate, w, x, kind)

    plan = exact_sum.plan(w, x, kind)
    exact = partial(exact_sum.evaluate, w, x, kind, plan)
    if x == w.tau:  # the transform tells nothing at the very start of the law
        if plan.cost < mp.inf:
            yield exact
        return
    if plan.cost < _at_these_digits(_CHEAP):
        yield exact

    # No other route may cost more than the exact sum. In coarse steps, so that many x share a plan.
    dear = _at_these_digits(_DEAR)
    budget = 2 ** round(mp.log(min(plan.cost, dear), 2))
    early_budget = budget // _EARLY_SHARE
    smooth = w if isinstance(w, KernelReciprocal) and w.size.is_smooth else None
    if smooth:
        yield partial(kink_subtraction.evaluate, smooth, x, kind, early_budget)
    if w.has_one_delay:  # a small job has a handful of poles
        yield partial(pole_sum.evaluate, w, x, kind, early_budget)
    yield partial(fourier_line.evaluate, w, x, kind, budget)
    if smooth:
        yield partial(kink_subtraction.evaluate, smooth, x, kind, budget)
    if isinstance(w, ConstantReciprocal) and plan.cost > dear / _HARMONICS_SHARE:
        yield partial(harmonics.evaluate, w, x, kind)
    if w.has_one_delay or plan.cost > dear:  # too many poles for a line, but fewer than the delays
        yield partial(pole_sum.evaluate, w, x, kind, 2 * budget)
    if plan.cost < (2 if w.has_one_delay else 1) * dear:
        yield exact


def effort(w: Reciprocal, x: Fraction) -> Mpf | float:
    """What the exact sum takes at x, as a share of the most that is spent on one value."""
    return exact_sum.plan(w, x, "cdf").cost / _at_these_digits(_DEAR)


def _at_these_digits(microseconds: int) -> float:
    return microseconds * max(1, mp.dps / _FLAT_DIGITS) ** 2
