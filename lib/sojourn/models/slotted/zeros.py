"""The solutions of K(x) = 1 in a half-plane, whose number Rouché's theorem gives in advance."""

from collections.abc import Callable, Iterator
from fractions import Fraction
from itertools import count
from math import prod
from typing import NamedTuple

from flint import acb, arb
from mpmath import mp

from ...core.numerics.errors import AccuracyError, PrecisionLoss
from ...core.numerics.precision import MAX_GUARD_BITS, Number, to_ball, working_precision

_FOUND = 2.0**-24  # a root is taken as found when Newton's step is this small against its room
_GOLDEN = 0.6180339887  # turns between fresh starts, so that no direction comes up twice
_FAILURES = 12


class Kernel(NamedTuple):
    """K is the product of `factors(x)` to their `powers`. It is real on the real axis.

    Left of Re x = `edge` it is analytic but for real `poles`, given with their orders, and it
    equals 1 at `roots` points. K(edge) = 1 too.
    """

    factors: Callable[[Number], tuple[Number, ...]]
    powers: tuple[int, ...]
    poles: tuple[tuple[Fraction, int], ...]
    edge: int
    roots: int

    def value(self, x: Number) -> Number:
        return prod(f**power for f, power in zip(self.factors(x), self.powers, strict=True))

    def room(self, x: Number) -> Number:
        """The distance to the nearest pole or to the point `edge`."""
        places = (self.edge, *(pole for pole, _ in self.poles))
        return min(abs(x - to_ball(place)).mid() for place in places)

    def with_slope(self, x: Number) -> tuple[Number, Number]:
        """K(x), and K'(x) / K(x) to half of the digits."""
        h = self.room(x) / 2 ** (mp.prec // 2)
        rows = list(zip(self.factors(x), self.factors(x - h), self.powers, strict=True))
        slope = sum(power * (1 - before / f) for f, before, power in rows) / h
        return prod(f**power for f, _, power in rows), slope.mid()


class Roots(NamedTuple):
    """`rough` holds one root of each conjugate pair, and `bits` of precision tell them apart."""

    kernel: Kernel
    rough: list[Number]
    bits: int

    def polished(self) -> list[Number]:
        """Balls round the roots. Real roots come back as real balls."""
        with working_precision(mp.prec + self.bits):
            return [_polish(self.kernel, root) for root in self.rough]


def locate(kernel: Kernel, load: Fraction) -> Roots:
    bits = 160 + 8 * int(1 / (1 - load)).bit_length()  # heavy traffic puts a root at the edge
    failures = 0
    while bits <= MAX_GUARD_BITS and failures < 5:
        with working_precision(bits):
            radii = [_radius(kernel, pole, order) for pole, order in kernel.poles]
            sizes = [abs(to_ball(pole)) / 2 ** (bits // 3) for pole, _ in kernel.poles]
            if all(radius > size for radius, size in zip(radii, sizes, strict=True)):
                if (roots := _search(kernel, radii)) is not None:
                    return Roots(kernel, roots, bits)
                failures += 1
        bits *= 2
    raise AccuracyError(
        f"the {kernel.roots} roots of the kernel could not be told apart from each other and "
        "from its poles; extremely light traffic does this"
    )


def _polish(kernel: Kernel, x: Number) -> Number:
    real = x.imag.is_zero()
    for _ in range(2 * mp.prec.bit_length()):
        value, slope = kernel.with_slope(x)
        step = (value - 1) / (value * slope)
        if step.contains(0) or abs(step) < 4 * to_ball(mp.eps) * abs(x):
            error = arb(0, (2 * abs(step)).upper())
            return x.real + error if real else x + acb(error, error)
        x = (x - (step.real if real else step)).mid()
    raise PrecisionLoss("a root of the kernel did not converge")


def _radius(kernel: Kernel, pole: Fraction, order: int) -> Number:
    """About where |K| has come down to 1 around a pole."""
    gap = to_ball(kernel.edge - pole)
    near = gap / 2 ** (mp.prec // 2)
    strength = abs(kernel.value(acb(to_ball(pole) + near))).mid()
    return min((near * strength.root(order)).mid(), (0.7 * gap).mid())


def _starts(kernel: Kernel, radii: list[Number]) -> Iterator[Number]:
    for k in count(1):
        for (pole, _), radius in zip(kernel.poles, radii, strict=True):
            yield to_ball(pole) + radius * acb(2 * k * _GOLDEN).exp_pi_i()


def _search(kernel: Kernel, radii: list[Number]) -> list[Number] | None:
    """Walk from each root to the next along the curve |K| = 1, and start afresh where it ends."""
    found = [acb(kernel.edge)]
    starts, guess, failures = _starts(kernel, radii), None, 0
    while len(found) <= kernel.roots:
        x = _newton(kernel, next(starts) if guess is None else guess, found)
        if x is None:
            guess, failures = None, failures + 1
            if failures > _FAILURES * len(radii):
                return None
            continue
        found += [x] if x.imag.is_zero() else [x, x.conjugate()]
        pole = min((to_ball(pole) for pole, _ in kernel.poles), key=lambda p: abs(x - p).mid())
        turn = acb(0, 2) * arb.pi() / (kernel.with_slope(x)[1] * (x - pole))
        guess = (pole + (x - pole) * (turn * (1 + 0.01j)).exp()).mid()
        if not (abs(turn) < 1 and guess.real < kernel.edge):
            guess = None
    if len(found) > kernel.roots + 1:
        return None
    return [x for x in found[1:] if x.imag >= 0]


def _newton(kernel: Kernel, x: Number, found: list[Number]) -> Number | None:
    """Maehly's method: Newton's on 1 - K, cleared of its poles and of the roots already found."""
    reach = to_ball(kernel.edge - min(pole for pole, _ in kernel.poles))
    poles = [(to_ball(pole), order) for pole, order in kernel.poles]
    if sum(order for _, order in poles) == kernel.roots:
        # Dividing out the edge has cost one degree. Put it back where it does no harm.
        poles.append((to_ball(2 * kernel.edge - max(pole for pole, _ in kernel.poles)), 1))
    for _ in range(mp.prec + 4 * kernel.roots):
        x = x.mid()
        value, slope = kernel.with_slope(x)
        pull = sum(order / (x - pole) for pole, order in poles) - sum(1 / (x - r) for r in found)
        step = ((value - 1) / (value * slope + (value - 1) * pull)).mid()
        if not (step.is_finite() and slope.is_finite()):
            return None
        if abs(value - 1) < _FOUND:
            room = min(kernel.room(x), *(abs(x - r).mid() for r in found), (1 / abs(slope)).mid())
            if abs(step) < _FOUND * room:
                x -= step
                return acb(x.real).mid() if abs(x.imag) < 64 * _FOUND * room else x.mid()
        for _ in range(64):
            if (x - step).real < kernel.edge and abs(x - step - kernel.edge) < 3 * reach:
                break
            step /= 2
        else:
            return None
        x -= step
    return None
