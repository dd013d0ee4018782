"""Laplace inversion for whole curves: one set of transform values serves an octave of x."""

from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache
from itertools import accumulate
from math import comb

from flint import acb, arb
from mpmath import mp

from .errors import AccuracyError
from .precision import Number, settle, to_ball, to_mp, working_precision
from .progress import Progress

MAX_TERMS = 20_000
_ALIAS_BITS = 6  # the bound on the aliasing is about this far above the function


def half_period(x: Fraction) -> Fraction:
    """The power of two T with 2/3 <= x/T < 4/3."""
    return Fraction(2) ** (mp.frexp(to_mp(x * 3 / 2))[1] - 1)


class Octave:
    """A transform on a vertical line, spaced for the Fourier series with half period T.

    `transform` maps a complex ball to a ball, and is analytic right of `abscissa`. The line
    keeps close to the abscissa, so that errors stay relative far in an exponential tail.
    The values are accurate enough for the precision in force when the octave is made.
    """

    def __init__(
        self, transform: Callable[[Number], Number], half: Fraction, abscissa: Number
    ) -> None:
        self._transform, self._half, self._width = transform, half, to_ball(half)
        self._target = mp.prec + _ALIAS_BITS
        with working_precision(mp.prec + max(0, mp.mag(abscissa * to_mp(half)))):
            # An irrational offset avoids the removable singularities that simple numbers hit.
            self._edge = to_ball(abscissa + 1 / (mp.e * to_mp(half)))
            slack = 2 * (abs(self._edge) * self._width + 1)
            damping = self._target * arb.const_log2() + slack.log()
            self._line = (self._edge + damping / (2 * self._width)).mid()
        # The series is multiplied by up to exp(2/3 damping), and so are its errors.
        self._sum_bits = self._target + int(float(damping) * 2 / 3 / mp.ln2) + 8
        self._bits = max(self._bits_needed(k) for k in (0, self._target))
        with working_precision(self._bits):
            self._at_edge = transform(acb(self._edge))
        self._values: list[Number] = []

    def _node(self, k: int) -> Number:
        return acb(self._line, k * arb.pi() / self._width)

    def _bits_needed(self, k: int) -> int:
        """The working precision that the precision loop needs for term k."""
        tried = []

        def term() -> Number:
            tried.append(mp.prec)
            return self._transform(self._node(k))

        with working_precision(self._sum_bits + max(0, mp.mag(to_mp(self._line * self._width)))):
            settle(term)
        return tried[-1]

    def _extend(self, count: int) -> None:
        with Progress(count, "term") as progress:
            for k in range(len(self._values), count):
                self._values.append(self._transform(self._node(k)))
                progress.reach(k + 1)

    def invert(self, x: Fraction, derive: Callable[[Number, Number], Number]) -> Number:
        """f(x) as a ball, for a smooth f >= 0 with the transform `derive(s, transform(s))`.

        The radius holds the rounding, Chernoff's bound on the aliasing (proved for a monotone f)
        and the change that the last terms made to Euler's sum.
        """
        with working_precision(self._bits):
            edge_value = abs(derive(self._edge, self._at_edge))
            alias = edge_value * (self._edge * to_ball(x)).exp() / self._width / 2**self._target
            scale = (self._line * to_ball(x)).exp() / self._width
            turn = acb(to_ball(x / self._half)).exp_pi_i()
            weights = _euler_weights(x / self._half, self._target // 2, self._bits)
            terms: list[Number] = []
            count, stride = self._target // 2, 4 + self._target // 16
            while count <= MAX_TERMS:
                self._extend(count + stride + len(weights))
                for k in range(len(terms), count + stride + len(weights)):
                    terms.append(derive(self._node(k), self._values[k]) * turn**k / (1 if k else 2))
                sums = list(accumulate(terms))
                coarse, fine = (
                    scale * sum(w * s for w, s in zip(weights, sums[start:], strict=False)).real
                    for start in (count, count + stride)
                )
                change = abs(fine - coarse)
                if not change > alias:
                    return fine + arb(0, 1) * (change + 2 * alias)
                count += stride
        raise AccuracyError(f"the inversion at x = {mp.nstr(to_mp(x), 8)} did not converge")


@lru_cache(maxsize=4)
def _euler_weights(angle: Fraction, order: int, _bits: int) -> list[Number]:
    """The average of partial sums that cancels terms which turn by `angle` pi at each step."""
    turn = acb(to_ball(angle)).exp_pi_i()
    unit = (1 - turn) ** -order
    return [unit * comb(order, k) * (-turn) ** (order - k) for k in range(order + 1)]
