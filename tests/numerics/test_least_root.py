"""`least_root`, where a grid or Newton's method would go wrong."""

import random

import pytest
import sympy as sp
from closeness import close

from sojourn import AccuracyError, ParameterError, inf, least_root

pytestmark = pytest.mark.usefixtures("thirty_digits")

x, R = sp.Symbol("x"), sp.Rational


@pytest.mark.parametrize(
    ("expression", "low", "high", "root"),
    [
        (sp.expand((x - R(1, 3)) ** 2), 0, 1, R(1, 3)),  # it touches
        (sp.expand((x**2 - 2) ** 3), 0, inf, sp.sqrt(2)),
        (1 + sp.cos(x), 0, 10, sp.pi),
        (sp.sin(x), 0, 10, sp.pi),
        (sp.sin(x), sp.pi, 10, 2 * sp.pi),
        (sp.sin(x) / x, -3, 4, sp.pi),  # past a 0/0
        (sp.expand((x - 1) ** 2 * (x - 2)) / (x - 1), 0, 3, 1),  # a 0/0 that tends to 0
        (1 / (x - 1) - 1, 0, inf, 2),
        (1 / (x - 1) ** 2 - 10**30, 0, 2, 1 - R(1, 10**15)),  # next to a pole
        (x**3, -1, 2, 0),
        (x - R(1, 10**60), 0, 1, R(1, 10**60)),
        (x * sp.exp(x) - x - x / 10**40, 0, 1, sp.log(1 + R(1, 10**40))),
        (sp.log(x) - 100, 0, inf, sp.exp(100)),
        (x * sp.log(x) + R(1, 4), 0, 1, sp.exp(sp.LambertW(-R(1, 4), -1))),
        (x**x - 27, 0, inf, 3),
        (sp.sqrt(x - 1) - 2, -5, inf, 5),
        (sp.sqrt(2 - x), 0, 3, 2),
        (sp.cosh(sp.sqrt(1 - x)), 0, inf, 1 + sp.pi**2 / 4),  # the root turns imaginary
        (sp.sinh(sp.sqrt(1 - x)) / sp.sqrt(1 - x), 0, inf, 1 + sp.pi**2),
        (sp.tan(sp.sqrt(x - sp.sqrt(2))), sp.sqrt(2), 20, sp.sqrt(2) + sp.pi**2),
        (sp.gamma(x) - 24, R(1, 2), inf, 5),
        (sp.erf(x) - sp.erf(R(1, 2)), -9, 9, R(1, 2)),
        (x - 0.1, 0, 1, R(1, 10)),
        (x * (x - 1) * (x - 2), 0, 10**40, 1),  # a long interval has no wide sliver at its end
        (sp.log(x), 0, 10**30, 1),
        (sp.log(x) + 200, 0, 1, sp.exp(-200)),  # next to a singular end
        ((sp.log(x) + 50) * (sp.log(x) + 51) * (2 * x - 1), 0, 1, sp.exp(-51)),  # two there
        ((sp.log(x) + 90) ** 2, 0, 1, sp.exp(-90)),
        ((sp.log(x - 1) + 50) * (sp.log(x - 1) + 51), 1, 2, 1 + sp.exp(-51)),
        (sp.log(1 - x) + 60, 0, 1, 1 - sp.exp(-60)),
        (sp.exp(-1 / x) - sp.exp(-30), 0, 1, R(1, 30)),
        (sp.atan(1 / x) - 1, 0, inf, sp.cot(1)),
        (sp.LambertW(x) + R(1, 2), -1 / sp.E, 1, -sp.exp(-R(1, 2)) / 2),
        (sp.E1(x) - sp.E1(2), 0, inf, 2),
        (sp.exp(0.4 * (x - 1)) - x, 1, inf, -sp.LambertW(-R(2, 5) * sp.exp(-R(2, 5)), -1) * 5 / 2),
    ],
)
def test_hard_roots(expression, low, high, root):
    assert close(least_root(expression, x, low, high), root, digits=30)


def test_a_double_removable_singularity_is_no_root():
    rate = R(2, 5)
    growth = x * sp.exp(rate - x)
    transform = (rate * (rate - x) + x - growth) / ((rate - x) * (rate - growth))
    root = least_root(rate * transform - 1, x, 0, inf)
    assert root > 1 and abs((rate * transform - 1).subs(x, root)) < 1e-28


@pytest.mark.parametrize("seed", range(12))
def test_random_quotients(seed):
    g = random.Random(seed)
    places = [R(g.randint(1, 40), 7) + R(g.randint(0, 1), 10**12) for _ in range(6)]
    above, below = (sp.prod((x - p) ** g.randint(1, 2) for p in places[k::2]) for k in (0, 1))
    expression = sp.expand(above) * sp.exp(-x) / sp.expand(below)
    assert close(
        least_root(expression, x, 0, inf),
        min(sp.roots(sp.numer(sp.cancel(above / below)))),
        digits=30,
    )


@pytest.mark.parametrize(
    ("expression", "low", "high"),
    [
        (1 / (x - 1), 0, inf),
        (x**2 + R(1, 10**40), -1, 1),
        (x * (1 - x), 0, 1),
        (sp.exp(x) - x, 0, inf),
        (sp.tan(x), 1, 3),
        (sp.log(1 - x), 0, 1),
        (sp.Integer(3), 0, 1),
        (2 + sp.sin(x), 0, inf),
        (sp.erfc(x), 0, inf),
    ],
)
def test_an_interval_without_a_root_says_so(expression, low, high):
    with pytest.raises(ParameterError, match="no zero"):
        least_root(expression, x, low, high)


def test_bad_input_names_its_cause():
    for arguments, cause in [
        (("x - 1", x, 0, 2), "text"),
        ((x - sp.Symbol("a"), x, 0, 2), "give a value to a"),
        ((x - 1, "x", 0, 2), "symbol"),
        ((x - 1, x, 2, 0), "high must exceed low"),
        ((x - x, x, 0, 1), "zero throughout"),
        (((x + 1) ** 2 - x**2 - 2 * x - 1, x, 0, 1), "zero throughout"),
    ]:
        with pytest.raises(ParameterError, match=cause):
            least_root(*arguments)
    with pytest.raises(NotImplementedError, match="besselj"):
        least_root(sp.besselj(0, x), x, 0, 5)


def test_a_search_without_end_is_given_up(monkeypatch):
    monkeypatch.setattr("sojourn.core.numerics.patience.SECONDS", 0.2)
    with pytest.raises(AccuracyError, match="out of reach"):
        least_root(2 + sp.sin(x) + sp.sin(sp.sqrt(2) * x), x, 0, inf)


@pytest.mark.parametrize(
    "expression", [sp.log(x) + 20000, (sp.log(x) + 20000) ** 2 - 1, sp.sin(sp.log(x) / 100)]
)
def test_an_end_that_cannot_be_cleared_is_not_passed_over(expression):
    """Each has a root so close to 0 that "no zero" would be false."""
    with pytest.raises(AccuracyError, match="too fine a feature"):
        least_root(expression, x, 0, R(1, 2))
