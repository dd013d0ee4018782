"""Invert the transform of a law, given as a formula: which route serves when, and why."""

from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from functools import lru_cache
from math import ceil, inf
from typing import Any

from flint import acb, arb
from mpmath import mp

from .delays import Delays, Pieces, TooMany
from .errors import AccuracyError
from .exact import show
from .formula import Formula, delay
from .fourier import (
    IMAGES,
    MAX_TERMS,
    Fade,
    Line,
    as_kind,
    half_period,
    saddle,
    shared_start,
    smaller_side,
)
from .landscape import Landscape
from .precision import Number, per_precision, settle, to_ball, to_mp, working_precision
from .termwise import Termwise

# Work is counted in rough microseconds, never timed, so that every machine takes the same route.
_QUICK, _FAIR, _SLOW = _BUDGETS = 300_000, 1_500_000, 7_000_000
_PER_PRODUCT = 100  # in an expansion in delays
_PER_STEP = 6  # of a formula at a node of a line
_PER_BOX_STEP = 40  # of a formula on a box
_PER_PIECE = 200_000  # for a Fourier series of its own
_SHIFTS = (1.5, 1.2, 3)  # how far left to look, in units of depth / x; the first is cheapest
_ZERO_BITS = 8192  # an atom or a density that cancels at this precision is taken to be zero


class Inversion:
    """`decay_rate` gives the law's at the working precision. Results are balls."""

    def __init__(self, formula: Formula, decay_rate: Callable[[], Number]) -> None:
        self.delays, self._decay_rate = Delays(formula), decay_rate
        self._shifted = Landscape(formula * delay(-self.delays.start))
        self._latest: tuple[Fraction, Termwise] | None = None
        self._radii: list[Number] = []

    def value(self, x: Fraction, kind: str) -> Number:
        """The "sf", "cdf" or "pdf" at an x inside the support.

        The routes are offered a budget of work in turn, and then a larger one.
        1. Near the origin, few delays have begun. Their series are exact at atoms and kinks.
        2. Far out, atoms and kinks have worn away. A Fourier series serves once that is proved.
        3. Few pieces with no series, or with time scales far apart, get a Fourier series each.
        """
        if x == self.delays.start:
            return self._at_start(kind)
        for budget in _BUDGETS:
            for route in self._termwise, self._fourier, self._piece_by_piece:
                with suppress(TooMany):
                    return route(x, kind, budget)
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
        start = self.delays.start
        if self._latest and x <= self._latest[0] and not self._latest[1].work(bits):
            return self._latest[1]
        half = half_period(x - start)
        for steps in 2, 4, 16:
            reach = start + half * Fraction(ceil((x - start) / half * steps), steps)
            if (table := self._series(reach, budget)) is None:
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

    def _fourier(self, x: Fraction, kind: str, budget: int) -> Number:
        half = half_period(lag := x - self.delays.start)
        with working_precision(self._edge_bits(half)):
            edge = saddle(self._log_transform, lag, -to_mp(self._decay_rate()))
            level = mp.exp(self._log_transform(edge))
        side = smaller_side(kind, edge)
        return as_kind(kind, side, self._faded(self._shifted, lag, side, edge, level, budget))

    def _edge_bits(self, half: Fraction) -> int:
        """Enough to place an edge within 1 / T of the first pole."""
        with working_precision(32):
            rate = to_mp(self._decay_rate())
        return 64 + 32 * (max(0, mp.mag(rate * to_mp(half)) if 0 < rate < inf else 0) // 32)

    @lru_cache(maxsize=512)  # noqa: B019
    def _log_transform(self, s: Number) -> Number:
        return mp.log(abs(settle(lambda: self._path()(acb(to_ball(s))))))

    @per_precision
    def _path(self) -> Any:
        return self._shifted.path()

    @per_precision
    def _line(self, landscape: Landscape, half: Fraction, edge: Number) -> Line:
        return Line(landscape.path(), half, edge)

    @per_precision
    def _plan(
        self, landscape: Landscape, x: Fraction, edge: Number, level: Number, budget: int
    ) -> tuple[Line, Any]:
        """A line, and the cheapest fade that the landscape allows, if any."""
        line, time, plans = self._line(landscape, half_period(x), edge), to_mp(x), []
        steps = len(landscape.program.varies)
        boxes, price = budget // (len(_SHIFTS) * _PER_BOX_STEP * steps), 10 * mp.pi / time
        with working_precision(mp.prec + max(0, mp.mag(edge * time))):
            for factor in _SHIFTS:
                shift = factor * line.depth / time
                ceiling = level * mp.exp((factor - 1) * line.depth * 2 / 3)
                clear = landscape.clear_above(edge - shift, edge, shift / 4, ceiling, price, boxes)
                if clear:
                    plans.append(Fade(clear[0], shift, max(0, mp.log(clear[1] / level))))
                    if clear[0] < 20 * shift:
                        break
        best = min(plans, key=lambda plan: line.cost(x, plan), default=None)
        most = min(MAX_TERMS, max(budget, _FAIR) // (_PER_STEP * steps))
        return line, best if best and line.cost(x, best) < most else None

    def _faded(
        self, landscape: Landscape, x: Fraction, kind: str, edge: Number, level: Number, budget: int
    ) -> Number:
        line, plan = self._plan(landscape, shared_start(x), edge, level, budget)
        if not plan:
            raise TooMany
        # A density is larger than a probability by at most the highest frequency.
        size = level * (line.cost(x, plan) / to_mp(x) if kind == "pdf" else 1)
        return line.faded(x, IMAGES[kind], size, plan)

    def _piece_by_piece(self, x: Fraction, kind: str, budget: int) -> Number:
        side, total = "pdf" if kind == "pdf" else "cdf", arb(0)
        if len(pieces := self.pieces(x, _QUICK // 4)) * _PER_PIECE > budget - _QUICK:
            raise TooMany
        for start, piece in pieces.items():
            value = _onset(piece, side) if start == x else self._piece(piece, x - start, side)
            if value == mp.inf:
                return value
            total += value
        return 1 - total if kind == "sf" else total

    def _piece(self, piece: Formula, y: Fraction, kind: str) -> Number:
        """A piece is no law, so the half plane right of its line must be cleared too."""
        landscape, edge = Landscape(piece), 1 / to_mp(y)
        while (clear := landscape.clear_above(edge, mp.inf, mp.zero, mp.inf, 0, 400)) and clear[0]:
            edge *= 4
        if not clear:
            raise TooMany
        return self._faded(landscape, y, kind, edge, clear[1], _FAIR) if clear[1] else arb(0)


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
