"""The delay D in active slots, from the generating function of its tail.

The first bit has D = N + 1, for the count N of `transform`. So has the last, with the points in
its own slot's arrivals counted, unless there is nothing at all to send.
"""

from fractions import Fraction

from flint import acb, acb_series, arb
from mpmath import mp

from ....core.formulas.series import series_length
from ....core.numerics.precision import to_ball, to_mp
from ....core.numerics.types import Ball, Mpf
from ..backlog import DelaySums
from ..walk import Walk, cramer_root
from . import fourier_series
from .pole_heights import highest_pole
from .transform import (
    atom,
    count_pgf,
    count_pgf_series,
    decay_rate,
    rate_ball,
    service_rate,
    tail_constant,
    zero_over_zero,
)

# Found by trial: the bulk of the law ends at so many slots for each bit, and for each active slot.
_BULK_PER_BIT, _BULK_PER_SLOT = 4, 20


def tail(walk: Walk, last: bool, n: int) -> Ball | Mpf:
    """P(D > n): by the first pole alone, by a filtered series, or by all terms on the circle."""
    if not n:
        return arb(1) - _no_delay(walk, last)
    first_pole = 1 + to_ball(decay_rate(walk)) / rate_ball(walk)  # in z
    rate, radius = to_mp(service_rate(walk)), to_mp(first_pole)

    def reach_at(depth: Mpf) -> Mpf:
        return rate * (radius * mp.exp(fourier_series.SHIFT * depth / n) - 1)

    # In the bulk of the law a filter would take more terms than the whole circle has.
    past_the_bulk = n >= _BULK_PER_BIT * mp.prec + _BULK_PER_SLOT * walk.active
    height = highest_pole(walk, reach_at, delay=True) if past_the_bulk else mp.inf
    if height is None:
        gain = walk.arrivals.lst_ball(-cramer_root(walk)).real if last else 1
        return to_mp(gain * tail_constant(walk) / first_pole**n)
    angle = height / (rate * radius)
    problem = _laplace_transform, walk, "last" if last else "first", Fraction(n), -mp.log(radius)
    if angle > 1:
        return fourier_series.whole_period(*problem)
    return fourier_series.filtered(*problem, angle)


def sums(walk: Walk, last: bool, s: Ball | int, orders: int) -> DelaySums:
    """`Backlog.delay_sums`. The L-th roots of unity pick out the residue classes of n."""
    rows = (
        _binomial_sums(walk, last, orders) if isinstance(s, int) else [_damped_sums(walk, last, s)]
    )
    rows[0][0] -= _no_delay(walk, last)
    return rows


def _damped_sums(walk: Walk, last: bool, s: Ball) -> list[Ball]:
    active, z = walk.active, (-s / walk.active).exp()
    values = [_tail_gf(walk, last, z * _root_of_unity(Fraction(k, active))) for k in range(active)]
    return [total / (active * z**k) for k, total in enumerate(acb.dft(values))]


def _binomial_sums(walk: Walk, last: bool, orders: int) -> list[list[Ball]]:
    """With z^L = 1 + epsilon, the coefficient of epsilon^m in z^(jL) is binomial(j, m)."""
    active = walk.active
    with series_length(orders + 2):
        z = (acb_series([1, 1], orders + 2).log() / active).exp()
        values = [
            _tail_gf_series(walk, last, Fraction(k, active), z, orders) for k in range(active)
        ]
        by_order = [acb.dft([value[m] for value in values]) for m in range(orders)]
        by_class = [acb_series([row[k] for row in by_order]) / z**k for k in range(active)]
        return [[series[m] / active for series in by_class] for m in range(orders)]


def _tail_gf(walk: Walk, last: bool, z: Ball) -> Ball:
    """The sum of P(D > n) z^n, but with 1 for n = 0."""
    return (1 - z * count_pgf(walk, z, last)) / (1 - z)


def _tail_gf_series(
    walk: Walk, last: bool, turn: Fraction, near_one: acb_series, length: int
) -> acb_series:
    z = near_one * _root_of_unity(turn)
    numerator = 1 - z * count_pgf_series(walk, turn, z, length + (not turn), last)
    return numerator / (1 - z) if turn else zero_over_zero(numerator, 1 - z, length)


def _laplace_transform(walk: Walk, bit: str, s: Ball) -> Ball:
    return _tail_gf(walk, bit == "last", (-s).exp())


def _root_of_unity(turn: Fraction) -> Ball:
    return acb(to_ball(2 * turn)).exp_pi_i()


def _no_delay(walk: Walk, last: bool) -> Ball:
    """P(D = 0)."""
    return to_ball(walk.arrivals.mass_at_zero if last else 0) * atom(walk, Fraction(0))
