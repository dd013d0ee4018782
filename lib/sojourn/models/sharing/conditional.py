"""The sojourn time of a job of known size, among constant or rational sizes."""

from fractions import Fraction
from functools import cached_property
from math import ceil
from typing import Any

from flint import arb_series
from mpmath import mp

from ...distributions.discrete import lattice_point_between
from ...numerics.errors import AccuracyError, ParameterError
from ...numerics.exact import show
from ...numerics.precision import Number, enclose, to_ball, to_mp, working_precision
from ...numerics.series import series_length
from . import far_tail
from .constant_sizes import ConstantReciprocal, is_constant
from .rational_sizes import MAX_PHASES, RationalReciprocal
from .reciprocal import MAX_WORK, Reciprocal
from .sojourn import Sojourn

_SMALL_WORK = 60  # below this the exact sum is quicker than finding out whether it can be spared
_MAX_LOST_BITS = 5000  # the exact sum reaches tails of about 1e-1500
_MAX_ATOM_TERMS = 5000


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
        self._require_few_atom_terms(w.tau)
        span, polynomial = w.atoms()
        k, rest = divmod(x - w.tau, span)
        if rest or len(polynomial) == 1:
            return 0
        if len(polynomial) == 2:
            return front * (-polynomial[1]) ** k
        self._require_few_atom_terms(x)
        with series_length(k + 1):
            return front * (1 / arb_series(polynomial))[k]

    def _atom_between(self, low: Fraction, high: Fraction) -> Fraction | None:
        self._require_few_atom_terms(self._w.tau)
        span, polynomial = self._w.atoms()
        return lattice_point_between(low, high, span, self._w.tau) if polynomial[1:] else None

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
        work = w.work(x)
        if work > _SMALL_WORK and x > w.tau:
            if far_tail.first_pole_suffices(w, x):
                return enclose(lambda: self._asymptote(x, kind))
            worth_it = work > 20 * _SMALL_WORK and not is_constant(self.model.size)
            if worth_it and (value := far_tail.smooth_inversion(w, x, kind)):
                return enclose(value)
        lost = far_tail.cancelled_bits(w, x) if kind != "cdf" and x > 8 * w.tau else 0
        if work > MAX_WORK or lost > _MAX_LOST_BITS:
            raise self._out_of_reach(x)

        def exact_sum() -> Number:
            # A head start for the precision loop, in coarse steps that share the cached terms.
            with working_precision(64 * ceil((mp.prec + lost + 16) / 40)):
                part = w.distribution(x, density=kind == "pdf")
                return 1 - part if kind == "sf" else part

        return exact_sum() if work <= _SMALL_WORK else enclose(exact_sum)

    def _asymptote(self, x: Fraction, kind: str) -> Number:
        rate = self._w.decay_rate()
        tail = self._w.tail_constant() * mp.exp(-rate * to_mp(x))
        return {"sf": tail, "cdf": 1 - tail, "pdf": rate * tail}[kind]

    def _require_few_atom_terms(self, x: Fraction) -> None:
        size = self.model.size._support()[1]
        if size < self._w.tau and x / size > _MAX_ATOM_TERMS:
            raise self._out_of_reach(x)

    def _out_of_reach(self, x: Fraction) -> AccuracyError:
        return AccuracyError(
            f"x = {show(x)} is out of reach for {self!r}: too many atoms and kinks lie before it "
            "for the exact sum, and they are not yet negligible. Moments, lst(), decay_rate() and "
            "tail_constant() still work, and so does the model's simulate()."
        )
