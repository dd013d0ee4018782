"""Laws that are given by a formula: a Laplace-Stieltjes transform, or a generating function."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from fractions import Fraction
from functools import cached_property
from math import factorial, inf
from typing import Any

from flint import acb, arb
from mpmath import mp

from ..distributions.base import Distribution
from ..distributions.discrete import lattice_point_between
from ..numerics.errors import AccuracyError, ParameterError, PrecisionLoss
from ..numerics.exclusive import exclusive
from ..numerics.patience import patience
from ..numerics.precision import (
    per_precision,
    settle,
    to_ball,
    to_fraction,
    to_mp,
    working_precision,
)
from ..numerics.types import Ball, Mpf, Number
from ..numerics.writing import show
from . import impostors
from .bridge import read_transform
from .covering import Covering
from .delays import TooMany
from .expansions import Expansion, simplest
from .formula import Formula, Singular
from .inversion import Inversion
from .poles import RationalPoles
from .residues import ratios
from .series import NoSeries, PowerSeries, series_length
from .singularities import Singularities, Singularity
from .unwrapping import unwrapped

# A line's error is relative to Chernoff's bound, which overstates a tail, and a heavy one most.
# With too few guard bits a curve is computed twice; count the lines in tests/bench/inversion.py.
_GUARD_BITS, _GUARD_BITS_IF_HEAVY = 28, 36
_BOXES_FOR_A_TAIL_CONSTANT = 4000
_WORK_ON_FLAWS = 3000  # rough microseconds


class Transform(Distribution):
    """The law of a nonnegative X with E exp(-sX) = `expression`, a SymPy expression in `s`.

    It may be made of rational functions, delays exp(-sd), roots and powers, exp, cosh, sinh, log,
    the exponential integrals, the incomplete gamma functions, erf, erfc, besselk and LambertW.
    Each means the branch that continues from the positive real axis. A float means the number
    that was typed. What SymPy hands back goes in as it is: a `Piecewise`, a finite sum, an
    integral that it can do, a 1 x 1 matrix, the tuple of `laplace_transform`.

    The wait in M/D/1 has an atom at 0 and a kink at every whole number:

    >>> import sympy as sp
    >>> s, load = sp.Symbol("s"), sp.Rational(7, 10)
    >>> wait = Transform((1 - load) * s / (s - load + load * sp.exp(-s)), s)
    >>> print(wait.pmf(0), wait.sf(2), wait.sf(60))
    0.3 0.206328078515398 2.00137762430994e-18
    """

    expression: Any
    s: Any
    _singularities: Singularities
    _NO_LAW = "expression is no transform E exp(-sX) of a law"
    _AT_ZERO = "s = 0"

    @exclusive
    def __init__(self, expression: Any, s: Any) -> None:
        self._freeze(expression=unwrapped(expression, s), s=s)
        self._accept(read_transform(self.expression, s))

    def _accept(self, formula: Formula) -> None:
        vars(self)["_singularities"] = Singularities(formula)
        with self._deciding("this transform"):
            self._refuse(self._flaws(self._inversion.delays.start))

    def _flaws(self, start: Fraction) -> Iterator[str]:
        yield from impostors.flaws(self._singularities, start, self._origin)
        if self._rational_poles:
            yield from self._rational_poles.flaws()
        else:
            yield from impostors.flaws_to_the_right(self._singularities, self._origin)
        if self._inversion.lattice:
            yield from impostors.flaws_of_masses(self._inversion.lattice)
            return
        for spreads in 8, 2, 0:  # as far as a small effort reaches
            with working_precision(8):
                reach = start + spreads * to_fraction(self._spread())
            with suppress(TooMany):
                pieces = self._inversion.pieces(reach, _WORK_ON_FLAWS)
                yield from impostors.flaws_of_pieces(self._singularities, pieces)
                return

    def _refuse(self, flaws: Iterable[str]) -> None:
        for flaw in flaws:
            raise ParameterError(f"{self._NO_LAW}: {flaw.replace('s = 0', self._AT_ZERO)}")

    @contextmanager
    def _deciding(self, task: str) -> Iterator[None]:
        """For what is found once, at the decisive precision: no loop will ask again with more."""
        try:
            with patience(task), working_precision(self._singularities.program.decisive_bits):
                yield
        except (PrecisionLoss, Singular, TooMany) as failure:
            cause = str(failure) or "its expansion does not end"
            raise AccuracyError(f"{task} is out of reach: {cause}") from None

    def _settle(self, compute: Callable[[], Number]) -> Mpf:
        with patience("this answer"):  # one limit for all the precisions that are tried
            return settle(compute, _GUARD_BITS_IF_HEAVY if self._is_heavy else _GUARD_BITS)

    @cached_property
    def _inversion(self) -> Inversion:
        return Inversion(self._singularities, self._decay_rate)

    @property
    def _origin(self) -> Expansion:
        return self._singularities.origin

    @cached_property
    def _is_heavy(self) -> bool:
        return self._origin.singular_order() is not None

    @cached_property
    def _rational_poles(self) -> RationalPoles | None:
        lattice = self._inversion.lattice
        formula = lattice.in_z if lattice else self._singularities.program.targets[0]
        with suppress(TooMany):
            (ratio,) = ratios([formula])
            return RationalPoles(ratio, lattice.span if lattice else None)
        return None

    @cached_property
    def _first_singularity(self) -> Singularity | None:
        """Left of 0. A law has its rightmost on the real axis."""
        with self._deciding("the decay rate"):
            first = self._singularities.first_singularity(-1, to_mp(self._origin.near.radius))
            if first:
                self._refuse(impostors.flaws_of_tail(first.expansion))
            return first

    @per_precision
    def _decay_rate(self) -> Number:
        if self._is_heavy:
            return 0
        if self._rational_poles:
            return self._rational_poles.decay_rate()
        if not (first := self._first_singularity):
            return mp.inf
        if first.place.rel_accuracy_bits() >= mp.prec - 8:
            return -first.place
        zero = self._singularities.zero_of(first.base, acb(first.place * arb(1, (1, -100))))
        if zero is None:
            raise PrecisionLoss("the first pole was lost")
        return -zero

    def _support(self) -> tuple[Fraction, Any]:
        return self._inversion.delays.start, self._top

    @cached_property
    def _top(self) -> Any:
        """A law is bounded by d if its transform is entire and grows like exp(-sd) to the left."""
        with self._deciding("the decay rate"):
            found = self._decay_rate() == mp.inf and self._singularities.at_infinity(-1)
            if not found or min((far := found[0]).exponent, default=-1) < -1:
                return inf
            top = simplest(far.exponent.get(-1, acb(0)).real)
            mean = -self._origin.terms.get(1, acb(0)).real
            if mean > to_ball(top) * (1 + 2.0**-40) or not (top or far.lead == 0):
                self._refuse(["it is regular for all s < 0, but does not grow there"])
        # An irrational end has been rounded, and is one of the delays.
        blur = top / 2**100
        return self._atom_between(top - blur, top + blur) or top

    def _checked(self, kind: str, x: Fraction, value: Number) -> Number:
        if value < 0 or (kind != "pdf" and value > 1):
            self._refuse([f"its {kind} at {show(x)} is {show(to_mp(value))}"])
        return value

    def _sf(self, x: Fraction) -> Number:
        return self._checked("sf", x, self._inversion.value(x, "sf"))

    def _cdf(self, x: Fraction) -> Number:
        return self._checked("cdf", x, self._inversion.value(x, "cdf"))

    def _pdf(self, x: Fraction) -> Number:
        return self._checked("pdf", x, self._inversion.value(x, "pdf")) if x < self._top else 0

    def _pmf(self, x: Fraction) -> Number:
        return self._checked("pmf", x, self._inversion.atom(x))

    def _atom_between(self, low: Fraction, high: Fraction) -> Fraction | None:
        if lattice := self._inversion.lattice:
            return lattice_point_between(max(low, lattice.start), high, lattice.span, lattice.start)
        with suppress(TooMany):
            inside = [d for d in self._inversion.pieces(high) if low < d < high]
            return inside[len(inside) // 2] if inside else None
        return None

    def _lst(self, s: Mpf) -> Mpf:
        # A rounding error away, since s might be a removable singularity.
        point = acb(to_ball(mp.mpc(s.real, abs(s.imag))))
        nudged = point + abs(point).mid() * to_ball(mp.eps / mp.pi)
        value = settle(lambda: self._singularities.path()(nudged.mid()))
        return mp.conj(value) if s.imag < 0 else value

    def _lst_formula(self, s: Any) -> Any:
        return self.expression.subs(self.s, s)

    def _diverges(self, s: Fraction) -> bool:
        """At a branch point the transform may still be finite."""
        if not super()._diverges(s):
            return False
        if self._is_heavy:
            return True
        with working_precision(
            self._singularities.program.decisive_bits + s.numerator.bit_length()
        ):
            point = to_ball(-self._decay_rate())
            if not point.overlaps(to_ball(-s)):
                return True
            return not (self._singularities.expansion_at(point).singular_order() or 0) > 0

    def _moment(self, k: int) -> Number:
        if self._top == 0:
            return 0
        if (self._origin.singular_order() or inf) < k:
            return mp.inf
        with self._singularities.decisive():
            moment = (-1) ** k * factorial(k) * self._coefficient(k).real
        if moment < 0:
            self._refuse([f"its moment {k} is negative"])
        return moment

    def _coefficient(self, k: int) -> Ball:
        """Of s^k. Series are quicker, but know only whole powers and principal branches."""
        with suppress(NoSeries), series_length(2 * k + 64):
            (series,) = self._singularities.program.run(PowerSeries(1))
            start = [(series.polynomial[j], self._origin.terms.get(j, acb(0))) for j in range(3)]
            if series.known > k and all(ours.overlaps(theirs) for ours, theirs in start):
                return series.polynomial[k]
        return self._singularities.expansion_at(arb(0), k).terms.get(k, acb(0))

    def _var(self) -> Number:
        return 0 if self._top == self._support()[0] else super()._var()

    def _tail_constant(self) -> Number:
        """From c (s + rate)^order, the leading term at the first singularity."""
        if self._is_heavy:
            return 0
        with self._singularities.decisive():
            rate = self._decay_rate()
            expansion = self._singularities.expansion_at(-rate)
            order: Any = expansion.singular_order()
            if order != -1:
                return mp.inf if order < -1 else 0
            self._require_lone_pole(-to_mp(rate), to_mp(expansion.near.radius) / 2)
            return expansion.terms[-1].real / rate

    def _require_lone_pole(self, line: Mpf, radius: Mpf) -> None:
        """That no other pole lies as far right as the first, which is alone within `radius`."""
        if not self._inversion.lattice:
            left, boxes = line - radius / 2**40, _BOXES_FOR_A_TAIL_CONSTANT
            clear = Covering(self._singularities).clear_above(left, line, radius, mp.inf, 0, boxes)
            if clear and clear.height <= radius:
                return
        if not self._inversion.delays.are_commensurate:
            raise AccuracyError(
                "the tail constant is out of reach: delays with an irrational ratio bring other "
                "poles arbitrarily close to the line of the first"
            )
        raise ValueError(
            f"{self!r} has no tail constant: it seems to have poles as far right as the "
            "first, as a lattice has, and then the tail oscillates about the exponential"
        )

    def _spread(self) -> Mpf:
        return impostors.spread(self._origin, self._inversion.delays.start)


class GeneratingFunction(Transform):
    """The law on 0, 1, 2, ... with E z^X = `expression`, a SymPy expression in `z`.

    It may hold all that a `Transform` may. The number of jobs in M/D/1 at load 9/10:

    >>> import sympy as sp
    >>> z, load = sp.Symbol("z"), sp.Rational(9, 10)
    >>> jobs = GeneratingFunction((1 - load) * (1 - z) / (1 - z * sp.exp(load * (1 - z))), z)
    >>> print(jobs.mean(), jobs.pmf(350), jobs.ppf(0.99))
    4.95 7.00088565523827e-33 22.0
    """

    z: Any
    _NO_LAW = "expression is no generating function E z^X of a law, where z = exp(-s)"
    _AT_ZERO = "z = 1"

    @exclusive
    def __init__(self, expression: Any, z: Any) -> None:
        self._freeze(expression=unwrapped(expression, z), z=z)
        self._accept(read_transform(self.expression, z, is_generating=True))
        start, lattice = self._inversion.delays.start, self._inversion.lattice
        is_whole = lattice.span % 1 == 0 if lattice else self._top == 0
        if start % 1 or not is_whole:
            self._refuse(["it is no power series in z"])

    def _lst_formula(self, s: Any) -> Any:
        import sympy as sp

        return self.expression.subs(self.z, sp.exp(-s))
