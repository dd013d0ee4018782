"""All that the engine knows of each special function. To add one, subclass `Function`.

A function that grows or decays exponentially is held with that factor taken out, so that the
factor can cancel against the formula's own exponentials, or be seen as a delay. `special.py` says
how SymPy's functions are written in these. docs/methods-transform.md derives the bounds.
"""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from math import ceil, factorial
from typing import Any

from flint import acb, acb_poly, acb_series, arb, ctx

from ..numerics.precision import to_ball, working_precision
from ..numerics.types import Ball, Exact
from .expansions import SQUARE_ROOT_OF_LOG, Expansion
from .formula import Singular
from .orders import LOG as ORDER_OF_LOG
from .series import series_length

_WIDE_BITS = 24  # right in an enclosure on a wide ball, beyond what a 0/0 at the origin cancels
_WIDE_TERMS = (3, 8, 16, 32, 64, 128)  # tried in turn for that
_MAX_REACH = 64  # of a series about a branch point


class Function:
    """The principal branch of a function that is real on the positive axis.

    On a ball across its cut it gives the values from above, continued.

    A subclass writes `series` if FLINT has one that is tight on wide balls, and else extends
    `ByRecurrence`. Without `at_infinity` and `at_branch_point` it is refused at those places.
    """

    branch_point: Any = None  # a constant of a formula; the cut runs from it to the left
    sense = 0  # 1 if it keeps the upper half plane, -1 if it maps it into the lower one
    is_log = False  # the one function that is followed across its cut

    def series(self, z: Any) -> Any:
        """Of an `acb_series`, within `series_length`."""
        raise NotImplementedError

    def taylor(self, z: Ball, count: int) -> list[Ball]:
        """The first Taylor coefficients, enclosed for every centre in the ball."""
        with series_length(count):
            series = self.series(acb_series([z, 1]))
        return [series[k] for k in range(count)]

    def bound(self, z: Ball, k: int) -> Ball:
        """On the size of Taylor coefficient k, for every centre in the ball."""
        return self.taylor(z, k + 1)[k].abs_upper()

    def at_infinity(self, z: Expansion) -> Expansion:
        raise Singular

    def at_branch_point(self, offset: Expansion, quarters: int | None) -> Expansion:
        raise Singular

    def branch_ball(self) -> Ball:
        return acb(self.branch_point() if callable(self.branch_point) else self.branch_point)


class _Log(Function):
    branch_point, sense, is_log = 0, 1, True

    def series(self, z: Any) -> Any:
        return z.log()


class _LambertW(Function):
    branch_point, sense = staticmethod(lambda: -arb(-1).exp()), 1

    def series(self, z: Any) -> Any:
        centre = z[0]
        if not (centre.imag.contains(0) and centre.real < self.branch_ball().real):
            return z.lambertw()
        # Across the cut, FLINT continues the value from above. Revert w exp(w) about that.
        w = centre.lambertw(0, left=True)
        if not w.is_finite() or (w + 1).contains(0):
            raise Singular
        with series_length(max(ctx.cap, 2)):
            rise = acb_series([0, *(w.exp() * (w + k) / factorial(k) for k in range(1, ctx.cap))])
            return _composed(w + rise.reversion(), z)

    def at_infinity(self, z: Expansion) -> Expansion:
        """W = log z - log W, and |log W| <= 3 |log z|^(1/2) once |z| >= e."""
        log = z.log()
        if not (z.angle() < arb.pi() and _least_size(z) > 3 and log.lead == ORDER_OF_LOG):
            raise Singular
        return log + Expansion(z.near, {}, {SQUARE_ROOT_OF_LOG: 3 * log.size(log.lead).sqrt()})

    def at_branch_point(self, offset: Expansion, quarters: int | None) -> Expansion:
        """A power series in p = sqrt(2 + 2ez). It is at most 3 for |p| <= 1."""
        p, n = offset.scaled(2 * arb(1).exp()).raised(Fraction(1, 2), quarters), offset.near.length
        if not (size := p.size()) < 1:
            raise Singular
        with series_length(n):
            # With v = W + 1 the equation is p^2 / 2 = 1 + (v - 1) exp(v).
            square = acb_series([acb(2 * (k + 1)) / factorial(k + 2) for k in range(n)])
            w = (acb_series([0, 1]) * square.sqrt()).reversion() - 1
        return p.within([w[k] for k in range(n)], 3 / (1 - size))


