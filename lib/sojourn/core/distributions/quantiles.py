"""The one search for a quantile: bracket it, step over the atoms, then solve smoothly."""

from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from typing import Any, NamedTuple

from flint import arb
from mpmath import mp

from ..numerics.errors import PrecisionLoss
from ..numerics.patience import check_patience
from ..numerics.precision import (
    Number,
    enclose,
    per_precision,
    to_ball,
    to_fraction,
    to_mp,
    working_precision,
)
from ..numerics.roots import find_root
from ..numerics.types import Mpf

_ROUGH_BITS = 32
_STEADY_OCTAVES = 3  # a bracket moves by so many doublings before it may take longer strides


def quantile(law: Any, p: Fraction, rough: bool = True) -> Number:
    """The least x with P(X > x) <= p: an atom's place, or a ball at whose ends the tail was seen.

    Values can be dear, and dearer the more digits and the further out. So a `rough` search
    goes first, and both take short steps.
    """
    search, start = _Search(law, p), law._support()[0]
    if search.side(start) <= 0:
        return start
    x = start + (to_fraction(law._guess(p)) or 1)
    low, high = x - (x - start) / 64, x + (x - start) / 64
    with working_precision(_ROUGH_BITS), suppress(PrecisionLoss):
        low, high = _Search(law, p).run(x, high - low) if rough else (low, high)
    x, step = (low + high) / 2, (high - low) or (low - start) / 2**_ROUGH_BITS
    low, high = search.run(x, step)
    return low if low == high else to_ball(low).union(to_ball(high))


class _Comparison(NamedTuple):
    """Of the tail at some x with its level."""

    excess: Mpf  # the logarithm of their ratio: positive below the quantile, 0 if in doubt
    error: Mpf  # of that ratio


class _Search:
    """It uses the smaller tail, which has all its digits.

    It solves in the logarithm of that tail, which is close to linear for an exponential one.
    """

    def __init__(self, law: Any, p: Fraction) -> None:
        self._law, self._upper, self._level = law, 2 * p <= 1, min(p, 1 - p)
        self._start, self._top = law._support()
        self._compare = per_precision(self._comparison)

    def run(self, guess: Fraction, step: Fraction) -> tuple[Fraction, Fraction]:
        """Bounds on a quantile that lies above the bottom of the support."""
        low, high = self._bracket(min(guess, self._top), step)
        ends_at_atom = high == self._top
        while (atom := self._law._atom_between(low, high)) is not None:
            if self.side(atom) > 0:
                low = atom
            else:
                high, ends_at_atom = atom, True
        if ends_at_atom and self.side(high, short_of_atom=True) >= 0:
            return high, high
        root = self._solve(low, high, ends_at_atom)
        # The root is only a guess until the tail has been seen on either side of it.
        return self._bracket(root, root * to_fraction(4 * self._compare(root, False).error))

    def _solve(self, low: Fraction, high: Fraction, ends_at_atom: bool) -> Fraction:
        """Between two points with no atom between them."""

        def inside(x: Mpf) -> Fraction:
            return high if x >= to_mp(high) else low if x <= to_mp(low) else to_fraction(x)

        def continuous(x: Mpf) -> Mpf:
            point = inside(x)
            return self._excess(point, short_of_atom=ends_at_atom and point == high)

        root = inside(find_root(continuous, low, high))
        if root == self._start == 0:
            raise PrecisionLoss("the quantile cannot be told from 0")
        return root

    def _excess(self, x: Fraction, short_of_atom: bool = False) -> Mpf:
        return self._compare(x, short_of_atom).excess

    def side(self, x: Fraction, short_of_atom: bool = False) -> Number:
        """The excess, with enough digits to tell p from a tail that it was typed to be close to."""
        if excess := self._excess(x, short_of_atom):
            return excess
        extra = min(2 * self._level.denominator.bit_length(), 4 * mp.prec)
        with working_precision(2 * mp.prec + extra):
            return self._excess(x, short_of_atom)

    def _bracket(self, x: Fraction, step: Fraction) -> tuple[Fraction, Fraction]:
        """Points on either side of the quantile. The first steps double x, or halve it, at most."""
        start, top = self._start, self._top
        low, high = max(x - step, start), min(x + step, top)
        while low > start and (excess := self._excess(low)) <= 0:
            if excess and (low - start) * 2**_STEADY_OCTAVES < x - start:
                return self._bracket_by_octaves(low, -1)
            high, step = (low, min(4 * step, (low - start) / 2)) if excess else (high, 4 * step)
            low = max(low - step, start)
        while (excess := self._excess(high)) >= 0:
            if excess and high - start > 2**_STEADY_OCTAVES * (x - start) > 0:
                return self._bracket_by_octaves(high, 1)
            low, step = high if excess else low, min(4 * step, max(step, high - start))
            high = min(high + step, top)
        return low, high

    def _bracket_by_octaves(self, x: Fraction, direction: int) -> tuple[Fraction, Fraction]:
        """The same for a quantile that is many octaves from x, as under a power law.

        A stride doubles, but hardly passes the octave to which the last two values point.
        """

        def place(octave: int) -> Fraction:
            distance = (x - self._start) * Fraction(2) ** (direction * octave)
            return min(self._start + distance, self._top)

        def shortfall(octave: int) -> Number:
            return direction * self._excess(place(octave))

        near, far = 0, 1  # the quantile is beyond the first
        while (left := shortfall(far)) >= 0:
            if not left and direction < 0:  # a tie may last all the way down
                return self._start, place(near)
            stride, gained = 2 * (far - near), shortfall(near) - left
            if gained > 0:
                stride = min(stride, 1 + int(min((far - near) * left / gained, stride)))
            near, far = far if left else near, far + stride
        while far - near > 1 and (left := shortfall(middle := (near + far) // 2)):
            near, far = (middle, far) if left > 0 else (near, middle)
        return min(place(near), place(far)), max(place(near), place(far))

    def _comparison(self, x: Fraction, short_of_atom: bool) -> _Comparison:
        check_patience()
        ratio = self._tail(x)
        if short_of_atom:
            ratio += _as_ball(lambda: self._law._pmf(x), ratio) * (1 if self._upper else -1)
        ratio /= to_ball(self._level)
        excess = mp.zero if ratio.contains(1) else mp.log(max(to_mp(ratio), 0))
        error = min(to_mp(ratio.rad()), mp.one) + mp.eps
        return _Comparison(excess if self._upper else -excess, error)

    def _tail(self, x: Fraction) -> Number:
        if x == self._top:
            return arb(0 if self._upper else 1)
        law = self._law
        side = law._sf if self._upper else law._pmf if x == self._start else law._cdf
        return _as_ball(lambda: side(x))


def _as_ball(compute: Callable[[], Number], beside: Number = 0) -> Number:
    """At the working precision, unless that leaves no digits or no bound on the error.

    It needs no digits of its own where it is lost in the error of the ball `beside` it.
    """
    if isinstance(value := compute(), int | Fraction | arb):
        ball = to_ball(value)
        if ball.rel_accuracy_bits() > 8 or ball.rad() < to_ball(beside).rad():
            return ball
    return enclose(compute)
