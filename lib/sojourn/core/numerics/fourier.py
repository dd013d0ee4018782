"""The one Fourier inversion: the trapezoidal rule on a vertical line, and two ways to end it.

With the step pi / T the rule gives f(x) plus damped copies f(x + 2T), f(x + 4T), ..., which
Chernoff's inequality bounds. One line serves a whole octave of x.
"""

from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache
from itertools import accumulate
from math import ceil, comb, sqrt
from operator import mul
from typing import Any, NamedTuple

from flint import acb, acb_poly, arb
from mpmath import mp

from .errors import AccuracyError
from .patience import check_patience
from .precision import Number, settle, to_ball, to_mp, working_precision
from .progress import Progress
from .types import Ball

Image = Callable[[Number, Number], Number]  # f's transform, from s and the line's transform at s

IMAGES = {"sf": lambda s, f: (1 - f) / s, "cdf": lambda s, f: f / s, "pdf": lambda s, f: f}
MAX_TERMS = 100_000
_BATCH = 128  # nodes that are evaluated together
_BLOCK = 32  # Horner's rule on the unit circle swells a ball by half a bit a step


class Fade(NamedTuple):
    """Above the frequency `band` the transform is analytic up to `shift` left of the edge, and at
    most exp(`excess`) times its value at the edge. If f has kinks, none is within `clearance` of x.
    """

    band: Number
    shift: Number
    excess: Number
    clearance: Fraction | None = None


def half_period(x: Fraction) -> Fraction:
    """The power of two T with 1/2 <= x/T < 1."""
    top, bottom = x.as_integer_ratio()
    octave = top.bit_length() - bottom.bit_length()
    octave += (top >> octave >= bottom) if octave >= 0 else (top << -octave >= bottom)
    return Fraction(1 << octave) if octave >= 0 else Fraction(1, 1 << -octave)


