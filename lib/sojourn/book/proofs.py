"""Whether two SymPy expressions are the same function, perhaps under hypotheses."""

import random
from collections.abc import Iterator
from itertools import islice
from typing import Any

import sympy as sp
from mpmath import mp
from sympy.core.assumptions import check_assumptions
from sympy.core.function import AppliedUndef

from ..core.numerics.errors import ParameterError
from .comparisons import flatten
from .parameters import rational

_TRIES, _POINTS = 400, 8  # points drawn, and points within the hypotheses that are evaluated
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
            changes += [{symbol: bound}] if slope.is_nonzero else []
        elif symbol.is_integer and bound.is_integer and rising.is_nonzero and rising.is_number:
            steps = sp.Dummy("steps", integer=True, nonnegative=True)
            changes.append({symbol: bound + sp.sign(rising) * (steps + int(strict))})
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


def as_typed(expression: Any) -> Any:
    """The expression with each float as the fraction that the library reads it as."""
    expression = sp.sympify(expression, strict=True)
    return expression.xreplace({one: rational(one) for one in expression.atoms(sp.Float)})


def _numerator(expression: Any) -> Any:
    return sp.expand(sp.numer(sp.together(expression)))


def reduces_to_zero(difference: Any, given: Any = ()) -> bool:
    """Whether SymPy can show that the expression vanishes wherever the hypotheses hold."""
    difference = _under(as_typed(difference), [as_typed(one) for one in flatten(given)])
    if _numerator(difference) == 0:
        return True
    if _is_large_at(difference, next(_points(difference.free_symbols))):
        return False  # spares a long and futile simplification
    return _numerator(sp.expand(difference.rewrite(sp.exp))) == 0 or sp.simplify(difference) == 0


def _points(symbols: Any) -> Iterator[dict[Any, Any]]:
    """Exact values that fit each symbol's assumptions: first all small, then of mixed sizes."""
    chance, symbols = random.Random(1), sorted(symbols, key=str)
    for attempt in range(_TRIES):
        point = {}
        for k, symbol in enumerate(symbols):
            size = sp.Integer(k + 2) if symbol.is_integer else sp.Rational(k + 3, 7 * k + 11)
            if attempt:
                size *= chance.randint(1, 4 if symbol.is_integer else 15)
                size *= -1 if symbol.is_real and chance.random() < 0.2 else 1
            allowed = (one for one in (size, -size, size + 1) if check_assumptions(one, symbol))
            point[symbol] = next(allowed, symbol)
        yield point


def _is_large_at(expression: Any, point: dict[Any, Any]) -> bool:
    if expression.has(AppliedUndef, sp.Indexed):
        return False
    value = abs(expression.subs(point).n(mp.dps + 5))
    return bool(value.is_Float and value > sp.Integer(10) ** (-mp.dps // 2))


def differ_somewhere(first: Any, second: Any, given: Any = ()) -> bool:
    """Whether the two differ at a point that meets the hypotheses. A failed proof shows nothing."""
    equations = [one for one in flatten(given) if isinstance(one, sp.Eq)]
    bounds = [_under(one, equations) for one in flatten(given) if one not in equations]
    first, second = (_under(sp.sympify(one, strict=True), equations) for one in (first, second))
    symbols = set().union(*(one.free_symbols for one in (first, second, *bounds)))
    inside = (
        point for point in _points(symbols) if all(one.subs(point) is sp.true for one in bounds)
    )
    relative = (first - second) / (sp.Abs(first, evaluate=False) + sp.Abs(second, evaluate=False))
    return any(_is_large_at(relative, point) for point in islice(inside, _POINTS))


def remainder(difference: Any) -> Any:
    """What is left of a failed identity, in a form that shows the slip."""
    difference = sp.sympify(difference, strict=True)
    return sp.factor(difference) if sp.count_ops(difference) < _SHORT else difference
