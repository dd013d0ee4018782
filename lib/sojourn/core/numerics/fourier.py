"""The Fourier-series method of inversion: the trapezoidal rule on Bromwich's vertical line.

On the line Re s = c, with the step pi / T, Poisson's summation formula says that the rule gives

    f(x) + exp(-2cT) f(x + 2T) + exp(-4cT) f(x + 4T) + ...

The copies are the aliasing error. If |f(t)| <= size exp(edge t), as Chernoff's inequality has it
for a tail, then c = edge + depth / 2T makes them exp(-depth) of that bound. One line serves a
whole octave of x. Its series converges slowly, and is ended in one of three ways: by a spectral
filter, by Euler's summation, or, for a sequence, where its frequencies end.
docs/methods-transform.md derives the filter's error.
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
from .precision import settle, to_ball, to_mp, working_precision
from .progress import Progress
from .types import Ball, Mpf, Number

Image = Callable[[Number, Number], Number]  # f's transform, from s and the line's transform at s
Inverse = Callable[[Fraction], Ball]

IMAGES = {"sf": lambda s, f: (1 - f) / s, "cdf": lambda s, f: f / s, "pdf": lambda s, f: f}
MAX_TERMS = 100_000
_BATCH = 128  # nodes that are evaluated together
_BLOCK = 32  # Horner's rule on the unit circle swells a ball by half a bit a step
_FILTER_CONSTANT = 64  # the error of a filtered sum, against that of one copy


class SpectralFilter(NamedTuple):
    """What is known of a transform's high frequencies, so that they can be damped.

    Above the frequency `band` it is analytic up to `shift` left of the edge, and at most
    exp(`excess`) times its value at the edge. If f has kinks, none is within `clearance` of x.
    """

    band: Number
    shift: Number
    excess: Number
    clearance: Fraction | None = None


class _Window(NamedTuple):
    """The weights of the nodes: 1 for the first `flat`, then erfc(k / `spread`) / 2 for k from
    -`reach` to `reach`.
    """

    flat: int
    spread: int
    reach: int

    @property
    def nodes(self) -> int:
        return self.flat + 2 * self.reach


def half_period(x: Fraction) -> Fraction:
    """The power of two T with 1/2 <= x/T < 1."""
    top, bottom = x.as_integer_ratio()
    octave = top.bit_length() - bottom.bit_length()
    octave += (top >> octave >= bottom) if octave >= 0 else (top << -octave >= bottom)
    return Fraction(1 << octave) if octave >= 0 else Fraction(1, 1 << -octave)


class Line:
    """A transform, from complex balls to balls, at the nodes for the half period `half`.

    It must be analytic from `edge` on. Errors are about 2^-mp.prec times its value there times
    exp(edge x), so an edge near the saddle point makes them relative. `along` may give the
    transform at a list of rising nodes more quickly.
    """

    def __init__(
        self,
        transform: Callable[[Any], Any],
        half: Fraction,
        edge: Number,
        along: Callable[[list[Ball]], list[Ball]] | None = None,
    ) -> None:
        self._transform, self._along = transform, along
        self._half, self._target = half, mp.prec
        self.depth = mp.prec * float(mp.ln2)
        # The sum is multiplied by up to exp(2/3 depth), and so are its errors.
        self._bits = 5 * mp.prec // 3 + _BLOCK + max(0, mp.mag(edge * to_mp(half)))
        with working_precision(self._bits):
            self._edge, self._width = to_ball(edge), to_ball(half)
            self._line = (self._edge + self.depth / (2 * self._width)).mid()
        self._values: list[Number] = []
        self._node_bits = self._bits  # what the latest node took, cancellation included
        self._image: Image | None = None  # the latest, whose terms are kept for the next x
        self._known: list[Ball] = []

    def filtered(self, x: Fraction, image: Image, size: Number, known: SpectralFilter) -> Ball:
        """f(x) for an x below T, with the high terms damped like erfc.

        The caller knows that |f(t)| <= `size` exp(edge t). The part that is damped away can be
        moved to the left as far as is `known`, and is negligible there.
        """
        return self.filtered_between(x, x, image, size, known)(x)

    def filtered_between(
        self, low: Fraction, high: Fraction, image: Image, size: Number, known: SpectralFilter
    ) -> Inverse:
        """The same for every x from `low` to `high`, with the terms prepared once."""
        flat, spread, reach = window = self._window(low, high, known)
        with working_precision(self._bits):
            terms = self._terms(image, 0, window.nodes)
            terms[flat:] = map(mul, terms[flat:], _erfc_weights(spread, reach, self._bits))
            blocks = _blocks(terms)
            error = self.aliasing(Fraction(0), _FILTER_CONSTANT * to_ball(size))

        def inverse(x: Fraction) -> Ball:
            with working_precision(self._bits):
                time = to_ball(x)
                return self._sum(blocks, time) + error * (self._edge * time).exp()

        return inverse

    def cost(self, x: Fraction, known: SpectralFilter, high: Fraction | None = None) -> int:
        """The number of terms that the filtered sum takes, for x alone or up to `high`."""
        return self._window(x, high or x, known).nodes

    def _window(self, low: Fraction, high: Fraction, known: SpectralFilter) -> _Window:
        half, excess = to_mp(self._half), float(known.excess)
        turns = float(known.shift * half)
        # Moving left gains exp(-shift x). What the depth and the excess leave of that is the
        # room for the erfc, which grows like exp((distance / spread)^2) off the line.
        room = turns * float((known.clearance or low) / self._half) - self.depth - excess
        spread = ceil((turns + self.depth / 2) / sqrt(room) / float(mp.pi))
        # It is cut where it has fallen by the depth, and by all that multiplies the sum.
        reach = ceil(spread * sqrt(self.depth * (1 + float(high / self._half) / 2) + excess))
        return _Window(int(mp.ceil(known.band * half / mp.pi)), spread, reach)

    def whole(self, n: Fraction, image: Image) -> Ball:
        """Term n of a sequence, whose frequencies end at pi. The ball holds the rounding alone."""
        with working_precision(self._bits):
            *terms, last = self._terms(image, 0, int(self._half) + 1)
            return self._sum(_blocks([*terms, last / 2]), to_ball(n))

    def euler(self, x: Fraction, image: Image, size: Number) -> Ball:
        """f(x) by Euler's summation, for an f that is smooth and has no fast ripple.

        It takes half the terms of `filtered`, but it ends when more of them change nothing, which
        is evidence and no proof. x may be up to 4/3 T.
        """
        with working_precision(self._bits):
            weights = _euler_weights(x / self._half, self._target // 2, self._bits)
            flat, stride = self._target // 2, 4 + self._target // 16
            error = self.aliasing(x, size)
            terms: list[Ball] = []
            while True:
                terms += self._terms(image, len(terms), flat + stride + len(weights))
                coarse, fine = (
                    self._sum(_blocks([*terms[:k], *map(mul, terms[k:], weights)]), to_ball(x))
                    for k in (flat, flat + stride)
                )
                if not (change := abs(fine - coarse)) > error.rad():
                    return fine + 2 * error + arb(0, 1) * change
                flat += max(stride, flat // 8)

    def aliasing(self, x: Fraction, size: Number) -> Ball:
        """A ball that holds the copies at x, if |f(t)| <= `size` exp(edge t) / 2."""
        return arb(0, 1) * size * (self._edge * to_ball(x)).exp() / 2**self._target

    def _sum(self, blocks: list[Any], time: Ball) -> Ball:
        """The trapezoidal sum is a polynomial in exp(i pi x / T)."""
        angle = acb(time / self._width)
        turn, stride, total = angle.exp_pi_i(), (_BLOCK * angle).exp_pi_i(), acb(0)
        for k in range(0, len(blocks), _BLOCK // 2):
            group = acb_poly([block(turn) for block in blocks[k : k + _BLOCK // 2]])(stride)
            total += group * (k * _BLOCK * angle).exp_pi_i() if k else group
        return total.real * (self._line * time).exp() / self._width

    def _terms(self, image: Image, start: int, stop: int) -> list[Ball]:
        """The image at these nodes, with the first node's halved."""
        if stop > MAX_TERMS:
            raise AccuracyError(f"the inversion needs over {MAX_TERMS:,} terms")
        if stop > len(self._values):
            with Progress(stop, "term") as progress:
                while len(self._values) < stop:
                    self._values += self._next_values(len(self._values), stop)
                    progress.reach(len(self._values))
        if image is not self._image:
            self._image, self._known = image, [image(self._node(0), self._values[0]) / 2]
        done = len(self._known)
        self._known += list(map(image, self._nodes(done, stop), self._values[done:stop]))
        return self._known[start:stop]

    def _node(self, k: int) -> Ball:
        return self._nodes(k, k + 1)[0]

    def _nodes(self, start: int, stop: int) -> list[Ball]:
        line, step = self._line, arb.pi() / self._width
        return [acb(line, k * step) for k in range(start, stop)]

    def _next_values(self, k: int, stop: int) -> list[Ball]:
        """The transform at node k, and at as many of the next as can be had in one go."""
        if not (k and self._along):
            return [self._tight(k)]
        with working_precision(self._node_bits):
            balls = self._along(self._nodes(k, min(stop, k + _BATCH)))
        tolerance = self._tolerance()
        return [b if b.rad() < tolerance else self._tight(j) for j, b in enumerate(balls, k)]

    def _tolerance(self) -> Ball:
        return (abs(self._values[0]) / 2 ** (self._bits - _BLOCK)).lower()

    def _tight(self, k: int) -> Number:
        """The transform at a node, at whatever precision the last one needed or more."""
        check_patience()

        def value() -> Ball:
            self._node_bits = mp.prec
            return self._transform(self._node(k))

        if k:
            with working_precision(self._node_bits):
                ball = value()
            if ball.rad() < self._tolerance():
                return ball
        with working_precision(self._bits - _BLOCK):
            settled: Mpf = settle(value)
            return acb(to_ball(settled)) * (1 + acb(arb(0, 1), arb(0, 1)) / 2**mp.prec)


def _blocks(terms: list[Ball]) -> list[Any]:
    return [acb_poly(terms[k : k + _BLOCK]) for k in range(0, len(terms), _BLOCK)]


@lru_cache(maxsize=32)
def _erfc_weights(spread: int, reach: int, _bits: int) -> list[Ball]:
    falling = []
    for k in range(reach + 1):
        check_patience()
        falling.append((arb(k) / spread).erfc() / 2)
    return [1 - weight for weight in falling[:0:-1]] + falling[:-1]


@lru_cache(maxsize=4)
def _euler_weights(angle: Fraction, order: int, _bits: int) -> list[Ball]:
    """The average of partial sums that cancels terms which turn by `angle` pi at each step."""
    turn = acb(to_ball(angle)).exp_pi_i()
    unit = (1 - turn) ** -order
    return list(accumulate(unit * comb(order, k) * (-turn) ** k for k in range(order + 1)))[::-1]
