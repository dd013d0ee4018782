"""`lst` of a symbol is a formula that agrees with `lst` of a number."""

import pytest
import sympy as sp
from mpmath import mp

import sojourn as sj

pytestmark = pytest.mark.usefixtures("thirty_digits")
s, t = sp.symbols("s t")
LAWS = [
    sj.Deterministic(sp.sqrt(2)),
    sj.Discrete([0, 1.5, 4], [0.2, 0.3, 0.5]),
    sj.Poisson(2.5),
    sj.Exponential(sp.pi),
    sj.Erlang(3, 2),
    sj.HyperExponential([0.25, 0.75], [1, 5]),
    sj.Uniform(1, 3),
    sj.Rayleigh(2),
    sj.Pareto(3, 2),
    sj.Pareto(1.5, 1),
    sj.Pareto(2.2, 0.5),
    sj.Transform(1 / sp.sqrt(1 + s), s),
]


@pytest.mark.parametrize("law", LAWS, ids=repr)
def test_the_formula_has_the_values_of_the_transform(law):
    formula = law.lst(2 * t + 1)
    assert formula.free_symbols == {t} and not formula.atoms(sp.Float)
    for point in sp.Rational(1, 3), 1 + 2 * sp.I:
        value = mp.mpc(*formula.subs(t, point).evalf(40).as_real_imag())
        assert abs(value / law.lst(2 * point + 1) - 1) < 1e-29


def test_a_result_with_no_formula_says_so():
    with pytest.raises(NotImplementedError, match="no formula"):
        sj.ProcessorSharing(0.4, sj.Deterministic(1)).sojourn_time().lst(s)
