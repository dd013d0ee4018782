"""The sojourn time of a job of known size, for every law of the others' sizes."""

from fractions import Fraction
from functools import lru_cache
from typing import Any

from mpmath import mp

from ...core.distributions.discrete import common_span, lattice_point_between
from ...core.distributions.rational import RationalLaw
from ...core.numerics.errors import AccuracyError, ParameterError
from ...core.numerics.exact import show
from ...core.numerics.patience import patience
from ...core.numerics.precision import per_precision, to_mp, working_precision
from ...core.numerics.types import Number
from .any_sizes import KernelReciprocal
from .constant_sizes import ConstantReciprocal, is_constant
from .kernel import accuracy_for
from .rational_sizes import MAX_PHASES, RationalReciprocal
from .reciprocal import Reciprocal
from .routes import atom, evaluate
from .sojourn_time import Sojourn

_FAR = 2**16


@lru_cache(maxsize=64)
def _with_kernel(model: Any, tau: Fraction, first: bool, accuracy: int) -> Reciprocal:
    family = ConstantReciprocal if is_constant(model.size) else KernelReciprocal
    return family(model.arrival_rate, model.size, tau, first, accuracy)


@per_precision
def reciprocal(model: Any, tau: Fraction, first: bool) -> Reciprocal:
    if not isinstance(model.size, RationalLaw):
        return _with_kernel(model, tau, first, accuracy_for(model.arrival_rate, model.size, tau))
    if model.size.phases > MAX_PHASES:
        raise ParameterError(
            f"size must have at most {MAX_PHASES} phases here; {model.size!r} has "
            f"{model.size.phases}. Deterministic is the limit of many, and simulate() takes any."
        )
    return RationalReciprocal(model.arrival_rate, model.size, tau, first)


class ConditionalSojourn(Sojourn):
    @property
    def _w(self) -> Reciprocal:
        return reciprocal(self.model, self._support()[0], self.first)

    def _sf(self, x: Fraction) -> Number:
        return self._evaluate(x, "sf")

    def _cdf(self, x: Fraction) -> Number:
        return self._evaluate(x, "cdf")

    def _pdf(self, x: Fraction) -> Number:
        return self._evaluate(x, "pdf")

    def _pmf(self, x: Fraction) -> Number:
        return self._evaluate(x, "pmf")

    def _atom_between(self, low: Fraction, high: Fraction) -> Fraction | None:
        waits = self._w.whole_waits
        return lattice_point_between(low, high, common_span(waits), self._w.tau) if waits else None

    def _moment(self, k: int) -> Number:
        return self._w.moment(k) if k > 1 or self.first else super()._moment(k)

    def _lst(self, s: Number) -> Number:
        return 1 / self._w.value(s)

    def _decay_rate(self) -> Number:
        return self._w.decay_rate()

    def _tail_constant(self) -> Number:
        return self._w.tail_constant()

    def _evaluate(self, x: Fraction, kind: str) -> Number:
        if x == (w := self._w).tau and kind == "sf":
            return 1 - self._pmf(x)
        if x > _FAR * w.tau:
            with working_precision(mp.prec + mp.mag(to_mp(x / w.tau))):
                w = self._w  # an error in the decay rate grows with x
        # Where w has a closed form, a route is begun only if it will end, so it is worth the wait.
        closed = isinstance(w, RationalReciprocal | ConstantReciprocal)
        with patience("this value of the sojourn time", times=3 if closed else 1):
            value = atom(w, x) if kind == "pmf" else evaluate(w, x, kind)
        if value is None:
            raise self._out_of_reach(x)
        return value

    def _guess(self, p: Fraction) -> Number:
        """The quantile of a normal law for a large job, and else that of the asymptote."""
        with working_precision(self._w.survey_bits):
            mean, second = self._w.moment(1), self._w.moment(2)
            lag, spread = mean - to_mp(self._w.tau), mp.sqrt(abs(second - mean**2))
            if lag > 2 * spread and 1e-12 < p < 1 - 1e-12:
                return max(lag + spread * mp.sqrt(2) * mp.erfinv(to_mp(1 - 2 * p)), lag / 16)
            x = mp.log(self._w.tail_constant() / to_mp(p)) / self._w.decay_rate()
            bound = lag + spread * mp.sqrt(to_mp(1 / p - 1))  # Cantelli's
            return max(min(x - to_mp(self._w.tau), bound), lag / 16)

    def _out_of_reach(self, x: Fraction) -> AccuracyError:
        return AccuracyError(
            f"x = {show(x)} is out of reach for {self!r}: too many atoms and kinks lie before it "
            "for the exact sum, and they are not yet negligible. Moments, lst(), decay_rate() and "
            "tail_constant() still work, and so does the model's simulate()."
        )
