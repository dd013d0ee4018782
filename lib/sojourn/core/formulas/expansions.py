"""A formula near a point or near infinity: its leading terms, and a proved bound on the rest.

The terms are those of a Puiseux series in a small t, with logarithms allowed. The rest is carried
through every operation as in a Taylor model, so an expansion is a statement about a whole
`Neighbourhood`. That the operations go through proves that no other singularity lies in it.

One step rests on evidence: a coefficient that cancels to within rounding is dropped.
"""

from collections import defaultdict
from fractions import Fraction
from functools import reduce
from itertools import accumulate
from math import factorial, inf, pi
from operator import add
from typing import Any

from flint import acb, arb
from mpmath import mp

from ..numerics.precision import to_ball
from ..numerics.types import Ball, Exact
from .enclosure import Sheets, require_analytic
from .formula import Formula, Singular
from .orders import LOG, LogOrder, Order, is_analytic, order_of, power_and_logs, supremum
from .series import cancels

Terms = dict[Order, Ball]  # coefficients by their order

SQUARE_ROOT_OF_LOG = order_of(0, Fraction(1, 2))  # it bounds log log(1/t), up to the factor 3
_MAX_EXPONENTIALS = 4  # in a sum that keeps them apart
_MAX_ORDER_OF_DECAY = 64  # the power of t by which a decaying exponential is bounded


class Essential(Singular):
    """An entire function of a pole, or an exponential that outgrows every power."""


def _sum(first: Terms, second: Terms) -> Terms:
    total = dict(first)
    for order, c in second.items():
        if order not in total:
            total[order] = c
        elif cancels(total[order], c):
            del total[order]
        else:
            total[order] += c
    return total


def _difference(first: Terms, second: Terms) -> Terms:
    return _sum(first, {order: -c for order, c in second.items()})