class _Native(Function):
    """One that FLINT expands, and that has no branch point on the real axis."""

    def __init__(self, name: str) -> None:
        self._name = name

    def series(self, z: Any) -> Any:
        return getattr(z, self._name)()


class _Sinusoid(_Native):
    def at_infinity(self, z: Expansion) -> Expansion:
        if not (z.near.angle.is_zero() and all(c.imag.is_zero() for c in z.terms.values())):
            raise Singular
        return Expansion(z.near, {}, {0: arb(1)})


class _Arctangent(_Native):
    def at_infinity(self, z: Expansion) -> Expansion:
        """atan z = +-pi/2 - atan(1/z), off the imaginary axis."""
        inverse, n = z.raised(-1), z.near.length
        sign = 1 if z.terms[z.lead].real > 0 else -1
        if not (z.scaled(sign).angle() < arb.pi() / 2 and (size := inverse.size()) < 1):
            raise Singular
        series = [sign * arb.pi() / 2, *(-c for c in self.taylor(acb(0), n)[1:])]
        return inverse.within(series, 1 / (1 - size))


class ByRecurrence(Function):
    """One whose Taylor coefficients follow from a differential equation.

    That is unstable in balls. So they are found at the midpoint, with digits to spare, and carried
    to the rest of the ball by Taylor's theorem. A subclass writes `_at_point` and `bound`.
    """

    def _at_point(self, z: Ball, count: int) -> list[Ball]:
        raise NotImplementedError

    def series(self, z: Any) -> Any:
        return _composed(acb_series(self.taylor(z[0], ctx.cap)), z)

    def taylor(self, z: Ball, count: int) -> list[Ball]:
        middle, reach = z.mid(), z.real.rad() + z.imag.rad()
        if reach.is_zero():
            return self._tight(middle, count)
        terms = count if z.rel_accuracy_bits() > ctx.prec - 32 else self._terms(z, count, reach)
        if terms is None:  # only their sizes are known
            return [acb(arb(0, 1), arb(0, 1)) * self.bound(z, k) for k in range(count)]
        rest = arb(0, self.bound(z, terms))
        is_real = z.imag.is_zero() and (self.branch_point is None or z.real > 0)
        polynomial = acb_poly([*self._tight(middle, terms), acb(rest, 0 if is_real else rest)])
        moved = polynomial(acb_poly([z - middle, 1]))
        return [moved[k] for k in range(count)]

    def _terms(self, z: Ball, count: int, reach: Ball) -> int | None:
        """How many reach across a wide ball."""
        smallness = abs(z.mid()).min(1) ** 2 if self.branch_point is not None else 1
        tolerance = self.bound(z.mid(), 0) * smallness / 2**_WIDE_BITS
        for more in _WIDE_TERMS:
            if self.bound(z, count + more) * reach ** (count + more) < tolerance:
                return count + more
        return None

    def _tight(self, z: Ball, count: int) -> list[Ball]:
        """A convergent series cancels about 1.5 |z| bits, until the asymptotic one takes over."""
        bits, size = ctx.prec, float(abs(z).mid())
        extra = 16 + 2 * count + (int(1.5 * size) if size < 0.75 * bits else 0)
        for _ in range(6):
            with working_precision(bits + extra):
                coefficients = self._at_point(z, count)
            lost = bits - min(c.rel_accuracy_bits() for c in (coefficients[0], coefficients[-1]))
            if lost <= 0:
                break
            extra += lost + 32 if lost < bits - 8 else bits + extra
        return coefficients


