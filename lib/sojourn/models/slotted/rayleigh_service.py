"""Rayleigh service with light-tailed arrivals, without frames: Spitzer's identity as an integral.

With l(z) = -log(1 - beta(z) alpha(-z)), the logarithm of E exp(-sq) is the integral of
l(z) (1 / (s - z) + 1 / z) dz / (2 pi i) up a path just left of 0. On a vertical line beta may
oscillate for ever. We bend the line into a hyperbola that opens to the right, where beta settles,
but stays clear of the sector in which Rayleigh's transform explodes. The trapezoidal rule then
converges geometrically. Its step shrinks with the precision, and two precisions must agree.

Chosen only for arrivals that are not rational; those have a solver that gives everything.
"""

from fractions import Fraction
from itertools import count
from math import comb, factorial
from typing import NamedTuple

from flint import acb, acb_poly, arb
from mpmath import mp

from ...core.numerics.errors import AccuracyError
from ...core.numerics.precision import per_precision, to_ball, to_mp, working_precision
from ...core.numerics.types import Ball, Mpf, Number
from .backlog import Backlog, DelaySums
from .walk import Walk, cramer_root

MAX_BITS = 600  # the nodes grow with the square of the digits
_BEND = 0.28  # half the angle between the vertical and the first complex zero of 1 - alpha
_STRETCH = 1.5  # of the hyperbola, in units of the gap between its centre and 0
_MAX_PHASE_JUMP = 3  # between two nodes; about pi means that the logarithm has left its branch
_LOG_2_OR_MORE = 0.7
_PRODUCT_GUARD = 32  # bits more for the products of long polynomials


class Node(NamedTuple):
    place: Ball
    weight: Ball  # dz / (2 pi i)
    logarithm: Ball  # l(place)
    loss: Ball  # alpha(-place)


def _step() -> Ball:
    """The rule's error is exp(-2 pi `_BEND` / step), which is to be below the rounding."""
    return arb(2 * 3.14159 * _BEND / (_LOG_2_OR_MORE * mp.prec))


@per_precision
def _nodes(walk: Walk, odd: bool) -> list[Node]:
    """The upper half of the path, at the whole multiples of the step or half-way between them."""
    if mp.prec > MAX_BITS:
        raise AccuracyError("the integral for Rayleigh service gives at most about 150 digits")
    gap = to_ball(min(to_mp(cramer_root(walk)) / 2, 1 / walk.service.typical_size()))
    step, noise = _step(), to_ball(mp.eps)
    nodes: list[Node] = []
    for k in count():
        angle = acb((k + 0.5 * odd) * step, -_BEND)
        place = gap * (_STRETCH * 1j * angle.sinh() - 1)  # it crosses the axis between -theta and 0
        weight = _STRETCH / 2 * gap * angle.cosh() * step / arb.pi()
        loss = walk.service.lst_ball(-place.mid())
        logarithm = -(-walk.arrivals.lst_ball(place.mid()) * loss).log1p()
        if nodes and not abs(logarithm.imag - nodes[-1].logarithm.imag) < _MAX_PHASE_JUMP:
            raise AccuracyError(
                "a root of the characteristic equation lies across the path of integration"
            )
        nodes.append(Node(place.mid(), weight / (1 if k or odd else 2), logarithm, loss))
        if abs(loss) < noise:
            break
    return nodes


def _integral(nodes: list[Node], values: list[Ball]) -> Mpf:
    return to_mp(2 * sum(n.weight * value for n, value in zip(nodes, values, strict=True)).real)


def _backlog_transform(walk: Walk) -> list[Ball]:
    """E exp(-sq) at the odd nodes, by Plemelj's formula on the even ones.

    In the angle w of the hyperbola, Cauchy's kernel dz / (z - s) is the mean of
    coth((w - w_s) / 2) and tanh((w + w_s) / 2), so both sums are convolutions.
    """
    even, odd, step = _nodes(walk, False), _nodes(walk, True), _step()
    # Values far below the noise would only slow the products down.
    noise = abs(even[0].logarithm) * to_ball(mp.eps) ** 2
    half = [acb(0) if abs(node.logarithm) < noise else node.logarithm for node in even]
    n = max(len(even), len(odd))
    half += [acb(0)] * (n - len(half))
    line = [value.conjugate() for value in half[:0:-1]] + half
    gaps = [(k + 0.5) * step / 2 for k in range(1 - n, 2 * n)]
    with working_precision(mp.prec + _PRODUCT_GUARD):
        across = acb_poly(line) * acb_poly([-gap.coth() for gap in gaps])
        mirrored = acb_poly(line[::-1]) * acb_poly([acb(gap, -_BEND).tanh() for gap in gaps])
    cauchy, scale = across + mirrored, step / (acb(0, 4) * arb.pi())
    constant = to_ball(_integral(even, [node.logarithm / node.place for node in even]))
    return [
        (constant + node.logarithm / 2 - scale * cauchy[2 * n - 2 + j]).exp()
        for j, node in enumerate(odd)
    ]


class RayleighService(Backlog):
    def _cumulant(self, k: int) -> Mpf:
        """Cumulant k of the backlog, and log P(q = 0) for k = 0."""
        nodes = _nodes(self.walk, False)
        values = [node.logarithm / node.place ** (k + 1) for node in nodes]
        return (-((-1) ** k) * factorial(k) if k else 1) * _integral(nodes, values)

    def _pmf(self, x: Fraction) -> Number:
        return 0 if x else mp.exp(self._cumulant(0))

    def _sf(self, x: Fraction) -> Number:
        return super()._sf(x) if x else -mp.expm1(self._cumulant(0))

    def _moment(self, k: int) -> Number:
        cumulants, moments = [self._cumulant(j) for j in range(1, k + 1)], [mp.one]
        for n in range(k):
            moments.append(
                mp.fsum(comb(n, j) * cumulants[j] * moments[n - j] for j in range(n + 1))
            )
        return moments[k]

    def delay_sums(self, last: bool, s: Ball | int, orders: int) -> DelaySums:
        if orders > 1 or not isinstance(s, int):
            raise NotImplementedError
        # Parseval's formula for the sum of P(q > r_1 + ... + r_n) over n >= 1.
        nodes, transforms = _nodes(self.walk, True), _backlog_transform(self.walk)
        pairs = zip(nodes, transforms, strict=True)
        later = _integral(nodes, [q * n.loss / ((n.loss - 1) * n.place) for n, q in pairs])
        if not last:
            return [[1 + later]]
        # After one slot the last bit stands where the next slot's first bit does.
        empty, nothing = self._pmf(Fraction(0)), to_mp(self.walk.arrivals.mass_at_zero)
        return [[2 - empty * (1 + nothing) + later]]
