"""Invert the transform of a law, given as a formula: which route serves when, and why."""

from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from functools import lru_cache
from math import ceil, inf

from flint import arb
from mpmath import mp

from ..numerics.errors import AccuracyError
from ..numerics.exact import show
from ..numerics.fourier import half_period
from ..numerics.precision import Number, per_precision, to_mp, working_precision
from ..numerics.strip import Strip
from .delays import Delays, Pieces, TooMany
from .formula import Formula, Program, delay
from .landscape import Landscape
from .residues import Residues, is_rational
from .termwise import Termwise

# Work is counted in rough microseconds, never timed, so that every machine takes the same route.
_QUICK, _FAIR, _SLOW = _BUDGETS = 300_000, 1_500_000, 7_000_000
_PER_PRODUCT = 100  # in an expansion in delays
_PER_STEP = 6  # of a formula at a node of a line
_BOX_SHARE = 20  # a box costs seven nodes, and each of three shifts gets its share
_PER_PIECE = 200_000  # for a Fourier series of its own
_ZERO_BITS = 8192  # an atom or a density that cancels at this precision is taken to be zero


class Inversion:
    """`decay_rate` gives the law's at the working precision. Results are balls."""

    def __init__(self, formula: Formula, decay_rate: Callable[[], Number]) -> None:
        self.delays, self._decay_rate = Delays(formula), decay_rate
        self._is_rational = is_rational(Program([formula]))
        self._strip = _FormulaStrip(formula * delay(-self.delays.start), decay_rate)
        self._latest: tuple[Fraction, Termwise] | None = None
        self._radii: list[Number] = []
        self._met: Pieces = {}  # one object for each piece, so that its lines serve the next x

    def value(self, x: Fraction, kind: str) -> Number:
        """The "sf", "cdf" or "pdf" at an x inside the support.

        If the pieces that have begun by x are rational and few, they are the sums of their
        residues. Otherwise three routes are offered a budget of work in turn, then a larger one.
        1. Near the origin, few delays have begun. Their series are exact at atoms and kinks.
        2. Far out, atoms and kinks have worn away. A Fourier series serves once that is proved.
        3. Few pieces with no series, or with time scales far apart, get a Fourier series each.
        """
        if x == self.delays.start:
            return self._at_start(kind)
        if self._is_rational and (residues := self._residues(self._reach(x, 16))):
            with suppress(AccuracyError):  # very near the origin they cancel too far
                return residues.value(x, kind)
        for budget in _BUDGETS:
            for route in self._termwise, self._fourier, self._piece_by_piece:
                with suppress(TooMany):
                    if (value := route(x, kind, budget)) is not None:
                        return value
        raise AccuracyError(
            f"x = {show(x)} is out of reach: too many atoms and kinks lie before it for the exact "
            "sum, and they cannot be shown to be negligible"
        )

    def atom(self, x: Fraction) -> Number:
        try:
            piece = self.pieces(x, _SLOW).get(x)
        except TooMany:
            raise AccuracyError(f"too many atoms and kinks lie before x = {show(x)}") from None
        return _onset(piece, "cdf") if piece else 0

    def pieces(self, reach: Fraction, work: Number = _QUICK) -> Pieces:
        return self.delays.up_to(reach, int(work // _PER_PRODUCT))

    def _at_start(self, kind: str) -> Number:
        (piece,) = self.pieces(self.delays.start).values()
        return 1 - _onset(piece, "cdf") if kind == "sf" else _onset(piece, kind)

    def _reach(self, x: Fraction, steps: int) -> Fraction:
        """The next of so many steps in an octave, so that many x share one expansion."""
        step = half_period(x - self.delays.start) / steps
        return self.delays.start + step * ceil((x - self.delays.start) / step)

    @lru_cache(maxsize=64)  # noqa: B019
    def _residues(self, reach: Fraction) -> Residues | None:
        with suppress(TooMany):
            return Residues(self.pieces(reach, _QUICK // 3), _FAIR)
        return None

    def _termwise(self, x: Fraction, kind: str, budget: int) -> Number:
        with working_precision(32):
            rate, lag = to_mp(self._decay_rate()), to_mp(x - self.delays.start)
            bits = 32 + (int(1.5 * rate * lag) if kind != "cdf" and rate < inf else 0)
        bits += mp.prec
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

    def _table(self, x: Fraction, bits: int, budget: int) -> Termwise:
        """The series that reach x. Where that is cheap they reach further, for the next x."""
        if self._latest and x <= self._latest[0] and not self._latest[1].work(bits):
            return self._latest[1]
        for steps in 2, 4, 16:
            if (table := self._series(reach := self._reach(x, steps), budget)) is None:
                continue
            if table.work(bits) <= (budget if steps == 16 else min(budget, _QUICK * steps // 2)):
                self._latest = reach, table
                return table
        raise TooMany

    @lru_cache(maxsize=32)  # noqa: B019
    def _series(self, reach: Fraction, budget: int) -> Termwise | None:
        with suppress(TooMany):
            return Termwise(self.pieces(reach, budget // 4), reach, self._radii)
        return None

    def _fourier(self, x: Fraction, kind: str, budget: int) -> Number | None:
        return self._strip.value(x - self.delays.start, kind, max(budget, _FAIR))

    def _piece_by_piece(self, x: Fraction, kind: str, budget: int) -> Number | None:
        side, total = "pdf" if kind == "pdf" else "cdf", arb(0)
        if len(pieces := self.pieces(x, _QUICK // 4)) * _PER_PIECE > budget - _QUICK:
            raise TooMany
        for start, piece in pieces.items():
            piece = self._met.setdefault(start, piece)
            has_spread = start < x and Program([piece]).varies[piece]  # a constant is just an atom
            value = _by_line(piece, x - start, side) if has_spread else _onset(piece, side)
            if value is None or value == mp.inf:
                return value
            total += value
        return 1 - total if kind == "sf" else total


class _FormulaStrip(Strip):
    """Balls cover the strip, so what is found clear is proved to be."""

    shifts = (1.4, 1.1, 3)

    def __init__(self, formula: Formula, decay_rate: Callable[[], Number] = lambda: 0) -> None:
        self.landscape, self._decay_rate = Landscape(formula), decay_rate
        self.price = _PER_STEP * len(self.landscape.program.varies)

    @per_precision
    def transform(self) -> Callable[[Number], Number]:
        return self.landscape.path()

    def decay_rate(self) -> Number:
        return to_mp(self._decay_rate())

    def clear_above(
        self, left: Number, edge: Number, ceiling: Number, x: Fraction, budget: int
    ) -> tuple[Number, Number] | None:
        boxes, price = budget // (_BOX_SHARE * self.price), 10 * mp.pi / to_mp(x)
        return self.landscape.clear_above(left, edge, (edge - left) / 4, ceiling, price, boxes)


def _by_line(piece: Formula, y: Fraction, kind: str) -> Number | None:
    if not (cleared := _half_plane(piece, half_period(y))):
        return None
    strip, edge, bound = cleared
    return strip.invert(y, kind, edge, bound, _FAIR) if bound else arb(0)


@per_precision
def _half_plane(piece: Formula, half: Fraction) -> tuple[Strip, Number, Number] | None:
    """A piece is no law, so all right of its line must be cleared too. The edge, and a bound."""
    strip, edge = _FormulaStrip(piece), 1 / to_mp(half)
    while clear := strip.landscape.clear_above(edge, mp.inf, mp.zero, mp.inf, 0, 400):
        if not clear[0]:
            return strip, edge, clear[1]
        edge *= 4
    return None


def _onset(piece: Formula, kind: str) -> Number:
    """The atom ("cdf") or the density ("pdf") with which a piece begins."""
    landscape, power = Landscape(piece), int(kind == "pdf")
    for bits in mp.prec, _ZERO_BITS:
        with working_precision(bits):
            germs = landscape.at_infinity()
        if not germs or not (germ := germs[0]).order > power:
            raise NotImplementedError("the formula cannot be expanded at infinity")
        if germ.exponent:
            return 0
        if any(0 < p < power for p in germ.terms):
            return mp.inf
        if power in germ.terms:
            return germ.terms[power].real
    return 0
