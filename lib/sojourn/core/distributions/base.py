"""The one interface that input laws and results share."""

from collections.abc import Callable
from fractions import Fraction
from math import inf
from typing import Any

from mpmath import mp

from ..numerics import exact
from ..numerics.elementwise import over
from ..numerics.errors import ParameterError
from ..numerics.exclusive import Exclusive
from ..numerics.frozen import Frozen
from ..numerics.patience import patience
from ..numerics.precision import Number, settle, to_mp, working_precision
from ..numerics.reading import HAIR, Irrational
from ..numerics.writing import show
from .quantiles import quantile

MAX_MOMENT = 200
_MAX_TYPED_BITS = 4000  # an s that agrees with the decay rate so far is taken to equal it
_VALUES_IN_A_QUANTILE = 6  # its time limit, against that of one value


class Distribution(Frozen, Exclusive):
    """The law of a random variable X >= 0, with the method names of `scipy.stats`.

    Every result is an mpf that is right to `mp.dps` digits in relative terms. A method of x, p,
    s or k also takes a NumPy array or another sequence, and then returns an array or a list.

    A subclass writes the methods with an underscore. They run inside the precision loop and may
    return whatever `settle` takes. Their x is a Fraction in the support, which makes ties exact.
    """

    def sf(self, x: Any) -> Any:
        """P(X > x). An atom at x is left out."""
        return self._at(x, self._sf, below=1, above=0, top=0)

    def cdf(self, x: Any) -> Any:
        """P(X <= x)."""
        return self._at(x, self._cdf, below=0, above=1, top=1)

    def pdf(self, x: Any) -> Any:
        """The density of the continuous part, from the right where it jumps."""
        return self._at(x, self._pdf, below=0, above=0)

    def pmf(self, n: Any) -> Any:
        """P(X = n): the mass of the atom at n, which is 0 where there is none."""
        return self._at(n, self._pmf, below=0, above=0, name="n")

    def isf(self, p: Any) -> Any:
        """The least x with P(X > x) <= p."""
        return over(p, lambda one: self._quantile(exact.probability("p", one)))

    def ppf(self, p: Any) -> Any:
        """The least x with P(X <= x) >= p."""
        return over(p, lambda one: self._quantile(1 - exact.probability("p", one)))

    def mean(self) -> Number:
        return self.moment(1)

    def var(self) -> Number:
        return self._settle(self._var)

    def moment(self, k: Any) -> Number:
        """E X^k for a whole number k."""

        def one(k: Any) -> Number:
            order = exact.count("k", k, 0, MAX_MOMENT)
            return self._settle(lambda: self._moment(order) if order else 1)

        return over(k, one)

    def lst(self, s: Any) -> Any:
        """E exp(-sX), for real or complex s. It is `inf` at a real s where the mean diverges.

        For a SymPy symbol or expression it is a formula, such as `Transform` takes.
        """
        return over(s, self._transform_at)

    def decay_rate(self) -> Number:
        """-lim log P(X > x) / x: `inf` for bounded support, 0 for a heavy tail."""
        return self._settle(self._decay_rate)

    def tail_constant(self) -> Number:
        """lim P(X > x) exp(decay_rate x). Raises `ValueError` where there is no such limit."""
        if self.decay_rate() == mp.inf:
            raise ValueError(f"{self!r} has no tail constant: its tail beats every exponential")
        return self._settle(self._tail_constant)

    def to_scipy(self) -> Any:
        """This law as a frozen law of `scipy.stats`, which takes and gives floats and arrays."""
        from .floats import InFloats

        low, high = self._support()
        frozen = InFloats(self, a=float(low), b=float(high), name=type(self).__name__)()
        frozen.pmf, frozen.logpmf = frozen.dist.pmf, frozen.dist.logpmf
        return frozen

    def _support(self) -> tuple[Fraction, Any]:
        """The least and the greatest value, exactly; the greatest may be `math.inf`."""
        return Fraction(0), inf

    def _atom_between(self, low: Fraction, high: Fraction) -> Fraction | None:
        """An atom strictly between `low` and `high`, near their middle, if there is any."""
        return None

    def _sf(self, x: Fraction) -> Number:
        raise self._not_covered("the distribution function")

    def _cdf(self, x: Fraction) -> Number:
        return 1 - self._sf(x)

    def _pdf(self, x: Fraction) -> Number:
        raise self._not_covered("the density")

    def _pmf(self, x: Fraction) -> Number:
        return 0

    def _moment(self, k: int) -> Number:
        raise self._not_covered(f"moment {k}")

    def _var(self) -> Number:
        second = self._moment(2)
        return second if second == mp.inf else second - self._moment(1) ** 2

    def _lst(self, s: Number) -> Number:
        """The transform at a non-zero mpf or mpc where it converges."""
        raise self._not_covered("the transform")

    def _lst_formula(self, s: Any) -> Any:
        """The transform as a SymPy expression in the expression `s`."""
        raise NotImplementedError(
            f"the transform of {self!r} has no formula here; lst takes a number for it"
        )

    def _decay_rate(self) -> Number:
        raise self._not_covered("the decay rate")

    def _tail_constant(self) -> Number:
        raise self._not_covered("the tail constant")

    def _settle(self, compute: Callable[[], Number]) -> Number:
        """Every answer passes through here."""
        return settle(compute)

    def _coverage(self) -> str:
        """What can be computed, for the message that refuses the rest."""
        return "See the model's documentation for what is covered."

    def _not_covered(self, quantity: str) -> NotImplementedError:
        return NotImplementedError(
            f"{quantity} of {self!r} is not covered. {self._coverage()} "
            "The model's simulate() gives estimates for any laws."
        )

    def _at(
        self, x: Any, compute: Any, below: int, above: int, top: int | None = None, name: str = "x"
    ) -> Any:
        """`compute` inside the support, and the given constants below, above and at its top."""
        low, high = self._support()
        is_bounded = high != inf

        def evaluate(one: Any) -> Number:
            if sign := exact.infinite_sign(one):
                return mp.mpf(above if sign > 0 else below)
            if isinstance(point := exact.number(name, one), Irrational):
                point = self._meant(point)
            if point < low:
                return mp.mpf(below)
            if is_bounded and point > high:
                return mp.mpf(above)
            if is_bounded and point == high and top is not None:
                return mp.mpf(top)
            if compute == self._cdf and point == low:
                return self._settle(lambda: self._pmf(point))
            return self._settle(lambda: compute(point))

        return over(x, evaluate)

    def _meant(self, x: Fraction) -> Fraction:
        """An irrational x, or the atom or end that is the same number written in another form."""
        low, high = x * (1 - HAIR), x * (1 + HAIR)
        start, top = self._support()
        inner = self._atom_between(low, high) if start < x < top else None
        return next((p for p in (start, top, inner) if p is not None and low < p < high), x)

    def _transform_at(self, s: Any) -> Number:
        if getattr(s, "free_symbols", None):
            return self._lst_formula(s)
        if exact.infinite_sign(s) > 0:
            return self.pmf(0)
        if not isinstance(s, complex | mp.mpc) and getattr(s, "imag", 0) == 0:
            if getattr(s, "is_number", False) and s.is_real is False and s.is_finite:  # SymPy
                return self._transform(*(exact.number("s", part) for part in s.as_real_imag()))
            return self._transform(exact.number("s", s), Fraction(0))
        return mp.mpc(self._transform(exact.number("s", s.real), exact.number("s", s.imag)))

    def _transform(self, real: Fraction, imaginary: Fraction) -> Number:
        if not real and not imaginary:
            return mp.one
        if real < 0 and self._diverges(-real):
            if not imaginary:
                return mp.inf
            raise ParameterError(
                f"s must have a real part above {show(-self.decay_rate())}, where the "
                f"transform converges; got {show(real)}"
            )
        if imaginary:
            return self._settle(lambda: self._lst(mp.mpc(to_mp(real), to_mp(imaginary))))
        return mp.re(self._settle(lambda: self._lst(to_mp(real))))

    def _diverges(self, s: Fraction) -> bool:
        """Whether E exp(sX) is infinite, for s > 0."""
        # Enough digits to tell s from a decay rate that it was typed to be close to.
        most = mp.prec + 32 + min(s.numerator.bit_length(), _MAX_TYPED_BITS)
        bits = mp.prec + 32
        while True:
            with working_precision(bits):
                point, rate = to_mp(s), self.decay_rate()
                if bits == most or abs(point - rate) > 16 * mp.eps * point:
                    return bool(point >= rate)
            bits = min(4 * bits, most)

    def _quantile(self, p: Fraction) -> Number:
        low, high = self._support()
        if p in (0, 1):
            return to_mp(low if p else high)
        return self._settle(lambda: self._isf(p))

    def _isf(self, p: Fraction) -> Number:
        with patience("this quantile", _VALUES_IN_A_QUANTILE):
            return quantile(self, p)

    def _guess(self, p: Fraction) -> Number:
        """Where the search for a quantile starts, as a distance from the bottom of the support."""
        return self._spread()

    def _spread(self) -> Number:
        """A rough distance from the bottom of the support to the bulk of the law."""
        with working_precision(20):
            mean = self.mean()
        return mean if mp.isfinite(mean) else mp.one
