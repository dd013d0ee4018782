"""The M/G/1 queue under processor sharing (Egorova, Chapters 2 and 3).

docs/methods-sharing.md derives the methods. For a job of known size, `reciprocal` evaluates
w(s) = 1 / E exp(-sV), `routes` inverts it, and `known_size` presents the law. An arbitrary job is
a mixture over its size: `discrete_mixture`, `rational_mixture`, and `flatto` for M/M/1.
"""

from .model import ProcessorSharing

__all__ = ["ProcessorSharing"]
