"""Fourier inversion on a line through the saddle point, where only low poles are left.

The core's `Strip` sums the trapezoidal rule up to the highest pole that counts at x, and damps the
later terms with a spectral filter. Its error bound needs that height, and the size of the
transform above it. `Reciprocal.pole_height` finds the first by a scan, and the second is read off
one point, so both are evidence and no proof.
"""

from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache

from flint import acb
from mpmath import mp

from ....core.numerics.precision import to_ball, to_mp, working_precision
from ....core.numerics.strip import Strip
from ....core.numerics.types import Ball, Mpf
from ..reciprocal import Reciprocal

HEIGHT_RATIO = 1.3  # between the heights at which a filter is tried; the line grows with the height
_MAX_RAISES = 40
_LOG_MARGIN = 4  # one point stands for the transform above it, with a factor exp(this) to spare
_LOWEST_SHARE = 4  # the first height is the width of the strip over this; found by trial
_SEARCH_BITS_NOT_ADDED = 64  # of `search_bits`; the rest go on top of the working precision


def evaluate(w: Reciprocal, x: Fraction, kind: str, budget: int) -> Ball | None:
    """None unless all poles that count are so low that the `budget` passes them."""
    return strip_of(w).value(x - w.tau, kind, budget)


@lru_cache(maxsize=64)
def strip_of(w: Reciprocal) -> Strip:
    return _Lag(w)


class _Lag(Strip):
    """Of V - tau, whose transform does not die out exponentially on the right."""

    shifts = (1.4, 1.05)  # found by trial; a longer one shortens the filter, but meets more poles

    def __init__(self, w: Reciprocal) -> None:
        self._w, self.price = w, w.microseconds()

    def transform(self) -> Callable[[Ball], Ball]:
        return lambda s: (acb(s) * to_ball(self._w.tau)).exp() / self._w.one_of_many(s)

    def decay_rate(self) -> Mpf:
        with working_precision(mp.prec + self._w.search_bits - _SEARCH_BITS_NOT_ADDED):
            return self._w.decay_rate()

    def clear_above(
        self, left: Mpf, edge: Mpf, ceiling: Mpf, x: Fraction, budget: int
    ) -> tuple[Mpf, Mpf] | None:
        w, height = self._w, (edge - left) / _LOWEST_SHARE
        with working_precision(w.search_bits + max(0, mp.mag(edge * to_mp(x)))):
            if -left > w.decay_rate():
                height = max(height, w.pole_height(-left, budget // self.price))
            if height == mp.inf:
                return None
            for _ in range(_MAX_RAISES):  # go on up until the transform is small enough
                bound = mp.exp(self.log_size(mp.mpc(left, height)) + _LOG_MARGIN)
                if bound < ceiling:
                    return height, bound
                height *= HEIGHT_RATIO
        return None
