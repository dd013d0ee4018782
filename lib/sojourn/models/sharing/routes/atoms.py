"""P(V = x): p exp(-lambda x) times the term in z^(x - tau) of 1 / G(z).

G holds what is left of w's delays as s grows; see `Reciprocal.atom_terms`. The division is exact
but for rounding. For a large job among constant sizes it is long, and that job's routes serve.
"""

from fractions import Fraction

from flint import arb

from ....core.distributions.discrete import common_span
from ....core.formulas.delays import sums_of
from ....core.numerics.precision import to_ball
from ....core.numerics.types import Ball
from ..reciprocal import ConstantReciprocal, Reciprocal
from ..reciprocal.convolutions import MAX_PRODUCTS
from . import harmonics, lambert_branch
from .power_series import quotient

_LONG_DIVISION = 50_000  # products, beyond which the sum over the harmonics is quicker


def evaluate(w: Reciprocal, x: Fraction) -> Ball | int | None:
    """The integer 0 off the lattice of the atoms, and None if x is out of reach."""
    lag = x - w.tau
    factor = to_ball(w.empty_chance) * (-w.delaying_rate() * to_ball(x)).exp()
    if not lag:
        return factor
    if not w.atom_steps or lag % common_span(w.atom_steps):
        return 0
    if isinstance(w, ConstantReciprocal) and (value := _of_a_large_job(w, x)) is not None:
        return value
    terms = w.atom_terms()
    if len(terms) == 1:
        ((delay, coefficient),) = terms.items()
        return factor * (-coefficient) ** (lag // delay)
    if not sums_of(tuple(terms), lag, MAX_PRODUCTS):
        return None
    return factor * quotient(arb(1), terms, lag, lambda _: 1).get(lag, 0)


def _of_a_large_job(w: ConstantReciprocal, x: Fraction) -> Ball | None:
    if w.jobs <= 1:
        return None
    value = lambert_branch.evaluate(w, x, "pmf")
    if value is None and (x - w.tau) / w.other_size * w.jobs > _LONG_DIVISION:
        return harmonics.evaluate(w, x, "pmf")
    return value
