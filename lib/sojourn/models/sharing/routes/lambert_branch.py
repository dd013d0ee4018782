"""A job far larger than the constant size D of the others.

w is a sum over the branches of Lambert's function. Until x is of order tau^2 / D the first branch
is all that matters, and Lagrange's inversion expands it in the delay D. With j = 1 for a job that
finds the system empty and 2 for any job, and T = rho exp(T - (s + lambda) D),

    1 / w = P(found empty) (1 - T) (1 + (rho - T) / (sD))^j exp((T / D - lambda - s) tau).
"""

from fractions import Fraction
from math import comb, factorial

from flint import arb, arb_poly
from mpmath import mp

from ...core.numerics.precision import to_ball, to_mp, working_precision
from ...core.numerics.types import Number
from .reciprocal import Reciprocal

_MAX_TERMS = 200_000


def first_branch(w: Reciprocal, x: Fraction, kind: str) -> Number | None:
    """The "sf", "cdf", "pdf" or an atom's "pmf" as a ball; None if the second branch is felt."""
    size, bits = w.size.exact_mean, mp.prec
    load, jobs, lag = w.arrival_rate * size, w.tau / size, (x - w.tau) / size
    first, felt = to_mp(1 - w.tau / x), mp.zero  # T at the saddle point; the relative error
    if x >= 2 * w.tau:  # before that the expansion is exact
        second = -mp.lambertw(-first * mp.exp(-first), -1).real
        felt = to_mp((x / size) ** 2 / load) * mp.exp(to_mp(jobs) * (first - second))
        if not felt < mp.ldexp(1, 40 - bits):
            return None
    # The terms of all delays add up to 1, so sum those on the side of x where they fall.
    late = x * (1 - load) > w.tau and kind != "pmf"
    tilt = abs(mp.log(first / to_mp(load)) - first + to_mp(load))
    fall = _MAX_TERMS * tilt + (_MAX_TERMS * to_mp(w.tau / x)) ** 2 / to_mp(2 * lag + 1)
    if kind != "pmf" and fall < bits:
        return None
    with working_precision(bits + 4 * mp.mag(to_mp(x / size / (1 - load)))):
        total = _sum_of_delays(load, jobs, lag, w.power, late, kind)
        total *= to_ball(w.found_empty) * (1 + arb(0, 1) * to_ball(felt + mp.ldexp(1, -bits)))
    if kind in ("pdf", "pmf"):
        return abs(total) / to_ball(size if kind == "pdf" else 1)
    return total if late == (kind == "sf") else 1 - total


def _sum_of_delays(
    load: Fraction, jobs: Fraction, lag: Fraction, power: int, late: bool, kind: str
) -> Number:
    rho, theta, time, t = to_ball(load), to_ball(jobs), to_ball(lag), arb_poly([0, 1])
    density = kind == "pdf"
    shapes = [
        (1 - t) ** 2 * (rho - t) ** i * comb(power, i) * (arb(1) / factorial(i - density))
        for i in range(density, power + 1)
    ]
    total, k, eps = arb(0), lag // 1 + late, arb((1, -mp.prec))
    while k >= 0:
        mean, left = theta + k, time - k
        poisson = (rho * mean) ** k * (-rho * mean).exp() / arb.fac_ui(k)
        shape = shapes[-1]
        for lower in shapes[-2::-1]:
            shape = shape * left + lower
        term = arb(0)  # the k-th coefficient of shape(t) exp(mean t), over that of exp(mean t)
        for n in range(power + 2, -1, -1):
            term = term * (k - n) / mean + shape[n]
        total += poisson * term
        if kind == "pmf" or poisson * (1 + abs(left)) ** 2 < eps * total.abs_upper():
            break
        k += 1 if late else -1
    return total