class Expansion:
    """exp(`exponent`) (`terms` + a rest of at most `rest` |t|^`order`), in a neighbourhood.

    The exponent holds negative powers of t, such as a delay's. `lead` is the least order.
    """

    def __init__(
        self,
        near: "Neighbourhood",
        terms: Terms,
        rests: Terms | None = None,
        exponent: Terms | None = None,
    ) -> None:
        self.near, self.exponent, rests = near, exponent or {}, rests or {}
        orders = sorted(p for p, c in terms.items() if not c.is_zero())
        self.order = min([*rests, *orders[near.length : near.length + 1]], default=inf)
        self.terms = {p: terms[p] for p in orders[: near.length] if p <= self.order}
        left_out = [*rests.items(), *((p, terms[p]) for p in orders[len(self.terms) :])]
        self.rests = {self.order: near.size(left_out, self.order)} if left_out else {}
        self.lead = next(iter(self.terms), self.order)

    def size(self, order: Order = 0) -> Ball:
        """A bound on all but the exponential, over |t|^`order`, which is at most the lead."""
        return self.near.size([*self.terms.items(), *self.rests.items()], order)

    def singular_order(self) -> Order | None:
        """The first order that no analytic function has, or None. It is -inf for an exponential."""
        if self.exponent:
            return -inf
        # The rest may cancel a term of its own order.
        known = (p for p, c in self.terms.items() if p < self.order and c != 0)
        return next((p for p in known if not is_analytic(p)), None)

    def __add__(self, other: "Expansion") -> "Expansion":
        if self.exponent or other.exponent:
            try:
                other = other.relative_to(self.exponent)
            except Singular:
                self = self.relative_to(other.exponent)
        rests = self.rests | {p: r + self.rests.get(p, 0) for p, r in other.rests.items()}
        return Expansion(self.near, _sum(self.terms, other.terms), rests, self.exponent)

    def __mul__(self, other: "Expansion") -> "Expansion":
        return self.times_plus(other, {})

    def times_plus(self, other: "Expansion", added: Terms) -> "Expansion":
        """A step of Horner's rule. Terms may be `added` only if there is no exponential."""
        products = defaultdict(list)
        for p, c in self.terms.items():
            for q, d in other.terms.items():
                products[p + q].append(c * d)
        terms = {}
        for p, (first, *others) in products.items():
            c = sum(others, first)
            if not (others and c.contains(0) and cancels(first, sum(others, acb(0)))):
                terms[p] = c
        rests: Terms = defaultdict(arb)
        if self.rests and other.lead < inf:
            rests[self.order + other.lead] += self.rests[self.order] * other.size(other.lead)
        if other.rests and self.terms:
            known = self.near.size(list(self.terms.items()), self.lead)
            rests[other.order + self.lead] += other.rests[other.order] * known
        return Expansion(self.near, _sum(terms, added), rests, _sum(self.exponent, other.exponent))

    def scaled(self, factor: Any) -> "Expansion":
        return self * self.near.constant(acb(factor))

    def relative_to(self, exponent: Terms) -> "Expansion":
        """The same function with a faster exponent in front; what is left of its own is bounded."""
        if not (self.exponent or exponent):
            return self
        small = self.near.bounded_exp(_difference(self.exponent, exponent))
        plain = Expansion(self.near, self.terms, self.rests) * small
        return Expansion(self.near, plain.terms, plain.rests, exponent)

    def within(self, series: list[Any], last: Ball) -> "Expansion":
        """A power series of this expansion z. Its further terms sum to at most `last` |z|^n."""
        if self.lead == inf:
            return self.near.constant(acb(series[0]))
        if len(self.terms) == 1 and not self.rests and self.lead > 0:
            c, n = self.terms[self.lead], len(series)
            terms = {_plain(self.lead * k): factor * c**k for k, factor in enumerate(series)}
            return Expansion(self.near, terms, {self.lead * n: (last * abs(c) ** n).upper()})
        total = Expansion(self.near, {}, {0: last})
        for coefficient in reversed(series):
            total = total.times_plus(self, {0: acb(coefficient)})
        return total

    def exp(self) -> "Expansion":
        plain, n = self.relative_to({}), self.near.length
        if plain.order < 0:
            raise Singular
        small = Expansion(self.near, {p: c for p, c in plain.terms.items() if p > 0}, plain.rests)
        series = [acb(1) / factorial(k) for k in range(n)]
        unbounded = {p: c for p, c in plain.terms.items() if p < 0}
        power = unbounded.pop(LOG, acb(0))  # exp(c log(1/t)) is t^-c
        if any(isinstance(p, LogOrder) for p in unbounded):
            raise Essential if unbounded[min(unbounded)].real > 0 else Singular
        if not power.imag.contains(0):
            raise Singular
        front = {_plain(-simplest(power.real)): plain.terms.get(0, acb(0)).exp()}
        total = small.within(series, small.size().exp() / factorial(n))
        return total * Expansion(self.near, front, None, unbounded)

    def raised(self, exponent: Exact, quarters: int | None = None) -> "Expansion":
        """To a power. The first coefficient's argument is taken near `quarters` quarter turns."""
        first, small, size = self._factored()
        n, alpha = self.near.length, to_ball(exponent)
        *series, next_term = accumulate(
            range(n), lambda binomial, j: binomial * (alpha - j) / (j + 1), initial=arb(1)
        )
        # The rest is below a geometric series where that converges, and else Cauchy's form of it.
        ratio = size * to_ball(max(1, abs(Fraction(exponent - n)) / (n + 1)))
        if ratio < 1:
            last = abs(next_term) / (1 - ratio)
        else:
            last = abs(next_term) * n * ((1 - size) ** (alpha - 1) + (1 + size) ** abs(alpha))
        if isinstance(exponent, int):
            front = first**exponent
        else:
            first, half_turns = _unwound(first, quarters)
            front = first**alpha * acb(alpha * half_turns).exp_pi_i()
        scaled = {p: c * alpha for p, c in self.exponent.items()}
        leading = Expansion(self.near, {_plain(self.lead * exponent): front}, None, scaled)
        return small.within(series, last) * leading

    def log(self, quarters: int | None = None) -> "Expansion":
        first, small, size = self._factored()
        n, (power, logs) = self.near.length, power_and_logs(self.lead)
        series = [0, *(acb((-1) ** (k + 1)) / k for k in range(1, n))]
        if self.lead and not self.near.radius < arb(-1).exp():  # log(1/t) must not vanish
            raise Singular
        first, half_turns = _unwound(first, quarters)
        terms = self.exponent | {LOG: acb(to_ball(-power))}
        if not cancels(first, acb(-1)):
            terms[0] = first.log()
        terms[0] = terms.get(0, 0) + acb(0, arb.pi() * half_turns)
        rests = {SQUARE_ROOT_OF_LOG: 3 * to_ball(abs(logs))} if logs else {}
        return small.within(series, 1 / (n * (1 - size))) + Expansion(self.near, terms, rests)

    def angle(self) -> Ball:
        """A bound on the size of its argument, by which an asymptotic series is chosen."""
        first, _, size = self._factored()
        power, logs = power_and_logs(self.lead)
        own = arb.pi() - abs((-first).arg()) if first.real < 0 else abs(first.arg())
        of_log = (self.near.angle / -self.near.radius.log()).atan() if logs else 0
        turned = self.near.angle * to_ball(abs(power)) + of_log * to_ball(abs(logs))
        return arb("inf") if self.exponent else own + turned + size.asin()

    def _factored(self) -> tuple[Ball, "Expansion", Ball]:
        """c, u and a bound on |u| that is below 1, where this is c t^`lead` (1 + u)."""
        first = self.terms.get(self.lead)
        if first is None or first.contains(0):
            raise Singular
        terms = {p - self.lead: c / first for p, c in self.terms.items() if p > self.lead}
        rests = {p - self.lead: c / abs(first) for p, c in self.rests.items()}
        small = Expansion(self.near, terms, rests)
        if not (size := small.size()) < 1:
            raise Singular
        return first, small, size


