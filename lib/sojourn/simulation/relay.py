"""The relay node, event by event: flows pour fluid into a FIFO buffer that shares their channel."""

from heapq import heappop, heappush
from typing import Any

import numpy as np

from .. import migration
from ..core.numerics import exact
from ..core.numerics.errors import ParameterError
from .compiled import compiled, watch
from .estimates import MIN_RUN, POSITIVE, Estimate, Sample, read_seed

MAX_FLOWS_OFFERED = 2 * 10**7  # a run keeps 72 bytes for each

# The rows of a run's record, which has a column for each flow offered.
GAP, COUNT, LEVEL, VIRTUAL, SIZE, PACKET, TRANSFER, SOJOURN, BLOCKED = range(9)


@compiled
def _relay(done: Any, record: Any, rng: Any, load: float, max_flows: float, weight: float) -> None:
    """Fill `record`, in units in which the capacity and the mean size are 1.

    Each gap between arrivals is inspected at a random moment, and each flow has one random
    particle marked besides its last. A delay is entered as minus its start, and its end is added.
    """
    offered = record.shape[1]
    # Marks that wait at a source, by the volume that each flow must have sent to release them,
    # and marks in the buffer, by the volume that must have left it. Neither heap is ever empty.
    at_source, in_buffer = [(np.inf, 0, 0)], [(np.inf, 0, 0)]
    now = sent = served = level = 0.0
    flows = arrivals = open_marks = 0
    gap = rng.exponential(1 / load)
    arrival, inspection = gap, gap * rng.random()
    while arrivals < offered or open_marks:
        idle = level == 0 and flows <= weight
        if idle:
            share, output, growth = 0.5 / max(flows, 1), 0.5 if flows else 0.0, 0.0
        else:
            share = 1 / (flows + weight)
            output, growth = weight * share, (flows - weight) * share
        to_release = (at_source[0][0] - sent) / share
        to_empty = level / -growth if growth < 0 else np.inf
        to_visit = min(arrival, inspection) - now
        step = max(0.0, min(to_release, to_empty, to_visit))

        emptied = step == to_empty
        while len(in_buffer) > 1 and (emptied or in_buffer[0][0] <= served + output * step):
            place, row, flow = heappop(in_buffer)
            record[row, flow] += now + (place - served) / output
            open_marks -= 1
        now, sent, served = now + step, sent + share * step, served + output * step
        level = 0.0 if emptied else max(0.0, level + growth * step)

        row = flow = -1
        if emptied:
            served = 0.0
        elif to_release <= to_visit:
            _, row, flow = heappop(at_source)
            if row == SOJOURN:
                flows -= 1
            if flow < offered:
                if row == SOJOURN:
                    record[TRANSFER, flow] += now
                else:
                    record[PACKET, flow] = -now
                open_marks -= 1
        elif inspection <= arrival:
            row, flow, inspection = VIRTUAL, arrivals, np.inf
            if flow < offered:
                record[GAP, flow], record[COUNT, flow], record[LEVEL, flow] = gap, flows, level
                record[VIRTUAL, flow] = -now
        else:
            if flows == 0 and level == 0:  # a fresh start keeps rounding small in light traffic
                now = sent = served = 0.0
            pause = 0.0
            if flows < max_flows:
                size = rng.exponential(1.0)
                flows += 1
                heappush(at_source, (sent + size * rng.random(), PACKET, arrivals))
                heappush(at_source, (sent + size, SOJOURN, arrivals))
                if arrivals < offered:
                    record[SIZE, arrivals] = size
                    record[TRANSFER, arrivals] = record[SOJOURN, arrivals] = -now
                    open_marks += 2
            elif arrivals < offered:
                record[BLOCKED, arrivals] = 1
            else:  # the run is only finishing its marks, and these arrivals would all be refused
                pause = min(to_release, to_empty) - step
            arrivals += 1
            done[0] = min(arrivals, offered)
            gap = pause + rng.exponential(1 / load)
            arrival, inspection = now + gap, now + gap * rng.random()

        if 0 <= flow < offered:
            if level > 0:
                heappush(in_buffer, (served + level, row, flow))
                open_marks += 1
            else:
                record[row, flow] += now


class RelayRun:
    """One run of a `RelayNode`, with the model's methods and estimates for values."""

    __setstate__ = migration.restore

    def __init__(self, node: Any, n: Any, seed: Any) -> None:
        offered = exact.count("n", n, MIN_RUN, MAX_FLOWS_OFFERED)
        seed = read_seed(seed)
        self._name = f"{node!r}.simulate({offered}, seed={seed})"
        self._blocks = node.max_flows < np.inf
        speed = node.size_rate * node.capacity
        if not all(
            1e-100 < x < 1e100 for x in (node.arrival_rate, node.size_rate, speed, node.weight)
        ):
            raise ParameterError(
                f"simulate needs rates and a weight between 1e-100 and 1e100; got {node!r}"
            )
        self._record = record = np.zeros((BLOCKED + 1, offered))
        shape = float(node.arrival_rate / speed), float(node.max_flows), float(node.weight)
        watch(_relay, offered, "flow", record, np.random.default_rng(seed), *shape)
        record[LEVEL] /= float(node.size_rate)
        for row in (VIRTUAL, PACKET, TRANSFER, SOJOURN):
            record[row] /= float(speed)

    def __repr__(self) -> str:
        return self._name

    def flow_count(self) -> Sample:
        return Sample(self._record[COUNT], self._record[GAP])

    def blocking_probability(self) -> Estimate:
        return Sample(self._record[BLOCKED]).pmf(1) if self._blocks else Estimate(0.0, 0.0)

    def workload(self) -> Sample:
        return Sample(self._record[LEVEL], self._record[GAP])

    def virtual_delay(self) -> Sample:
        return Sample(self._record[VIRTUAL], self._record[GAP])

    def packet_delay(self) -> Sample:
        return Sample(self._of_accepted(PACKET), self._of_accepted(SIZE))

    def transfer_time(self) -> Sample:
        return Sample(self._of_accepted(TRANSFER), least=POSITIVE)

    def sojourn_time(self) -> Sample:
        return Sample(self._of_accepted(SOJOURN), least=POSITIVE)

    def _of_accepted(self, row: int) -> np.ndarray:
        return self._record[row][self._record[BLOCKED] == 0]
