"""The sojourn time of a job of known size, for every law of the others' sizes."""

from fractions import Fraction

from mpmath import mp

from ...core.distributions.discrete import common_span, lattice_point_between
from ...core.numerics.errors import AccuracyError
from ...core.numerics.patience import patience
from ...core.numerics.precision import to_mp, working_precision
from ...core.numerics.types import Mpf, Number
from ...core.numerics.writing import show
from .reciprocal import Reciprocal, reciprocal_for
from .routes import atoms, choice
from .sojourn_time import LEAST_GUESS, Sojourn

_FAR = 2**16  # times tau: from here on, the kernel needs more bits than the working precision has
_NORMAL_UP_TO = 1e-12  # a quantile further out than this is not guessed from a normal law
_CLOSED_FORM_PATIENCE = 3  # times the usual limit on the time


class ConditionalSojourn(Sojourn):
    @property
    def _w(self) -> Reciprocal:
        model = self.model
        return reciprocal_for(model.arrival_rate, model.size, self._support()[0], self.first)

    def _sf(self, x: Fraction) -> Number:
        return self._evaluate(x, "sf")

    def _cdf(self, x: Fraction) -> Number:
        return self._evaluate(x, "cdf")

    def _pdf(self, x: Fraction) -> Number:
        return self._evaluate(x, "pdf")

    def _pmf(self, x: Fraction) -> Number:
        return self._evaluate(x, "pmf")

    def _atom_between(self, low: Fraction, high: Fraction) -> Fraction | None:
        steps = self._w.atom_steps
        return lattice_point_between(low, high, common_span(steps), self._w.tau) if steps else None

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
        closed = w.size.phases or w.size.is_constant
        times = _CLOSED_FORM_PATIENCE if closed else 1
        with patience("this value of the sojourn time", times=times):
            value = atoms.evaluate(w, x) if kind == "pmf" else choice.evaluate(w, x, kind)
        if value is None:
            raise self.out_of_reach(x)
        return value

    def _guess(self, p: Fraction) -> Number:
        """The quantile of a normal law for a large job, and else that of the asymptote."""
        with working_precision(self._w.search_bits):
            mean, second = self._w.moment(1), self._w.moment(2)
            lag, spread = mean - to_mp(self._w.tau), mp.sqrt(abs(second - mean**2))
            least = lag * LEAST_GUESS  # either formula may fall below the start of the law
            if lag > 2 * spread and _NORMAL_UP_TO < p < 1 - _NORMAL_UP_TO:
                return max(lag + spread * mp.sqrt(2) * mp.erfinv(to_mp(1 - 2 * p)), least)
            x = mp.log(self._w.tail_constant() / to_mp(p)) / self._w.decay_rate()
            bound = lag + spread * mp.sqrt(to_mp(1 / p - 1))  # Cantelli's
            return max(min(x - to_mp(self._w.tau), bound), least)

    def effort(self, x: Fraction) -> Mpf | float:
        """What a value at x takes, as a share of the most that is spent on one."""
        return choice.effort(self._w, x)

    def out_of_reach(self, x: Fraction) -> AccuracyError:
        return AccuracyError(
            f"x = {show(x)} is out of reach for {self!r}: too many atoms and kinks lie before it "
            "for the exact sum, and they are not yet negligible. Moments, lst(), decay_rate() and "
            "tail_constant() still work, and so does the model's simulate()."
        )
