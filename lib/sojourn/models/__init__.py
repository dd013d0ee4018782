"""The queueing models, and the solvers that they share."""
