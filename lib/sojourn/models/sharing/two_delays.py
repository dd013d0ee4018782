"""The exact distribution for a job larger than the constant size D of the others.

With a = s + lambda, and j = 1 for a job that finds the system empty and 2 for any job,

    P(found empty) w = (s/a)^j exp(a tau) (P(exp(-aD)) - (a/s)^j R exp(-a tau)),

where R and the coefficients of the polynomial P are polynomials in 1/a. So 1 / w has a term for
each delay tau + n tau + kD, and only those up to x count.
"""

from fractions import Fraction
from math import ceil, comb, factorial, lgamma, log, log2, sqrt
from operator import mul
from typing import Any

from flint import acb, acb_poly, arb, arb_poly, arb_series
from mpmath import mp

from ...numerics.precision import Number, to_ball, working_precision
from ...numerics.quadrature import circle_mean, upper_nodes
from ...numerics.series import series_length
from .reciprocal import Reciprocal, contour_margin


def work(w: Reciprocal, x: Fraction) -> tuple[Fraction, Any]:
    """The work of the quicker of two ways to the distribution, and that way."""
    jobs, time = w.tau / w.size._exact_mean(), x / w.size._exact_mean()
    delays = (time - jobs + 1) * min(time / jobs / 2, jobs.denominator)
    by_delays = delays * jobs * (jobs + 20) * (time + 50) / 5000
    on_lattice = (time + 100) * jobs.numerator * (1 + time / 1000) ** 2
    return (by_delays, _by_delays) if by_delays < on_lattice else (on_lattice, _on_lattice)


def polynomials(w: Reciprocal, x: Fraction) -> tuple[list[Any], Any]:
    """The coefficients of P that act by x, and R."""
    size, rate, j = w.size._exact_mean(), to_ball(w.arrival_rate), w.power
    heads, rest = [], [arb(0)] * (ceil(w.tau / size) + 2)
    for k in range(ceil(w.tau / size)):
        t = to_ball(w.tau - k * size)
        rest[k + 1] += rate**k * t ** (j - 1)
        rest[k + 2] += rate**k * (k + 1) * (j - 1)
        if w.tau + k * size <= x:
            terms = [
                (-1) ** i * comb(j + i - 1, i) * t ** (k - i) / factorial(k - i)
                for i in range(k + 1)
            ]
            heads.append(arb_poly(terms) * (-rate) ** k)
    r, ratio = arb_poly([0, 1]), arb_poly([1, -rate])
    outside = to_ball(w.found_empty) * r**j + (j - 1) * to_ball(w.tau) * r * ratio
    return heads, (ratio**j * arb_poly(rest) - outside).right_shift(j)


def _by_delays(w: Reciprocal, x: Fraction, density: bool) -> Number:
    """Each delay has a power series in 1/a, which follows from those of the earlier ones."""
    size, lag, bits = w.size._exact_mean(), x - w.tau, mp.prec
    starts = [n * w.tau for n in range(x // w.tau)]
    delays = {start + k * size for start in starts for k in range((lag - start) // size + 1)}

    def length(left: Fraction) -> int:
        """The terms fall like Poisson probabilities. The last one counts as the error."""
        arrivals = float(w.arrival_rate * left) + 1e-30
        mean = 1.2 * arrivals + sqrt(arrivals * x / size) / 2
        n = ceil(mean) + 8
        while lgamma(n) - (n - 8) * log(mean) < 0.4 * bits + 8 * log(n):
            n += 8
        return n

    # Balls swell by this much in the recursion, since its terms alternate.
    with working_precision(bits + ceil(lag / size * log2(2 * w.tau / size))):
        heads, rest = polynomials(w, x)
        reciprocals = [1 / arb.fac_ui(i) for i in range(length(lag))]
        total, known = arb(0), dict[Fraction, Any]()
        for delay in sorted(delays):
            with series_length(terms := length(lag - delay)):
                series = arb_series([0 if delay else 1])
                if delay - w.tau in known:
                    series = known[delay - w.tau] * arb_series(rest)
                for _ in range(w.power + (not delay and not density)):
                    series /= arb_series([1, to_ball(-w.arrival_rate)])
                for k, head in enumerate(heads):
                    if k and delay - k * size in known:
                        series -= known[delay - k * size] * arb_series(head)
            known[delay], left = series, to_ball(lag - delay)
            piece = arb_poly(list(map(mul, series.coeffs()[density:], reciprocals)))
            last = terms - 1 - density
            total += piece(left) + arb(0, 1) * piece[last] * left**last
        return total * to_ball(w.found_empty) * to_ball(-w.arrival_rate * x).exp()


def _on_lattice(w: Reciprocal, x: Fraction, density: bool) -> Number:
    """Where tau / D is a simple fraction: one integral round s = 0 and a = 0 for all delays."""
    size, rate, lag = w.size._exact_mean(), to_ball(w.arrival_rate), x - w.tau
    (heads, rest), jobs = polynomials(w, x), w.tau / size
    radius = w.arrival_rate / 2 + max(contour_margin(lag, 1024 / size), w.arrival_rate / 2)

    def integrand(s: Number) -> Number:
        a, terms = s + rate, [acb(0)] * (jobs.numerator + 1)
        step, ratio = (-a * to_ball(size / jobs.denominator)).exp(), (a / s) ** w.power
        for k, head in enumerate(heads):
            terms[k * jobs.denominator] = head(1 / a) * step ** (k * jobs.denominator)
        terms[-1] = -ratio * rest(1 / a) * step**jobs.numerator
        total = _partial_sum(acb_poly(terms), lag * jobs.denominator // size)
        return (s * to_ball(lag)).exp() * ratio * total / (1 if density else s)

    def values(n: int) -> list[Number]:
        arms = (to_ball(radius) * turn for turn in upper_nodes(n))
        return [arm * integrand(arm - rate / 2) for arm in arms]

    front = to_ball(w.found_empty) * (-rate * to_ball(w.tau)).exp()
    return front * circle_mean(values, ceil(radius * lag / 2) + 8)


def _partial_sum(polynomial: Any, index: int) -> Number:
    """Of the series of 1 / polynomial up to `index`, which Bostan and Mori's method halves."""
    top, bottom = acb_poly([1]), polynomial * acb_poly([1, -1])
    while index:
        mirror = acb_poly([-c if k % 2 else c for k, c in enumerate(bottom.coeffs())])
        top = acb_poly((top * mirror).coeffs()[index % 2 : index + 1 : 2])
        bottom = acb_poly((bottom * mirror).coeffs()[: index + 1 : 2])
        index //= 2
    return top[0] / bottom[0]
