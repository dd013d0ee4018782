"""A formula near a point or near infinity: its leading terms, and a proved bound on the rest."""

from collections import defaultdict
from collections.abc import Callable
from fractions import Fraction
from functools import reduce
from math import factorial, inf, pi, prod
from operator import add
from typing import Any

from flint import acb, acb_series, arb
from mpmath import mp

from ..numerics.precision import Number, to_ball
from .enclosure import Turns
from .formula import Formula, Singular
from .series import cancels, series_length

Terms = dict[Any, Number]  # coefficients by their power of t, which is an int or a Fraction

_MAX_WAVES = 4


class Essential(Singular):
    """The exponential of a pole."""


def _sum(first: Terms, second: Terms) -> Terms:
    total = dict(first)
    for power, c in second.items():
        if power in total and cancels(total[power], c):
            del total[power]
        else:
            total[power] = total.get(power, 0) + c
    return total


def _less(first: Terms, second: Terms) -> Terms:
    return _sum(first, {power: -c for power, c in second.items()})


class Germ:
    """exp(`exponent`) (`terms` + a rest of at most `rest` |t|^`order`), within `near.radius`.

    The exponent holds negative powers of t, such as a delay's.
    """

    def __init__(
        self, near: "Near", terms: Terms, rests: Terms | None = None, exponent: Terms | None = None
    ) -> None:
        self.near, self.exponent, rests = near, exponent or {}, rests or {}
        powers = sorted(power for power, c in terms.items() if not c.is_zero())
        self.order = min([*rests, *powers[near.length : near.length + 1]], default=inf)
        self.terms = {p: terms[p] for p in powers[: near.length] if p <= self.order}
        left = [*rests.items(), *((p, terms[p]) for p in powers if p not in self.terms)]
        self.rest = near.size(left, self.order)
        self.rests = {self.order: self.rest} if self.order < inf else {}
        self.lead = min([*self.terms, self.order])

    def size(self, power: Any = 0) -> Number:
        """A bound on all but the exponential, over |t|^power, where |t| is the radius."""
        return self.near.size([*self.terms.items(), *self.rests.items()], power)

    def singular_power(self) -> Any:
        """The first power that no analytic function has, or None. It is -inf for an exponential."""
        if self.exponent:
            return -inf
        # The rest may cancel a term of its own order.
        known = (p for p, c in self.terms.items() if p < self.order and c != 0)
        return next((p for p in known if p < 0 or p % 1), None)

    def __add__(self, other: "Germ") -> "Germ":
        if self.exponent or other.exponent:
            try:
                other = other.relative_to(self.exponent)
            except Singular:
                self = self.relative_to(other.exponent)
        rests = {p: self.rests.get(p, 0) + other.rests.get(p, 0) for p in self.rests | other.rests}
        return Germ(self.near, _sum(self.terms, other.terms), rests, self.exponent)

    def __mul__(self, other: "Germ") -> "Germ":
        products = defaultdict(list)
        for p, c in self.terms.items():
            for q, d in other.terms.items():
                products[p + q].append(c * d)
        terms = {p: sum(parts, acb(0)) for p, parts in products.items()}
        for p in [p for p, c in terms.items() if c.contains(0)]:
            if cancels(products[p][0], sum(products[p][1:])):
                del terms[p]
        rests: Terms = defaultdict(arb)
        if self.rests and other.lead < inf:
            rests[self.order + other.lead] += self.rest * other.size(other.lead)
        if other.rests and self.terms:
            known = self.near.size(list(self.terms.items()), self.lead)
            rests[other.order + self.lead] += other.rest * known
        return Germ(self.near, terms, rests, _sum(self.exponent, other.exponent))

    def relative_to(self, exponent: Terms) -> "Germ":
        """The same function with a faster exponent in front; what is left of its own is bounded."""
        small = self.near.bounded_exp(_less(self.exponent, exponent))
        plain = Germ(self.near, self.terms, self.rests) * small
        return Germ(self.near, plain.terms, plain.rests, exponent)

    def exp(self) -> "Germ":
        plain, n = self.relative_to({}), self.near.length
        if plain.order < 0:
            raise Singular
        small = Germ(self.near, {p: c for p, c in plain.terms.items() if p > 0}, plain.rests)
        series = [acb(1) / factorial(k) for k in range(n)]
        total = small.within(series, small.size().exp() / factorial(n))
        unbounded = {p: c for p, c in plain.terms.items() if p < 0}
        return total * Germ(self.near, {0: plain.terms.get(0, acb(0)).exp()}, None, unbounded)

    def __getattr__(self, function: str) -> Callable[[], "Germ"]:
        """Any other function that FLINT expands, where it is analytic."""

        def composed() -> Germ:
            plain, n = self.relative_to({}), self.near.length
            small = Germ(self.near, {p: c for p, c in plain.terms.items() if p}, plain.rests)
            centre, reach = plain.terms.get(0, acb(0)), arb(0, small.size())
            with series_length(n + 1):
                points = centre, centre + acb(reach, reach)
                at, about = (getattr(acb_series([point, 1]), function)() for point in points)
            if plain.lead < 0 or not about[n].is_finite():
                raise Singular
            unit = max(at[k].abs_upper() for k in range(n))
            series = [acb(0) if cancels(unit, at[k] - unit) else at[k] for k in range(n)]
            return small.within(series, abs(about[n]))

        return composed

    def raised(self, exponent: Any, quarters: int | None) -> "Germ":
        """To a power. The first coefficient's argument is taken near `quarters` quarter turns."""
        first, n, alpha = self.terms.get(self.lead), self.near.length, to_ball(exponent)
        if first is None or first.contains(0):
            raise Singular
        terms = {p - self.lead: c / first for p, c in self.terms.items() if p > self.lead}
        rests = {p - self.lead: c / abs(first) for p, c in self.rests.items()}
        small = Germ(self.near, terms, rests)
        if not (size := small.size()) < 1:
            raise Singular
        series = [acb(prod((alpha - j) / (j + 1) for j in range(k))) for k in range(n + 1)]
        # The rest is below a geometric series where that converges, and else Cauchy's form of it.
        ratio, last = (
            size * to_ball(max(1, abs(Fraction(exponent - n)) / (n + 1))),
            abs(series.pop()),
        )
        if ratio < 1:
            last /= 1 - ratio
        else:
            last *= n * ((1 - size) ** (alpha - 1) + (1 + size) ** abs(alpha))
        front = first**alpha
        if quarters is not None:
            half_turns = round(float(first.mid().arg()) / pi)
            half_turns += 2 * round((quarters / 2 - half_turns) / 2)
            front = (first * (-1) ** (half_turns % 2)) ** alpha * acb(alpha * half_turns).exp_pi_i()
        lead = int(lead) if (lead := self.lead * exponent) % 1 == 0 else lead  # ints are quicker
        scaled = {p: c * alpha for p, c in self.exponent.items()}
        return small.within(series, last) * Germ(self.near, {lead: front}, None, scaled)

    def within(self, series: list[Number], last: Number) -> "Germ":
        """A power series of this germ, whose further terms sum to at most `last` times its next."""
        total = Germ(self.near, {}, {0: last})
        for coefficient in reversed(series if self.lead < inf else series[:1]):
            total = total * self + self.near.constant(coefficient)
        return total


