"""A job far larger than the constant size D of the others.

w is a sum over the branches of Lambert's function. Until x is of order tau^2 / D the first branch
is all that matters. With T = rho exp(T - aD) it gives

    1 / w = p (1 - T) (1 + (rho - T) / (sD))^j exp((T / D - a) tau),

and Lagrange's inversion expands that in the delay D. For x < 2 tau this is exact. Beyond, the size
of the second branch at the saddle point is taken for the relative error.
"""

from fractions import Fraction
from math import comb, factorial

from flint import arb, arb_poly
from mpmath import mp

from ....core.numerics.precision import to_ball, to_mp, working_precision
from ....core.numerics.types import Ball, Mpf
from ..reciprocal import ConstantReciprocal

_MAX_TERMS = 200_000
_SPARE_BITS = 40  # of the working precision, which the second branch may spoil
_BITS_PER_DOUBLING = 4  # of x / D, for what the sum loses; by trial, and the ball shows a lack


def evaluate(w: ConstantReciprocal, x: Fraction, kind: str) -> Ball | None:
    """Also the "pmf" at an atom. None if the second branch is felt, or the terms are too many."""
    size, bits = w.other_size, mp.prec
    error = _second_branch(w, x)
    if not error < mp.ldexp(1, _SPARE_BITS - bits) or (kind != "pmf" and _fall(w, x) < bits):
        return None
    # The terms of all delays add up to 1, so sum those on the side of x where they fall.
    slack = 1 - w.arrival_rate * size
    past_the_mean = x * slack > w.tau and kind != "pmf"
    with working_precision(bits + _BITS_PER_DOUBLING * mp.mag(to_mp(x / size / slack))):
        total = _sum_of_delays(w, (x - w.tau) / size, past_the_mean, kind)
        total *= to_ball(w.empty_chance) * (1 + arb(0, 1) * to_ball(error + mp.ldexp(1, -bits)))
    if kind in ("pdf", "pmf"):
        return abs(total) / to_ball(size if kind == "pdf" else 1)
    return total if past_the_mean == (kind == "sf") else 1 - total


def _second_branch(w: ConstantReciprocal, x: Fraction) -> Mpf:
    """Against the first, at the saddle point T = 1 - tau / x, with room for its other factors."""
    if x < 2 * w.tau:
        return mp.zero
    first = to_mp(1 - w.tau / x)
    second = -mp.lambertw(-first * mp.exp(-first), -1).real
    factors = (x / w.other_size) ** 2 / (w.arrival_rate * w.other_size)
    return to_mp(factors) * mp.exp(to_mp(w.jobs) * (first - second))


def _fall(w: ConstantReciprocal, x: Fraction) -> Mpf:
    """About the logarithm of the factor by which `_MAX_TERMS` terms fall, from the one at x."""
    saddle, load = to_mp(1 - w.tau / x), to_mp(w.arrival_rate * w.other_size)
    slope = abs(mp.log(saddle / load) - saddle + load)
    curvature = to_mp(w.tau / x) ** 2 / to_mp(2 * (x - w.tau) / w.other_size + 1)
    return _MAX_TERMS * slope + _MAX_TERMS**2 * curvature


def _sum_of_delays(w: ConstantReciprocal, lag: Fraction, onwards: bool, kind: str) -> Ball:
    """Over the delays k D beyond `lag` D if `onwards`, and else over those up to it.

    With n = tau / D + k, term k is rho^k exp(-rho n) times the coefficient of t^k in

        exp(nt) (1 - t)^2 (the sum over i of binomial(j, i) (rho - t)^i (lag - k)^i / i!).
    """
    rho, jobs, time = to_ball(w.arrival_rate * w.other_size), to_ball(w.jobs), to_ball(lag)
    t, lowest = arb_poly([0, 1]), int(kind == "pdf")  # a density differentiates in the lag
    by_power_of_lag = [
        (1 - t) ** 2 * (rho - t) ** i * comb(w.power, i) * (arb(1) / factorial(i - lowest))
        for i in range(lowest, w.power + 1)
    ]
    total, k, eps = arb(0), lag // 1 + onwards, arb((1, -mp.prec))
    while k >= 0:
        n, since = jobs + k, time - k
        poisson = (rho * n) ** k * (-rho * n).exp() / arb.fac_ui(k)
        polynomial = by_power_of_lag[-1]
        for lower in by_power_of_lag[-2::-1]:
            polynomial = polynomial * since + lower
        ratio = arb(0)  # the k-th coefficient of polynomial(t) exp(nt), over that of exp(nt)
        for degree in range(w.power + 2, -1, -1):
            ratio = ratio * (k - degree) / n + polynomial[degree]
        total += poisson * ratio
        if kind == "pmf" or poisson * (1 + abs(since)) ** 2 < eps * total.abs_upper():
            break
        k += 1 if onwards else -1
    return total
