"""The sojourn time of a job of known size, among constant or rational sizes."""

from fractions import Fraction
from functools import cached_property
from math import ceil
from typing import Any

from flint import arb, arb_series
from mpmath import mp

from ...distributions.discrete import lattice_point_between
from ...numerics.errors import AccuracyError, ParameterError
from ...numerics.exact import show
from ...numerics.precision import Number, enclose, to_ball, to_fraction, to_mp, working_precision
from ...numerics.series import series_length
from .constant_sizes import ConstantReciprocal, is_constant
from .harmonics import over_harmonics
from .large_job import first_branch
from .poles import sum_over_poles
from .rational_sizes import MAX_PHASES, RationalReciprocal
from .reciprocal import MAX_WORK, Reciprocal
from .smooth import smooth_inversion
from .sojourn import Sojourn

_SMALL_WORK = 60  # below this the exact sum is quicker than finding out whether it can be spared
_FEW_POLES = 1200
_MAX_ATOM_TERMS = 5000
_QUICK_JOBS = 5  # for a smaller tau / D the sum over harmonics is slow, and the last resort


def reciprocal(model: Any, tau: Fraction, first: bool) -> Reciprocal:
    if is_constant(model.size):
        return ConstantReciprocal(model.arrival_rate, model.size, tau, first)
    if model.size._order > MAX_PHASES:
        raise ParameterError(
            f"size must have at most {MAX_PHASES} phases here; {model.size!r} has "
            f"{model.size._order}. Deterministic is the limit of many, and simulate() takes any."
        )
    return RationalReciprocal(model.arrival_rate, model.size, tau, first)


