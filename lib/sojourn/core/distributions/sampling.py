"""Many quantiles at once, in floats: the draws of a law that has no sampler of its own.

The range of the draws is split, at the atoms and kinks first. On a stretch where a Chebyshev
interpolant of the cdf has converged, that polynomial is inverted for all its levels together.
So a draw x for the level u has |cdf(x) - u| below about `_TOLERANCE`, by the evidence of the last
coefficients. A stretch with few levels gets the search for each.
"""

from fractions import Fraction
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev

from ..numerics.exclusive import exclusive
from ..numerics.precision import working_precision

_DEGREE = 20
_TOLERANCE = 1e-13
_FEW = 2  # levels, whose own searches cost about what one interpolant does
_WIDEST = 4  # the ratio of a stretch's ends, measured from the bottom of the support


@exclusive
@working_precision(53)
def quantiles_in_floats(dist: Any, levels: Any) -> Any:
    """`dist.ppf(levels)` for an `InFloats`."""
    distinct, places = np.unique(levels, return_inverse=True)
    if len(distinct) <= 2 + _FEW:
        return dist.ppf(levels)
    law, quantiles = dist.law, np.empty(len(distinct))
    least, greatest = dist.ppf(distinct[[0, -1]])
    start, first = float(dist.a), np.searchsorted(distinct, dist.cdf(least), "right")
    quantiles[:first], quantiles[0], quantiles[-1] = least, least, greatest
    # Each stretch (low, high] comes with the levels whose quantiles lie in it.
    stretches = [(Fraction(least), Fraction(greatest), np.arange(max(first, 1), len(distinct) - 1))]
    while stretches:
        low, high, inside = stretches.pop()
        if not len(inside):
            continue
        cut = law._atom_between(low, high)
        if cut is None:
            in_atom = distinct[inside] > float(law.cdf(high) - law.pmf(high))
            quantiles[inside[in_atom]], inside = float(high), inside[~in_atom]
            near, far = float(low) - start, float(high) - start
            if len(inside) <= _FEW or far - near <= 1e-9 * float(high):
                quantiles[inside] = dist.ppf(distinct[inside])
                continue
            if far > _WIDEST * near:
                cut = Fraction(start + (np.sqrt(near) * np.sqrt(far) or far / _WIDEST))
            elif (cdf := _interpolant(dist, float(low), float(high))) is not None:
                quantiles[inside] = _solve(cdf, distinct[inside])
                continue
            else:
                cut = Fraction(float(low + high) / 2)
        below = distinct[inside] <= float(law.cdf(cut))
        stretches += [(cut, high, inside[~below]), (low, cut, inside[below])]
    return quantiles[places].reshape(np.shape(levels))


def _interpolant(dist: Any, low: float, high: float) -> Chebyshev | None:
    cdf = Chebyshev.interpolate(dist.cdf, _DEGREE, [low, high])
    return cdf if np.abs(cdf.coef[-3:]).max() < _TOLERANCE else None


def _solve(cdf: Chebyshev, levels: Any) -> Any:
    """Bisection, for all levels at once."""
    low, high = (np.full(len(levels), end) for end in cdf.domain)
    for _ in range(53):
        middle = (low + high) / 2
        reached = cdf(middle) >= levels
        low, high = np.where(reached, low, middle), np.where(reached, middle, high)
    return high
