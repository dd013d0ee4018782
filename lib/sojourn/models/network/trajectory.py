"""The fluid limit (5.5), for any sizes, in floats.

A first pass chooses the steps. Later passes cut each of them into more and more parts. The steps
have order two, so each two passes give a Richardson extrapolation, and the result is accepted once
two of those agree. That is evidence for six digits, and no proof.
"""

from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise

import numpy as np

from ...core.numerics.errors import AccuracyError, ParameterError
from ...core.numerics.precision import working_precision
from ...core.numerics.progress import Progress
from ...core.numerics.types import Number
from .impatience import overload
from .implicit_step import Stepper
from .parameters import Parameters
from .step_control import Node, StepControl

_PATH_ERROR = 2e-6  # against each class's scale
_PARTS = (1, 2, 3, 5, 8, 16)  # into which the passes cut each step
_LARGEST = 1e50  # products of a few such numbers are still floats
_BITS = 96  # for the prices, well beyond the floats that they are turned into
_FLOAT_ERROR = 1e-15  # of all flows that have arrived, which rounding may leave in a class


def fluid_path(
    network: Parameters, initial: Sequence[Fraction], times: Sequence[Fraction]
) -> np.ndarray:
    """z at each of `times`, which may come in any order."""
    with working_precision(_BITS):
        means = [size.typical_size() for size in network.sizes]
        numbers: list[Number] = [*initial, *times, *network.arrival_rates, *network.capacities]
        if any(x and not 1 / _LARGEST < x < _LARGEST for x in numbers + means):
            raise ParameterError(
                "a trajectory needs flows, times, rates and sizes between 1e-50 and 1e50; "
                "change the units"
            )
        growth = np.array(overload(network).flows, float)
        marks, places = np.unique(np.array(times, float), return_inverse=True)
        if not marks[-1]:
            return np.array([initial] * len(times), float)
        if not any(initial):
            return np.outer(marks[places], growth)  # Theorem 5.4.1
        stepper = Stepper(network, initial)
        return _extrapolated(stepper, StepControl(stepper, growth, marks).nodes(), marks)[places]


def _extrapolated(stepper: Stepper, nodes: list[Node], marks: np.ndarray) -> np.ndarray:
    """The path at the rising times `marks`, each of which is a node."""
    places = np.searchsorted([node.time for node in nodes], marks)
    allowed = _PATH_ERROR * np.array([nodes[k].scale for k in places])
    fine, best = np.array([nodes[k].state.flows for k in places]), np.inf
    for fewer, parts in pairwise(_PARTS):
        coarse, fine = fine, _in_parts(stepper, nodes, parts, places)
        before, best = best, fine + (fine - coarse) / ((parts / fewer) ** 2 - 1)
        rounding = _FLOAT_ERROR * np.outer(marks, stepper.arrival_rates) * (fine > 0)
        if (abs(best - before) + rounding <= allowed).all():
            return np.where(fine > 0, np.maximum(best, 0), 0)
    raise AccuracyError(
        "the trajectory did not settle to six digits; a time may be too long for a load this "
        "close to critical, or lie at a jump of the path"
    )


def _in_parts(stepper: Stepper, nodes: list[Node], parts: int, places: np.ndarray) -> np.ndarray:
    """z at the nodes in `places`, with each step cut into `parts`."""
    state, rows = stepper.start, {0: stepper.start.flows}
    with Progress(len(nodes), "step") as progress:
        for k, node in enumerate(nodes[1:], 1):
            state = stepper.in_parts(state, node.state, parts, node.scale)
            if k in places:
                rows[k] = state.flows
            progress.reach(k + 1)
    return np.array([rows[k] for k in places])
