"""Whether two SymPy expressions are the same function, perhaps under hypotheses."""

from typing import Any

import sympy as sp
from mpmath import mp
from sympy.core.assumptions import check_assumptions
from sympy.core.function import AppliedUndef

from ..core.numerics.errors import ParameterError
from .comparisons import flatten

_SHORT = 150  # operations in a remainder that is still worth factoring


def _meeting(hypothesis: Any) -> dict[Any, Any]:
    """A change to a positive variable that runs through all that the hypothesis allows.

    SymPy reasons about signs only, so rho < 1 becomes rho = 1 / (1 + gap).
    """
    if not isinstance(hypothesis, sp.Rel) or hypothesis.rel_op == "!=":
        raise ParameterError(f"a hypothesis must be a relation such as rho < 1; got {hypothesis}")
    is_equation = hypothesis.rel_op == "=="
    slack = hypothesis.lhs - hypothesis.rhs if is_equation else hypothesis.gts - hypothesis.lts
    strict = hypothesis.rel_op in ("<", ">")
    gap = sp.Dummy("gap", positive=True) if strict else sp.Dummy("gap", nonnegative=True)
    numerator, denominator = sp.fraction(sp.together(slack))
    changes = []
    for symbol in sorted(slack.free_symbols, key=str):
        slope = numerator.diff(symbol)
        if slope.has(symbol) or slope == 0:
            continue
        bound, rising = sp.cancel(symbol - numerator / slope), slope / denominator
        if is_equation:
            changes.append({symbol: bound})
        elif rising.is_negative and symbol.is_positive and bound.is_positive:
            changes.append({symbol: bound / (1 + gap)})
        elif rising.is_positive or rising.is_negative:
            changes.append({symbol: bound + sp.sign(rising) * gap})
    if not changes:
        raise ParameterError(f"cannot use the hypothesis {hypothesis}: solve it for one symbol")
    return max(changes, key=lambda change: bool(next(iter(change.values())).is_positive))


def _under(expression: Any, hypotheses: Any) -> Any:
    """The expression in variables that meet the hypotheses by their signs alone."""
    remaining = flatten(hypotheses)
    while remaining:
        hypothesis, *remaining = remaining
        if hypothesis is sp.true:
            continue
        change = _meeting(hypothesis)
        remaining = [one.subs(change) for one in remaining]
        expression = expression.subs(change)
        # Once factored, an argument shows its sign, and roots, limits and cases resolve themselves.
        expression = expression.replace(
            lambda part: part.is_Pow and not part.exp.is_integer,
            lambda power: sp.factor(power.base) ** power.exp,
        )
        expression = expression.replace(
            lambda part: isinstance(part, sp.Abs | sp.sign | sp.Heaviside),
            lambda part: part.func(sp.factor(part.args[0]), *part.args[1:]),
        )
        expression = expression.replace(
            lambda part: isinstance(part, sp.Min | sp.Max), lambda part: part.rewrite(sp.Piecewise)
        )
        expression = expression.replace(
            lambda part: isinstance(part, sp.Rel), lambda r: r.func(sp.factor(r.lhs - r.rhs), 0)
        )
    return expression.doit() if flatten(hypotheses) else expression


def _numerator(expression: Any) -> Any:
    return sp.expand(sp.numer(sp.together(expression)))


def reduces_to_zero(difference: Any, given: Any = ()) -> bool:
    """Whether SymPy can show that the expression vanishes wherever the hypotheses hold."""
    difference = sp.sympify(difference, strict=True)
    if difference.has(sp.Float):
        raise ValueError("a proof cannot hold floating-point numbers; use sympy.Rational")
    difference = _under(difference, given)
    if _numerator(difference) == 0:
        return True
    if differs_somewhere(difference):  # spares a long and futile simplification
        return False
    return _numerator(sp.expand(difference.rewrite(sp.exp))) == 0 or sp.simplify(difference) == 0


def differs_somewhere(difference: Any, given: Any = ()) -> bool:
    """Whether the expression is non-zero at a point. Failing to simplify it would show nothing."""
    difference = _under(difference, given)
    if difference.has(AppliedUndef, sp.Indexed):
        return False
    point = {}
    for k, symbol in enumerate(sorted(difference.free_symbols, key=str)):
        size = sp.Integer(k + 2) if symbol.is_integer else sp.Rational(k + 3, 7 * k + 11)
        allowed = (one for one in (size, -size, size + 1) if check_assumptions(one, symbol))
        point[symbol] = next(allowed, symbol)
    value = abs(difference.subs(point).n(mp.dps + 5))
    return bool(value.is_Float and value > sp.Integer(10) ** (-mp.dps // 2))


def remainder(difference: Any) -> Any:
    """What is left of a failed identity, in a form that shows the slip."""
    difference = sp.sympify(difference, strict=True)
    return sp.factor(difference) if sp.count_ops(difference) < _SHORT else difference
