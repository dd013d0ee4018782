"""Processor-sharing and fluid queues, evaluated to the precision that `mpmath.mp.dps` asks for.

>>> from sojourn import Deterministic, ProcessorSharing
>>> queue = ProcessorSharing(arrival_rate=0.4, size=Deterministic(1))
>>> print(queue.sojourn_time().sf(40))
1.36677253007549e-18

The names in `__all__` and in `sojourn.book` are public. Everything else may change.
"""

import sys
from importlib import import_module
from math import inf
from typing import Any

from .core.distributions.continuous import Pareto, Rayleigh, Uniform
from .core.distributions.discrete import Deterministic, Discrete, Poisson
from .core.distributions.rational import Erlang, Exponential, HyperExponential
from .core.numerics.errors import AccuracyError, ParameterError, UnstableError
from .migration import ReleasedPaths

__version__ = "0.2.0"

sys.meta_path.append(ReleasedPaths())

# These load on first use, so that the import stays short as the book grows.
_MODULES = {
    "Transform": "core.formulas.transform",
    "GeneratingFunction": "core.formulas.transform",
    "least_root": "core.formulas.least_root",
    "ProcessorSharing": "models.sharing",
    "VaryingProcessorSharing": "models.varying",
    "MarkovFluid": "models.markov_fluid",
    "Network": "models.network",
    "RelayNode": "models.relay",
    "AccessMultiplexer": "models.access",
    "best_access_design": "models.access",
    "admissible_users": "models.access",
    "SlottedLink": "models.slotted",
}

__all__ = [
    "AccuracyError",
    "Deterministic",
    "Discrete",
    "Erlang",
    "Exponential",
    "HyperExponential",
    "ParameterError",
    "Pareto",
    "Poisson",
    "Rayleigh",
    "Uniform",
    "UnstableError",
    "inf",
    *_MODULES,
]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'sojourn' has no attribute {name!r}")
    return getattr(import_module(f".{_MODULES[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted(__all__)
