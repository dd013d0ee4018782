"""The model, and the choice of a solver for its pair of laws."""

from collections.abc import Callable
from functools import partial
from math import inf
from typing import Any

from ...core.distributions.base import Distribution
from ...core.distributions.continuous import Rayleigh
from ...core.distributions.law import Law, law, positive_law
from ...core.numerics import exact
from ...core.numerics.errors import ParameterError
from ..base import Call, Model
from .backlog import Backlog
from .delay import Delay
from .exponential_service import ExponentialService
from .finite import FiniteBacklog, FiniteDelay
from .lattice_laws import LatticeLaws
from .mixture import AnySlot
from .rational_arrivals import RationalArrivals
from .rayleigh_service import RayleighService
from .walk import Walk

MAX_FRAME = 1000
# Up to here, sums of exponentials beat the inversion of a transform. To measure it again, time a
# quantile by both solvers, for Erlang arrivals of rising shape and exponential service.
_FEW_ROOTS = 128


class SlottedLink(Model):
    """A buffer that gains X and then loses up to r in each slot: q' = max(q + X - r, 0).

    `arrivals` and `service` are the laws of X and r. Fluid arrives in every slot, but the link
    serves only in the first `active` slots of each `frame`. A result belongs to one `slot` of the
    frame, counted from 0, or with `slot="any"` to a slot that is chosen uniformly.

    >>> from sojourn import Exponential
    >>> link = SlottedLink(Exponential("5/12"), Exponential("2/15"), frame=10, active=4)
    >>> print(link.backlog().mean(), link.first_bit_delay().mean())
    28.4385079520572 8.34915891260555
    >>> print(link.first_bit_delay(slot="any").mean())
    8.99200393641416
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
        if self.arrivals.exact_mean == self.service.exact_mean == inf:
            raise ParameterError(
                "arrivals and service both lack a mean, so their means cannot tell whether the "
                f"link is stable; got {arrivals!r} and {service!r}"
            )
        condition = "frame * mean arrivals < active * mean service"
        exact.require_stable(
            condition if frame > 1 else "mean arrivals < mean service",
            frame * self.arrivals.exact_mean,
            self.active * self.service.exact_mean,
        )

    def backlog(self, slot: Any = 0) -> Distribution:
        """The fluid q in the buffer at the start of that slot, before its arrivals."""
        return self._result("backlog", slot, self._backlog)

    def first_bit_delay(self, slot: Any = 0) -> Distribution:
        """The slots, idle ones included, until the service exceeds q. It is at least 1."""
        return self._result("first_bit_delay", slot, partial(self._delay, last=False))

    def last_bit_delay(self, slot: Any = 0) -> Distribution:
        """The slots, idle ones included, until the service reaches q + X; 0 only if that is 0."""
        return self._result("last_bit_delay", slot, partial(self._delay, last=True))

    def simulate(self, n: Any, seed: Any = None) -> Any:
        """A run of `n` slots, for any laws. Each frame gives one observation of each slot."""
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
        laws = self.arrivals, self.service
        atoms = all(one.is_discrete and one.is_bounded for one in laws)
        return self._walk().is_bounded and (atoms or self.active == self.frame)

    def read_slots(self, slot: Any) -> range:
        """The slots of a frame that the argument names; the step leads from one to the next.

        :meta private:
        """
        if not (isinstance(slot, str) and slot == "any"):
            first = exact.count('slot, unless it is "any",', slot, 0, self.frame - 1)
            return range(first, self.frame, self.frame)
        return range(self.frame)

    def _result(
        self, method: str, slot: Any, build: Callable[[Walk, Call], Distribution]
    ) -> Distribution:
        slots, walk = self.read_slots(slot), self._walk()
        call = Call(self, method, "slot", "any" if len(slots) > 1 else slots[0] or None)
        parts = tuple(build(walk.at(one), call) for one in slots[: walk.frame])
        return AnySlot(parts, call) if len(parts) > 1 else parts[0]

    def _backlog(self, walk: Walk, call: Call) -> Backlog:
        return (FiniteBacklog if self._is_finite() else _solver(walk))(walk, call)

    def _delay(self, walk: Walk, call: Call, last: bool) -> Distribution:
        if self._is_finite():
            return FiniteDelay(walk, call, last)
        return Delay(self._backlog(walk, Call(self, "backlog")), call, last)


def _solver(walk: Walk) -> type[Backlog]:
    arrivals, service = walk.arrivals, walk.service
    memoryless = service.phases == 1
    if arrivals.phases and (not memoryless or arrivals.phases * walk.frame <= _FEW_ROOTS):
        return RationalArrivals
    if memoryless:
        return ExponentialService
    if arrivals.is_discrete and service.is_discrete:
        return LatticeLaws
    if isinstance(service, Rayleigh) and walk.frame == 1 and not walk.is_heavy_tailed:
        return RayleighService
    return Backlog
