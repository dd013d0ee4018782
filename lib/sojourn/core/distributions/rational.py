"""Laws with a rational transform: mixtures of Erlang laws."""

from collections import defaultdict
from collections.abc import Callable
from fractions import Fraction
from functools import cached_property
from math import factorial, prod
from typing import Any, NamedTuple

from flint import acb, fmpq, fmpq_poly
from mpmath import mp

from ..numerics import exact
from ..numerics.gamma import lower_gamma
from ..numerics.precision import per_precision, settle, to_ball, to_mp
from ..numerics.types import Ball, Mpf, Number
from ..numerics.writing import to_sympy
from .law import Law

MAX_SHAPE = 10_000


class Branch(NamedTuple):
    prob: Fraction
    shape: int
    rate: Fraction


def _rising(start: int, factors: int) -> int:
    return prod(range(start, start + factors))


def gamma_share(shape: float, level: Mpf, above: bool) -> Mpf:
    """The chance that a gamma variable of rate 1 is `above` the level, or else that it is not."""
    ball = to_ball(level)
    if above:
        return settle(lambda: ball.gamma_upper(shape, regularized=1))
    if 2 * level > shape:  # FLINT's lower function can take seconds there
        return settle(lambda: 1 - ball.gamma_upper(shape, regularized=1))
    return settle(lambda: ball.gamma_lower(shape, regularized=1))


class RationalLaw(Law):
    """A mixture of Erlang branches with distinct rates, slowest first."""

    @property
    def branches(self) -> tuple[Branch, ...]:
        raise NotImplementedError

    @cached_property
    def polynomials(self) -> tuple[fmpq_poly, fmpq_poly]:
        """The transform's numerator and monic denominator, exactly and with no common factor."""
        numerator, denominator = fmpq_poly(0), fmpq_poly(1)
        for prob, shape, rate in self.branches:
            weight = fmpq(*(prob * rate**shape).as_integer_ratio())
            factor = fmpq_poly([fmpq(*rate.as_integer_ratio()), 1]) ** shape
            numerator, denominator = numerator * factor + weight * denominator, denominator * factor
        return numerator, denominator

    @property
    def phases(self) -> int:
        return sum(branch.shape for branch in self.branches)

    def _sf(self, x: Fraction) -> Number:
        return sum(
            to_ball(prob) * to_ball(rate * x).gamma_upper(shape, regularized=1)
            for prob, shape, rate in self.branches
        )

    def _cdf(self, x: Fraction) -> Number:
        return sum(
            to_ball(prob) * lower_gamma(shape, rate * x) for prob, shape, rate in self.branches
        )

    def _pdf(self, x: Fraction) -> Number:
        return sum(
            to_ball(prob * rate / factorial(shape - 1))
            * to_ball(rate * x) ** (shape - 1)
            * to_ball(-rate * x).exp()
            for prob, shape, rate in self.branches
        )

    def _moment(self, k: int) -> Number:
        return sum(prob * _rising(shape, k) / rate**k for prob, shape, rate in self.branches)

    def mgf(self, s: Mpf, k: int = 0) -> Mpf:
        return mp.fsum(
            to_mp(prob * _rising(shape, k) / rate**k) / (1 - s / to_mp(rate)) ** (shape + k)
            for prob, shape, rate in self.branches
        )

    def mgf_below(self, s: Mpf, k: int, top: Fraction) -> Mpf:
        return mp.fsum(
            to_mp(prob * (rate * top) ** shape * top**k / (factorial(shape - 1) * (shape + k)))
            * mp.hyp1f1(shape + k, shape + k + 1, (s - to_mp(rate)) * to_mp(top))
            for prob, shape, rate in self.branches
        )

    def _lst_formula(self, s: Any) -> Any:
        return sum(
            to_sympy(prob) * (to_sympy(rate) / (to_sympy(rate) + s)) ** shape
            for prob, shape, rate in self.branches
        )

    @per_precision
    def _lst_in_balls(self) -> Callable[[Ball], Ball]:
        branches = [(to_ball(prob), shape, to_ball(rate)) for prob, shape, rate in self.branches]
        return lambda s: sum((p / (1 + s / rate) ** shape for p, shape, rate in branches), acb(0))

    def partial_moment(self, k: int, level: Mpf, above: bool) -> Mpf:
        return mp.fsum(
            to_mp(prob * _rising(shape, k) / rate**k)
            * gamma_share(shape + k, to_mp(rate) * level, above)
            for prob, shape, rate in self.branches
        )

    @property
    def mgf_limit(self) -> Fraction:
        return self.branches[0].rate

    def _tail_constant(self) -> Number:
        slowest = self.branches[0]
        return slowest.prob if slowest.shape == 1 else mp.inf

    def sample(self, generator: Any, n: int) -> Any:
        probs, shapes, rates = (
            [float(entry) for entry in column] for column in zip(*self.branches, strict=True)
        )
        draws = generator.standard_gamma(shapes[0], n)  # all branches of a law have one shape
        return draws / (generator.choice(rates, n, p=probs) if len(rates) > 1 else rates[0])


class Exponential(RationalLaw):
    """P(X > x) = exp(-rate x).

    >>> print(Exponential(2).sf(500))
    5.07595889754946e-435
    """

    rate: Fraction

    def __init__(self, rate: Any) -> None:
        self._freeze(rate=exact.positive("rate", rate))

    @cached_property
    def branches(self) -> tuple[Branch, ...]:
        return (Branch(Fraction(1), 1, self.rate),)


class Erlang(RationalLaw):
    """The sum of `shape` independent exponential phases, each with the given `rate`."""

    shape: int
    rate: Fraction

    def __init__(self, shape: Any, rate: Any) -> None:
        self._freeze(
            shape=exact.count("shape", shape, 1, MAX_SHAPE), rate=exact.positive("rate", rate)
        )

    @cached_property
    def branches(self) -> tuple[Branch, ...]:
        return (Branch(Fraction(1), self.shape, self.rate),)


class HyperExponential(RationalLaw):
    """Exponential with rate `rates[i]`, with probability `probs[i]`."""

    probs: tuple[Fraction, ...]
    rates: tuple[Fraction, ...]

    def __init__(self, probs: Any, rates: Any) -> None:
        self._freeze(
            probs=exact.probabilities("probs", probs),
            rates=exact.each("rates", rates, exact.positive),
        )
        exact.same_length(probs=self.probs, rates=self.rates)

    @cached_property
    def branches(self) -> tuple[Branch, ...]:
        merged: dict[Fraction, Fraction] = defaultdict(Fraction)
        for prob, rate in zip(self.probs, self.rates, strict=True):
            merged[rate] += prob
        return tuple(Branch(merged[rate], 1, rate) for rate in sorted(merged) if merged[rate])
