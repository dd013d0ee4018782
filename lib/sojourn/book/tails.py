"""A tail on a logarithmic axis, with its asymptote and a simulation's intervals."""

import warnings
from contextlib import suppress
from itertools import pairwise
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from mpmath import mp

from ..core.distributions.base import Distribution
from ..core.numerics import exact
from ..simulation.estimates import ShortRunWarning
from .figures import DIGITS

_POINTS, _MARKS = 60, 9
_HALVINGS = 3  # finds up to 7 atoms between two points, which is all that the eye parts
_DEPTH = 1e-4  # how far down the tail the default range goes


def _asymptote(distribution: Any, x: np.ndarray) -> list[float] | None:
    try:
        constant = distribution.tail_constant()
    except (ValueError, NotImplementedError):
        return None
    if not 0 < constant < mp.inf:
        return None
    rate = distribution.decay_rate()
    return [float(constant * mp.exp(-rate * point)) for point in x]


def _curve(distribution: Any, x: Any, tail: Any) -> np.ndarray:
    """The rows x and P(X > x), with both ends of the jump at each atom."""
    points = dict(zip(x, tail, strict=True))
    jumps = []
    if isinstance(distribution, Distribution):
        places = {*x, *(end for end in distribution._support() if min(x) < end < max(x))}
        for _ in range(_HALVINGS):
            places |= {distribution._atom_between(*gap) for gap in pairwise(sorted(places))}
            places.discard(None)
        for place in places - {min(x)}:
            if mass := float(distribution.pmf(place)):
                points[place] = float(distribution.sf(place))
                jumps.append((place, points[place] + mass))
    return np.array(sorted([*jumps, *points.items()], key=lambda point: point[0]), float).T


def _sound_estimates(simulated: Any, marks: np.ndarray) -> list[Any]:
    """The tail at the marks, up to the first for which the run is too short."""
    estimates = list(simulated.sf(marks[:1]))  # if even this one is, the user is told
    with (
        warnings.catch_warnings(action="error", category=ShortRunWarning),
        suppress(ShortRunWarning),
    ):
        for mark in marks[1:]:
            estimates.append(simulated.sf(mark))
    return estimates


def plot_tail(
    distribution: Any,
    x: Any = None,
    *,
    ax: Any = None,
    simulated: Any = None,
    label: str = "",
    asymptote: bool = True,
) -> Any:
    """Plot P(X > x) on a logarithmic axis, and return the axes.

    By default `x` reaches a tail of 1e-4. The asymptote is dashed, and left out where the tail
    has none. `simulated` is the same distribution from a run: its 95% intervals are laid over the
    curve as far as the run has seen the tail.
    """
    with mp.workdps(DIGITS):
        if x is None:
            end = distribution.isf(_DEPTH * (distribution.sf(0) or 1))
            x = np.linspace(0, float(mp.nstr(end, 2)) or 1, _POINTS + 1).round(14)
        x = np.array(exact.each("x", x, exact.number))
        tail = np.array(distribution.sf(x), float)
        along, height = _curve(distribution, x, tail)
        x = x.astype(float)
        line = _asymptote(distribution, x) if asymptote else None
    ax = ax or plt.subplots()[1]
    suffix = f", {label}" if label else ""
    (curve,) = ax.semilogy(along, height, label=label or "exact")
    if line:
        ax.semilogy(x, line, "--", color=curve.get_color(), lw=1, label="asymptote" + suffix)
    if simulated is not None:
        seen = x[tail * len(simulated) >= 200]
        marks = seen[:: max(1, len(seen) // _MARKS)][1:]
        estimates = _sound_estimates(simulated, marks)
        values, errors = [e.value for e in estimates], [e.high - e.value for e in estimates]
        style = {"fmt": "o", "color": curve.get_color(), "mfc": "white"}
        ax.errorbar(marks[: len(values)], values, errors, label="simulated" + suffix, **style)
    ax.set(xlabel=ax.get_xlabel() or "$x$", ylabel=ax.get_ylabel() or "$P(X > x)$")
    ax.legend()
    return ax
