"""Exponential service of rate lambda, with any arrivals.

`transform` evaluates the backlog's transform, (32) of the paper. `routes` chooses how to invert it
at x, with `pole_heights` for a guide; `erlang_series` and `cell_table` are the routes that follow
kinks exactly. `delays` does the same for the delays, and `backlog` presents it all as a law.
"""

from .backlog import ExponentialService

__all__ = ["ExponentialService"]
