"""Inversion by the trapezoidal rule on a vertical line, next to the first pole.

The core's `Line` takes all terms up to the highest pole that counts, and damps the later ones with
a spectral filter. Its truncation shrinks with the precision. The results are mpfs, so that the
precision loop accepts them only when two precisions agree.
"""

from collections.abc import Callable
from fractions import Fraction
from functools import partial

from mpmath import mp

from ....core.numerics.fourier import Line, SpectralFilter, half_period
from ....core.numerics.precision import per_precision, to_mp
from ....core.numerics.types import Ball, Mpf
from ..walk import Walk

WalkTransform = Callable[[Walk, str, Ball], Ball]  # of the function that the string names

# The filter feels the poles up to this many times depth / x behind the first. Above 1 it may be
# steeper, and so shorter; but more poles count.
SHIFT = 1.25
_FILTER_TERMS_PER_BIT = 3  # that `cost` expects above the highest pole; found by trial


def cost(x: Fraction, height: Mpf) -> Mpf:
    """About how many terms the series has."""
    return height * to_mp(half_period(x)) / mp.pi + _FILTER_TERMS_PER_BIT * mp.prec


def filtered(
    transform: WalkTransform, walk: Walk, kind: str, x: Fraction, edge: Mpf, height: Mpf
) -> Mpf:
    """The inverse at x, if no singularity is right of `edge`, and none that counts is higher."""
    line = _line(transform, walk, kind, half_period(x), edge)
    shift = SHIFT * line.depth / to_mp(x)
    return to_mp(line.filtered(x, _as_it_is, 0, SpectralFilter(height, shift, 0)))


def whole_period(transform: WalkTransform, walk: Walk, kind: str, n: Fraction, edge: Mpf) -> Mpf:
    """Term n of a sequence. Its transform is periodic, so the series ends and needs no filter."""
    return to_mp(_line(transform, walk, kind, half_period(n), edge).whole(n, _as_it_is))


@per_precision
def _line(transform: WalkTransform, walk: Walk, kind: str, half: Fraction, edge: Mpf) -> Line:
    return Line(partial(transform, walk, kind), half, edge)


def _as_it_is(_s: Ball, value: Ball) -> Ball:
    return value
