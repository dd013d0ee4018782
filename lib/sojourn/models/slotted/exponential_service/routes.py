"""Which method gives the backlog's "sf", "cdf" or "pdf" at x.

Far out, the first pole is all that counts. Before that a Fourier series serves, whose length grows
with the height of the poles that count. Atoms and corners keep those high until the kinks have
worn smooth, and there an exact sum is cheaper.
"""

from collections.abc import Callable
from fractions import Fraction
from functools import partial

from mpmath import mp

from ....core.numerics.fourier import MAX_TERMS
from ....core.numerics.precision import to_ball, to_mp
from ....core.numerics.types import Ball, Mpf
from ..walk import Walk, cramer_root
from . import cell_table, erlang_series, fourier_series
from .pole_heights import highest_pole
from .transform import atom, count_pgf, decay_rate, rate_ball, tail_constant

Route = Callable[[Walk, Fraction, str], Ball | Mpf]

# One term of a Fourier series takes as long as so many of an exact sum. To measure it again, time
# both routes at one x, and divide each time by that route's `cost`.
_FOURIER_TERM_COST = 7


def choose(walk: Walk, x: Fraction, kind: str) -> Route:
    if not x:  # only the density between atoms is asked for there
        return _exact_route(walk, x)[0]
    theta = to_mp(decay_rate(walk))
    height = highest_pole(walk, lambda depth: theta + fourier_series.SHIFT * depth / to_mp(x))
    if height is None and kind != "cdf":
        return first_pole
    if height and not walk.arrivals.is_smooth:
        exact, exact_cost = _exact_route(walk, x)
        terms = fourier_series.cost(x, height)
        if terms > MAX_TERMS or exact_cost < _FOURIER_TERM_COST * terms:
            return exact
    return partial(on_a_line, height=height or mp.zero)


def _exact_route(walk: Walk, x: Fraction) -> tuple[Route, Mpf | int]:
    method = cell_table if cell_table.applies(walk, x) else erlang_series
    return method.evaluate, method.cost(walk, x)


def first_pole(walk: Walk, x: Fraction, kind: str) -> Ball:
    """C exp(-theta x) for the "sf", or its density, where no other pole counts."""
    theta = cramer_root(walk)
    tail = tail_constant(walk) * (-theta * to_ball(x)).exp()
    return tail * theta if kind == "pdf" else tail


def on_a_line(walk: Walk, x: Fraction, kind: str, height: Mpf) -> Mpf:
    edge = mp.zero if kind == "cdf" else -to_mp(decay_rate(walk))
    return fourier_series.filtered(_laplace_transform, walk, kind, x, edge, height)


def _laplace_transform(walk: Walk, kind: str, s: Ball) -> Ball:
    value = count_pgf(walk, 1 - s / rate_ball(walk))
    if kind == "pdf":
        return value - atom(walk, Fraction(0))
    return (1 - value if kind == "sf" else value) / s