@dataclass(frozen=True)
class TricomiU(ByRecurrence):
    """U(a, b, z) for a > 0. It is z^-a E (1 + T/z)^-c, where T is Gamma(a) and c = a - b + 1."""

    a: Fraction
    b: Fraction
    branch_point = 0

    def _value_and_slope(self, z: Ball) -> tuple[Ball, Callable[[], Ball]]:
        a, b = to_ball(self.a), to_ball(self.b)
        return z.hypgeom_u(a, b), lambda: -a * z.hypgeom_u(a + 1, b + 1)

    def _at_point(self, z: Ball, count: int) -> list[Ball]:
        """By Kummer's equation z U'' + (b - z) U' - a U = 0."""
        value, slope = self._value_and_slope(z)
        if count == 1:
            return [value]
        c, a, gap = [value, slope()], to_ball(self.a), z - to_ball(self.b)
        for k in range(count - 2):
            c.append(((a + k) * c[k] + (k + 1) * (gap - k) * c[k + 1]) / ((k + 1) * (k + 2) * z))
        return c

    def bound(self, z: Ball, k: int) -> Ball:
        """Coefficient k is (-1)^k (a)_k / k! U(a + k, b + k, z), which has the same c."""
        a, c, least = to_ball(self.a), self.a - self.b + 1, z.abs_lower()
        if not least > 0:
            raise Singular
        # On the cut the ball is seen from above, so its lower part has an argument beyond pi.
        upper = z if z.imag.mid() >= 0 else z.conjugate()
        angle = arb(0) if z.real >= 0 else arb.pi() / 2 + (upper * -1j).arg().upper()
        series, last = _asymptotic_series(a + k, c, max(0, ceil(-c)), angle)
        mean = sum(abs(term) / least**j for j, term in enumerate([*series, last]))
        return (a.rising(k) / arb.fac_ui(k) * mean / least ** (a + k)).abs_upper()

    def at_infinity(self, z: Expansion) -> Expansion:
        c = self.a - self.b + 1
        terms = max(z.near.length, ceil(-c))
        series, last = _asymptotic_series(to_ball(self.a), c, terms, z.angle())
        return z.raised(-self.a) * z.raised(-1).within(series, last)

    def at_branch_point(self, offset: Expansion, quarters: int | None) -> Expansion:
        """The two solutions of Kummer's equation at 0, by Frobenius' method."""
        a, b, z = self.a, self.b, offset
        if b.denominator > 1:
            first = _kummer(a, b, z).scaled(to_ball(1 - b).gamma() * to_ball(a - b + 1).rgamma())
            second = _kummer(a - b + 1, 2 - b, z).scaled(
                to_ball(b - 1).gamma() / to_ball(a).gamma()
            )
            return first + second * z.raised(1 - b, quarters)
        if b < 1:  # Kummer's transformation
            return TricomiU(a - b + 1, 2 - b).at_branch_point(z, quarters) * z.raised(int(1 - b))
        # The exponents differ by the whole number n, so a logarithm comes in.
        n, ball = int(b) - 1, to_ball(a)
        logarithmic = _kummer(a, b, z) * z.log(quarters) + _kummer(a, b, z, with_digammas=True)
        total = logarithmic.scaled((-1) ** (n + 1) * to_ball(a - n).rgamma() / factorial(n))
        poles = [
            (1 - ball + k).rising(n - k) * factorial(k - 1) / factorial(n - k) / ball.gamma()
            for k in range(1, n + 1)
        ]
        return sum((z.raised(-k).scaled(c) for k, c in enumerate(poles, 1)), total)


class ScaledExpint(TricomiU):
    """exp(z) E_order(z), which is U(1, 2 - order, z). FLINT has a quicker way to its values."""

    def __init__(self, order: Fraction) -> None:
        super().__init__(Fraction(1), 2 - order)

    @property
    def sense(self) -> int:  # type: ignore[override]
        return -1 if self.b < 2 else 0  # it is then the mean of 1 / (z + T) for a gamma variable T

    def _value_and_slope(self, z: Ball) -> tuple[Ball, Callable[[], Ball]]:
        order = to_ball(2 - self.b)
        value = z.expint(order) * z.exp()
        return value, lambda: value - (1 - (order - 1) * value) / z


class ScaledBesselK(TricomiU):
    """exp(z/2) K_order(z/2) / (sqrt(pi) z^order), which is U(order + 1/2, 2 order + 1, z)."""

    def __init__(self, order: Fraction) -> None:
        super().__init__(order + Fraction(1, 2), 2 * order + 1)

    def _value_and_slope(self, z: Ball) -> tuple[Ball, Callable[[], Ball]]:
        order, half = to_ball(self.a - Fraction(1, 2)), z / 2
        front = half.exp() / (arb.pi().sqrt() * z**order)
        value = front * half.bessel_k(order)
        return value, lambda: (value - front * half.bessel_k(order + 1)) / 2


