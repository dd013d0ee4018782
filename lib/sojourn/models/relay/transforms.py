"""Follow a particle or a flow through the node. Everything here takes and returns balls."""

from collections.abc import Sequence
from operator import add, mul
from typing import Any

from flint import acb, acb_mat, arb

from ...core.numerics.precision import per_precision
from ...core.numerics.types import Ball
from ..fluid.polynomial_roots import roots
from .rates import Rates

# An exponential term, exp(exponent x) vector[n], in the buffer's level x and the number of flows n.
Term = tuple[Ball, Any]


def dot(first: Sequence[Ball | int], second: Sequence[Ball]) -> Ball:
    return sum(map(mul, first, second), arb(0))


def delay_transform(rates: Rates, s: Ball, found: Sequence[Term]) -> Ball:
    """E exp(-sD) over the particles that find the density `found`, by double transforms."""
    output = rates.output()
    return sum((dot(density, output.solve(s, z, output.reward)) for z, density in found), arb(0))


def mean_delay(rates: Rates, found: Sequence[Term]) -> Ball:
    """E D for a particle that finds the buffer with the density `found`."""
    output = rates.output()
    ones = [1] * len(output.up)
    return sum((dot(density, output.solve(0, z, ones)) / -z for z, density in found), arb(0))


def mean_transfer(rates: Rates) -> Ball:
    """By Little's law."""
    states = rates.queue.solve().states
    return dot(range(len(states)), states) / accepted_rate(rates)


def accepted_rate(rates: Rates) -> Ball:
    return dot(rates.output().up, rates.queue.solve().states)


def mean_last_delay(rates: Rates) -> Ball:
    """Of a flow's last particle. It enters as the flow ends, so it sees one flow fewer."""
    down, (modes,) = rates.output().down, rates.queue.solve().modes
    found = [(z, [*map(mul, down[1:], density[1:]), 0]) for z, _, density in modes]
    return mean_delay(rates, found) / accepted_rate(rates)


def flow_transform(rates: Rates, s: Ball, through_buffer: bool) -> Ball:
    """E exp(-sF) for a flow's transfer time, or E exp(-sS) if it is followed `through_buffer`.

    Given the level x and the number of flows, the transform solves the linear equation
    R_A f'(x) + (Q* - s) f(x) + k xi(x) = 0, where xi is the transform of what follows the
    transfer. Each term of xi forces a term of f, and the idle mode fixes the free terms.
    """
    if not rates.fills:
        idle, found = rates.tagged_idle(), rates.queue.solve().states[:-1]
        return dot(found, idle.solve(s, 0, idle.kill)) / sum(found)
    tagged = rates.tagged()
    after = _draining(rates, s) if through_buffer else [(acb(0), [1] * rates.max_flows)]
    terms = [(t, tagged.solve(s, t, list(map(mul, tagged.kill, xi)))) for t, xi in after]
    if rates.draining:
        terms += _free_terms(rates, s, terms)
    accepted = sum(rates.queue.solve().states[:-1])
    return sum((dot(vector, _found(rates, t)) for t, vector in terms), arb(0)) / accepted


def _draining(rates: Rates, s: Ball) -> list[Term]:
    """E exp(-s tau), for the time tau in which a volume x leaves, as a sum of terms in x."""
    output, weights = rates.output(), rates.output_weights()
    terms = []
    for t in roots(output.determinant(s)):
        vector = output.vector(s, t)
        weighted = vector * weights
        terms.append((-t, vector * (sum(weighted) / dot(weighted, vector))))
    return terms


def _decaying(rates: Rates, s: Ball) -> list[Term]:
    """The solutions without forcing that are allowed at high levels: one per draining state."""
    tagged = rates.tagged()
    return [(t, tagged.vector(s, t)) for t in tagged.left_roots(s)]


def _idle_passage(rates: Rates, s: Ball) -> list[Ball]:
    """From each idle state, the transform of the time until an arrival ends the idle mode."""
    idle = rates.tagged_idle()
    return idle.solve(s, 0, [0] * (rates.draining - 1) + [idle.up[-1]])


def _free_terms(rates: Rates, s: Ball, forced: Sequence[Term]) -> list[Term]:
    """The solutions without forcing that make the sum obey the idle mode at level 0."""
    idle, top = rates.tagged_idle(), rates.draining
    finish, passage = idle.solve(s, 0, idle.kill), _idle_passage(rates, s)
    free = _decaying(rates, s)
    start = [sum(vector[n] for _, vector in forced) for n in range(top + 1)]
    system = acb_mat([[v[n] - passage[n] * v[top] for _, v in free] for n in range(top)])
    target = acb_mat([[finish[n] + passage[n] * start[top] - start[n]] for n in range(top)])
    shares = system.solve(target).entries()
    return [(t, vector * c) for c, (t, vector) in zip(shares, free, strict=True)]


def cycle_transform(rates: Rates, s: Ball) -> Ball:
    """E exp(-s cycle) over the cycles, a busy and an idle period, that a tagged flow outlasts."""
    top, free = rates.draining, _decaying(rates, s)
    at_empty = acb_mat([[vector[n] for _, vector in free] for n in range(top)])
    shares = at_empty.solve(acb_mat(top, 1, _idle_passage(rates, s))).entries()
    return dot(shares, [vector[top] for _, vector in free])


def _found(rates: Rates, t: Ball) -> list[Ball]:
    """E[exp(tW); n flows] for each n. The density's part solves the transform of f'R = fQ."""
    solution = rates.queue.solve()
    if t.is_zero():
        return solution.states
    return list(map(add, solution.atoms[0], rates.balance().solve(0, t, _flux_at_empty(rates))))


@per_precision
def _flux_at_empty(rates: Rates) -> list[Ball]:
    """f(0) R."""
    start = map(sum, zip(*(mode.density for mode in rates.queue.solve().modes[0]), strict=True))
    return list(map(mul, start, rates.balance().reward))
