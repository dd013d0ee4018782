"""From what SymPy hands back to a plain expression in one symbol, or to the reason why not."""

from fractions import Fraction
from typing import Any

from ..numerics.errors import ParameterError

_MAX_TERMS = 10_000  # of a sum or a product that is written out


def unwrapped(result: Any, symbol: Any) -> Any:
    """The expression inside a 1 x 1 matrix, a list of one solution, or a Laplace transform."""
    import sympy as sp

    if not isinstance(symbol, sp.Symbol):
        raise ParameterError(f"the variable must be a SymPy symbol; got {symbol!r}")
    if isinstance(result, tuple | sp.Tuple) and len(result) in (2, 3):
        is_condition = isinstance(result[-1], bool | sp.logic.boolalg.Boolean)
        result = result[0] if is_condition else result  # before its half plane and its condition
    if isinstance(result, dict):
        result = list(result.values())
    if isinstance(result, list | tuple | sp.FiniteSet):
        if len(result) != 1:
            raise ParameterError(f"expression must be one formula; choose one of {result}")
        return unwrapped(next(iter(result)), symbol)
    if getattr(result, "is_Matrix", False):
        if result.shape != (1, 1):
            rows, columns = result.shape
            raise ParameterError(
                f"expression must be a scalar or a 1 x 1 matrix, not {rows} x {columns}; "
                "take one entry, or sum them"
            )
        result = result[0, 0]
    if isinstance(result, sp.Equality):
        raise ParameterError(
            f"expression is an equation, {result}; solve it first, and pass the solution"
        )
    if isinstance(result, int | float | Fraction) and not isinstance(result, bool):
        result = sp.sympify(result)
    if not isinstance(result, sp.Expr):
        hint = "call it with the symbol" if callable(result) else "text is never read as one"
        raise ParameterError(f"expression must be a SymPy expression ({hint}); got {result!r}")
    return result


def evaluated(expression: Any, symbol: Any, probes: list[Any] | None) -> Any:
    """With its sums, products, integrals and derivatives done, and each `Piecewise` decided.

    With `probes` the symbol is positive, and a condition must come out alike at all of them.
    """
    import sympy as sp

    if others := sorted(map(str, expression.free_symbols - {symbol})):
        twin = " (two symbols of one name differ in assumptions)" * (str(symbol) in others)
        raise ParameterError(
            f"expression may hold no symbol but {symbol}; give a value to {', '.join(others)}{twin}"
        )
    if unknown := expression.atoms(sp.core.function.AppliedUndef):
        raise ParameterError(
            f"expression holds the unknown function {min(map(str, unknown))}; "
            "solve its equation first, and put the solution in its place"
        )
    pending = sp.Sum, sp.Product, sp.Integral, sp.LaplaceTransform, sp.Derivative, sp.Subs, sp.Limit
    hidden = sp.Piecewise, sp.Abs, sp.re, sp.im, sp.meijerg, sp.hyper, sp.polar_lift
    if expression.has(*pending, *hidden):
        known = sp.Dummy(symbol.name, positive=True) if probes else symbol
        done = expression.subs(symbol, known).replace(_is_short_series, _written_out).doit()
        if probes:
            done = done.replace(
                lambda e: isinstance(e, sp.Sum), lambda e: _as_power_series(e, known)
            )
            done = done.replace(sp.Piecewise, lambda *pairs: _chosen(pairs, known, probes))
        expression = sp.hyperexpand(done).xreplace({known: symbol})
        if left := expression.atoms(*pending):
            raise NotImplementedError(f"SymPy finds no closed form for {min(left, key=str)}")
    if probes and expression.has(sp.gamma, sp.beta, sp.factorial, sp.binomial, sp.rf):
        expression = sp.gammasimp(expression.rewrite(sp.beta, sp.gamma))  # often a rational one
    if expression.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
        raise ParameterError(f"expression must be finite; got {expression}")
    return expression


def _is_short_series(e: Any) -> bool:
    import sympy as sp

    if not isinstance(e, sp.Sum | sp.Product):
        return False
    _, first, last = e.limits[-1]
    return bool(first.is_Integer and last.is_Integer and 0 <= last - first < _MAX_TERMS)


def _written_out(e: Any) -> Any:
    """Term by term, since a closed form would bring in a 0/0."""
    import sympy as sp

    *inner, (index, first, last) = e.limits
    term = e.func(e.function, *inner) if inner else e.function
    terms = (term.subs(index, k) for k in range(first, last + 1))
    combined = sp.Add(*terms) if isinstance(e, sp.Sum) else sp.Mul(*terms)
    return combined.replace(_is_short_series, _written_out)


def _as_power_series(series: Any, symbol: Any) -> Any:
    """SymPy sums a series in z, but not the same one in exp(-s)."""
    import sympy as sp

    z = sp.Dummy("z", positive=True)

    def power(exponent: Any) -> Any:
        slope = sp.expand(exponent).coeff(symbol)
        return z**-slope * sp.exp(sp.expand(exponent - slope * symbol))

    term = sp.powsimp(sp.expand(series.function.replace(sp.exp, power)))
    closed = sp.Sum(term, *series.limits).doit()
    return series if isinstance(closed, sp.Sum) else closed.subs(z, sp.exp(-symbol))


def _chosen(pairs: tuple[Any, ...], symbol: Any, probes: list[Any]) -> Any:
    """The case that holds for s > 0. A transform is analytic, so single points do not count."""
    import sympy as sp

    piecewise = sp.Piecewise(*pairs)
    if piecewise.free_symbols - {symbol}:  # it is inside an integral that is not done
        return piecewise

    def case(probe: Any) -> int | None:
        return next((k for k, (_, c) in enumerate(pairs) if c.subs(symbol, probe) == sp.true), None)

    chosen, *others = set(map(case, probes))
    if others or chosen is None:
        raise ParameterError(
            f"no one case of {piecewise} holds for all positive values; "
            "a transform is analytic, so pass the case that is meant"
        )
    return pairs[chosen][0]
