"""A service rate that is set by a Markov chain."""

from fractions import Fraction
from functools import cached_property
from typing import Any

from flint import fmpq, fmpq_mat
from mpmath import mp

from ..numerics import exact
from ..numerics.cumulant import Cumulant
from ..numerics.errors import ParameterError
from ..numerics.frozen import Frozen
from ..numerics.perron import perron
from ..numerics.precision import Number, to_mp

MAX_STATES = 100

Row = tuple[Fraction, ...]


class MarkovFluid(Frozen):
    """Service at `rates[i]` while an irreducible chain with this `generator` is in state i."""

    generator: tuple[Row, ...]
    rates: Row

    def __init__(self, generator: Any, rates: Any) -> None:
        speeds = exact.each("rates", rates, exact.nonnegative)
        if len(speeds) > MAX_STATES:
            raise ParameterError(
                f"rates must have at most {MAX_STATES} states; got {len(speeds):,}. "
                "Merge states that have nearly the same rate."
            )
        rows = generator.tolist() if hasattr(generator, "tolist") else generator
        rows = exact.each("generator", rows, lambda name, row: exact.each(name, row, exact.number))
        exact.same_length(generator=rows, rates=speeds)
        self._freeze(generator=tuple(_balanced(rows, i) for i in range(len(rows))), rates=speeds)
        _require_irreducible(self.generator)

    @cached_property
    def _stationary(self) -> Row:
        size = len(self.rates)
        balance = [*list(zip(*self.generator, strict=True))[1:], [Fraction(1)] * size]
        matrix = fmpq_mat([[fmpq(*q.as_integer_ratio()) for q in row] for row in balance])
        solution = matrix.solve(fmpq_mat(size, 1, [0] * (size - 1) + [1]))
        return tuple(Fraction(int(p.p), int(p.q)) for p in solution.entries())

    @property
    def _mean(self) -> Fraction:
        return sum((p * r for p, r in zip(self._stationary, self.rates, strict=True)), Fraction(0))

    def _shortfall(self) -> Cumulant:
        """c(-s), the cumulant function of minus the service: the top eigenvalue of Q - sR."""
        rates = [to_mp(rate) for rate in self.rates]

        def tilted(s: Number) -> list[list[Number]]:
            return [
                [to_mp(q) - (s * rates[i] if i == j else 0) for j, q in enumerate(row)]
                for i, row in enumerate(self.generator)
            ]

        def slope(s: Number) -> Number:
            matrix = tilted(s)
            right, left = perron(matrix)[1], perron([*map(list, zip(*matrix, strict=True))])[1]
            shares = [a * b for a, b in zip(left, right, strict=True)]
            return -mp.fdot(shares, rates) / mp.fsum(shares)

        return Cumulant(lambda s: perron(tilted(s))[0], slope, scale=mp.inf)


def _balanced(rows: tuple[Row, ...], i: int) -> Row:
    """Row i, with a diagonal that makes up for the rounding of typed floats."""
    row = rows[i]
    if len(row) != len(rows):
        raise ParameterError(
            f"generator must be square; row {i} has {len(row)} of {len(rows)} entries"
        )
    for j, rate in enumerate(row):
        if j != i and rate < 0:
            raise ParameterError(
                f"generator[{i}][{j}] is a rate and must not be negative; got {exact.show(rate)}"
            )
    leaving = sum(row, Fraction(0)) - row[i]
    if not exact.equal_but_for_rounding(leaving, -row[i]):
        raise ParameterError(
            f"each row of generator must sum to 0; row {i} sums to {exact.show(sum(row))}"
        )
    return (*row[:i], -leaving, *row[i + 1 :])


def _require_irreducible(rows: tuple[Row, ...]) -> None:
    for matrix, direction in (rows, "be reached from"), (tuple(zip(*rows, strict=True)), "reach"):
        seen = [0]
        for i in seen:
            seen += [j for j, rate in enumerate(matrix[i]) if rate > 0 and j not in seen]
        if missing := set(range(len(rows))) - set(seen):
            raise ParameterError(
                f"generator must be irreducible; state {min(missing)} cannot {direction} state 0"
            )
