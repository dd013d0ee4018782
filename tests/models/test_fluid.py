"""The fluid-queue solver and its form of result, against routes that use no spectrum."""

from fractions import Fraction as F
from math import inf

import numpy as np
import pytest
from closeness import close
from flint import acb, acb_poly
from mpmath import mp

from sojourn import RelayNode
from sojourn.core.numerics.errors import PrecisionLoss
from sojourn.core.numerics.frozen import Frozen
from sojourn.core.numerics.precision import settle, to_mp, working_precision
from sojourn.models.fluid import Chain, FluidLevel, FluidQueue, FluidState, Region
from sojourn.models.fluid.balance import Balance
from sojourn.models.fluid.polynomial_roots import roots
from sojourn.models.fluid.queue import _solve
from sojourn.models.fluid.spectrum import Spectrum


class Holder(Frozen):
    def __init__(self, queue):
        self._freeze(fluid_queue=queue)


def level(queue):
    return FluidLevel(Holder(queue), "level")


def fractions(*values):
    return tuple(map(F, values))


def generator(chain):
    size = len(chain.up)
    Q = mp.zeros(size)
    for n, (up, down) in enumerate(zip(*chain, strict=True)):
        Q[n, n] = -to_mp(up + down)
        Q[n, min(n + 1, size - 1)] += to_mp(up)
        Q[n, max(n - 1, 0)] += to_mp(down)
    return Q


BUSY = Chain(fractions(2, 3, 1, 0), fractions(0, 1, 4, 5))
CALM = Chain(fractions(1, 1, 2, 0), fractions(0, 3, 2, 7))
IDLE = Chain(fractions(5, 1, 3, 0), fractions(0, 2, 6, 1))


def layered(lower=(-2, 1, 2, 4), upper=(-3, -2, -1, 2), top=F(3)):
    regions = Region(F(1), BUSY, fractions(*lower)), Region(top, CALM, fractions(*upper))
    return FluidQueue(regions, [IDLE, BUSY, CALM][: 2 if top == inf else 3])


def sharing(load, flows, weight):
    """A queue whose drifts are not linear in the state, with its own chain when empty."""
    load, weight, states = F(load), F(weight), range(flows + 1)
    up = tuple(load * (n < flows) for n in states)
    busy = Chain(up, tuple(n / (n + weight) for n in states))
    drift = tuple((n - weight) / (n + weight) for n in states)
    return FluidQueue([Region(inf, busy, drift)], [Chain(up, tuple(F(n > 0, 2) for n in states))])


pytestmark = pytest.mark.usefixtures("thirty_digits")


def test_two_states_have_the_textbook_law():
    chain = Chain(fractions(1, 0), fractions(0, 3))
    law = level(FluidQueue([Region(inf, chain, fractions(-1, 1))], [chain]))
    assert close(law.sf(40), mp.exp(-80) / 2)
    assert close(law.cdf(1e-40), 1 - mp.exp(mp.mpf("-2e-40")) / 2)
    assert (law.decay_rate(), law.tail_constant(), law.pmf(0), law.mean()) == (2, 0.5, 0.5, 0.25)
    assert close(law.lst(1j), 0.5 + 1 / mp.mpc(2, 1))
    assert close(law.isf(1e-30), mp.log(mp.mpf("5e29")) / 2)
    assert law.ppf(0.3) == 0 and law.lst(-2) == mp.inf


def test_zero_mean_drift_gives_a_flat_density():
    chain = Chain(fractions(1, 0), fractions(0, 1))
    law = level(FluidQueue([Region(F(3), chain, fractions(-1, 1))], [chain, chain]))
    assert law.pdf([0, 1, 2.9, 3]) == [0.25, 0.25, 0.25, 0]
    assert law.pmf([0, 3]) == [0.125, 0.125] and law.mean() == 1.5
    assert law.decay_rate() == mp.inf


def test_shooting_with_matrix_exponentials_arrives_at_the_same_atoms():
    queue = layered()
    with mp.workdps(60):
        atoms = [mp.matrix([row]) for row in settle(lambda: queue.solve().atoms)]
        flux, mass, low = mp.zeros(1, 4), 0, 0
        for region, chain, atom in zip(queue.regions, queue.boundaries, atoms, strict=False):
            flux += atom * generator(chain)
            slowness = mp.diag([1 / to_mp(r) for r in region.drift])
            # The upper right block of this exponential integrates the flux over the region.
            block = mp.zeros(8)
            block[:4, :4], block[:4, 4:] = slowness * generator(region.chain), slowness
            across = mp.expm(block * to_mp(region.top - low))
            mass += sum(flux * across[:4, 4:])
            flux, low = flux * across[:4, :4], region.top
        assert mp.norm(flux + atoms[2] * generator(queue.boundaries[2])) < 1e-45
        assert close(mass + sum(map(sum, atoms)), 1, 45)
    assert [queue.resting(k) for k in range(3)] == [[0], [1, 2], [3]]


