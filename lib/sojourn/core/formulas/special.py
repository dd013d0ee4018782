"""SymPy's special functions, written as an exponential times a function of `functions.py`."""

from collections.abc import Callable
from fractions import Fraction
from functools import cache
from typing import Any

from ..numerics import exact
from .functions import SCALED_ERFC, Function, ScaledBesselK, ScaledExpint

NAMES = "log, expint, E1, Ei, uppergamma, lowergamma, erf, erfc, besselk and LambertW"


@cache
def _marker(function: Function) -> Any:
    """A SymPy function that only stands for one of ours, so that SymPy leaves it alone."""
    import sympy as sp

    return type(f"scaled_{id(function)}", (sp.Function,), {"stands_for": function})


def _order(value: Any) -> Fraction:
    return Fraction(exact.number("the order of a special function", value))


def _expint(order: Any, z: Any) -> Any:
    import sympy as sp

    return sp.exp(-z) * _marker(ScaledExpint(_order(order)))(z)


def _erfc(z: Any) -> Any:
    import sympy as sp

    return sp.exp(-(z**2)) * _marker(SCALED_ERFC)(z)


def _besselk(order: Any, z: Any) -> Any:
    import sympy as sp

    nu = abs(_order(order))
    tricomi = _marker(ScaledBesselK(nu))
    return sp.sqrt(sp.pi) * (2 * z) ** abs(order) * sp.exp(-z) * tricomi(2 * z)


def _ei(z: Any) -> Any:
    """Of a negative argument, or of one that has been turned there through the upper half plane."""
    import sympy as sp

    if z.has(turn := sp.exp_polar(sp.I * sp.pi)):
        return sp.I * sp.pi - _expint(1, z.subs(turn, 1))
    positive = {symbol: sp.Dummy(positive=True) for symbol in z.free_symbols}
    return -_expint(1, -z) if z.xreplace(positive).is_negative else sp.Ei(z)


def with_scaled_functions(expression: Any) -> Any:
    """The same expression, in which the exponentials of each product have met and cancelled."""
    import sympy as sp

    rules: dict[Any, Callable[..., Any]] = {
        sp.expint: _expint,
        sp.uppergamma: lambda a, z: z**a * _expint(1 - a, z),
        sp.lowergamma: lambda a, z: sp.gamma(a) - z**a * _expint(1 - a, z),
        sp.erfc: _erfc,
        sp.erf: lambda z: 1 - _erfc(z),
        sp.besselk: _besselk,
        sp.Ei: _ei,
        sp.Chi: lambda z: sp.Shi(z) - _expint(1, z),  # in a transform the Shi cancels
    }
    if not expression.has(*rules):
        return expression

    def rewritten(e: Any) -> Any:
        if e.is_number or not e.has(*rules):
            return e
        arguments = [rewritten(argument) for argument in e.args]
        if e.func in rules and all(order.is_number for order in arguments[:-1]):
            return rules[e.func](*arguments)
        return _product(arguments) if e.is_Mul else e.func(*arguments)

    return rewritten(expression)


def _product(factors: list[Any]) -> Any:
    """With one exponential, which is multiplied into a sum that holds a scaled function."""
    import sympy as sp

    factors = [one for factor in factors for one in sp.Mul.make_args(factor)]
    exponent = sp.Add(*(f.args[0] for f in factors if isinstance(f, sp.exp)))
    others = [f for f in factors if not isinstance(f, sp.exp)]
    sums = [f for f in others if f.is_Add and _holds_scaled(f)]
    exponential = sp.exp(exponent.expand(power_exp=False, power_base=False, log=False))
    if not sums or exponential.is_number:
        return sp.Mul(exponential, *others)
    others.remove(sums[0])
    return sp.Add(*(_product([exponential, *others, term]) for term in sums[0].args))


def _holds_scaled(e: Any) -> bool:
    return hasattr(e, "stands_for") or any(map(_holds_scaled, e.args))
