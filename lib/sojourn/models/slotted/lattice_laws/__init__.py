"""Arrivals and service on a common lattice: the backlog's generating function is rational.

`steps` lays a frame's step on the integers. `wiener_hopf` factorises it, which gives the
denominator, and `boundary` solves for the states near 0, which gives the numerator; both by
`refinement`. `stationary` puts them together, `recurrence` reads off far terms, and `backlog`
presents the law.
"""

from .backlog import LatticeLaws

__all__ = ["LatticeLaws"]
