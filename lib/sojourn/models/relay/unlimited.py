"""The means of a node without admission control, in units in which mu = C = 1.

Multiplied by n + w, the balance equations are linear in n. Their solutions are then Meixner
polynomials, which give the probabilities of an empty buffer without any truncation.
"""

from fractions import Fraction
from math import ceil, floor
from typing import Any

from flint import arb, arb_mat
from mpmath import mp

from ...core.numerics.errors import ParameterError
from ...core.numerics.precision import per_precision, settle, to_ball, to_mp
from ...core.numerics.types import Number
from ...core.numerics.writing import show
from ..base import ModelLaw
from .rates import Rates
from .transforms import dot

MAX_WEIGHT = 100


def _idle_flow(load: Number, values: list[Number], n: int) -> Number:
    """Entry n of Q v, for the generator Q of the idle mode."""
    return load * (values[n + 1] - values[n]) + ((values[n - 1] - values[n]) / 2 if n else 0)


@per_precision
def _atoms(load: Fraction, weight: Fraction) -> list[Number]:
    """P(empty buffer, n flows) for n <= w. They must not excite a solution that grows in x."""
    rho, w, top = to_ball(load), to_ball(weight), floor(weight)
    rows = [[arb(1)] + [arb(0)] * top]  # the channel is unused for a share 1 - 2 rho of the time
    for k in range(1, ceil(weight)):
        middle = w * (1 + 2 * rho)
        y = 2 * (w - k) / (middle + (middle**2 - 4 * rho * (k + 2 * w) * (w - k)).sqrt())
        t = 1 + rho - rho * y - 1 / y
        vector = [arb(1), 1 + t / rho]
        for n in range(1, top + 1):
            change = (n * (vector[n] - vector[n - 1]) + t * (w - n) * vector[n]) / (rho * (n + w))
            vector.append(vector[n] + change)
        rows.append([_idle_flow(rho, vector, n) for n in range(top + 1)])
    if weight == top:  # the state without drift is entered and left at level 0
        rows.append([arb(0)] * (top - 1) + [rho, -rho - arb(1) / 2])
    target = arb_mat(top + 1, 1, [1 - 2 * rho] + [0] * top)
    return arb_mat(rows).solve(target).entries()


def _flows(load: Fraction, weight: Fraction) -> Number:
    """Sum the balance across each cut between n and n + 1 flows, times n + 1 + w."""
    atoms = _atoms(load, weight)
    relief = sum(p * to_ball(weight - n) / 2 for n, p in enumerate(atoms) if n)
    return (to_ball(load * (1 + weight)) - relief) / to_ball(1 - load)


def _workload(load: Fraction, weight: Fraction) -> Number:
    """All work, counted twice at the sources, is that of an M/M/1 queue for any weight."""
    return to_ball(4 * load / (1 - 2 * load)) - 2 * _flows(load, weight)


def _delay(load: Fraction, weight: Fraction, sojourn: bool) -> Number:
    """The mean virtual delay, or the mean `sojourn` time of a flow, as an mpf.

    On the clock of the volume served, E N relaxes to `rest` at the rate `kappa`. So x units take
    ((w + rest) x + (n - rest) (1 - exp(-kappa x)) / kappa) / w on average, from n flows.
    """
    # A rounding error keeps kappa off the exponents of the growing solutions.
    nudge, size = to_ball(mp.eps / mp.pi), 2 * ceil(weight) + 2 * mp.prec

    def compute() -> Number:
        rho, w, atoms = to_ball(load), to_ball(weight), _atoms(load, weight)
        rest, kappa = rho * w / (1 - rho), (1 - rho) / w * (1 + nudge)
        damped = _damped(load, weight, kappa, size)
        plain = 1 - sum(atoms) - sum(damped)  # E[1 - exp(-kappa W)], and next the same times N
        counted = _flows(load, weight) - dot(range(size + 1), atoms) - dot(range(size + 1), damped)
        volume = (w + rest) * _workload(load, weight)
        if not sojourn:
            return (volume + (counted - rest * plain) / kappa) / w
        # At any level the inflow equals the outflow on average, so flows end at the rate 1/2.
        last_particle = (volume / 2 + (counted - (w + 1 + rest) * plain / 2) / kappa) / (w * rho)
        return _flows(load, weight) / rho + last_particle

    return settle(compute)


def _damped(load: Fraction, weight: Fraction, kappa: Number, size: int) -> list[Number]:
    """E[exp(-kappa W); W > 0, n flows], for n up to `size`."""
    one = Fraction(1)
    rho, atoms = to_ball(load), _atoms(load, weight)
    flux = [rho * a - b / 2 for a, b in zip(atoms, [*atoms[1:], 0], strict=True)]
    source = [a - b for a, b in zip([0, *flux], [*flux, 0], strict=True)]
    source += [0] * (size + 1 - len(source))
    return Rates(load, one, one, size, weight).balance().solve(0, -kappa, source)


class MeanOnly(ModelLaw):
    """A law of a node without admission control."""

    def __init__(self, model: Any, name: str) -> None:
        if model.weight > MAX_WEIGHT:
            raise ParameterError(
                f"weight must be at most {MAX_WEIGHT} when max_flows is inf; got "
                f"{show(model.weight)}. A finite max_flows and simulate() take any weight"
            )
        super().__init__(model, name)

    def _coverage(self) -> str:
        return "With max_flows=inf the means are covered; a finite max_flows gives everything."

    def _pmf(self, x: Fraction) -> Number:
        raise self._not_covered("the mass at a point")

    def _moment(self, k: int) -> Number:
        if k > 1:
            return super()._moment(k)
        node = self.model
        speed = node.size_rate * node.capacity
        load, weight = node.arrival_rate / speed, node.weight
        if self.name in ("virtual_delay", "sojourn_time"):
            return _delay(load, weight, self.name == "sojourn_time") / to_mp(speed)
        mean, unit = {
            "flow_count": (_flows, 1),
            "workload": (_workload, node.size_rate),
            "packet_delay": (_workload, node.arrival_rate),  # this and the next by Little's law
            "transfer_time": (_flows, node.arrival_rate),
        }[self.name]
        return mean(load, weight) / to_ball(unit)
