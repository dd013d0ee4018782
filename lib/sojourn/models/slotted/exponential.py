"""Exponential service with any arrivals, from the transform (32) of the paper.

Put z = 1 - s / lambda and A(z) = beta(s). Then E exp(-sq) = E z^N, where N counts the points of a
Poisson process in q, so that the first bit needs N + 1 active slots. It equals

    (1 - z) A^(T-1) P(z / A) / (A^T - z^L),

and coefficient i of the polynomial P is the probability that active slot i + 1 ends empty. P is
known from its zeros, which must cancel those of the denominator in the unit disc. A later
slot of the frame sees the same coefficients in rotation, and fewer idle slots behind some of them.
"""

from fractions import Fraction
from functools import lru_cache, partial, reduce
from math import factorial
from typing import Any

from flint import acb, acb_poly, acb_series, arb
from mpmath import mp

from ...core.distributions.continuous import Pareto, Uniform
from ...core.distributions.discrete import FiniteLaw, Poisson, lattice_point_between
from ...core.formulas.series import series_length
from ...core.numerics.fourier import MAX_TERMS, Fade, Line, half_period
from ...core.numerics.precision import (
    Number,
    enclose,
    per_precision,
    rounded_ball,
    to_ball,
    to_mp,
    working_precision,
)
from .cells import by_cells, fills_lattice
from .kinks import atom, erlang_series, series_work
from .lattice import span_of
from .poles import ripples
from .results import Backlog
from .walk import Walk, cramer_root, transform
from .zeros import Kernel, Roots, locate

_SHIFT = 1.25  # a Fourier series feels the poles up to this many times depth / x behind the first


def _rate(walk: Walk) -> Fraction:
    return 1 / walk.service._exact_mean()


@per_precision
def _rate_ball(walk: Walk) -> Number:
    return to_ball(_rate(walk))


def _gain(walk: Walk, z: Number) -> Number:
    return transform(walk.arrivals, _rate_ball(walk) * (1 - z))


@lru_cache(maxsize=32)
def _roots(walk: Walk) -> Roots:
    powers, poles = (walk.frame, -walk.active), ((Fraction(0), walk.active),)
    kernel = Kernel(lambda z: (_gain(walk, z), z), powers, poles, edge=1, roots=walk.active - 1)
    return locate(kernel, walk.load)


@per_precision
def _empty(walk: Walk) -> Any:
    """The polynomial P."""
    if walk.slot:
        return _empty(walk.at(0))
    with working_precision(mp.prec + 2 * walk.active):  # multiplying out loses that many bits
        product = acb_poly([1])
        for z in _roots(walk).polished():
            u = z / _gain(walk, z)
            real = isinstance(z, arb)
            product *= acb_poly([-u.real, 1] if real else [abs(u) ** 2, -2 * u.real, 1])
        return product * (to_ball(walk.active * (1 - walk.load)) / product(1))


def _quotient(top: Any, bottom: Any, length: int) -> Any:
    """The ratio of two series that both start with a zero."""
    return acb_series(top.coeffs()[1:], length) / acb_series(bottom.coeffs()[1:], length)


def _polynomial(coefficients: list[Number], u: Any) -> Any:
    if isinstance(u, acb_series):
        return reduce(lambda total, c: total * u + c, reversed(coefficients), 0 * u)
    return acb_poly(coefficients)(u)


class _Line(Line):
    """Of an image that is inverted as it is. Two precisions must agree, so no ball is returned."""

    def up_to(self, band: Number, x: Fraction) -> Number:
        shift = _SHIFT * self.depth / to_mp(x)
        return to_mp(self.faded(x, lambda _, value: value, 0, Fade(band, shift, 0)))

    def term(self, n: Fraction) -> Number:
        return to_mp(self.whole(n, lambda _, value: value))