class _ScaledErfc(ByRecurrence):
    """exp(z^2) erfc(z), which is entire."""

    def _at_point(self, z: Ball, count: int) -> list[Ball]:
        """By w' = 2 z w - 2 / sqrt(pi)."""
        c = [z.erfc() * (z * z).exp()]
        for k in range(count - 1):
            c.append(2 * (z * c[k] + (c[k - 1] if k else -1 / arb.pi().sqrt())) / (k + 1))
        return c

    def bound(self, z: Ball, k: int) -> Ball:
        """Cauchy's estimate. |w| <= 1 in the right half plane, and w(z) = 2 exp(z^2) - w(-z)."""

        def estimate(radius: Ball) -> Ball:
            left, height = z.real.lower() - radius, (z.imag.abs_lower() - radius).max(0)
            largest = arb(1) if left >= 0 else 1 + 2 * (left**2 - height**2).exp()
            return (largest / radius**k).upper()

        size = z.abs_upper()
        near = (k + 1) / (2 * size + arb(2 * k + 2).sqrt())
        return min(map(estimate, [near, size / 2 + near, size / 4 + near] if k > 1 else [near]))

    def at_infinity(self, z: Expansion) -> Expansion:
        """It is U(1/2, 1/2, z^2) / sqrt(pi), and by reflection in the left half plane."""
        if z.terms and z.terms[z.lead].real < 0:
            return (z * z).exp().scaled(2) + self.at_infinity(z.scaled(-1)).scaled(-1)
        series, last = _asymptotic_series(arb(1) / 2, 1, z.near.length, 2 * z.angle())
        inverse = z.raised(-1)
        return (inverse * (inverse * inverse).within(series, last)).scaled(1 / arb.pi().sqrt())


def _composed(taylor: Any, z: Any) -> Any:
    """A function of the series z, from its Taylor series at z's first term."""
    rise = acb_series([0, *z.coeffs()[1:]], z.prec)
    return taylor(rise) if rise.length() else acb_series([taylor[0]], z.prec)


def _asymptotic_series(a: Ball, c: Exact, n: int, angle: Ball) -> tuple[list[Ball], Ball]:
    """The first n terms of E (1 + T/z)^-c in 1/z, and a bound on the rest over |z|^-n.

    It holds for |arg z| <= `angle` and c + n >= 0. Beyond a right angle the path of T is turned
    by half the excess, phi. That costs sec(phi) for each power of T, and of 1 + T/z.
    """
    if not angle < 4 * arb.pi() / 3:
        raise Singular
    ball, terms = to_ball(c), [arb(1)]
    for k in range(n):
        terms.append(-terms[k] * (a + k) * (ball + k) / (k + 1))
    phi = ((angle.upper() - arb.pi() / 2) / 2).max(0)
    return terms[:n], abs(terms[n]) / phi.cos() ** (a + ball + 2 * n)


def _kummer(a: Fraction, b: Fraction, z: Expansion, with_digammas: bool = False) -> Expansion:
    """The sum of (a)_k z^k / ((b)_k k!), perhaps times psi(a + k) - psi(1 + k) - psi(b + k)."""
    n, reach = z.near.length, z.size()
    if not reach < _MAX_REACH:
        raise Singular
    # From here on a term is at most 3/8 of the one before, and the digammas are below 3 (k + far).
    far = n + ceil(2 * (abs(a) + abs(b))) + 8 * ceil(float(reach)) + 8
    top, bottom, term, series = to_ball(a), to_ball(b), arb(1), []
    weight = top.digamma() - arb(1).digamma() - bottom.digamma() if with_digammas else 1
    for k in range(far):
        series.append(term * weight)
        term *= (top + k) / ((bottom + k) * (k + 1))
        weight += 1 / (top + k) - 1 / arb(k + 1) - 1 / (bottom + k) if with_digammas else 0
    rest = [*series[n:], 24 * far * term]
    return z.within(series[:n], sum((abs(c) * reach**k for k, c in enumerate(rest)), arb(0)))


def _least_size(z: Expansion) -> Ball:
    """A lower bound on a large expansion."""
    return 1 / z.raised(-1).size()


LOG, LAMBERT_W, SCALED_ERFC = _Log(), _LambertW(), _ScaledErfc()
SIN, COS, ATAN, RGAMMA = _Sinusoid("sin"), _Sinusoid("cos"), _Arctangent("atan"), _Native("rgamma")
