"""A population whose sizes have memory: its flows are kept by age, a cohort for each step.

A flow's age is the service that it has had, in units of the mean size. Cohorts count also the flows
that have finished; the tail of the sizes at their age tells how many are left.
"""

import math
from bisect import bisect
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core.distributions.law import Law
from .size_fit import SizeFit, fit_of

_NARROW = 1e-7  # in units of the sizes: over less than this a difference quotient is noise
_MOST_AGEING = 100  # horizons in one step; all older flows are gone long before that

# The rows of a table: falling ages, the flows of exactly each age, and the flows per unit of age
# between it and the next.
_ROWS = _AGE, _MASS, _DENSITY = range(3)


@dataclass
class Cohorts:
    size: SizeFit
    table: np.ndarray

    def __post_init__(self) -> None:
        self._ages = self.table[_AGE]
        self._so_far = self.size.served(self._ages)
        # The work is linear in the two columns of `served`. The weight of E min(B, age) is the
        # mass at that age, and the weight of its integral is the jump of the density there.
        self._weights = self.table[_MASS:].T.copy()
        self._weights[1:, 1] -= self.table[_DENSITY, :-1]

    @classmethod
    def fresh(cls, size: Law, flows: float) -> "Cohorts":
        table = _empty_column()
        table[_MASS] = flows
        return cls(fit_of(size), table)

    @property
    def room(self) -> float:
        oldest, atoms = self._ages[0], self.size.atoms
        next_atom = atoms[bisect(atoms, oldest)]
        return (next_atom - oldest) * self.size.mean

    def jumps_within(self, service: float) -> bool:
        """Whether flows that started together end together, if each gets so much more."""
        return bool(self.table[_MASS, 0] and service > self.room)

    @cached_property
    def flows(self) -> float:
        ages, masses, densities = self.table
        # The tail of the sizes is the derivative of E min(B, age), and that is its integral.
        tails = self.size.served(ages + _NARROW, 1)[:, 0]
        tail_integrals = -np.diff(self._so_far[:, 0])
        return float(masses @ tails + densities[:-1] @ tail_integrals + self._flows_from_slopes())

    def _flows_from_slopes(self) -> float:
        """What is missed if the density within each cohort is taken as flat.

        Where an atom of the sizes cuts through a cohort, that would be an erratic error of order
        two, which no extrapolation removes.
        """
        ages, _, densities = self.table
        wide = np.flatnonzero(densities)
        if len(wide) <= 1:
            return 0
        served, areas = self._so_far.T
        widths = -np.diff(ages)
        # The first moment of the tail over each cohort, about its middle.
        moments = widths * (served[:-1] + served[1:]) / 2 + np.diff(areas)
        middles = ages[wide] - widths[wide] / 2
        slopes = np.diff(densities[wide]) / np.diff(middles)
        to_younger, to_older = np.append(slopes, slopes[-1]), np.append(slopes[0], slopes)
        # The gentler of the two sides, as the density jumps where flows left together.
        gentler = np.where(abs(to_younger) <= abs(to_older), to_younger, to_older)
        return gentler @ moments[wide]

    def work(self, service: float, arrivals: float) -> float:
        ageing = service / self.size.mean
        reach = min(ageing, self.size.horizon)
        gains = self.size.served(self._ages + reach) - self._so_far
        by_old_flows = float(np.vdot(self._weights, gains))
        # The last age is 0, so the last gain is the integral of E min(B, x) up to `reach`. A new
        # flow that gets more than that is served in full.
        per_new_flow = gains.item(-1) / ageing + (1 - reach / ageing)
        return (by_old_flows + arrivals * per_new_flow) * self.size.mean

    def after(self, service: float, arrivals: float) -> "Cohorts":
        if service == math.inf:
            return Cohorts(self.size, _empty_column())
        ageing, horizon = service / self.size.mean, self.size.horizon
        table = np.hstack([self.table, _empty_column()])
        table[_AGE, :-1] += min(ageing, _MOST_AGEING * horizon)
        # The new flows lie between the last two ages; at those two, if the gap is too narrow.
        if ageing < _NARROW:
            table[_MASS, -2:] += arrivals / 2
        else:
            table[_DENSITY, -2] = arrivals / ageing
        # Two ages beyond the horizon stay: one bounds the oldest live cohort, one gives its slope.
        gone = np.count_nonzero(table[_AGE] >= horizon)
        return Cohorts(self.size, table[:, max(0, gone - 2) :])


def _empty_column() -> np.ndarray:
    """The age 0, with no flows."""
    return np.zeros((len(_ROWS), 1))
