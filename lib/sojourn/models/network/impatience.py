"""The fixed point (5.45) for impatient flows, of which the growth rates (5.12) are a case.

At the pace y, a flow of size B and patience D takes the work min(B, D / y). So class i asks for the
rate lambda_i E min(B, D / y), and holds y times that many flows.
"""

import math
from fractions import Fraction
from typing import NamedTuple

from mpmath import mp

from ...core.distributions.continuous import Pareto
from ...core.distributions.law import Law
from ...core.distributions.rational import Exponential
from ...core.numerics.errors import ParameterError, UnstableError
from ...core.numerics.precision import per_precision, settle, to_ball, to_mp
from ...core.numerics.types import Ball, Mpf, Number
from ...core.numerics.writing import show
from .competing_risks import MAX_TERMS, chance_of_last, mean_of_first, terms
from .equilibrium import Equilibrium
from .parameters import Parameters
from .prices import UNBOUNDED, ZERO, Demand

_ROUNDINGS = 16  # that a pace may be off by


class FixedPoint(NamedTuple):
    flows: list[Mpf]
    rates: list[Mpf]
    undetermined: list[int]  # the classes whose flows differ between solutions


def overload(network: Parameters) -> FixedPoint:
    """By (5.49), flows with a patience of law Exponential(1) settle at the growth rates."""
    return fixed_point(network, (Exponential(1),) * len(network.routes))


@per_precision
def fixed_point(network: Parameters, patience: tuple[Law, ...]) -> FixedPoint:
    prices = _equilibrium(network, patience)

    def solve() -> list[list[Number]]:
        classes = prices.solve()
        return [[to_mp(y * r) or 0 for y, r in classes], [to_mp(r) or 0 for _, r in classes]]

    flows, rates = settle(solve)
    return FixedPoint(flows, rates, prices.undetermined())


def flows(network: Parameters, patience: tuple[Law, ...]) -> list[Mpf]:
    solution = fixed_point(network, patience)
    _refuse_if_any(solution.undetermined, "number of flows")
    return list(solution.flows)


def success(network: Parameters, patience: tuple[Law, ...]) -> list[Mpf]:
    """P(D > yB) for each class, at its pace y."""
    prices = _equilibrium(network, patience)

    def chance(lead: Law, size: Law, pace: Ball) -> Number:
        if pace == 0:
            return lead.tail(Fraction(0)) if lead.pmf(0) else 1
        # A pace that lies exactly on a jump of the chance must not be rounded to below it.
        above = mp.fmul(to_mp(pace), 1 + _ROUNDINGS * mp.eps, exact=True)
        return settle(lambda: chance_of_last(lead, size, above)) or 0

    def chances() -> list[Number]:
        classes = zip(patience, network.sizes, prices.solve(), strict=True)
        return [chance(lead, size, pace) for lead, size, (pace, _) in classes]

    shares = settle(chances)
    # On its plateau a class has one chance of success, unless that jumps at the plateau's end.
    jumps = [i for i in prices.undetermined() if _can_tie(network.sizes[i], patience[i])]
    _refuse_if_any(jumps, "chance of success")
    return shares


def _plateau(size: Law, patience: Law) -> Fraction:
    """The greatest y such that a patience that is not zero always exceeds y times the size."""
    return patience.least_positive / size.highest if size.is_bounded else Fraction(0)


def _can_tie(size: Law, patience: Law) -> bool:
    """Whether the largest size and the shortest patience that is not zero are both atoms."""
    return bool(size.pmf(size.highest) and patience.pmf(patience.least_positive))


def _refuse_if_any(classes: list[int], quantity: str) -> None:
    if classes:
        raise NotImplementedError(
            f"the solution of (5.45) is not unique, and leaves the {quantity} of class "
            f"{classes[0]} open: it loses no work by impatience, and can hold more or fewer flows "
            "at the same rate. simulate(n) estimates the steady state"
        )


def _equilibrium(network: Parameters, patience: tuple[Law, ...]) -> Equilibrium:
    classes = list(zip(network.arrival_rates, network.sizes, patience, strict=True))
    for i, (_, size, lead) in enumerate(classes):
        if MAX_TERMS < min(terms(size), terms(lead)) < math.inf:
            raise ParameterError(
                f"the size or the patience of class {i} must have at most {MAX_TERMS} phases or "
                "atoms; Deterministic is close to a long Erlang law, and simulate(n) takes any laws"
            )
        if isinstance(size, Pareto) and isinstance(lead, Pareto) and size.shape + lead.shape <= 1:
            raise UnstableError(
                f"the flows of class {i} grow without bound: the shapes of their size and their "
                f"patience must sum to more than 1, not to {show(size.shape + lead.shape)}"
            )
    plateaus = [_plateau(size, lead) for _, size, lead in classes]
    return Equilibrium(network, lambda: [_demand(*one) for one in classes], patience, plateaus)


def _demand(arrival_rate: Fraction, size: Law, patience: Law) -> Demand:
    """(5.47): each arrival takes its size, or what it can get before its patience ends."""
    if not arrival_rate:
        return lambda _: ZERO
    rate, mean = to_ball(arrival_rate), size.exact_mean
    if isinstance(size, Exponential) and isinstance(patience, Exponential):  # common, so kept quick
        finish, leave = to_ball(size.rate), to_ball(patience.rate)
        return lambda pace: rate / (finish + leave * pace)
    most = rate * to_ball(mean) * to_ball(patience.sf(0)) if mean < math.inf else UNBOUNDED

    def demand(pace: Ball) -> Ball:
        if pace == 0:
            return most
        return rate * to_ball(mean_of_first(size, patience, 1 / to_mp(pace)))

    return demand
