"""A link that empties in every frame: its laws have finitely many atoms, known exactly."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from fractions import Fraction
from functools import cached_property
from itertools import accumulate

from ...distributions.discrete import FiniteLaw
from ...distributions.law import Law
from ...numerics.errors import ParameterError
from .results import Backlog
from .walk import Walk

Atoms = dict[Fraction, Fraction]

MAX_PAIRS = 10**5
_NOTHING = {Fraction(0): Fraction(1)}


def _add(atoms: Atoms, law: Law) -> Atoms:
    """The atoms of a sum with one more draw from `law`."""
    assert isinstance(law, FiniteLaw)
    if len(atoms) * len(law._atoms) > MAX_PAIRS:
        raise ParameterError(
            f"a sum of draws from {law!r} must have at most {MAX_PAIRS:,} combinations of values; "
            "use fewer values or a shorter frame, or simulate()"
        )
    total: Atoms = defaultdict(Fraction)
    for place, mass in atoms.items():
        for value, prob in law._atoms.items():
            total[place + value] += mass * prob
    return dict(sorted(total.items()))


class BoundedBacklog(FiniteLaw, Backlog):
    """Just what arrived in the idle slots."""

    @cached_property
    def _atoms(self) -> Atoms:
        atoms = _NOTHING
        for _ in range(self.walk.idle):
            atoms = _add(atoms, self.walk.arrivals)
        return atoms


class BoundedDelay(BoundedBacklog):
    last: bool

    def __init__(self, walk: Walk, name: str, last: bool) -> None:
        self._freeze(walk=walk, name=name, last=last)

    @cached_property
    def _atoms(self) -> Atoms:
        tails = [Fraction(1), *self._tails(), Fraction(0)]
        masses = {Fraction(n): tails[n] - tails[n + 1] for n in range(len(tails) - 1)}
        return {n: mass for n, mass in masses.items() if mass}

    def _tails(self) -> list[Fraction]:
        """P(D > n) for n < L. No delay outlasts the active slots of its own frame."""
        walk = self.walk
        if not walk.idle:  # the laws may have densities
            return [1 - Fraction(walk.arrivals._pmf(Fraction(0)) if self.last else 0)]
        ahead = BoundedBacklog(walk, "")._atoms
        ahead = _add(ahead, walk.arrivals) if self.last else ahead
        places, below = list(ahead), [Fraction(0), *accumulate(ahead.values())]
        cleared = bisect_right if self.last else bisect_left
        served, tails = _NOTHING, []
        for _ in range(walk.active):
            tails.append(1 - sum(p * below[cleared(places, s)] for s, p in served.items()))
            served = _add(served, walk.service)
        return [Fraction(tail) for tail in tails]
