"""`Transform` takes a result of SymPy as it is, or says what to do with it."""

import pickle

import pytest
import sympy as sp
from mpmath import mp

from sojourn import GeneratingFunction, ParameterError, Transform, least_root

s, k, R = sp.Symbol("s"), sp.Symbol("k", integer=True), sp.Rational
x, B = sp.Symbol("x", positive=True), sp.Function("B")


def erlang_by_phases():
    rates = sp.Matrix([[-1, 1], [0, -1]])
    return sp.Matrix([[1, 0]]) * (s * sp.eye(2) - rates).inv() * sp.Matrix([0, 1])


@pytest.mark.parametrize(
    ("result", "tail"),
    [
        (lambda: sp.integrate(x * sp.exp(-x - s * x), (x, 0, sp.oo)), 2 / sp.E),
        (lambda: sp.integrate(sp.exp(-s * x) / 3, (x, 0, 3)), R(2, 3)),
        (lambda: sp.integrate(sp.exp(-s * x) / (1 + x) ** 2, (x, 0, sp.oo)), R(1, 2)),
        (lambda: sp.Integral(0.5 * x * sp.exp(-s * x), (x, 0, 2)), R(3, 4)),
        (lambda: sp.laplace_transform(sp.exp(-x) / sp.sqrt(sp.pi * x), x, s), sp.erfc(1)),
        (lambda: sp.Sum(sp.exp(-k * s) / 200, (k, 1, 200)), R(199, 200)),
        (lambda: sp.Sum(sp.exp(-k * s) / 2 ** (k + 1), (k, 0, sp.oo)), R(1, 4)),
        (lambda: sp.Product(k / (k + s), (k, 1, 3)), 1 - (1 - 1 / sp.E) ** 3),
        (lambda: 3 * sp.beta(1 + s, 3), 1 - (1 - 1 / sp.E) ** 3),
        (lambda: -sp.Derivative(1 / (1 + s), s), 2 / sp.E),
        (erlang_by_phases, 2 / sp.E),
        (lambda: sp.solve(sp.Eq(x * (1 + s), 1), x), 1 / sp.E),
        (lambda: sp.Piecewise((1, sp.Eq(s, 0)), ((1 - sp.exp(-2 * s)) / (2 * s), True)), R(1, 2)),
    ],
)
def test_a_result_goes_in_as_it_is(result, tail):
    law = Transform(result(), s)
    assert abs(law.sf(1) / mp.mpf(sp.N(tail, 20)) - 1) < 1e-15
    assert hash(pickle.loads(pickle.dumps(law))) == hash(law)


def test_the_other_entries_take_them_too():
    assert GeneratingFunction(sp.Sum((s / 2) ** k / 2, (k, 0, sp.oo)), s).sf(2) == 0.125
    assert least_root(sp.Matrix([sp.Sum(s**k, (k, 0, 2)) - 7]), s, 0, 9) == 2


@pytest.mark.parametrize(
    ("result", "error", "way_on"),
    [
        (R(4, 5) / (1 + s), ParameterError, "is 0.8 there.*divide it by that value"),
        (sp.Eq(B(s), 1 / (2 + s - B(s))), ParameterError, "equation.*solve it first"),
        (1 / (2 + s - B(s)), ParameterError, "unknown function B.*solve its equation"),
        (sp.solve(x * (2 + s - x) - 1, x), ParameterError, "choose one"),
        (sp.eye(2) / (1 + s), ParameterError, "not 2 x 2"),
        (sp.Piecewise((1 / (1 + s), s < 1), (1 / (2 * s), True)), ParameterError, "no one case"),
        (sp.Sum(sp.exp(-(k**2) * s) / 2**k, (k, 1, sp.oo)), NotImplementedError, "no closed form"),
        (sp.zeta(2 + s) / sp.zeta(2), NotImplementedError, "zeta.* is not covered"),
        (1 / (1 + x * s), ParameterError, "give a value to x"),
    ],
)
def test_a_refusal_names_the_way_on(result, error, way_on):
    with pytest.raises(error, match=way_on):
        Transform(result, s)