class Near:
    """The arithmetic of germs of `length` terms at s = `point` + `sign` t, for |t| <= `radius`."""

    def __init__(
        self, point: Number, radius: Number, length: int, turns: Turns, sign: int = 1
    ) -> None:
        self.radius, self.length, self._turns = radius, length, turns
        self._powers: Terms = {}
        self.variable = Germ(self, {0: acb(point), 1: acb(sign)})

    def constant(self, ball: Number) -> Germ:
        return Germ(self, {0: ball})

    def power(self, base: Germ, node: Formula) -> Germ:
        return base.raised(node.value, self._turns.get(node))

    def size(self, terms: list[tuple[Any, Number]], power: Any) -> Number:
        total, powers = arb(0), self._powers
        for p, c in terms:
            if (p := p - power) not in powers:
                powers[p] = self.radius ** to_ball(p)
            total += c.abs_upper() * powers[p]
        return total.upper()

    def bounded_exp(self, exponent: Terms) -> Germ:
        if exponent:
            raise Essential
        return self.constant(acb(1))


class Far(Near):
    """At s = `sign` / t, for |s| >= `distance`: right of `left`, or with none on the real axis."""

    def __init__(self, distance: Number, left: Number | None, length: int, sign: int = 1) -> None:
        super().__init__(0, 1 / to_ball(distance), length, {})
        self._left, self.variable = left, Germ(self, {-1: acb(sign)})

    def bounded_exp(self, exponent: Terms) -> Germ:
        if not exponent:
            return self.constant(acb(1))
        exponent, bound, order, angle = dict(exponent), arb(1), 0, arb(0)
        if self._left is not None:
            angle = arb.pi() / 2 + (max(-self._left, arb(0)) * self.radius).asin()
            slope = exponent.pop(-1, acb(0))
            if not (slope.real <= 0 and slope.imag.contains(0)):
                raise Singular
            bound = (slope.real * self._left).exp()
        if exponent:  # it falls like exp(-c |s|^a), which beats a power of s from here on
            lead = min(exponent)
            first, a = exponent.pop(lead), to_ball(-lead)
            fall = -first.real * (a * angle).cos() - abs(first.imag)
            fall = (fall - self.size(list(exponent.items()), lead)) / self.radius**a
            if not (fall > 0 and a * angle < arb.pi() / 2):
                raise Singular
            order = int(min(float(a * fall.lower()), 64))
            bound *= (-fall).exp() / self.radius**order
        return Germ(self, {}, {order: bound})


class Waves:
    """A sum of germs with unlike exponents. Until one germ must stand for it, like ones cancel."""

    def __init__(self, germs: list[Germ]) -> None:
        self.germs: list[Germ] = []
        for germ in germs:
            alike = [k for k, g in enumerate(self.germs) if not _less(g.exponent, germ.exponent)]
            self.germs.append(self.germs.pop(alike[0]) + germ if alike else germ)
        self.germs = [germ for germ in self.germs if germ.lead < inf] or self.germs[:1]
        if len(self.germs) > _MAX_WAVES:
            self.germs = [self.germ()]

    def __add__(self, other: "Waves") -> "Waves":
        return Waves(self.germs + other.germs)

    def __mul__(self, other: "Waves") -> "Waves":
        return Waves([a * b for a in self.germs for b in other.germs])

    def __getattr__(self, function: str) -> Callable[[], "Waves"]:
        return lambda: Waves([getattr(self.germ(), function)()])

    def germ(self) -> Germ:
        return reduce(add, self.germs)


class WaveArithmetic:
    def __init__(self, far: Far) -> None:
        self._far, self.variable = far, Waves([far.variable])

    def constant(self, ball: Number) -> Waves:
        return Waves([self._far.constant(ball)])

    def power(self, base: Waves, node: Formula) -> Waves:
        return Waves([self._far.power(base.germ(), node)])


def simplest(ball: Number) -> Fraction:
    """A short fraction in a tight real ball, if there is one, or else a very close one."""
    mantissa, exponent = map(int, ball.mid().man_exp())
    return (mantissa * Fraction(2) ** exponent).limit_denominator(2 ** (mp.prec // 2 - 16))
