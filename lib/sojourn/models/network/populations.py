"""One class's fluid of flows, over a step in which each flow is served at a constant rate.

A population is a value. `work(service, arrivals)` is the work done in a step that gives each
waiting flow `service`, while `arrivals` new flows come evenly; `after` is what is left at its end.
`room` is the service until the oldest flows reach an atom of the sizes, and leave together.
"""

import numpy as np

from ...core.distributions.continuous import Pareto
from ...core.distributions.law import Law
from ...core.distributions.rational import Exponential, HyperExponential
from .cohorts import Cohorts
from .mixture import Mixture, pareto_phases

Population = Mixture | Cohorts


def fresh_population(size: Law, flows: float) -> Population:
    """`flows` fresh flows with sizes of the given law."""
    if isinstance(size, Exponential | HyperExponential):
        chances, _, rates = np.array(size.branches, float).T
    elif isinstance(size, Pareto):
        chances, rates = pareto_phases(size)
    else:
        return Cohorts.fresh(size, flows)
    return Mixture(chances, rates, flows * chances)
