"""Which method gives the law of a job of known size at x, and why.

Near the origin the exact sum over the delays is cheap, but its cost grows with x. Far out the
atoms and kinks have worn away, and a Fourier line is cheap. The other routes fill the gap between
the two, each for one kind of job. A route that does not apply returns None.
"""

from collections.abc import Iterator
from fractions import Fraction
from math import ceil
from typing import Any

from flint import arb
from mpmath import mp

from ...core.distributions.discrete import common_span
from ...core.formulas.delays import sums_of
from ...core.numerics.precision import enclose, to_ball, to_mp, working_precision
from ...core.numerics.types import Number
from . import contour, pieces, smallest_job
from .any_sizes import KernelReciprocal
from .constant_sizes import ConstantReciprocal
from .harmonics import over_harmonics
from .kernel import MAX_PRODUCTS, is_smooth
from .large_job import first_branch
from .lines import without_kinks, worn_away
from .poles import over_poles
from .reciprocal import Reciprocal

# In rough microseconds, up to 50 digits.
_CHEAP = 50_000  # so little that it does not pay to look for another route
_DEAR = 4_000_000


def evaluate(w: Reciprocal, x: Fraction, kind: str) -> Number | None:
    """The "sf", "cdf" or "pdf" as a ball, from the first route that applies."""
    return next((value for value in _routes(w, x, kind) if value is not None), None)


def _routes(w: Any, x: Fraction, kind: str) -> Iterator[Number | None]:
    scale, constant = max(1, mp.dps / 50) ** 2, isinstance(w, ConstantReciprocal)
    if isinstance(w, KernelReciprocal) and w.fastest and x < smallest_job.MAX_PIECES * w.tau:
        with working_precision(2 * mp.prec + 64):  # a head start on what the tail cancels
            part = smallest_job.distribution(w, x, density=kind == "pdf")
            value = 1 - part if kind == "sf" else part
        yield value  # the series end, which makes this the quickest
    if constant and w.tau > w.span:
        yield first_branch(w, x, kind)  # a large job, until x is of order tau^2
    work, exact = _exact_sum(w, x, kind)
    if work < _CHEAP * scale or (x == w.tau and work < mp.inf):
        yield exact()  # few delays have begun
    if x == w.tau:
        return
    budget = 2 ** round(mp.log(min(work, _DEAR * scale), 2))  # coarse, so that many x share a plan
    if smooth := isinstance(w, KernelReciprocal) and is_smooth(w.size):
        yield without_kinks(w, x, kind, budget // 10)  # the pieces would cancel too much
    if w.fastest:
        yield over_poles(w, x, kind, budget // 10)  # a small job, with a handful of poles
    yield worn_away(w, x, kind, budget)  # only low poles are left
    if smooth:
        yield without_kinks(w, x, kind, budget)
    if constant and work > _DEAR * scale / 3:
        yield over_harmonics(w, x, kind)  # whole jobs leave ripples that last
    if w.fastest or work > _DEAR * scale:
        yield over_poles(w, x, kind, 2 * budget)  # too many for a line, but fewer than the delays
    if work < (2 if w.fastest else 1) * _DEAR * scale:
        yield exact()


def effort(w: Reciprocal, x: Fraction) -> Number:
    """What the exact sum takes at x, as a share of the most that is spent on one value."""
    return _exact_sum(w, x, "cdf")[0] / _DEAR / max(1, mp.dps / 50) ** 2


def _exact_sum(w: Any, x: Fraction, kind: str) -> tuple[Number, Any]:
    """The work of the cheaper way to sum the delays, and a function that does it."""
    lost = 0
    if kind != "cdf" and x > 8 * w.tau:
        with working_precision(w.survey_bits):  # the bits that 1 - P(V <= x) loses
            lost = int(w.decay_rate() * (to_mp(x) - to_mp(w.tau / w.found_empty)) / mp.ln2)
    ways = []
    for way, share in (pieces, 1), (contour, 3 / 4):  # the contour spends the rest on its margin
        if way is contour or isinstance(w, KernelReciprocal):
            # In coarse steps, so that many x share their terms.
            bits = 64 * ceil((mp.prec + max(0, lost) + 16) / share / 64)
            ways.append((way.work(w, x, bits), bits, way))
    work, bits, way = min(ways, key=lambda entry: entry[0])

    if way is contour and not isinstance(w, KernelReciprocal):
        bits += 128  # what the balls of a sum of residues swell by

    def total() -> Number:
        with working_precision(bits + 2 * (mp.prec - target)):
            part = way.distribution(w, x, density=kind == "pdf")
            return 1 - part if kind == "sf" else part

    def tight() -> Number:  # or the caller would try every route again, with more bits
        return value if (value := total()).rel_accuracy_bits() > target - 32 else enclose(total)

    target = mp.prec
    return work, tight


def atom(w: Any, x: Fraction) -> Number | None:
    """P(V = x) as a ball: a term of 1 / G, or for a large job among constant sizes as above."""
    lag, front = x - w.tau, to_ball(w.found_empty) * (-w.rate() * to_ball(x)).exp()
    if not lag:
        return front
    if not w.whole_waits or lag % common_span(w.whole_waits):
        return 0
    if isinstance(w, ConstantReciprocal) and w.tau > w.span:
        if (value := first_branch(w, x, "pmf")) is not None:
            return value
        if lag * w.tau > 50_000 * w.span**2 and (value := over_harmonics(w, x, "pmf")) is not None:
            return value
    if len(terms := w.atoms()) == 1:
        ((delay, coefficient),) = terms.items()
        return front * (-coefficient) ** (lag // delay)
    if not sums_of(tuple(terms), lag, MAX_PRODUCTS):
        return None
    return front * pieces.quotient(arb(1), terms, lag, lambda _: 1).get(lag, 0)
