"""A population whose sizes mix exponential laws. They have no memory, so no age is kept."""

import math
from dataclasses import dataclass

import numpy as np

from ...core.distributions.continuous import Pareto

_TINY = 1e-300  # keeps a quotient defined when there is no service
_SERIES_BELOW = 5e-4  # here a series of two terms loses as much as the difference that it replaces

# The grid of `pareto_phases`. Its numbers are found by trial, and a path's six digits rest on them.
_LEAST_STEPS_SQUARED = 8  # steps to a unit, squared; a larger shape has a narrower peak, and adds
_SLOW_FALL, _FAST_FALL = 25, 40  # about the logarithm of what the integrand loses up to each end
_SLOW_STEPS, _FAST_STEPS = 20, 10  # beyond those ends
_SLOWEST = -340  # the logarithm of a rate that is too slow for any service to notice
_LEAST_SLOWING = 1e-20  # keeps the slowest rate positive where the mean is infinite


@dataclass(frozen=True)
class Mixture:
    """For each phase: the chance that a new flow has it, its rate, and its flows."""

    chances: np.ndarray
    rates: np.ndarray
    counts: np.ndarray
    room = math.inf

    @property
    def flows(self) -> float:
        return float(self.counts.sum())

    def jumps_within(self, service: float) -> bool:
        return False

    def work(self, service: float, arrivals: float) -> float:
        u = self.rates * service + _TINY
        ended = -np.expm1(-u)  # the share of the old flows that end
        work_per_old_flow = ended / self.rates
        # A new flow counts for this much of an old one. For small u it is 1/2 + u/12 - u^3/720 ...
        worth = np.where(u > _SERIES_BELOW, 1 / ended - 1 / u, 0.5 + u / 12)
        return float((self.counts + arrivals * self.chances * worth) @ work_per_old_flow)

    def after(self, service: float, arrivals: float) -> "Mixture":
        u = self.rates * service + _TINY
        old = self.counts * np.exp(-u)
        new = -arrivals * self.chances * np.expm1(-u) / u
        return Mixture(self.chances, self.rates, old + new)


def pareto_phases(size: Pareto) -> tuple[np.ndarray, np.ndarray]:
    """Chances and rates. Pareto's law is exponential with a rate that has a gamma law.

    The trapezoidal rule averages over v = log(rate / its mean), whose density is proportional to
    exp(shape (v - exp(v))).
    """
    shape = float(size.shape)
    step = 1 / math.sqrt(_LEAST_STEPS_SQUARED + 2 * shape)
    lowest: float = _SLOWEST
    if shape > 1:  # what slow phases add to the mean then falls like exp((shape - 1) v)
        lowest = max(lowest, -(_SLOW_FALL / (shape - 1) + _SLOW_STEPS * step))
    highest = math.log1p(_FAST_FALL / shape) + _FAST_STEPS * step
    logs = np.arange(lowest, highest, step)
    chances = np.exp(shape * (logs - np.expm1(logs)))
    rates = shape * np.exp(logs) / float(size.scale)

    # The first phase stands for all slower ones too. Their chances and their means are geometric
    # series, of which it has these shares.
    share_of_chance = -math.expm1(-shape * step)
    share_of_mean = -math.expm1(min(0, 1 - shape) * step)
    chances[0] /= share_of_chance
    rates[0] *= max(_LEAST_SLOWING, share_of_mean / share_of_chance)
    return chances / chances.sum(), rates
