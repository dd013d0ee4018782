"""Invert the transform of a law, given as a formula: which route serves when, and why.

| Route | When | Module |
|---|---|---|
| Taylor coefficients | a lattice, while its series is of modest size | `lattice` |
| residues | the pieces that have begun by x are rational and few | `residues` |
| series in 1/s, term by term | near the origin, where few delays have begun | `termwise` |
| one Fourier series | far out, where atoms and kinks are negligible | `lines` |
| a Fourier series for each piece | few pieces, with no series or with scales far apart | `lines` |
| Cauchy's integral on a circle | a lattice, far out | `lines` |

The middle three are offered a budget of work in turn, and then a larger one.
"""

from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from functools import cache, cached_property, lru_cache
from math import ceil, floor, inf

from flint import arb
from mpmath import mp

from ..numerics.errors import AccuracyError
from ..numerics.fourier import half_period
from ..numerics.precision import to_fraction, to_mp, working_precision
from ..numerics.types import Ball, Mpf, Number
from ..numerics.writing import show
from .delays import Delays, Pieces, TooMany
from .formula import Formula, Program, delay
from .lattice import ZERO_BITS, Lattice
from .lines import LawLines, PieceLines
from .residues import Residues, is_rational
from .series import NoSeries
from .singularities import Singularities
from .termwise import Termwise

# Work is counted in rough microseconds, never timed, so that every machine takes the same route.
# The prices only choose among routes that are all right. To measure one again, profile a call
# that takes its route, and divide the time by the count.
_QUICK, _FAIR, _SLOW = _BUDGETS = 300_000, 1_500_000, 7_000_000
_PER_PRODUCT = 100  # in an expansion in delays
_PER_PIECE = 200_000  # for a Fourier series of its own
# The Ry of a series that costs as much as a line, for a curve of 200 points. To measure it again,
# time such curves of a gamma law with each route.
_SHORT_GROWTH = 100
_LONG_SPAN = 2**12  # over which the radius of the first piece shows
_FINEST_STEPS = 16  # in an octave, to which the reach of an expansion is rounded up


