"""A law that is given by a formula for its Laplace-Stieltjes transform."""

from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from functools import cached_property
from math import factorial, inf
from typing import Any

from flint import acb, arb
from mpmath import mp

from ..distributions.base import Distribution
from ..numerics.errors import ParameterError, PrecisionLoss
from ..numerics.exact import show
from ..numerics.exclusive import exclusive
from ..numerics.patience import patience
from ..numerics.precision import Number, per_precision, settle, to_ball, to_mp, working_precision
from .bridge import read
from .delays import TooMany
from .formula import Formula
from .germs import Germ, simplest
from .inversion import Inversion
from .landscape import Landscape
from .series import NoSeries, PowerSeries, cancels, series_length


class Transform(Distribution):
    """The law of a nonnegative X with E exp(-sX) = `expression`, a SymPy expression in `s`.

    It may be made of rational functions, delays exp(-sd), roots and powers, and exp, cosh and
    sinh of those. A root means the branch that continues from the positive real axis.
    The wait in M/D/1 has an atom at 0 and a kink at every whole number:

    >>> import sympy as sp
    >>> s, load = sp.Symbol("s"), sp.Rational(7, 10)
    >>> wait = Transform((1 - load) * s / (s - load + load * sp.exp(-s)), s)
    >>> print(wait.pmf(0), wait.sf(2), wait.sf(60))
    0.3 0.206328078515398 2.00137762430994e-18
    """

    expression: Any
    s: Any
    _formula: Formula

    @exclusive
    def __init__(self, expression: Any, s: Any) -> None:
        vars(self)["_formula"] = read(expression, s)
        self._freeze(expression=expression, s=s)
        with patience("this transform"), working_precision(self._landscape.program.decisive_bits):
            self._require_law()

    @cached_property
    def _landscape(self) -> Landscape:
        return Landscape(self._formula)

    @cached_property
    def _inversion(self) -> Inversion:
        return Inversion(self._formula, self._decay_rate)

    @cached_property
    def _origin(self) -> Germ:
        return self._landscape.germ_at(arb(0), 4)

    def _settle(self, compute: Callable[[], Number]) -> Number:
        with patience("this answer"):  # one limit for all the precisions that are tried
            return settle(compute)

    def _refusal(self, cause: str) -> ParameterError:
        rounded = any(atom.is_Float for atom in getattr(self.expression, "atoms", tuple)())
        hint = " If rounding in a Float is the cause, use sympy.Rational." * rounded
        return ParameterError(f"expression is no transform E exp(-sX) of a law: {cause}.{hint}")

    def _require_law(self) -> None:
        refusal = self._refusal
        if self._inversion.delays.start < 0:
            raise refusal(f"it has a negative delay, {show(self._inversion.delays.start)}")
        germ = self._origin
        if germ.exponent or germ.lead < 0:
            raise refusal("it must be 1 at s = 0, but is infinite there")
        if not cancels(value := germ.terms.get(0, acb(0)), acb(-1)):
            raise refusal(f"it must be 1 at s = 0, but is {show(to_mp(value.real))} there")
        if not germ.singular_power():
            mean, second = -germ.terms.get(1, acb(0)), 2 * germ.terms.get(2, acb(0))
            if not (mean.imag.contains(0) and second.imag.contains(0)):
                raise refusal("it is not real for real s")
            if mean.real < 0 or (germ.order > 2 and second.real < mean.real**2):
                raise refusal("its mean or its variance is negative")
        if pole := self._landscape.first_singularity(1, to_mp(germ.near.radius)):
            raise refusal(f"it has a pole or branch point to the right, at {show(to_mp(pole[0]))}")
        germs = self._landscape.at_infinity()
        if germs and not germs[0].exponent and germs[0].lead < min(0, germs[0].order):
            raise refusal("it grows without bound with s")

    @cached_property
    def _pole(self) -> tuple[Number, Formula] | None:
        """The first singularity left of 0. A law has its rightmost on the real axis."""
        with patience("the decay rate"), working_precision(self._landscape.program.decisive_bits):
            return self._landscape.first_singularity(-1, to_mp(self._origin.near.radius))

    @per_precision
    def _decay_rate(self) -> Number:
        if self._origin.singular_power():
            return 0
        if not self._pole:
            return mp.inf
        zero, base = self._pole
        if zero.rel_accuracy_bits() < mp.prec - 8:
            zero = self._landscape.zero_of(base, acb(zero * arb(1, (1, -100))))
        if zero is None:
            raise PrecisionLoss("the first pole was lost")
        return -zero

    def _support(self) -> tuple[Fraction, Any]:
        return self._inversion.delays.start, self._top

    @cached_property
    def _top(self) -> Any:
        """A law is bounded by d if its transform is entire and grows like exp(-sd) to the left."""
        with self._landscape.decisive():
            germs = self._decay_rate() == mp.inf and self._landscape.at_infinity(-1)
            if not germs or min(germs[0].exponent, default=-1) < -1:
                return inf
            top = simplest(germs[0].exponent.get(-1, acb(0)).real)
            if -self._origin.terms.get(1, acb(0)).real > to_ball(top) * (1 + 2.0**-40) or not (
                top or germs[0].lead == 0
            ):
                raise self._refusal("it is regular for all s < 0, but does not grow there")
        with suppress(TooMany):  # an irrational end is one of the delays
            last = max(self._inversion.pieces(top * (1 + Fraction(1, 2**100))))
            return last if last > top * (1 - Fraction(1, 2**100)) else top
        return top

    def _invert(self, x: Fraction, kind: str) -> Number:
        value = self._inversion.value(x, kind)
        if value < 0 or (kind != "pdf" and value > 1):
            raise ParameterError(
                f"expression is no transform of a law: its {kind} at {show(x)} is "
                f"{show(to_mp(value))}"
            )
        return value

    def _sf(self, x: Fraction) -> Number:
        return self._invert(x, "sf")

    def _cdf(self, x: Fraction) -> Number:
        return self._invert(x, "cdf")

    def _pdf(self, x: Fraction) -> Number:
        return self._invert(x, "pdf") if x < self._top else 0

    def _pmf(self, x: Fraction) -> Number:
        return self._inversion.atom(x)

    def _atom_between(self, low: Fraction, high: Fraction) -> Fraction | None:
        with suppress(TooMany):
            inside = [d for d in self._inversion.pieces(high) if low < d < high]
            return inside[len(inside) // 2] if inside else None
        return None

    def _lst(self, s: Number) -> Number:
        # A rounding error away, since s might be a removable singularity.
        point = acb(to_ball(mp.mpc(s.real, abs(s.imag))))
        nudged = point + abs(point).mid() * to_ball(mp.eps / mp.pi)
        value = settle(lambda: self._landscape.path()(nudged.mid()))
        return mp.conj(value) if s.imag < 0 else value

    def _lst_formula(self, s: Any) -> Any:
        return self.expression.subs(self.s, s)

    def _diverges(self, s: Fraction) -> bool:
        """At a branch point the transform may still be finite."""
        if not (beyond := super()._diverges(s)) or not self._pole:
            return beyond
        with self._landscape.decisive():
            point = to_ball(-self._decay_rate())
            return not point.overlaps(to_ball(-s)) or not (
                (self._landscape.germ_at(point).singular_power() or 0) > 0
            )

    def _moment(self, k: int) -> Number:
        if self._top == 0:
            return 0
        if (self._origin.singular_power() or inf) < k:
            return mp.inf
        with self._landscape.decisive():
            return (-1) ** k * factorial(k) * self._coefficient(k).real

    def _coefficient(self, k: int) -> Number:
        """Of s^k. Series are quicker than germs, but know only whole powers and principal roots."""
        with suppress(NoSeries), series_length(2 * k + 64):
            (series,) = self._landscape.program.run(PowerSeries(1))
            start = [(series.polynomial[j], self._origin.terms.get(j, acb(0))) for j in range(3)]
            if series.known > k and all(ours.overlaps(theirs) for ours, theirs in start):
                return series.polynomial[k]
        return self._landscape.germ_at(arb(0), k).terms.get(k, acb(0))

    def _var(self) -> Number:
        return 0 if self._top == self._support()[0] else super()._var()

    def _tail_constant(self) -> Number:
        """From c (s + rate)^power, the leading term at the first singularity."""
        if self._origin.singular_power():
            return 0
        with self._landscape.decisive():
            germ = self._landscape.germ_at(-(rate := self._decay_rate()))
            if (power := germ.singular_power()) != -1:
                return mp.inf if power < -1 else 0
            line, low = -to_mp(rate), to_mp(germ.near.radius) / 2
            clear = self._landscape.clear_above(line - low / 2**40, line, low, mp.inf, 0, 4000)
            if not clear or clear[0] > low:
                raise ValueError(
                    f"{self!r} has no tail constant: it seems to have poles as far right as the "
                    "first, as a lattice has, and then the tail oscillates about the exponential"
                )
            return germ.terms[-1].real / rate

    def _spread(self) -> Number:
        if self._origin.singular_power():
            power = min(p for p in self._origin.terms if p > 0)
            return abs(to_mp(self._origin.terms[power])) ** (1 / to_mp(power))
        with self._landscape.decisive():
            return to_mp(self._moment(1) - to_ball(self._support()[0]))