@pytest.mark.parametrize(
    "queue",
    [layered(lower=(-2, 0, 2, 4), upper=(-3, -2, 0, 2)), layered(top=inf), sharing("0.3", 8, 2)],
)
def test_modes_solve_the_forward_equation_and_carry_no_net_flow(queue):
    with working_precision(200):
        for region, modes in zip(queue.reached, queue.solve().modes, strict=True):
            for exponent, _, density in modes:
                v = mp.matrix([[to_mp(entry) for entry in density]])
                flux = v * mp.diag([to_mp(r) for r in region.drift])
                assert mp.norm(v * generator(region.chain) - to_mp(exponent) * flux) < 1e-50
                assert abs(sum(flux)) < 1e-50


@pytest.mark.parametrize("nudge", ["1e-40", "-1e-40"])
def test_a_zero_drift_is_the_limit_of_small_ones(nudge):
    def with_drift(small):
        drifts = fractions(-2, small, 2, 4), fractions(-3, -2, small, 2)
        regions = Region(F(1), BUSY, drifts[0]), Region(F(3), BUSY, drifts[1])
        return level(FluidQueue(regions, [BUSY] * 3))

    tied, near = with_drift(0), with_drift(nudge)
    assert close(near.mean(), tied.mean()) and close(near.sf(2), tied.sf(2))


def test_moments_and_transform_are_integrals_of_the_tail():
    law = level(layered())
    mp.dps = 20
    for k in (1, 3):
        integral = mp.quad(lambda x, k=k: k * x ** (k - 1) * law.sf(x), [0, 1, 3], maxdegree=5)
        assert close(law.moment(k), integral, 17)
    assert close(law.lst(-2), 1 + mp.quad(lambda x: 2 * mp.exp(2 * x) * law.sf(x), [0, 1, 3]), 17)


def test_a_region_without_a_rising_state_is_never_entered():
    queue = layered(upper=(-3, -2, -1, 0))
    law = level(queue)
    assert queue.levels == (0, 1) and law.sf(1) == 0 and law.isf(0) == 1
    assert close(law.pmf(1), law.sf(1 - F(1, 10**40)))


def test_a_buffer_that_never_fills_leaves_the_boundary_chain():
    queue = sharing("0.25", 3, 3)
    states = FluidState(Holder(queue), "state")
    assert level(queue).pmf(0) == 1 and level(queue).var() == 0
    assert all(close(states.pmf(n), mp.mpf(2) ** (3 - n) / 15) for n in range(4))
    assert states.ppf([0.5, 0.6, 0.99]) == [0, 1, 3] and states.sf(2.5) == states.pmf(3)


@pytest.mark.parametrize("weight", ["1", "1.999999", "2.000001", "60.5"])
def test_a_hundred_states_conserve_work(weight):
    queue = sharing("0.2", 100, weight)
    flows = FluidState(Holder(queue), "state").mean()
    assert close(level(queue).mean() + 2 * flows, mp.mpf(4) / 3)


def test_a_very_wide_region_costs_no_digits():
    def tail(width):
        regions = [Region(F(width), CALM, fractions(-3, -2, 1, 2)), layered(top=inf).regions[1]]
        return level(FluidQueue(regions, [IDLE, BUSY])).sf(width + 1), regions[0]

    (first, region), (second, _) = tail(10**6), tail(10**6 + 1)
    with working_precision(200):
        spectrum = Spectrum(region)
        assert close(second / first, mp.exp(to_mp(spectrum.exponents[spectrum.dominant])))


@pytest.mark.parametrize("queue", [layered(), layered(top=inf), sharing("0.3", 30, 2)])
def test_refinement_encloses_what_elimination_finds(queue, monkeypatch):
    def refuse(*_):
        raise np.linalg.LinAlgError

    with working_precision(200):
        monkeypatch.setattr(Balance, "solve", Balance._refined)
        refined = _solve(queue).states
    monkeypatch.undo()
    with working_precision(800):
        monkeypatch.setattr(Balance, "_refined", refuse)
        eliminated = _solve(queue).states
    for wide, tight in zip(refined, eliminated, strict=True):
        assert wide.contains(tight) and wide.rel_accuracy_bits() > 50


def test_roots_are_enclosed_or_refused():
    known = [-(10**30), -2, 0, 1, acb(2, 5), 3]
    with working_precision(400):
        found = roots(acb_poly.from_roots(known))
        assert all(ball.contains(root) for ball, root in zip(found, known, strict=True))
        with pytest.raises(PrecisionLoss):
            roots(acb_poly.from_roots([1, 1, 2]))


def test_laws_are_values():
    law = level(layered())
    assert level(layered()) == law and repr(law).endswith(".level()")


@pytest.mark.parametrize("unit", [10**30, F(1, 10**30)])
def test_the_unit_of_time_does_not_stall_the_solve(unit):
    scaled = RelayNode(F(3, 10) * unit, unit, 1, 5, 1.5).workload().mean()
    assert mp.almosteq(scaled * unit, RelayNode(0.3, 1, 1, 5, 1.5).workload().mean(), 1e-14)
