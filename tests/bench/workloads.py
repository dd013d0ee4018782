"""The jobs that the benchmark times. Each does its set-up, and returns the part to be timed."""

import resource
import sys
import time
from fractions import Fraction

from mpmath import mp

from sojourn import (
    AccessMultiplexer,
    Deterministic,
    Exponential,
    Network,
    Poisson,
    ProcessorSharing,
    RelayNode,
    SlottedLink,
    Transform,
)


def simulate(jobs):
    def work(n=jobs):
        sojourn = ProcessorSharing(0.8, Deterministic(1)).simulate(n, seed=1).sojourn_time()
        return sojourn.mean(), sojourn.sf(5)

    work(10**5)  # loads the compiled code
    return work


def ciw_simulate(jobs):
    import ciw

    def work():
        network = ciw.create_network(
            arrival_distributions=[ciw.dists.Exponential(0.8)],
            service_distributions=[ciw.dists.Deterministic(1)],
            number_of_servers=[float("inf")],
        )
        ciw.seed(1)
        run = ciw.Simulation(network, node_class=ciw.PSNode)
        run.simulate_until_max_customers(jobs)
        times = [record.exit_date - record.arrival_date for record in run.get_all_records()]
        return sum(times) / len(times), sum(t > 5 for t in times) / len(times)

    return work


def tail_curve(points=200, digits=30):
    mp.dps = digits
    grid = [Fraction(40 * k, points) for k in range(1, points + 1)]
    return lambda: ProcessorSharing(0.4, Deterministic(1)).sojourn_time().sf(grid)


def transform_curve(points=200):
    import sympy as sp

    mp.dps = 30
    s, rho = sp.Symbol("s"), sp.Rational(2, 5)
    a = rho + s
    formula = (1 - rho) * a**2 / (s**2 * sp.exp(a) + rho * (s + a * (1 - rho)))
    return lambda: Transform(formula, s).sf(
        [Fraction(40 * k, points) for k in range(1, points + 1)]
    )


def talbot_curve():
    mp.dps = 30

    def transform(s):
        rho = mp.mpf(2) / 5
        a = rho + s
        return (1 - (1 - rho) * a**2 / (s**2 * mp.exp(a) + rho * (s + a * (1 - rho)))) / s

    return lambda: [
        mp.invertlaplace(transform, mp.mpf(k) / 5, method="talbot") for k in range(1, 201)
    ]


def access(users=60, digits=30):
    mp.dps = digits

    def work():
        model = AccessMultiplexer(
            users, Fraction(11 * users, 10), 4, 2, 3, 2, threshold=2, buffer=5
        )
        return model.throughput(), model.loss_fraction(), model.workload().sf(3)

    return work


def mpmath_eig(users=60):
    """One of the two spectra that `access` needs, with a capacity that gives no zero drift."""
    mp.dps = 30
    matrix = mp.zeros(users + 1)
    for n in range(users + 1):
        up, down, drift = 3 * (users - n), 2 * 4 * n, mp.mpf(4 * n - 66)
        matrix[n, n] = -(up + down) / drift
        if up:
            matrix[n, n + 1] = up / drift
        if down:
            matrix[n, n - 1] = down / drift
    return lambda: mp.eig(matrix)


def network(links, digits):
    mp.dps = digits
    routes = [list(range(k, links)) for k in range(links)] + [[k] for k in range(links)]
    rates = [Fraction(3 + k % 5, 10) for k in range(2 * links)]
    return Network([1] * links, routes, rates, [Exponential(1)] * len(routes)).growth_rates


def relay(flows, digits):
    mp.dps = digits
    return lambda: RelayNode(0.4, 1, 1, flows, weight=3.7).workload().sf(5)


def slotted(frame, digits):
    mp.dps = digits
    return lambda: SlottedLink(Poisson(1), Exponential(0.4), frame, frame // 2).backlog().mean()


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        2**20 if sys.platform == "darwin" else 2**10
    )


if __name__ == "__main__":
    timed = globals()[sys.argv[1]](*map(int, sys.argv[2:]))
    memory, start = peak_megabytes(), time.process_time()
    timed()
    print(time.process_time() - start, peak_megabytes() - memory)