class ExponentialService(Backlog):
    def _parts(self, z: Any, gain: Any) -> tuple[Any, Any]:
        """The numerator and the denominator of E z^N, for balls or for series."""
        walk, u = self.walk, z / gain
        chances, served = _empty(walk).coeffs(), walk.served
        top = _polynomial(chances[:served], u)
        if served < walk.active:
            top *= u ** (walk.active - served)
            top += _polynomial(chances[served:], u) * gain**walk.idle
        top *= (1 - z) * gain ** (walk.active - 1 + walk.waited)
        return top, gain**walk.frame - z**walk.active

    def _counts(self, z: Number, last: bool = False) -> Number:
        """E z^N, with the points in X counted as well if `last` is set."""
        gain = _gain(self.walk, z)
        top, bottom = self._parts(z, gain)
        return top / bottom * (gain if last else 1)

    def _counts_near(self, turn: Fraction, z: Any, length: int, last: bool = False) -> Any:
        """The same for a series z that starts at exp(2 pi i turn). At 1 it needs one more term."""
        law, rate = self.walk.arrivals, _rate(self.walk)

        def weighted_moment(k: int) -> Number:
            if not turn:
                return enclose(lambda: law._moment(k))
            return enclose(lambda: law._mgf(to_mp(rate) * (mp.expjpi(to_mp(2 * turn)) - 1), k))

        terms = length + (not turn)
        taylor = acb_series([weighted_moment(k) / factorial(k) for k in range(terms)], terms)
        gain = taylor(acb_series([0, *z.coeffs()[1:]], terms + 1) * to_ball(rate))
        top, bottom = self._parts(z, gain)
        return (top / bottom if turn else _quotient(top, bottom, length)) * (gain if last else 1)

    def _lst(self, s: Number) -> Number:
        return self._counts(1 - acb(rounded_ball(s)) / _rate_ball(self.walk))

    def _moment(self, k: int) -> Number:
        if self.walk.arrivals._moment(k + 1) == mp.inf:
            return mp.inf
        with series_length(k + 2):
            z = acb_series([1, to_ball(1 / _rate(self.walk))], k + 2)
            return factorial(k) * self._counts_near(Fraction(0), z, k + 1)[k].real

    def _tail_constant(self) -> Number:
        walk = self.walk
        if walk.is_heavy_tailed:
            return 0
        theta, rate = cramer_root(walk), _rate_ball(walk)
        z = acb(1 + theta / rate)
        gain = _gain(walk, z)
        slope = enclose(lambda: walk.arrivals._mgf(to_mp(cramer_root(walk)), 1))
        drift = walk.frame * slope / gain - walk.active / (rate + theta)
        return (-self._parts(z, gain)[0] / (theta * drift * z**walk.active)).real

    @per_precision
    def _pmf(self, x: Fraction) -> Number:
        weight = atom(self.walk, x)
        return weight and weight * _empty(self.walk)[self.walk.served - 1].real

    def _atom_between(self, low: Fraction, high: Fraction) -> Fraction | None:
        law, waited = self.walk.arrivals, self.walk.waited
        if not waited or not isinstance(law, FiniteLaw | Poisson):
            return None
        span = span_of(law)
        return lattice_point_between(low, min(high, waited * law._support()[1] + span), span)

    def _sf(self, x: Fraction) -> Number:
        return 1 - self._pmf(x) if x == self._support()[0] else self._invert("sf", x)

    def _cdf(self, x: Fraction) -> Number:
        is_low = x < self.walk.waited * self.walk.arrivals._exact_mean()  # there it may be tiny
        return self._invert("cdf", x) if is_low else 1 - self._sf(x)

    def _pdf(self, x: Fraction) -> Number:
        walk = self.walk
        if x > self._support()[0] or isinstance(walk.arrivals, FiniteLaw | Poisson):
            return self._invert("pdf", x)
        if not walk.waited:
            return _rate_ball(walk) * self._pmf(x)
        start = walk.arrivals.pdf(x) if walk.waited == 1 else 0
        return to_ball(start) * _empty(walk)[walk.served - 1].real if start else 0

    def _guess(self, p: Fraction) -> Number:
        """What the idle slots bring, and the quantile of the tail's asymptote."""
        law, load = self.walk.arrivals, self.walk.load
        if isinstance(law, Pareto):
            odds = to_mp(max(load / (1 - load) * (1 / p - 1), 1))
            rest = to_mp(law.scale) * odds ** to_mp(1 / (law.shape - 1))
        else:
            rest = mp.log(to_mp(1 / p)) / to_mp(self._decay_rate())
        return self.walk.waited * law._spread() + rest

    def _image(self, kind: str, s: Number) -> Number:
        """The Laplace transform of the "sf", the "cdf" or the "pdf", or of a delay's tail."""
        if kind in ("first", "last"):
            return self._tails(kind == "last", (-s).exp())
        value = self._counts(1 - s / _rate_ball(self.walk))
        if kind == "pdf":
            return value - self._pmf(Fraction(0))
        return (1 - value if kind == "sf" else value) / s

    @per_precision
    def _line(self, kind: str, half: Fraction, pole: Number) -> _Line:
        return _Line(partial(self._image, kind), half, pole)

    def _invert(self, kind: str, x: Fraction) -> Number:
        """Far out the first pole; before that a Fourier series, or a sum over kinks if cheaper."""
        walk, theta = self.walk, to_mp(self._decay_rate())
        band = ripples(walk, lambda depth: theta + _SHIFT * depth / to_mp(x)) if x else mp.inf
        if band is None and kind != "cdf":
            exponent = cramer_root(walk)
            tail = self._tail_constant() * (-exponent * to_ball(x)).exp()
            return tail * exponent if kind == "pdf" else tail
        if band and isinstance(walk.arrivals, FiniteLaw | Poisson | Uniform):
            terms = band * to_mp(half_period(x)) / mp.pi + 3 * mp.prec
            is_full = fills_lattice(walk, x)
            work = x // span_of(walk.arrivals) if is_full else series_work(walk, x)
            if not x or terms > MAX_TERMS or work < 7 * terms:
                return self._series(kind, x)
        return self._line(kind, half_period(x), 0 if kind == "cdf" else -theta).up_to(band or 0, x)

    def _series(self, kind: str, x: Fraction) -> Number:
        if fills_lattice(self.walk, x):
            return by_cells(self.walk, x, kind)
        fall = to_mp(self._decay_rate()) * to_mp(x)
        tolerance, lost = mp.eps * mp.exp(-fall), 2 * to_mp(_rate(self.walk) * x) + fall
        with working_precision(mp.prec + 64 * int(mp.ceil(lost / 40))):  # the terms cancel
            empty = [coefficient.real for coefficient in _empty(self.walk).coeffs()]
            total = erlang_series(self.walk, empty, x, kind == "pdf", tolerance)
            return 1 - total if kind == "sf" else total

    def _tails(self, last: bool, z: Number) -> Number:
        """The sum of P(D > n) z^n, but with 1 for n = 0."""
        return (1 - z * self._counts(z, last)) / (1 - z)

    def _at_once(self, last: bool) -> Number:
        """P(D = 0)."""
        nothing = self.walk.arrivals._pmf(Fraction(0)) if last else 0
        return to_ball(nothing) * self._pmf(Fraction(0))

    def _radius(self) -> Number:
        return 1 + to_ball(self._decay_rate()) / _rate_ball(self.walk)

    def _delay_tail(self, last: bool, n: int) -> Number:
        if not n:
            return arb(1) - self._at_once(last)
        rate, radius = to_mp(_rate(self.walk)), to_mp(self._radius())
        height = mp.inf
        if n >= 4 * mp.prec + 20 * self.walk.active:  # past the bulk, where a few poles count
            height = ripples(
                self.walk, lambda depth: rate * (radius * mp.exp(_SHIFT * depth / n) - 1), True
            )
        if height is None:
            return to_mp(self._delay_constant(last) / self._radius() ** n)
        x, band = Fraction(n), height / (rate * radius)
        line = self._line("last" if last else "first", half_period(x), -mp.log(radius))
        return line.term(x) if band > 1 else line.up_to(band, x)

    def _delay_sums(self, last: bool, s: Number, orders: int) -> list[list[Number]]:
        """The roots of unity pick the residue classes of n out of the generating function."""
        active = self.walk.active
        turns = [Fraction(k, active) for k in range(active)]
        if not isinstance(s, int):
            z = (-s / active).exp()
            values = [self._tails(last, z * acb(to_ball(2 * turn)).exp_pi_i()) for turn in turns]
            sums = [[total / (active * z**k) for k, total in enumerate(acb.dft(values))]]
        else:
            with series_length(orders + 2):
                z = (acb_series([1, 1], orders + 2).log() / active).exp()  # z^L is 1 + epsilon
                values = [self._tails_near(last, turn, z, orders) for turn in turns]
                classes = [acb.dft([value[m] for value in values]) for m in range(orders)]
                series = [acb_series([row[k] for row in classes]) / z**k for k in range(active)]
                sums = [[one[m] / active for one in series] for m in range(orders)]
        sums[0][0] -= self._at_once(last)
        return sums

    def _tails_near(self, last: bool, turn: Fraction, near_one: Any, length: int) -> Any:
        z = near_one * acb(to_ball(2 * turn)).exp_pi_i()
        top = 1 - z * self._counts_near(turn, z, length + (not turn), last)
        return top / (1 - z) if turn else _quotient(top, 1 - z, length)
