"""From a SymPy expression to a `Formula`. SymPy is loaded by whoever made the expression."""

from fractions import Fraction
from functools import cache, partial
from math import inf, log
from typing import Any

from flint import acb, arb
from mpmath import mp

from ..numerics import exact
from ..numerics.errors import ParameterError
from ..numerics.precision import per_precision, to_ball
from ..numerics.reading import is_short
from ..numerics.types import Ball
from . import functions
from .formula import Formula, S, constant, delay, total
from .rounding import Point, with_exact_cancellation
from .special import NAMES, with_scaled_functions
from .unwrapping import evaluated

# A sum that holds rounded floats and cancels to so many bits is meant to cancel exactly. The mass
# may miss 1 by more: 1 - 0.999/1.001 has lost ten bits, and no harm comes of dividing by the mass.
_CANCELLING_BITS, _MASS_BITS = 44, 32
_MAX_BITS = 14_000  # of a constant


def read_transform(expression: Any, symbol: Any, is_generating: bool = False) -> Formula:
    """Of a symbol that is positive. If it `is_generating`, the symbol stands for exp(-s)."""
    import sympy as sp

    # A generating function is given for 0 < z < 1, and a transform for s > 0.
    probes = [
        sp.Rational(1009, 1013) * sp.Integer(10) ** k for k in range(-9, 1 if is_generating else 10)
    ]
    plain = evaluated(_without_floats(expression), symbol, probes)
    if is_generating:
        positive = sp.Dummy("s", positive=True)
        plain, symbol = plain.xreplace({symbol: sp.exp(-positive)}), positive
    reader = _Reader(plain, symbol, _has_rounded_floats(expression), [Fraction(0), inf])
    return reader.with_mass_one()


def read_real_function(expression: Any, symbol: Any, ends: list[Fraction]) -> Formula:
    """Of a real symbol. The trigonometric functions, atan and gamma are known here too."""
    plain = evaluated(_without_floats(expression), symbol, None)
    reader = _RealReader(plain, symbol, _has_rounded_floats(expression), [Fraction(0), *ends])
    return reader.convert(reader.expression)


def _without_floats(expression: Any) -> Any:
    import sympy as sp

    meant = {x: sp.Rational(exact.number("a constant", x)) for x in expression.atoms(sp.Float)}
    rounded = {x for x, value in meant.items() if not is_short(_fraction(value))}
    # SymPy turns exp(x - 1.0) into 0.367879441171442 exp(x), and rounds the root in an erfc.
    for product in expression.atoms(sp.Mul):
        factor, *others = product.args
        is_split_off = factor in rounded and any(isinstance(other, sp.exp) for other in others)
        if is_split_off and (exponent := _if_very_short(log(abs(factor) or 1))):
            meant[factor] = sp.sign(meant[factor]) * sp.exp(exponent)
    for function in expression.atoms(sp.erf, sp.erfc):
        for x in function.atoms(sp.Float) & rounded:
            if square := _if_very_short(float(x) ** 2):
                meant[x] = sp.sign(meant[x]) * sp.sqrt(square)
    return expression.xreplace(meant)


def _if_very_short(value: float) -> Any:
    """The fraction of a few digits that a computed float stands for, or None."""
    import sympy as sp

    short = Fraction(value).limit_denominator(10**4)
    return sp.Rational(short) if abs(short - value) < 2**-49 * max(1, abs(value)) < 1e-12 else None


def _has_rounded_floats(expression: Any) -> bool:
    import sympy as sp

    return not all(is_short(exact.number("a constant", x)) for x in expression.atoms(sp.Float))


