"""A link that empties in every frame: its laws have finitely many atoms, known exactly."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from fractions import Fraction
from functools import cached_property
from itertools import accumulate, pairwise
from typing import cast

from ...core.distributions.discrete import FiniteLaw
from ...core.distributions.law import Law
from ...core.numerics.errors import ParameterError
from ...core.numerics.types import Exact
from ..base import Call
from .backlog import Backlog
from .walk import Walk

Atoms = dict[Fraction, Fraction]

MAX_PAIRS = 10**5
_NOTHING = {Fraction(0): Fraction(1)}


def _add(atoms: Atoms, law: Law, sign: int = 1) -> Atoms:
    """The atoms after one more draw from `law` is added, or taken away as far as 0."""
    assert isinstance(law, FiniteLaw)
    if len(atoms) * len(law.atoms) > MAX_PAIRS:
        raise ParameterError(
            f"a sum of draws from {law!r} must have at most {MAX_PAIRS:,} combinations of values; "
            "use fewer values or a shorter frame, or simulate()"
        )
    total: Atoms = defaultdict(Fraction)
    for place, mass in atoms.items():
        for value, prob in law.atoms.items():
            total[max(place + sign * value, Fraction(0))] += mass * prob
    return dict(sorted(total.items()))


class FiniteBacklog(FiniteLaw, Backlog):
    """The buffer is empty after the active slots, so a frame's draws decide everything."""

    @cached_property
    def atoms(self) -> Atoms:
        walk, atoms = self.walk, _NOTHING
        for slot in range((walk.slot - walk.active) % walk.frame):
            atoms = _add(atoms, walk.arrivals)
            atoms = _add(atoms, walk.service, -1) if slot >= walk.idle else atoms
        return atoms


class FiniteDelay(FiniteBacklog):
    last: bool

    def __init__(self, walk: Walk, call: Call, last: bool) -> None:
        self._freeze(walk=walk, call=call, last=last)

    @cached_property
    def atoms(self) -> Atoms:
        tails = [Fraction(1), *self._tails(), Fraction(0)]
        masses = enumerate(before - after for before, after in pairwise(tails))
        return {Fraction(self.walk.real_slot(n)): mass for n, mass in masses if mass}

    def _tails(self) -> list[Fraction]:
        """P(D > n) while it may be positive. No delay outlasts one run of active slots."""
        walk = self.walk
        if not walk.idle:  # the laws may have densities
            return [1 - Fraction(cast(Exact, walk.arrivals.mass_at_zero) if self.last else 0)]
        ahead = FiniteBacklog(walk, self.call).atoms
        ahead = _add(ahead, walk.arrivals) if self.last else ahead
        places, below = list(ahead), [Fraction(0), *accumulate(ahead.values())]
        cleared = bisect_right if self.last else bisect_left
        served, tails = _NOTHING, []
        for _ in range(walk.active - walk.served % walk.active):
            tails.append(1 - sum(p * below[cleared(places, s)] for s, p in served.items()))
            served = _add(served, walk.service)
        return [Fraction(tail) for tail in tails]
