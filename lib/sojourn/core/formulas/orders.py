"""Orders of magnitude as t tends to 0: t^p, or t^p log(1/t)^k.

The first is written as its exponent p, an int or a Fraction. The second is a `LogOrder`, which
behaves as p - k eps would for an infinitely small eps. So orders add when functions multiply,
and the lesser order belongs to the larger function.
"""

from dataclasses import dataclass
from functools import total_ordering
from math import inf
from typing import Any

from flint import arb

from ..numerics.precision import to_ball
from ..numerics.types import Ball, Exact
from .formula import Singular

Order = Any  # an Exact, a LogOrder, or `math.inf` for the function 0


def order_of(power: Any, logs: Exact) -> Order:
    return LogOrder(power, logs) if logs and abs(power) < inf else power


def power_and_logs(order: Order) -> tuple[Any, Exact]:
    return (order.power, order.logs) if isinstance(order, LogOrder) else (order, 0)


def is_analytic(order: Order) -> bool:
    """Whether it is one of the powers 0, 1, 2, ..."""
    return not isinstance(order, LogOrder) and order >= 0 and order % 1 == 0


@total_ordering
@dataclass(frozen=True)
class LogOrder:
    power: Exact
    logs: Exact

    def __lt__(self, other: Order) -> bool:
        power, logs = power_and_logs(other)
        return (self.power, -self.logs) < (power, -logs)

    def __add__(self, other: Order) -> Order:
        power, logs = power_and_logs(other)
        return order_of(self.power + power, self.logs + logs)

    def __mul__(self, factor: Exact) -> Order:
        return order_of(self.power * factor, self.logs * factor)

    def __neg__(self) -> Order:
        return self * -1

    def __sub__(self, other: Order) -> Order:
        return self + -other

    def __rsub__(self, other: Order) -> Order:
        return -self + other

    __radd__ = __add__


LOG = LogOrder(0, 1)  # of log(1/t)


def supremum(order: Order, radius: Ball) -> Ball:
    """Of the size of a function of this order, over |t| <= `radius` and |arg t| <= pi."""
    if not isinstance(order, LogOrder):
        return radius ** to_ball(order)
    if not (order > 0 and radius < arb(-1).exp()):
        raise Singular
    power, logs, depth = to_ball(order.power), to_ball(order.logs), -radius.log()
    if order.logs < 0:
        return radius**power * depth**logs
    # With u = log(1/|t|) it is at most exp(-power u) (u + pi)^logs, which has one peak.
    u = depth.max(logs / power - arb.pi())
    return (-power * u).exp() * (u + arb.pi()) ** logs