class ConditionalSojourn(Sojourn):
    @cached_property
    def _w(self) -> Reciprocal:
        return reciprocal(self.model, self._support()[0], self.first)

    def _sf(self, x: Fraction) -> Number:
        return self._evaluate(x, "sf")

    def _cdf(self, x: Fraction) -> Number:
        return self._evaluate(x, "cdf")

    def _pdf(self, x: Fraction) -> Number:
        return self._evaluate(x, "pdf")

    def _pmf(self, x: Fraction) -> Number:
        w = self._w
        front = to_ball(w.found_empty) * to_ball(-w.arrival_rate * x).exp()
        if x == w.tau:
            return front
        k, rest = divmod(x - w.tau, w.span)
        if rest:
            return 0
        if w.span < w.tau and (value := first_branch(w, x, "pmf")) is not None:
            return value
        if w.span < w.tau and k > _MAX_ATOM_TERMS:
            if (value := over_harmonics(w, x, "pmf")) is None:
                raise self._out_of_reach(x)
            return value
        polynomial = w.atoms()
        if len(polynomial) <= 2:
            return front * (-polynomial[1]) ** k if polynomial[1:] else 0
        with series_length(k + 1):
            return front * (1 / arb_series(polynomial))[k]

    def _atom_between(self, low: Fraction, high: Fraction) -> Fraction | None:
        w = self._w
        if w.span == w.tau and len(w.atoms()) == 1:
            return None
        return lattice_point_between(low, high, w.span, w.tau)

    def _isf(self, p: Fraction) -> Number:
        """Values can be dear, so polish a guess; the general search is for atoms."""
        if (x := self._polish(self._guess(p), p)) is not None:
            return x
        with working_precision(16):
            x = super()._isf(p)
        polished = None if isinstance(x, Fraction) else self._polish(x, p)
        return super()._isf(p) if polished is None else polished

    def _moment(self, k: int) -> Number:
        return self._w.moment(k) if k > 1 or self.first else super()._moment(k)

    def _lst(self, s: Number) -> Number:
        return 1 / self._w.value(s)

    def _decay_rate(self) -> Number:
        return self._w.decay_rate()

    def _tail_constant(self) -> Number:
        return self._w.tail_constant()

    def _evaluate(self, x: Fraction, kind: str) -> Number:
        w = self._w
        if x == w.tau and kind == "sf":
            return 1 - self._pmf(x)
        work, lost = w.work(x), 0
        if kind != "cdf" and x > 8 * w.tau:
            with working_precision(w.survey_bits):  # the bits that 1 - P(V <= x) loses
                lost = max(0, -mp.mag(w.tail_constant() * mp.exp(-w.decay_rate() * to_mp(x))))
        work *= 1 + Fraction(lost, 500) ** 2
        if work > _SMALL_WORK and (value := self._short_cut(x, kind, work)) is not None:
            return value
        if work > MAX_WORK:
            raise self._out_of_reach(x)

        def exact_sum() -> Number:
            # A head start for the precision loop, in coarse steps that share the cached terms.
            with working_precision(64 * ceil((mp.prec + lost + 16) / 40)):
                part = w.distribution(x, density=kind == "pdf")
                return 1 - part if kind == "sf" else part

        return exact_sum() if work <= _SMALL_WORK else enclose(exact_sum)

    def _short_cut(self, x: Fraction, kind: str, work: Fraction) -> Number | None:
        """Few poles if they will do, then numerical inversion if it is safe, then many poles."""
        w, density = self._w, kind == "pdf"
        if is_constant(w.size) and (value := first_branch(w, x, kind)) is not None:
            return value
        if x == w.tau:
            return None
        tail = sum_over_poles(w, x, density, min(int(work), _FEW_POLES))
        if tail is None and work > _FEW_POLES:
            if w.tau >= _QUICK_JOBS * w.span and (value := over_harmonics(w, x, kind)) is not None:
                return value
            if not is_constant(w.size) and (value := smooth_inversion(w, x, kind)):
                return enclose(value)
            tail = sum_over_poles(w, x, density, min(int(work), MAX_WORK))
        if tail is None and work > MAX_WORK and w.tau < _QUICK_JOBS * w.span:
            return over_harmonics(w, x, kind)
        return 1 - tail if kind == "cdf" and tail is not None else tail

    def _guess(self, p: Fraction) -> Number:
        """The quantile of a normal law for a large job, and else that of the asymptote."""
        with working_precision(self._w.survey_bits):
            mean, spread = self.mean(), mp.sqrt(self.var())
            if mean - to_mp(self._w.tau) > 2 * spread and 1e-12 < p < 1 - 1e-12:
                return mean + spread * mp.sqrt(2) * mp.erfinv(to_mp(1 - 2 * p))
            return mp.log(self._w.tail_constant() / to_mp(p)) / self._w.decay_rate()

    def _polish(self, x: Number, p: Fraction) -> Number | None:
        """The quantile as a ball, by secant steps from x, unless one fails to halve the miss."""
        kind, level, sign = ("sf", p, -1) if 2 * p <= 1 else ("cdf", 1 - p, 1)
        last = None
        while (point := to_fraction(x)) > self._w.tau:
            tail = self._evaluate(point, kind)
            miss = (tail / to_ball(level)).log()
            if not (miss.is_finite() and abs(miss) > 4 * miss.rad() + to_ball(mp.eps * 2**16)):
                return to_ball(x) + arb(0, 2) * miss * tail / self._pdf(point)
            if last is None:
                slope = sign * self._pdf(point) / tail
            elif abs(miss) < abs(last[1]) / 2:
                slope = (miss - last[1]) / to_ball(x - last[0])
            else:
                break
            x, last = x - to_mp(miss / slope), (x, miss)
            if abs(x - last[0]) > last[0] / 2:
                break
        return None

    def _out_of_reach(self, x: Fraction) -> AccuracyError:
        return AccuracyError(
            f"x = {show(x)} is out of reach for {self!r}: too many atoms and kinks lie before it "
            "for the exact sum, and they are not yet negligible. Moments, lst(), decay_rate() and "
            "tail_constant() still work, and so does the model's simulate()."
        )