class _Reader:
    """`points` are where a cancellation among rounded floats matters, besides any simple pole."""

    covered = f"sums, products, powers, exp, cosh, sinh, {NAMES}"

    def __init__(self, expression: Any, symbol: Any, is_rounded: bool, points: list[Point]) -> None:
        self.expression, self._symbol = with_scaled_functions(expression), symbol
        self._is_rounded = is_rounded
        self._points = list(dict.fromkeys(points + self._simple_poles())) if is_rounded else []
        self.convert = cache(self._convert)

    def with_mass_one(self) -> Formula:
        """The whole formula, which rounded floats must not keep from being 1 at 0."""
        import sympy as sp

        if not self._is_rounded:
            return self.convert(self.expression)
        formula, parts = self.convert(self.expression), sp.Add.make_args(self.expression)
        terms, rounded = list(formula.parts), list(map(self._holds_rounded, parts))
        if len(parts) == 1 or sum(rounded) != 1:  # scaled alike, the terms go on cancelling
            terms, rounded = [formula], [True]
        terms, rounded = [*terms, constant(-1)], [*rounded, False]
        return total(with_exact_cancellation(terms, rounded, [Fraction(0)], _MASS_BITS)[:-1])

    def _convert(self, e: Any) -> Formula:
        import sympy as sp

        if e == self._symbol:
            return S
        if e.is_Rational:
            return constant(_fraction(e))
        if e.is_Add:
            return self._sum(e)
        if e.is_Mul:
            return Formula("product", tuple(map(self.convert, e.args)))
        if e.is_number:
            return constant(partial(_ball, e))
        if e.is_Pow and e.exp.is_number and e.exp.is_real:
            return self._power(e.base, e.exp)
        if e.is_Pow or isinstance(e, sp.exp):
            return self._exp(e.exp * sp.log(e.base))
        return self._function(e)

    def _sum(self, e: Any) -> Formula:
        terms = list(map(self.convert, e.args))
        rounded = list(map(self._holds_rounded, e.args))
        if any(rounded) and self._root_if_linear(e) is None:
            terms = with_exact_cancellation(terms, rounded, self._points, _CANCELLING_BITS)
        return total(terms)

    def _power(self, base: Any, exponent: Any) -> Formula:
        import sympy as sp

        is_plain = base.is_Add and all(x.is_Rational or x == self._symbol for x in base.atoms())
        is_curved = is_plain and self._root_if_linear(base) is None
        if is_curved and base.is_polynomial(self._symbol) and not self._holds_rounded(base):
            base = sp.factor(base)  # factors keep a multiple zero sharp in ball arithmetic
        if base.is_Mul and exponent.is_Integer:
            number, rest = base.as_coeff_Mul()  # whose exact power may have millions of digits
            if number != 1:
                return self.convert(number) ** int(exponent) * self._power(rest, exponent)
            return Formula("product", tuple(self.convert(f**exponent) for f in base.args))
        return self.convert(base) ** Fraction(exact.number("an exponent", exponent))

    def _exp(self, exponent: Any) -> Formula:
        """What is linear in the symbol becomes a delay."""
        import sympy as sp

        slope, others, factor = sp.S.Zero, [], constant(1)
        for term in sp.Add.make_args(sp.expand_mul(exponent, deep=False)):
            number, rest = term.as_independent(self._symbol, as_Add=False)
            if rest == self._symbol and number.is_comparable:
                slope += number
            elif isinstance(rest, sp.LambertW) and number.is_Integer:  # exp(W(z)) is z / W(z)
                factor *= self.convert((rest.args[0] / rest) ** number)
            else:
                others.append(term)
        rest = sp.Add(*others)
        factor *= self.convert(sp.exp(rest)) if rest.is_number else self.convert(rest).exp()
        return delay(Fraction(exact.number("a delay", -slope))) * factor

    def _function(self, e: Any) -> Formula:
        import sympy as sp

        named = {sp.log: functions.LOG, sp.LambertW: functions.LAMBERT_W}
        if (function := getattr(e, "stands_for", named.get(e.func))) and len(e.args) == 1:
            return self.convert(e.args[0]).inside(function)
        is_hyperbolic = isinstance(e, sp.functions.elementary.hyperbolic.HyperbolicFunction)
        if is_hyperbolic or isinstance(e, sp.cos | sp.sin | sp.tan | sp.cot | sp.sec | sp.csc):
            return self.convert(e.rewrite(sp.exp, deep=False))
        if isinstance(e, sp.asinh | sp.acosh | sp.atanh | sp.acoth):
            return self.convert(e.rewrite(sp.log, deep=False))
        raise NotImplementedError(f"{e} is not covered; a formula may hold {self.covered}")

    def _holds_rounded(self, e: Any) -> bool:
        import sympy as sp

        return self._is_rounded and not all(is_short(_fraction(x)) for x in e.atoms(sp.Rational))

    def _root_if_linear(self, e: Any) -> Fraction | None:
        offset, rest = e.as_coeff_Add()
        slope, variable = rest.as_coeff_Mul()
        return _fraction(-offset / slope) if variable == self._symbol else None

    def _simple_poles(self) -> list[Fraction]:
        import sympy as sp

        bases = (e.base for e in self.expression.atoms(sp.Pow) if e.exp.is_negative)
        return sorted(root for root in map(self._root_if_linear, bases) if root is not None)


class _RealReader(_Reader):
    covered = f"the trigonometric functions, atan, gamma, {_Reader.covered}"

    def _function(self, e: Any) -> Formula:
        import sympy as sp

        if not isinstance(
            e, sp.sin | sp.cos | sp.tan | sp.cot | sp.sec | sp.csc | sp.atan | sp.gamma
        ):
            return super()._function(e)
        argument = self.convert(e.args[0])
        sin, cos = argument.inside(functions.SIN), argument.inside(functions.COS)
        # Each pole is the zero of a denominator.
        return {
            sp.sin: sin,
            sp.cos: cos,
            sp.tan: sin / cos,
            sp.cot: cos / sin,
            sp.sec: 1 / cos,
            sp.csc: 1 / sin,
            sp.atan: argument.inside(functions.ATAN),
            sp.gamma: 1 / argument.inside(functions.RGAMMA),
        }[e.func]


def _fraction(number: Any) -> Fraction:
    if max(abs(number.p), number.q).bit_length() > _MAX_BITS:
        raise ParameterError(f"a constant of the expression may have at most {_MAX_BITS:,} bits")
    return Fraction(number.p, number.q)


def _ball(number: Any) -> Ball:
    """A SymPy number. The commonest are computed directly, which is quicker."""
    import sympy as sp

    if number is sp.pi:
        return arb.pi()
    if isinstance(number, sp.exp) and number.exp.is_Rational:
        return to_ball(_fraction(number.exp)).exp()
    if (
        number.is_Pow
        and number.exp.is_Rational
        and (number.base.is_Rational or number.base is sp.pi)
    ):
        return acb(_ball(number.base)) ** to_ball(_fraction(number.exp))
    return to_ball(_fraction(number)) if number.is_Rational else _evaluated_ball(number)


@per_precision
def _evaluated_ball(number: Any) -> Ball:
    parts = number.evalf(mp.dps + 10).as_real_imag()
    if not all(part.is_Number for part in parts):
        raise ParameterError(f"SymPy cannot evaluate the constant {number}")
    real, imaginary = (arb(str(part)) * arb(1, (1, -mp.prec)) for part in parts)
    return acb(real, imaginary)
