"""Far corners of the conditional sojourn time, against facts that need no inversion."""

import numpy as np
import pytest
from mpmath import mp

from sojourn import (
    Deterministic,
    Discrete,
    Erlang,
    Exponential,
    HyperExponential,
    ProcessorSharing,
    Rayleigh,
)
from sojourn.core.numerics import patience

MM1 = ProcessorSharing(0.5, Exponential(1))
STIFF = HyperExponential([0.99, 0.01], [100, "1/99"])


def test_the_tail_of_a_tiny_job_jumps_by_its_thousandth_atom():
    """No finite number of poles makes a jump, so this fails if any is lost."""
    with mp.workdps(40):
        tiny, size = MM1.sojourn_time("0.001"), mp.mpf("0.001")
        atom = (mp.exp(-size) / 2) ** 999 * mp.exp(-500 * size) / 2
        jump = tiny.sf("0." + "9" * 40) - tiny.sf(1)
        assert abs(jump / atom - 1) < 1e-30
        assert abs(tiny.pmf(1) / atom - 1) < 1e-30


def test_the_tail_of_a_huge_job_is_the_sum_of_its_fourier_series():
    """The law is a smooth hump, and one period holds all its mass."""
    with mp.workdps(40):
        huge, x, period = MM1.sojourn_time(1000), 2100, 4000
        frequencies = {k - 0.5: 2 * mp.pi * (k - 0.5) / period for k in range(1, 200)}
        terms = [(mp.expj(f * x) * huge.lst(1j * f)).imag / k for k, f in frequencies.items()]
        assert abs((0.5 - mp.fsum(terms) / mp.pi) / huge.sf(x) - 1) < 1e-30


@pytest.mark.parametrize(
    ("load", "size", "end", "step", "order"), [(0.05, 2.5, 20, 0.5, 4), (0.2, 200, 340, 1, 2)]
)
def test_a_tail_with_two_delays_has_the_moments_of_its_transform(load, size, end, step, order):
    """Gauss's rule, from kink to kink."""
    law = ProcessorSharing(load, Deterministic(1)).sojourn_time(size)
    nodes, weights = np.polynomial.legendre.leggauss(order)
    grid = (np.arange(size, end, step)[:, None] + step * (nodes + 1) / 2).ravel()
    with mp.workdps(12):
        areas = np.resize(weights, len(grid)) * step / 2 * np.array(law.sf(grid), float)
        second = float(law.moment(2))
    assert size + areas.sum() == pytest.approx(size / (1 - load), rel=1e-9)
    assert size**2 + 2 * grid @ areas == pytest.approx(second, rel=1e-9)


def test_a_tail_with_two_delays_jumps_by_its_atom_in_heavy_traffic():
    busy = ProcessorSharing(0.9, Deterministic(1)).sojourn_time(100)
    with mp.workdps(20):
        jump = busy.sf("999." + "9" * 30) - busy.sf(1000)
        assert abs(jump / busy.pmf(1000) - 1) < 1e-14


@pytest.mark.parametrize(
    ("load", "size", "tau", "x", "tail"),
    [
        (0.1, Deterministic(1), 2.5, 320.8, "7.44569879878197e-249"),
        (0.7, STIFF, 0.1, 300, "4.71950317776688e-466"),
        (0.414, STIFF, 0.0159, 23.4, "7.74988607674608e-565"),
        (0.364, STIFF, 0.00593, 37, "1.05542868078754e-2740"),
        (3.96e-7, STIFF, 0.0551, 156, "1.38085054908004e-18136"),
        (0.394, STIFF, 3.26, 742, "4.02623233660547e-93"),
        (0.0049, Erlang(5, 5), 0.581, 74.9, "3.7812541368944e-323"),
        (1e-8, Erlang(2, 2), 0.9, 3690, "4.8519704664484e-34608"),
    ],
)
def test_far_tails_are_the_sums_over_poles(load, size, tau, x, tail, monkeypatch):
    """The first release gave these values, from the residues."""
    monkeypatch.setattr(patience, "SECONDS", 1000)  # the machine's speed is not under test
    with mp.workdps(15):
        assert mp.nstr(ProcessorSharing(load, size).sojourn_time(tau).sf(x), 15) == tail


def test_ripples_that_fade_almost_as_slowly_as_the_tail_are_kept():
    """The first pole alone is 2.6% short here. The sum over the harmonics errs by 1 / count."""
    job = ProcessorSharing(0.263, Deterministic(1)).first_sojourn_time(32.2)
    with mp.workdps(15):
        tail, pole = job.sf(5720), mp.mpc(-job.decay_rate())
    with mp.workdps(60):
        rate, rests = mp.mpf("0.263"), [mp.mpf("32.2") - k for k in range(33)]

        def w(s):  # u' = (s + lambda) u - lambda u(t - 1), solved step by step
            return 1 + s * mp.fsum(
                (-rate * t) ** k * t * mp.hyp1f1(k + 1, k + 2, (s + rate) * t) / mp.factorial(k + 1)
                for k, t in enumerate(rests)
            )

        residues = []
        for _ in range(21):
            pole = mp.findroot(w, (pole, pole + 1e-5), tol=1e-15, verify=False)
            slope = (w(pole + 1e-20) - w(pole)) / 1e-20
            residues.append(-2 * (mp.exp(pole * 5720) / (pole * slope)).real)
            pole += 2j * mp.pi
        ten, twenty = (mp.fsum(residues[: count + 1]) - residues[0] / 2 for count in (10, 20))
    assert abs((2 * twenty - ten) / tail - 1) < 1e-4


def test_a_job_of_a_hundred_mean_sizes_has_the_variance_of_the_queue_under_fcfs():
    """Var V = 2 / (1 - load)^2 times the integral of (tau - x) P(W > x), for the wait W in M/G/1.

    P(W > 100) is negligible, so the integral is tau EW - EW^2 / 2.
    """
    sizes = Discrete([0.5, 1.5], [0.5, 0.5])
    wait = sizes.moment(2) / 2  # Takács, at arrival rate and load 1/2
    square = 2 * wait**2 + sizes.moment(3) / 3
    variance = ProcessorSharing(0.5, sizes).sojourn_time(100).var()
    assert abs(variance / (8 * (100 * wait - square / 2)) - 1) < 1e-14


def test_smooth_sizes_have_a_tail_at_very_few_digits():
    job = ProcessorSharing(0.12, Rayleigh(1)).sojourn_time(1)
    with mp.workdps(3):
        rough = job.sf(1.83)
    with mp.workdps(15):
        assert abs(rough / job.sf(1.83) - 1) < 1e-3


def test_a_quantile_is_found_among_atoms_that_lie_closer_than_a_rough_search_can_see():
    job = ProcessorSharing(0.54, Discrete([0.34, 0.52, 1.38], [0.6, 0.3, 0.1])).sojourn_time(4.98)
    with mp.workdps(15):
        assert abs(job.cdf(job.ppf(0.95)) - 0.95) < 1e-14


@pytest.mark.parametrize("x", [10**9, 10**15])
def test_a_far_tail_of_exponential_sizes_at_few_digits(x):
    sojourn = ProcessorSharing(0.05, Exponential(1)).sojourn_time()
    with mp.workdps(40):
        tail, rate = sojourn.sf(x), sojourn.decay_rate()
    with mp.workdps(8):
        assert abs(sojourn.sf(x) / tail - 1) < 1e-8
        assert abs(sojourn.pdf(x) / tail / rate - 1) < 1e-5
