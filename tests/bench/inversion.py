"""`Transform` beside mpmath's default inversion, on smooth laws, and what a user calls next.

Each figure is processor time from a new object, and both sides run in this one process.
Name parts of the laws' titles to time only those.
"""

import statistics
import sys
import time
from fractions import Fraction

import sympy as sp
from mpmath import mp

from sojourn import GeneratingFunction, Pareto, Rayleigh, Transform

s, z, R = sp.Symbol("s"), sp.Symbol("z"), sp.Rational
POINTS = 200


def wait(size, load):
    """In M/G/1, for sizes of mean 1."""
    return (1 - load) * s / (s - load + load * size)


def busy_period(load):
    return (1 + load + s - sp.sqrt((1 + load + s) ** 2 - 4 * load)) / (2 * load)


# Each with the last of its points.
LAWS = {
    "wait, two-phase sizes": (wait(R(1, 3) / (1 + 2 * s) + R(2, 3) / (1 + s / 2), R(4, 5)), 60),
    "wait, Erlang sizes": (wait((1 + s / 5) ** -5, R(7, 10)), 20),
    "gamma": ((1 + s) ** -R(5, 2), 20),
    "wait, gamma sizes": (wait((1 + 2 * s / 5) ** -R(5, 2), R(7, 10)), 20),
    "busy period of M/M/1": (busy_period(R(3, 5)), 50),
    "inverse Gaussian": (sp.exp(2 - 2 * sp.sqrt(1 + s)), 10),
    "Lévy": (sp.exp(-sp.sqrt(2 * s)), 100),
    "Mittag-Leffler": (1 / (1 + s ** R(3, 4)), 100),
    "exit of Brownian motion": (1 / sp.cosh(sp.sqrt(2 * s)), 8),
    "hitting time of a Bessel process": (sp.sqrt(2 * s) / sp.sinh(sp.sqrt(2 * s)), 3),
    "tanh of a root": (sp.tanh(sp.sqrt(s)) / sp.sqrt(s), 5),
    "two gamma laws, scales 10⁴ apart": (1 / sp.sqrt(1 + 100 * s) / sp.sqrt(1 + s / 100), 500),
    "ruin, gamma process": (s / (5 * s - 4 * sp.log(1 + s)), 40),
    "Pareto": (Pareto(3, 2).lst(s), 100),
    "wait, Pareto sizes": (wait(Pareto(R(16, 5), R(11, 5)).lst(s), R(3, 4)), 200),
    "wait, Rayleigh sizes": (wait(Rayleigh(1).lst(s), R(3, 4)), 20),
    "inverse gamma": (2 * s * sp.besselk(2, 2 * sp.sqrt(s)), 20),
    "Lambert's W over s": (sp.LambertW(s) / s, 20),
}


def seconds(work):
    start = time.process_time()
    work()
    return time.process_time() - start


def curve_ratio(formula, last, digits):
    """Our time, and mpmath's over ours."""
    grid = [Fraction(last * k, POINTS) for k in range(1, POINTS + 1)]
    image = sp.lambdify(s, (1 - formula) / s, "mpmath")
    with mp.workdps(digits):
        ours = seconds(lambda: Transform(formula, s).sf(grid))
        # Its cost is the same at every point, so a tenth of them tells it.
        theirs = 10 * seconds(lambda: [mp.invertlaplace(image, mp.convert(x)) for x in grid[5::10]])
    return ours, theirs / ours


def smooth_laws(names):
    print("| Law | 15 digits | times as fast | 30 digits | times as fast ", end="")
    print("| first value | `isf(1e-6)` | 1000 draws |\n|---" + "|--:" * 7 + "|")
    Transform((1 + s) ** -R(1, 3), s).to_scipy().sf(1)  # loads the modules
    ratios = {15: [], 30: []}
    for title, (formula, last) in LAWS.items():
        if names and not any(name in title for name in names):
            continue
        cells = [title]
        for digits, found in ratios.items():
            ours, ratio = curve_ratio(formula, last, digits)
            found.append(ratio)
            cells += [f"{ours:.2f} s", f"{ratio:.1f}"]
        for question in (
            lambda law, last=last: law.sf(last / 2),
            lambda law: law.isf(1e-6),
            lambda law: law.to_scipy().rvs(1000, random_state=1),
        ):
            cells.append(f"{seconds(lambda: question(Transform(formula, s))):.2f} s")  # noqa: B023
        print(f"| {' | '.join(cells)} |", flush=True)
    low, high = (statistics.median(found) for found in ratios.values())
    print(f"| median | | {low:.1f} | | {high:.1f} | | | |")


def lattices():
    def jobs(load):
        return GeneratingFunction((1 - load) * (1 - z) / (1 - z * sp.exp(load * (1 - z))), z)

    claims = sp.exp(100 * sum(z**k for k in range(1, 11)) - 1000)
    print("\n| Lattice | Time |\n|---|--:|")
    for title, work in {
        "the number in M/D/1 at load 0.95, `pmf(400)`": lambda: jobs(R(19, 20)).pmf(400),
        "the same at load 0.99, `ppf(0.99)`": lambda: jobs(R(99, 100)).ppf(0.99),
        "a Poisson sum of 1000 claims, `sf(5700)`": lambda: GeneratingFunction(claims, z).sf(5700),
    }.items():
        print(f"| {title} | {seconds(work):.2f} s |")


if __name__ == "__main__":
    smooth_laws(sys.argv[1:])
    lattices()
