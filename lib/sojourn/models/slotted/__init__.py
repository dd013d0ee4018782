"""The slotted link of Boxma, Sharma and Prasad. docs/methods-slotted.md derives the methods.

`link` is the model, and picks a solver for its pair of laws. `walk` is the random walk that all
solvers start from. Each solver is a subclass of `backlog.Backlog`:

    rational_arrivals     a finite sum of exponentials
    exponential_service   the transform (32), and four ways to invert it
    lattice_laws          a Wiener-Hopf factorisation on the integers
    rayleigh_service      Spitzer's identity as a contour integral
    finite                exact fractions, for a link that empties in every frame

`delay` turns what a solver says of active slots into real ones, and `mixture` averages over slots.
"""

from .link import SlottedLink

__all__ = ["SlottedLink"]