def _plain(order: Order) -> Order:
    """A whole Fraction as an int, which is quicker."""
    return int(order) if isinstance(order, Fraction) and order.denominator == 1 else order


def _unwound(c: Ball, quarters: int | None) -> tuple[Ball, int]:
    """c turned into the right half plane, and its argument in half turns, nearest to `quarters`."""
    if quarters is None:
        return c, 0
    half_turns = round(float(c.mid().arg()) / pi)
    half_turns += 2 * round((quarters / 2 - half_turns) / 2)
    return c * (-1) ** (half_turns % 2), half_turns


class Neighbourhood:
    """The arithmetic of expansions of `length` terms, for |t| <= `radius`, |arg t| <= `angle`."""

    variable: Expansion

    def __init__(self, radius: Ball, angle: Ball, length: int, sheets: Sheets) -> None:
        self.radius, self.angle, self.length, self._sheets = radius, angle, length, sheets
        self._suprema: Terms = {}

    def constant(self, ball: Ball) -> Expansion:
        return Expansion(self, {0: ball})

    def power(self, base: Expansion, node: Formula) -> Expansion:
        return base.raised(node.value, self._quarters(node))

    def function(self, argument: Expansion, node: Formula) -> Expansion:
        function = node.value
        if function.is_log:
            return argument.log(self._quarters(node))
        z = argument.relative_to({})
        if z.lead < 0:
            return function.at_infinity(z)
        if function.branch_point is not None:
            offset = z + self.constant(-function.branch_ball())
            if offset.lead > 0:
                return function.at_branch_point(offset, self._quarters(node))
        small = Expansion(self, {p: c for p, c in z.terms.items() if p}, z.rests)
        centre, reach = z.terms.get(0, acb(0)), arb(0, small.size())
        disc = centre + acb(reach, reach if self.angle > 0 else 0)
        require_analytic(function, disc, self._sheets.get(node))
        series = function.taylor(centre, self.length)
        unit = max(c.abs_upper() for c in series)
        series = [0 if c.contains(0) and cancels(unit, c - unit) else c for c in series]
        if not (last := function.bound(disc, self.length)).is_finite():
            raise Singular
        return small.within(series, last)

    def _quarters(self, node: Formula) -> int | None:
        return self._sheets[node].quarters if node in self._sheets else None

    def size(self, terms: list[tuple[Order, Ball]], order: Order) -> Ball:
        """A bound on the sum of the terms, over |t|^`order`."""
        total, suprema = arb(0), self._suprema
        for p, c in terms:
            if (bound := suprema.get(p := p - order)) is None:
                bound = suprema[p] = supremum(p, self.radius)
            total += c.abs_upper() * bound
        return total.upper()

    def bounded_exp(self, exponent: Terms) -> Expansion:
        """exp(`exponent`) as a rest alone. `Singular` unless it decays in the whole sector."""
        if not exponent:
            return self.constant(acb(1))
        lead = min(exponent)
        first, a = exponent[lead], to_ball(-lead)
        others = self.size([(p, c) for p, c in exponent.items() if p != lead], lead)
        fall = (-first.real * (a * self.angle).cos() - abs(first.imag) - others) / self.radius**a
        if not (fall > 0 and a * self.angle < arb.pi() / 2):
            raise Essential
        # It falls like exp(-fall (radius / |t|)^a), which beats this power of t from the edge on.
        order = int(min(float(a * fall.lower()), _MAX_ORDER_OF_DECAY))
        return Expansion(self, {}, {order: (-fall).exp() / self.radius**order})


