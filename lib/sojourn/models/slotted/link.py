"""The model, and the choice of a solver for its pair of laws."""

from typing import Any

from ...distributions.base import Distribution
from ...distributions.continuous import Rayleigh
from ...distributions.discrete import FiniteLaw, Poisson
from ...distributions.law import Law, law, positive_law
from ...distributions.rational import RationalLaw
from ...numerics import exact
from ..base import Model
from .bounded import BoundedBacklog, BoundedDelay
from .exponential import ExponentialService
from .lattice import LatticeLaws
from .rational import RationalArrivals
from .rayleigh import RayleighService
from .results import Backlog, Delay
from .walk import Walk

MAX_FRAME = 1000
_FEW_ROOTS = 128  # up to here, sums of exponentials beat the inversion of a transform


class SlottedLink(Model):
    """A buffer that gains X and then loses up to r in each slot: q' = max(q + X - r, 0).

    `arrivals` and `service` are the laws of X and r. Fluid arrives in every slot, but the link
    serves only in the first `active` slots of each `frame`.

    >>> from sojourn import Exponential
    >>> link = SlottedLink(Exponential("5/12"), Exponential("2/15"), frame=10, active=4)
    >>> print(link.backlog().mean(), link.first_bit_delay().mean())
    28.4385079520572 8.34915891260555
    """

    arrivals: Law
    service: Law
    frame: int
    active: int

    def __init__(self, arrivals: Any, service: Any, frame: Any = 1, active: Any = 1) -> None:
        frame = exact.count("frame", frame, 1, MAX_FRAME)
        self._freeze(
            arrivals=positive_law("arrivals", arrivals),
            service=law("service", service),
            frame=frame,
            active=exact.count("active", active, 1, frame),
        )
        condition = "frame * mean arrivals < active * mean service"
        exact.require_stable(
            condition if frame > 1 else "mean arrivals < mean service",
            frame * self.arrivals._exact_mean(),
            self.active * self.service._exact_mean(),
        )

    def backlog(self) -> Distribution:
        """The fluid q in the buffer at the start of a frame, before that slot's arrivals."""
        name = f"{self!r}.backlog()"
        return BoundedBacklog(self._walk(), name) if self._is_finite() else self._solver(name)

    def first_bit_delay(self) -> Distribution:
        """The slots, idle ones included, until the service exceeds q. It is at least 1."""
        return self._delay("first_bit_delay", last=False)

    def last_bit_delay(self) -> Distribution:
        """The slots, idle ones included, until the service reaches q + X; 0 only if that is 0."""
        return self._delay("last_bit_delay", last=True)

    def simulate(self, n: Any, seed: Any = None) -> Any:
        """A run of `n` slots, for any laws. Each frame gives one observation of each quantity."""
        from ...simulation.slotted import SlottedRun

        return SlottedRun(self, n, seed)

    def _load(self) -> tuple[str, Any]:
        return "mean arrivals over mean service, per frame", self._walk().load

    def _walk(self) -> Walk:
        # A frame without idle slots changes nothing.
        slots = (self.frame, self.active) if self.active < self.frame else (1, 1)
        return Walk(self.arrivals, self.service, *slots)

    def _is_finite(self) -> bool:
        """Whether the backlog and the delays take finitely many values."""
        atoms = isinstance(self.arrivals, FiniteLaw) and isinstance(self.service, FiniteLaw)
        return self._walk().is_bounded and (atoms or self.active == self.frame)

    def _delay(self, method: str, last: bool) -> Distribution:
        name = f"{self!r}.{method}()"
        if self._is_finite():
            return BoundedDelay(self._walk(), name, last)
        return Delay(self._solver(f"{self!r}.backlog()"), name, last)

    def _solver(self, name: str) -> Backlog:
        walk, arrivals, service = self._walk(), self.arrivals, self.service
        memoryless = isinstance(service, RationalLaw) and service._order == 1
        if isinstance(arrivals, RationalLaw) and not (
            memoryless and arrivals._order * walk.frame > _FEW_ROOTS
        ):
            return RationalArrivals(walk, name)
        if memoryless:
            return ExponentialService(walk, name)
        if isinstance(arrivals, FiniteLaw | Poisson) and isinstance(service, FiniteLaw | Poisson):
            return LatticeLaws(walk, name)
        if isinstance(service, Rayleigh) and walk.frame == 1 and not walk.is_heavy_tailed:
            return RayleighService(walk, name)
        return Backlog(walk, name)
