"""A tail on a logarithmic axis, with its asymptote and a simulation's intervals."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from mpmath import mp

from ..numerics import exact

_DIGITS = 8  # more than a picture can show
_POINTS, _MARKS = 60, 9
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
    with mp.workdps(_DIGITS):
        if x is None:
            end = distribution.isf(_DEPTH * (distribution.sf(0) or 1))
            x = np.linspace(0, float(mp.nstr(end, 2)) or 1, _POINTS + 1).round(14)
        x = np.array(exact.each("x", x, exact.number))
        tail = np.array(distribution.sf(x), float)
        x = x.astype(float)
        line = _asymptote(distribution, x) if asymptote else None
    ax = ax or plt.subplots()[1]
    suffix = f", {label}" if label else ""
    (curve,) = ax.semilogy(x, np.where(tail > 0, tail, np.nan), label=label or "exact")
    if line:
        ax.semilogy(x, line, "--", color=curve.get_color(), lw=1, label="asymptote" + suffix)
    if simulated is not None:
        seen = x[tail * len(simulated) >= 200]
        marks = seen[:: max(1, len(seen) // _MARKS)][1:]
        estimates = simulated.sf(marks)
        values, errors = [e.value for e in estimates], [e.high - e.value for e in estimates]
        style = {"fmt": "o", "color": curve.get_color(), "mfc": "white"}
        ax.errorbar(marks, values, errors, label="simulated" + suffix, **style)
    ax.set(xlabel=ax.get_xlabel() or "$x$", ylabel=ax.get_ylabel() or "$P(X > x)$")
    ax.legend()
    return ax
