"""The model: its parameters, and which solver answers which question."""

from fractions import Fraction
from typing import Any

from ...core.distributions.base import Distribution
from ...core.distributions.law import Law, positive_law
from ...core.numerics import exact
from ...core.numerics.errors import ParameterError
from ...core.numerics.precision import settle
from ...core.numerics.types import Mpf
from ..base import Model
from . import disciplines
from .discrete_mixture import DiscreteSojourn
from .flatto import ExponentialSojourn
from .job_count import JobCount
from .known_size import ConditionalSojourn
from .rational_mixture import MixedSojourn
from .sojourn_time import Sojourn


class ProcessorSharing(Model):
    """Poisson arrivals at `arrival_rate` share a server of capacity 1 equally.

    `size` is the law of the work that a job brings.

    >>> from sojourn import Exponential
    >>> queue = ProcessorSharing(arrival_rate=0.5, size=Exponential(1))
    >>> print(queue.sojourn_time(size=1).sf(2.5))
    0.246232088414734
    """

    arrival_rate: Fraction
    size: Law

    def __init__(self, arrival_rate: Any, size: Any) -> None:
        self._freeze(
            arrival_rate=exact.positive("arrival_rate", arrival_rate),
            size=positive_law("size", size),
        )
        exact.require_stable("arrival_rate * mean size < 1", self._load()[1], 1)

    def sojourn_time(self, size: Any = None) -> Distribution:
        """The time in the system of an arbitrary job, or of one that needs `size`."""
        return self._sojourn(size, first=False)

    def first_sojourn_time(self, size: Any = None) -> Distribution:
        """The time in the system of a job that finds it empty."""
        return self._sojourn(size, first=True)

    def job_count(self) -> Distribution:
        """The number of jobs in the system, at a random moment or just before an arrival."""
        return JobCount(self, "job_count")

    def decay_rate(self, discipline: str = "ps", size: Any = None) -> Mpf:
        """-lim log P(V > x) / x under "ps", "fcfs", "lcfs", "srpt" or "fb", given the `size`."""
        name = discipline.strip().lower() if isinstance(discipline, str) else None
        if name not in disciplines.NAMES:
            raise ParameterError(
                f"discipline must be one of {', '.join(disciplines.NAMES)}; got {discipline!r}"
            )
        if name == "ps":
            return self.sojourn_time(size).decay_rate()
        tau = None if size is None else exact.positive("size", size)
        return settle(lambda: disciplines.decay_rate(name, self.arrival_rate, self.size, tau))

    def simulate(self, n: Any, seed: Any = None) -> Any:
        """Follow `n` jobs. The run has `sojourn_time`, `first_sojourn_time` and `job_count`."""
        from ...simulation.sharing import SharingRun

        return SharingRun(self, n, seed)

    def _load(self) -> tuple[str, Any]:
        return "arrival rate times mean size", self.arrival_rate * self.size.exact_mean

    def _sojourn(self, size: Any, first: bool) -> Distribution:
        tau = None if size is None else exact.positive("size", size)
        if tau or self.size.is_constant:
            return ConditionalSojourn(self, tau, first)
        if self.size.phases == 1 and not first:
            return ExponentialSojourn(self, None, first)
        if self.size.phases:
            return MixedSojourn(self, None, first)
        return (DiscreteSojourn if self.size.is_discrete else Sojourn)(self, None, first)