class Line:
    """A transform, from complex balls to balls, at the nodes for the half period `half`.

    It must be analytic from `edge` on. Errors are about 2^-mp.prec times its value there times
    exp(edge x), so an edge near the saddle point makes them relative.
    """

    def __init__(
        self,
        transform: Callable[[Number], Number],
        half: Fraction,
        edge: Number,
        along: Callable[[list[Ball]], list[Ball]] | None = None,
    ) -> None:
        """`along` may give the transform at a list of rising nodes more quickly."""
        self._transform, self._along = transform, along
        self._half, self._target = half, mp.prec
        self.depth = mp.prec * float(mp.ln2)
        # The sum is multiplied by up to exp(2/3 depth), and so are its errors.
        self._bits = 5 * mp.prec // 3 + _BLOCK + max(0, mp.mag(edge * to_mp(half)))
        with working_precision(self._bits):
            self._edge, self._width = to_ball(edge), to_ball(half)
            self._line = (self._edge + self.depth / (2 * self._width)).mid()
        self._values: list[Number] = []
        self._node_bits = self._bits
        self._image: Image | None = None  # the latest, whose terms are kept for the next x
        self._known: list[Number] = []

    def _terms(self, image: Image, start: int, stop: int) -> list[Number]:
        """The image at these nodes, with the first node's halved."""
        if stop > MAX_TERMS:
            raise AccuracyError(f"the inversion needs over {MAX_TERMS:,} terms")
        if stop > len(self._values):
            with Progress(stop, "term") as progress:
                while len(self._values) < stop:
                    self._values += self._next_values(len(self._values), stop)
                    progress.reach(len(self._values))
        if image is not self._image:
            self._image, self._known = image, []
        if not self._known:
            self._known.append(image(self._node(0), self._values[0]) / 2)
        done = len(self._known)
        self._known += list(map(image, self._nodes(done, stop), self._values[done:stop]))
        return self._known[start:stop]

    def _node(self, k: int) -> Number:
        return acb(self._line, k * arb.pi() / self._width)

    def _nodes(self, start: int, stop: int) -> list[Ball]:
        line, step = self._line, arb.pi() / self._width
        return [acb(line, k * step) for k in range(start, stop)]

    def _next_values(self, k: int, stop: int) -> list[Ball]:
        """The transform at node k, and at as many of the next as can be had in one go."""
        if not (k and self._along):
            return [self._tight(k)]
        with working_precision(self._node_bits):
            balls = self._along(self._nodes(k, min(stop, k + _BATCH)))
        tolerance = (abs(self._values[0]) / 2 ** (self._bits - _BLOCK)).lower()
        return [
            ball if ball.rad() < tolerance else self._tight(j) for j, ball in enumerate(balls, k)
        ]

    def _tight(self, k: int) -> Number:
        """The transform at a node, at whatever precision the last one needed or more."""
        check_patience()

        def value() -> Number:
            self._node_bits = mp.prec
            return self._transform(self._node(k))

        if k:
            with working_precision(self._node_bits):
                ball = value()
            if ball.rad() * 2 ** (self._bits - _BLOCK) < abs(self._values[0]):
                return ball
        with working_precision(self._bits - _BLOCK):
            return acb(to_ball(settle(value))) * (1 + acb(arb(0, 1), arb(0, 1)) / 2**mp.prec)

    def _sum(self, terms: list[Number], x: Fraction) -> Number:
        return self._sum_of_blocks(_blocks(terms), to_ball(x))

    def _sum_of_blocks(self, blocks: list[Any], time: Ball) -> Ball:
        angle = acb(time / self._width)
        turn, stride, total = angle.exp_pi_i(), (_BLOCK * angle).exp_pi_i(), acb(0)
        for k in range(0, len(blocks), _BLOCK // 2):
            group = acb_poly([block(turn) for block in blocks[k : k + _BLOCK // 2]])(stride)
            total += group * (k * _BLOCK * angle).exp_pi_i() if k else group
        return total.real * (self._line * time).exp() / self._width

    def images(self, x: Fraction, size: Number) -> Number:
        """A ball that holds the damped copies, if |f(t)| <= `size` exp(edge t) / 2."""
        return arb(0, 1) * size * (self._edge * to_ball(x)).exp() / 2**self._target

    def faded(self, x: Fraction, image: Image, size: Number, fade: Fade) -> Number:
        """f(x) as a ball, with the high terms faded out like erfc.

        The caller knows that |f(t)| <= `size` exp(edge t). Moving the part that was faded out to
        the left, as far as `fade` allows, then bounds it. x must be below T.
        """
        return self.faded_between(x, x, image, size, fade)(x)

    def faded_between(
        self, low: Fraction, high: Fraction, image: Image, size: Number, fade: Fade
    ) -> Callable[[Fraction], Ball]:
        """The same for every x from `low` to `high`, with the terms prepared once."""
        spread, reach = self._fade(low, high, fade)
        flat = ceil(fade.band * to_mp(self._half) / mp.pi)
        with working_precision(self._bits):
            terms = self._terms(image, 0, flat + 2 * reach)
            terms[flat:] = map(mul, terms[flat:], _fades(spread, reach, self._bits))
            blocks, error = _blocks(terms), self.images(Fraction(0), 64 * to_ball(size))

        def inverse(x: Fraction) -> Ball:
            with working_precision(self._bits):
                time = to_ball(x)
                return self._sum_of_blocks(blocks, time) + error * (self._edge * time).exp()

        return inverse

    def cost(self, x: Fraction, fade: Fade, high: Fraction | None = None) -> Number:
        """The number of terms that `faded` takes, for x alone or up to `high`."""
        return fade.band * to_mp(self._half) / mp.pi + 2 * self._fade(x, high or x, fade)[1]

    def _fade(self, x: Fraction, high: Fraction, fade: Fade) -> tuple[int, int]:
        """The erfc's scale, and how far it is followed on either side, in nodes."""
        turns, excess = float(fade.shift * to_mp(self._half)), float(fade.excess)
        share = float(high / self._half)
        # For the erfc to grow, off the line.
        room = turns * float((fade.clearance or x) / self._half) - self.depth - excess
        spread = ceil((turns + self.depth / 2) / sqrt(room) / float(mp.pi))
        return spread, ceil(spread * sqrt(self.depth * (1 + share / 2) + excess))

    def whole(self, n: Fraction, image: Image) -> Number:
        """Term n of a sequence, whose frequencies end at pi. The ball holds the rounding alone."""
        with working_precision(self._bits):
            *terms, last = self._terms(image, 0, int(self._half) + 1)
            return self._sum([*terms, last / 2], n)

    def euler(self, x: Fraction, image: Image, size: Number) -> Number:
        """f(x) as a ball, by Euler's summation, for an f that is smooth and has no fast ripple.

        It takes half the terms of `faded`, but it ends when more of them change nothing, which is
        evidence and no proof. x may be up to 4/3 T.
        """
        with working_precision(self._bits):
            fades = _euler_fades(x / self._half, self._target // 2, self._bits)
            flat, stride, error = self._target // 2, 4 + self._target // 16, self.images(x, size)
            terms: list[Number] = []
            while True:
                terms += self._terms(image, len(terms), flat + stride + len(fades))
                coarse, fine = (
                    self._sum([*terms[:k], *map(mul, terms[k:], fades)], x)
                    for k in (flat, flat + stride)
                )
                if not (change := abs(fine - coarse)) > error.rad():
                    return fine + 2 * error + arb(0, 1) * change
                flat += max(stride, flat // 8)


def _blocks(terms: list[Ball]) -> list[Any]:
    return [acb_poly(terms[k : k + _BLOCK]) for k in range(0, len(terms), _BLOCK)]


@lru_cache(maxsize=32)
def _fades(spread: int, reach: int, _bits: int) -> list[Number]:
    falling = []
    for k in range(reach + 1):
        check_patience()
        falling.append((arb(k) / spread).erfc() / 2)
    return [1 - weight for weight in falling[:0:-1]] + falling[:-1]


@lru_cache(maxsize=4)
def _euler_fades(angle: Fraction, order: int, _bits: int) -> list[Number]:
    """The average of partial sums that cancels terms which turn by `angle` pi at each step."""
    turn = acb(to_ball(angle)).exp_pi_i()
    unit = (1 - turn) ** -order
    return list(accumulate(unit * comb(order, k) * (-turn) ** k for k in range(order + 1)))[::-1]
