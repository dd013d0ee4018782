"""From a SymPy expression to a `Formula`. SymPy is loaded by whoever made the expression."""

from fractions import Fraction
from functools import cache
from typing import Any

from flint import acb, arb
from mpmath import mp

from ..numerics import exact
from ..numerics.errors import ParameterError
from ..numerics.precision import Number, per_precision
from .formula import Formula, S, constant, delay


def read(expression: Any, symbol: Any, functions: tuple[str, ...] = ()) -> Formula:
    """It understands sums, products, powers, what is made of exp, and the named `functions`."""
    import sympy as sp

    if not isinstance(symbol, sp.Symbol):
        raise ParameterError(f"the variable must be a SymPy symbol; got {symbol!r}")
    if isinstance(expression, int | Fraction):
        expression = sp.Rational(expression)
    if not isinstance(expression, sp.Expr) or expression.is_Matrix:
        raise ParameterError(
            f"expression must be a SymPy expression, and text is never read as one; "
            f"got {expression!r}"
        )
    if others := sorted(map(str, expression.free_symbols - {symbol})):
        twin = " (two symbols of one name differ in assumptions)" * (str(symbol) in others)
        raise ParameterError(
            f"expression may hold no symbol but {symbol}; give a value to {', '.join(others)}{twin}"
        )
    if expression.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
        raise ParameterError(f"expression must be finite; got {expression}")

    @cache
    def convert(e: Any) -> Formula:
        if e == symbol:
            return S
        if e.is_Rational:
            return constant(exact.number("a constant", e))
        if e.is_Add or e.is_Mul:
            return Formula("sum" if e.is_Add else "product", tuple(map(convert, e.args)))
        if e.is_number:
            return constant(lambda: _ball(e))
        if e.is_Pow and e.exp.is_number and e.exp.is_real:
            # Factors keep a multiple zero sharp in ball arithmetic.
            plain = e.base.is_Add and all(x.is_Rational or x == symbol for x in e.base.atoms())
            base = sp.factor(e.base) if plain and e.base.is_polynomial(symbol) else e.base
            if base.is_Mul and e.exp.is_Integer:
                number, rest = base.as_coeff_Mul()  # whose exact power may have millions of digits
                return convert(number) ** int(e.exp) * convert(rest**e.exp)
            return convert(base) ** Fraction(exact.number("an exponent", e.exp))
        if isinstance(e, sp.exp) or (e.is_Pow and e.base.is_positive and e.base.is_number):
            terms = sp.Add.make_args(sp.expand_mul(e.exp * sp.log(e.base), deep=False))
            slope = sp.Add(*(t / symbol for t in terms if (t / symbol).is_comparable))
            rest = sp.Add(*(t for t in terms if not (t / symbol).is_comparable))
            factor = convert(sp.exp(rest)) if rest.is_number else convert(rest).exp()
            return delay(Fraction(exact.number("a delay", -slope))) * factor
        if e.is_Pow and "log" in functions:
            return convert(e.exp * sp.log(e.base)).exp()
        if isinstance(e, sp.gamma) and "gamma" in functions:  # so that its poles are a quotient's
            return Formula("rgamma", (convert(e.args[0]),)) ** -1
        if isinstance(e, sp.tan | sp.cot | sp.sec | sp.csc) and "sin" in functions:
            sine, cosine = (convert(f(e.args[0], evaluate=False)) for f in (sp.sin, sp.cos))
            over, under = (sine, cosine) if isinstance(e, sp.tan | sp.sec) else (cosine, sine)
            return (over if isinstance(e, sp.tan | sp.cot) else 1) / under
        if type(e).__name__ in functions and len(e.args) == 1:
            return Formula(type(e).__name__.lower(), tuple(map(convert, e.args)))
        if isinstance(e, sp.functions.elementary.hyperbolic.HyperbolicFunction):
            return convert(e.rewrite(sp.exp, deep=False))
        if isinstance(e, sp.cos | sp.sin | sp.tan | sp.cot | sp.sec | sp.csc):
            return convert(e.rewrite(sp.exp, deep=False))
        known = ", ".join(("sums", "products", "powers", "exp", "cosh", "sinh", *functions))
        raise NotImplementedError(f"{e} is not covered; a formula may hold {known}")

    decimals = {x: sp.Rational(str(x)) for x in expression.atoms(sp.Float)}
    return convert(expression.xreplace(decimals))


@per_precision
def _ball(number: Any) -> Number:
    parts = number.evalf(mp.dps + 10).as_real_imag()
    if not all(part.is_Number for part in parts):
        raise ParameterError(f"SymPy cannot evaluate the constant {number}")
    real, imaginary = (arb(str(part)) * arb(1, (1, -mp.prec)) for part in parts)
    return acb(real, imaginary)