class Inversion:
    """`decay_rate` gives the law's at the working precision. Results are balls, or exact."""

    def __init__(self, formula: Singularities, decay_rate: Callable[[], Number]) -> None:
        (self._formula,), self._decay_rate = formula.program.targets, decay_rate
        self.delays, self._is_rational = Delays(self._formula), is_rational(formula.program)
        if self.delays.start:
            formula = Singularities(self._formula * delay(-self.delays.start))
        self._lines = LawLines(formula, decay_rate, self.delays.is_single)
        # What one x has prepared serves the next.
        self._residues = lru_cache(maxsize=64)(self._new_residues)
        self._series = lru_cache(maxsize=32)(self._new_series)
        self._onset = cache(_onset)
        self._latest_series: Termwise | None = None
        self._least_radius = mp.zero  # that a series has been found to need
        self._piece_lines: dict[Fraction, PieceLines] = {}

    @cached_property
    def lattice(self) -> Lattice | None:
        with suppress(NoSeries):
            return Lattice(self._formula, self.delays)
        return None

    def value(self, x: Fraction, kind: str) -> Number:
        """The "sf", "cdf" or "pdf" at an x inside the support."""
        if self.lattice:
            return 0 if kind == "pdf" else self._on_lattice(self.lattice, x, kind)
        return self._by_pieces_or_line(x, kind, _BUDGETS)

    def atom(self, x: Fraction) -> Number:
        if self.lattice:
            is_point = (x - self.lattice.start) % self.lattice.span == 0
            return self._on_lattice(self.lattice, x, "pmf") if is_point else 0
        return self._atom_of_piece(x, _SLOW)

    def pieces(self, reach: Fraction, work: int = _QUICK) -> Pieces:
        return self.delays.up_to(reach, work // _PER_PRODUCT)

    def _on_lattice(self, lattice: Lattice, x: Fraction, kind: str) -> Number:
        n = floor((x - lattice.start) / lattice.span)
        if (value := lattice.value(n, kind)) is not None:
            return value
        with suppress(AccuracyError):  # a fine lattice may have few atoms
            if kind == "pmf":
                return self._atom_of_piece(x, _QUICK)
            return self._by_pieces_or_line(x, kind, (_QUICK,))
        if (value := self._circle.on_circle(n, kind)) is None:
            raise AccuracyError(
                f"x = {show(x)} is out of reach: it is point {n:,} of a lattice, of which about "
                "65,000 can be summed"
            )
        return value

    @cached_property
    def _circle(self) -> LawLines:
        assert self.lattice
        span = self.lattice.span
        standard = Singularities(self.lattice.standard)
        return LawLines(standard, lambda: to_mp(self._decay_rate()) * to_mp(span), False)

    def _atom_of_piece(self, x: Fraction, work: int) -> Number:
        try:
            piece = self.pieces(x, work).get(x)
        except TooMany:
            raise _out_of_reach(x) from None
        return self._onset(piece, "cdf", mp.prec) if piece else 0

    def _by_pieces_or_line(self, x: Fraction, kind: str, budgets: tuple[int, ...]) -> Number:
        if x == self.delays.start:
            (piece,) = self.pieces(x).values()
            onset = self._onset(piece, "cdf" if kind == "sf" else kind, mp.prec)
            return 1 - onset if kind == "sf" else onset
        if self._is_rational and (residues := self._residues(self._reach_of_residues(x))):
            with suppress(AccuracyError):  # very near the origin they cancel too far
                return residues.value(x, kind)
        routes = [self._termwise, self._fourier, self._piece_by_piece]
        if self.delays.is_single and x > self._end_of_short_series:
            routes = [self._fourier, self._termwise, self._piece_by_piece]
        for budget in budgets:
            for route in routes:
                with suppress(TooMany):
                    if (value := route(x, kind, budget)) is not None:
                        return value
        raise _out_of_reach(x)

    def _reach(self, x: Fraction, steps: int) -> Fraction:
        """The next of so many steps in an octave, so that many x share one expansion."""
        step = half_period(x - self.delays.start) / steps
        return self.delays.start + step * ceil((x - self.delays.start) / step)

    def _reach_of_residues(self, x: Fraction) -> Fraction:
        return self.delays.start if self.delays.is_single else self._reach(x, _FINEST_STEPS)

    def _new_residues(self, reach: Fraction) -> Residues | None:
        with suppress(TooMany):
            return Residues(self.pieces(reach, _QUICK // 3), _FAIR)
        return None

    def _termwise(self, x: Fraction, kind: str, budget: int) -> Number:
        if not self._first_series.degree:
            return None
        # The terms are of the order of 1, so a small tail costs its bits.
        lost = 0 if kind == "cdf" else self._bits_of_decay * to_mp(x - self.delays.start)
        bits = mp.prec + 32 + int(lost)
        table = self._table(x, bits, budget)
        while table.work(bits) <= budget:
            part = table.value(x, kind == "pdf", bits)
            if not isinstance(part, arb):
                return part
            with working_precision(max(bits, part.bits())):
                value = 1 - part if kind == "sf" else part
            if (accuracy := value.rel_accuracy_bits()) >= mp.prec - 8:
                return value
            bits += mp.prec - accuracy + 32 if accuracy > 0 else bits
        raise TooMany

    @cached_property
    def _first_series(self) -> Termwise:
        """Of the first piece. If that is no series in 1/s, no table can be made."""
        start = self.delays.start
        return Termwise(self.pieces(start), start + _LONG_SPAN, mp.zero)

    @cached_property
    def _end_of_short_series(self) -> Fraction:
        """With no later piece there is no kink, so beyond this x a line is cheaper."""
        if not (radius := self._first_series.needed_radius):
            return self.delays.start + (_LONG_SPAN if self._first_series.degree else 0)
        return self.delays.start + _SHORT_GROWTH / to_fraction(radius)

    @cached_property
    def _bits_of_decay(self) -> Mpf:
        """By which the tail falls in a unit of time."""
        with working_precision(32):
            rate = to_mp(self._decay_rate())
        return 1.5 * rate if rate < inf else mp.zero

    def _table(self, x: Fraction, bits: int, budget: int) -> Termwise:
        """The series that reach x. Where that is cheap they reach further, for the next x."""
        if (latest := self._latest_series) and x <= latest.reach and not latest.work(bits):
            return latest
        for steps in 2, 4, _FINEST_STEPS:
            table = self._series(self._reach(x, steps), budget)
            if steps == _FINEST_STEPS and table and not table.degree:
                table = self._series(x, budget)  # the piece with no series may begin after x
            if table is None:
                continue
            allowed = budget if steps == _FINEST_STEPS else min(budget, _QUICK * steps // 2)
            if table.work(bits) <= allowed:
                self._latest_series = table
                return table
        raise TooMany

    def _new_series(self, reach: Fraction, budget: int) -> Termwise | None:
        with suppress(TooMany):
            table = Termwise(self.pieces(reach, budget // 4), reach, self._least_radius)
            self._least_radius = max(self._least_radius, table.needed_radius)
            return table
        return None

    def _fourier(self, x: Fraction, kind: str, budget: int) -> Ball | None:
        lag = x - self.delays.start if self.delays.start else x
        return self._lines.value(lag, kind, max(budget, _FAIR))

    def _piece_by_piece(self, x: Fraction, kind: str, budget: int) -> Number:
        side, total = "pdf" if kind == "pdf" else "cdf", arb(0)
        pieces = self.pieces(x, _QUICK // 4)
        if len(pieces) * _PER_PIECE > budget - _QUICK:
            raise TooMany
        for start, piece in pieces.items():
            if start < x and Program([piece]).varies[piece]:
                if start not in self._piece_lines:
                    self._piece_lines[start] = PieceLines(Singularities(piece))
                value = self._piece_lines[start].value(x - start, side, _FAIR)
            else:  # it has only just begun, or is a constant: an atom
                value = _onset(piece, side, mp.prec)
            if value is None or value == mp.inf:
                return value
            total += value
        return 1 - total if kind == "sf" else total


def _out_of_reach(x: Fraction) -> AccuracyError:
    return AccuracyError(
        f"x = {show(x)} is out of reach: too many atoms and kinks lie before it for the exact "
        "sum, and they cannot be shown to be negligible"
    )


def _onset(piece: Formula, kind: str, bits: int) -> Number:
    """The atom ("cdf") or the density ("pdf") with which a piece begins.

    By the initial value theorem they are the coefficients of 1 and of 1/s at infinity.
    """
    singularities, order = Singularities(piece), int(kind == "pdf")
    for precision in bits, ZERO_BITS:
        with working_precision(precision):
            found = singularities.at_infinity()
        if not found:
            break
        far = found[0]
        if far.exponent:
            return 0
        if any(0 < p < min(order, far.order) for p in far.terms):
            return mp.inf
        if not far.order > order:
            break
        if order in far.terms:
            return far.terms[order].real
    else:
        return 0
    raise NotImplementedError("the formula cannot be expanded at infinity")
