"""Adaptive steps for a trajectory, by step doubling.

Each two successive steps are checked against one that spans them, so that no kink hides at a node.
The gap between the two results is about a constant times the product of the three lengths.
Extrapolation will remove the part of it that changes smoothly, so mainly the rest counts.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.numerics.errors import AccuracyError
from .implicit_step import State, Stepper

# These set the work, and not the accuracy: that is checked on the whole path afterwards.
_STEP_ERROR = 1e-5  # against each class's scale
_SMOOTH_SHARE = 100  # the smooth part of the gap may be so many times larger
_MAX_STEPS = 20_000
_FIRST_STEP = 0.01  # of the time in which the flows can turn over
# A step changes by a safety factor over the fourth root of its error, within limits.
_SAFETY, _MOST_GROWTH = 0.85, 2
_SAFETY_AFTER_FAILURE, _MOST_SHRINKING = 0.7, 0.2
_EXPONENT = 0.25
_LEAST_ERROR = 1e-9  # keeps that quotient finite
_STEPS_TO_FIRST_MARK = 4  # at least, as a first step has none before it to be checked with
_FLOOR_SHARE = 10  # a scale is at least the arrivals, or the largest class if less, over this
_TURNOVERS_TO_FORGET, _MOST_DAMPING = 10, 10  # found by trial


class Node(NamedTuple):
    time: float
    state: State
    peaks: np.ndarray  # the most flows of each class so far
    scale: np.ndarray  # what its errors are measured against
    error_constant: np.ndarray  # the gap of the last two steps, over the product of the lengths


class _Limit(NamedTuple):
    """Where a step has failed, none may be as long again."""

    until: float
    length: float


class StepControl:
    """`growth` holds the classes' growth rates, and `marks` the rising times that must be nodes."""

    def __init__(self, stepper: Stepper, growth: np.ndarray, marks: np.ndarray) -> None:
        self._stepper, self._growth, self._marks = stepper, growth, marks

    def nodes(self) -> list[Node]:
        start, marks = self._stepper.start, self._marks
        nodes = [Node(0, start, start.flows, self._scale(start.flows, 0), 0 * start.flows)]
        first_change = start.flows.max() / self._stepper.turnover.max()
        length = min(_FIRST_STEP * first_change, marks[marks > 0].min() / _STEPS_TO_FIRST_MARK)
        limits: list[_Limit] = []
        for _ in range(_MAX_STEPS):
            last = nodes[-1]
            if last.time == marks[-1]:
                return nodes
            limits = [limit for limit in limits if limit.until > last.time]
            node, error = self._try(nodes, min([length, *(limit.length for limit in limits)]))
            step = node.state.length
            if error <= 1:
                nodes.append(node)
                growth = _SAFETY / max(error, _LEAST_ERROR) ** _EXPONENT
                length = step * min(_MOST_GROWTH, growth)
                continue
            length = step * max(_MOST_SHRINKING, _SAFETY_AFTER_FAILURE / error**_EXPONENT)
            limits.append(_Limit(last.time + step, _SAFETY_AFTER_FAILURE * step))
            if last.state.length > 2 * length:  # the step before shares the blame
                length = nodes.pop().state.length / 2
                limits.append(_Limit(last.time, length))
        raise AccuracyError(f"the trajectory needs more than {_MAX_STEPS:,} steps")

    def _try(self, nodes: list[Node], longest: float) -> tuple[Node, float]:
        """The next node, on an even way to the next mark, and its error over what is allowed."""
        last = nodes[-1]
        mark = self._marks[np.searchsorted(self._marks, last.time, "right")]
        ahead = mark - last.time
        step = ahead / math.ceil(ahead / longest)
        scale = self._scale(last.peaks, mark)
        state = self._stepper.step(last.state, step, scale)
        error, constant = 0.0, last.error_constant
        if len(nodes) > 1:
            both = last.state.length + step
            gap = self._gap(self._stepper.step(nodes[-2].state, both, scale), last.state, state)
            lengths = last.state.length * step * both
            constant = gap / lengths
            rough = np.minimum(abs(gap), abs(constant - last.error_constant) * lengths)
            allowed = _STEP_ERROR * scale * self._damping(last.state, state, ahead)
            error = (np.maximum(rough, abs(gap) / _SMOOTH_SHARE) / allowed).max()
        if state.jumps or last.state.jumps:
            # The spanning step crosses what follows a jump in the same way, and so cannot judge it.
            halved = self._stepper.in_parts(last.state, state, 2, scale)
            error = max(error, (abs(halved.flows - state.flows) / (_STEP_ERROR * scale)).max())
        time = mark if step == ahead else min(mark, last.time + step)
        return Node(time, state, np.maximum(last.peaks, state.flows), scale, constant), error

    def _scale(self, peaks: np.ndarray, time: float) -> np.ndarray:
        """What a class's error is measured against: its peak, unless that is very small."""
        everyone = max(peaks.max(), self._growth.max() * time)
        floor = np.minimum(self._stepper.arrival_rates * time, everyone) / _FLOOR_SHARE
        return np.maximum(peaks, np.where(peaks + floor > 0, floor, everyone))

    def _damping(self, first: State, second: State, ahead: float) -> np.ndarray:
        """A class that turns over often in the time `ahead` forgets its errors, up to a limit.

        That holds while work is conserved, so not where a link starts or ceases to be full.
        """
        prices = zip(first.prices, second.prices, strict=True)
        same_links = all((old == 0) == (new == 0) for old, new in prices)
        turnovers = np.divide(second.speeds, self._stepper.sizes) * ahead
        return np.clip(turnovers / _TURNOVERS_TO_FORGET, 1, _MOST_DAMPING if same_links else 1)

    def _gap(self, whole: State, first: State, second: State) -> np.ndarray:
        """What one step misses against two: in flows, and in service, which shows later."""
        sizes = self._stepper.sizes
        slow = np.maximum(whole.services, first.services + second.services) < sizes
        lag = np.zeros(len(slow))
        lag[slow] = whole.services[slow] - first.services[slow] - second.services[slow]
        return np.array([whole.flows - second.flows, second.flows * lag / sizes])