class AtPoint(Neighbourhood):
    """s = `point` + t, in the upper half of a disc."""

    def __init__(self, point: Ball, radius: Ball, length: int, sheets: Sheets) -> None:
        super().__init__(radius, arb.pi(), length, sheets)
        self.variable = Expansion(self, {0: acb(point), 1: acb(1)})

    def function(self, argument: Expansion, node: Formula) -> Expansion:
        if node.value.branch_point is None and argument.lead <= -1 and argument.terms:
            raise Essential
        return super().function(argument, node)

    def bounded_exp(self, exponent: Terms) -> Expansion:
        if exponent:
            raise Essential
        return self.constant(acb(1))


class Beside(Neighbourhood):
    """s = `point` + `sign` t, for real t > 0."""

    def __init__(self, point: Ball, radius: Ball, length: int, sign: int) -> None:
        super().__init__(radius, arb(0), length, {})
        self.variable = Expansion(self, {0: acb(point), 1: acb(sign)})


class AtInfinity(Neighbourhood):
    """s = `sign` / t, for |s| >= `distance`: right of `left`, or with none on the real axis."""

    def __init__(self, distance: Ball, left: Ball | None, length: int, sign: int = 1) -> None:
        radius = 1 / distance
        angle = arb(0) if left is None else arb.pi() / 2 + (max(-left, arb(0)) * radius).asin()
        super().__init__(radius, angle, length, {})
        self._left, self.variable = left, Expansion(self, {-1: acb(sign)})

    @classmethod
    def in_sector(cls, distance: Ball, sine: Ball, length: int) -> "AtInfinity":
        """Right of the rays with Re s = -`sine` |s|, in place of a vertical line."""
        region = cls(distance, None, length)
        region.angle = arb.pi() / 2 + sine.asin()
        return region

    def bounded_exp(self, exponent: Terms) -> Expansion:
        """A delay does not decay along a vertical line, but is largest at `left`."""
        if self._left is None or -1 not in exponent:
            return super().bounded_exp(exponent)
        slope, others = exponent[-1], {p: c for p, c in exponent.items() if p != -1}
        if not (slope.real <= 0 and slope.imag.contains(0)):
            raise Singular
        largest = Expansion(self, {}, {0: (slope.real * self._left).exp()})
        return largest * super().bounded_exp(others)


class ExponentialSum:
    """A sum of expansions with unlike exponents. Until one must stand for it, like ones cancel."""

    def __init__(self, parts: list[Expansion]) -> None:
        kept: list[Expansion] = []
        for part in parts:
            alike = [
                k for k, one in enumerate(kept) if not _difference(one.exponent, part.exponent)
            ]
            kept.append(kept.pop(alike[0]) + part if alike else part)
        self.parts = [part for part in kept if part.lead < inf] or kept[:1]
        if len(self.parts) > _MAX_EXPONENTIALS:
            self.parts = [self.merged()]

    def __add__(self, other: "ExponentialSum") -> "ExponentialSum":
        return ExponentialSum(self.parts + other.parts)

    def __mul__(self, other: "ExponentialSum") -> "ExponentialSum":
        return ExponentialSum([a * b for a in self.parts for b in other.parts])

    def exp(self) -> "ExponentialSum":
        return ExponentialSum([self.merged().exp()])

    def merged(self) -> Expansion:
        return reduce(add, self.parts)


class ExponentialSums:
    """The arithmetic of such sums."""

    def __init__(self, near: Neighbourhood) -> None:
        self._near, self.variable = near, ExponentialSum([near.variable])

    def constant(self, ball: Ball) -> ExponentialSum:
        return ExponentialSum([self._near.constant(ball)])

    def power(self, base: ExponentialSum, node: Formula) -> ExponentialSum:
        return ExponentialSum([self._near.power(base.merged(), node)])

    def function(self, argument: ExponentialSum, node: Formula) -> ExponentialSum:
        return ExponentialSum([self._near.function(argument.merged(), node)])


def simplest(ball: Ball) -> Fraction:
    """A short fraction in a tight real ball, if there is one, or else a very close one."""
    mantissa, exponent = map(int, ball.mid().man_exp())
    return (mantissa * Fraction(2) ** exponent).limit_denominator(2 ** max(mp.prec // 2 - 16, 0))
