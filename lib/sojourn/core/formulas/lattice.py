"""A law on a lattice: its masses are the Taylor coefficients of a generating function.

If s occurs only in delays that are multiples of one span, the formula is G(z) at z = exp(-s span).
Ball arithmetic on power series gives the coefficients of G, with no error but rounding.
"""

from contextlib import suppress
from fractions import Fraction
from itertools import accumulate
from typing import NamedTuple

from flint import arb
from mpmath import mp

from ..distributions.discrete import common_span
from ..numerics.precision import working_precision
from ..numerics.types import Ball, Number
from .delays import Delays
from .formula import Formula, Program, S, delay
from .series import NoSeries, PowerSeries, series_length

ZERO_BITS = 8192  # an atom or a density that cancels so far is taken to be zero
# Terms times bits of the largest series. A product of two such takes about a tenth of a second.
_MAX_SIZE = 2**23
_FIRST_LENGTH = 64
_SPARE_TERMS = (16, 1024)  # for the leading ones that cancel


class _Table(NamedTuple):
    bits: int
    masses: list[Ball]
    sums: list[Ball]


class Lattice:
    """The points `start` + n `span`, and the masses on them. `NoSeries` if it is no lattice."""

    def __init__(self, formula: Formula, delays: Delays) -> None:
        program = Program([formula])
        times = [delays.commensurate(node.value) for node in program.varies if node.kind == "delay"]
        if S in program.varies or not times or not delays.are_commensurate:
            raise NoSeries
        self.start, self.span = delays.start, common_span(times)

        def steps(time: Fraction) -> Fraction:
            return delays.commensurate(time) / self.span

        self.in_z = program.with_delays(lambda time: S ** steps(time))
        # Every node is a target, so that it can be seen where leading terms have cancelled.
        self._program = Program(Program([self.in_z]).varies)
        # The same law, moved and scaled onto 0, 1, 2, ...
        scaled = program.with_delays(lambda time: delay(steps(time)))
        self.standard = scaled * delay(-self.start / self.span)
        self._spare, self._leads = self._first_terms()
        self._table = _Table(0, [], [])

    def _first_terms(self) -> tuple[int, list[int]]:
        """The spare terms that cancellations take, and the power with which each node starts."""
        bits = self._program.decisive_bits
        for spare in _SPARE_TERMS:
            with working_precision(bits), series_length(spare), suppress(NoSeries):
                series = self._program.run(PowerSeries(1))
                if series[-1].known > 0 and series[-1].lead == self.start / self.span:
                    return spare, [one.lead for one in series]
        raise NoSeries

    def first_masses(self) -> list[Ball]:
        """As many as a short series gives."""
        table = self._tabulate(_FIRST_LENGTH, mp.prec)
        return table.masses if table else []

    def value(self, n: int, kind: str) -> Number | None:
        """The "pmf", "cdf" or "sf" at point n; None if the series would be too large."""
        # Factorials and powers of the finest constant can make a mass small, but no smaller.
        zero_bits = ZERO_BITS + n * (n.bit_length() + self._program.detail)
        bits = mp.prec + 64
        while True:
            if n >= len(self._table.masses) or bits > self._table.bits:
                if (n + 1) * bits > _MAX_SIZE:
                    return None
                length = min(max(3 * n // 2, _FIRST_LENGTH), _MAX_SIZE // bits)
                if not (table := self._tabulate(max(length, n + 1), bits)):
                    bits *= 2
                    continue
                self._table = table
            bits, masses, sums = self._table
            with working_precision(bits):
                value = masses[n] if kind == "pmf" else sums[n] if kind == "cdf" else 1 - sums[n]
            if value.is_zero() or (
                value.contains(0) and bits > zero_bits and value.rad() < arb((1, -zero_bits))
            ):
                return 0
            if value.rel_accuracy_bits() >= mp.prec - 8:
                return value
            bits *= 2

    def _tabulate(self, length: int, bits: int) -> _Table | None:
        """None if the precision is too low to tell the leading terms from 0."""
        with working_precision(bits), series_length(length + self._spare), suppress(NoSeries):
            series = self._program.run(PowerSeries(1))
            if [one.lead for one in series] == self._leads and series[-1].known >= length:
                masses = [series[-1].polynomial[k].real for k in range(length)]
                return _Table(bits, masses, list(accumulate(masses)))
        return None
