"""A service rate that is set by a Markov chain."""

from fractions import Fraction
from functools import cached_property, partial
from operator import mul
from typing import Any

from flint import fmpq, fmpq_mat
from mpmath import mp

from ..core.numerics import exact
from ..core.numerics.cumulant import Cumulant
from ..core.numerics.errors import ParameterError
from ..core.numerics.frozen import Frozen
from ..core.numerics.perron import perron
from ..core.numerics.precision import to_mp
from ..core.numerics.types import Mpf
from ..core.numerics.writing import show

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
        rows = exact.each("generator", _rows(generator), partial(exact.each, read=exact.number))
        exact.same_length(generator=rows, rates=speeds)
        balanced = tuple(_balanced(rows, i) for i in range(len(rows)))
        self._freeze(generator=balanced, rates=speeds)
        _require_irreducible(self.generator)

    @cached_property
    def stationary(self) -> Row:
        size = len(self.rates)
        balance = [*list(zip(*self.generator, strict=True))[1:], [Fraction(1)] * size]
        matrix = fmpq_mat([[fmpq(*q.as_integer_ratio()) for q in row] for row in balance])
        solution = matrix.solve(fmpq_mat(size, 1, [0] * (size - 1) + [1]))
        return tuple(Fraction(int(p.p), int(p.q)) for p in solution.entries())

    @property
    def mean_rate(self) -> Fraction:
        return sum((p * r for p, r in zip(self.stationary, self.rates, strict=True)), Fraction(0))

    def shortfall(self) -> Cumulant:
        """c(-s), the cumulant function of minus the service: the top eigenvalue of Q - sR."""
        rates, rows = [to_mp(r) for r in self.rates], [list(map(to_mp, q)) for q in self.generator]
        sides = rows, [*map(list, zip(*rows, strict=True))]
        vectors = [[mp.one] * len(rates), list(map(to_mp, self.stationary))]

        def eigenvalue(s: Mpf, side: int = 0) -> Mpf:
            # Scaled by the last eigenvector, the search starts close to the next one.
            last = vectors[side]
            scaled = [
                [
                    q - s * rates[i] if i == j else q and q * last[j] / last[i]
                    for j, q in enumerate(row)
                ]
                for i, row in enumerate(sides[side])
            ]
            value, change = perron(scaled)
            vectors[side] = list(map(mul, last, change))
            return value

        def slope(s: Mpf) -> Mpf:
            eigenvalue(s, 0), eigenvalue(s, 1)
            shares = list(map(mul, *vectors))
            return -mp.fdot(shares, rates) / mp.fsum(shares)

        return Cumulant(eigenvalue, slope, scale=mp.inf)

    def escape_rate(self) -> Mpf:
        """The decay rate of a stay in the slowest states."""
        slow = [i for i, rate in enumerate(self.rates) if rate == min(self.rates)]
        block = fmpq_mat(
            [[fmpq(*self.generator[i][j].as_integer_ratio()) for j in slow] for i in slow]
        )
        return -max(to_mp(root.real) for root, _ in block.charpoly().complex_roots())


def _rows(matrix: Any) -> Any:
    if hasattr(matrix, "flat") and getattr(matrix, "ndim", 0) == 2:
        return [list(row.flat) for row in matrix]  # NumPy's tolist would widen a float32
    return matrix.tolist() if hasattr(matrix, "tolist") else matrix


def _balanced(rows: tuple[Row, ...], i: int) -> Row:
    """Row i, with a diagonal that makes up for the rounding of its entries."""
    row = rows[i]
    if len(row) != len(rows):
        raise ParameterError(
            f"generator must be square; row {i} has {len(row)} of {len(rows)} entries"
        )
    for j, rate in enumerate(row):
        if j != i and rate < 0:
            raise ParameterError(
                f"generator[{i}][{j}] is a rate and must not be negative; got {show(rate)}"
            )
    leaving = sum(row, Fraction(0)) - row[i]
    if not exact.equal_but_for_rounding(leaving, -row[i]):
        raise ParameterError(
            f"each row of generator must sum to 0; row {i} sums to {show(sum(row))}"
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
