"""A light-tailed law in floats, as a polynomial by pieces; exact for atoms and a uniform law."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import PPoly
from scipy.special import pdtrc

from ...core.distributions.law import Law
from ...core.numerics.errors import ParameterError
from ...core.numerics.precision import working_precision
from ..bits import FLOAT_BITS

_NEGLIGIBLE = 1e-15  # the mass that is cut off at each end of an unbounded law
_HEAVY = 1e-3  # an atom with less mass is not worth a step of its own
_MAX_POISSON = 1e9
_KNOTS, _TERMS = 100, 6  # for a density; found by trial, and a path's six digits rest on them
_HORIZON = 1.01  # times the largest size, so that it lies clear of an atom there


class SizeFit(NamedTuple):
    """All but the `mean` are in units of it."""

    mean: float
    horizon: float  # no flow gets as old
    served: PPoly  # E min(B, x) and its integral
    atoms: list[float]  # those with much mass, and then infinity


@lru_cache(maxsize=64)
def fit_of(size: Law) -> SizeFit:
    if size.is_discrete and not size.is_bounded and size.exact_mean > _MAX_POISSON:
        raise ParameterError("a trajectory takes Poisson sizes up to a mean of 1e9")
    with working_precision(FLOAT_BITS):
        cut_off = 0 if size.is_bounded else _NEGLIGIBLE * (1 - size.pmf(0))
        low, high, mean = float(size.ppf(cut_off)), float(size.isf(cut_off)), float(size.mean())
        knots, tail, terms = _knots_and_tail(size, low, high)
        knots = np.union1d([0, 2 * high], knots)  # with a last piece, on which the tail is 0
        pieces = _interpolated(tail, knots, terms)
    atoms = _heavy_atoms(pieces, knots) / mean
    served = _integrated_twice(pieces, knots, mean)
    return SizeFit(mean, _HORIZON * high / mean, served, [*atoms, math.inf])


def _knots_and_tail(
    size: Law, low: float, high: float
) -> tuple[np.ndarray, Callable[..., Any], int]:
    """Where the pieces meet, P(B > x) for arrays, and the terms of a piece's polynomial."""
    if not size.is_discrete:
        return np.linspace(low, high, _KNOTS), size.sf, _TERMS
    if size.is_bounded:
        return np.array(list(size.jumps_up_to(size.highest)), float), size.sf, 1
    return np.arange(low, high + 1), lambda x: pdtrc(x, float(size.exact_mean)), 1


def _interpolated(tail: Callable[..., Any], knots: np.ndarray, terms: int) -> np.ndarray:
    """A column for each piece: the polynomial through the tail at Chebyshev's points.

    Its variable runs from 0 to 1 across the piece, and the highest power comes first.
    """
    places = (1 + np.polynomial.chebyshev.chebpts1(terms)) / 2
    starts, widths = knots[:-1], np.diff(knots)
    values = np.array([tail(starts + place * widths) for place in places], float)
    values[:, -1] = 0
    return np.polyfit(places, values, terms - 1)


def _heavy_atoms(pieces: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """The knots at which the tail drops, from the end of one piece to the start of the next."""
    at_start, at_end = pieces[-1], pieces.sum(axis=0)
    drops = at_end[:-1] - at_start[1:]
    return knots[1:-1][drops > _HEAVY]


def _integrated_twice(pieces: np.ndarray, knots: np.ndarray, mean: float) -> PPoly:
    """The first and the second integral of the tail, as one function with two values."""
    powers_of_widths = np.vander(np.diff(knots) / mean, len(pieces)).T
    once = PPoly(pieces / powers_of_widths, knots / mean).antiderivative()
    twice = once.antiderivative()
    once_in_same_degree = np.pad(once.c, [(1, 0), (0, 0)])
    return PPoly(np.dstack([once_in_same_degree, twice.c]), once.x)
