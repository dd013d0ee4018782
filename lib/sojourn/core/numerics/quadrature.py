"""The trapezoidal rule, which converges geometrically on lines and circles."""

from collections.abc import Callable
from functools import lru_cache

from flint import acb, arb, fmpq
from mpmath import mp

from .errors import AccuracyError
from .patience import check_patience
from .precision import Number, to_ball, to_mp, working_precision

MAX_NODES = 2**15
_SHARE = 0.7  # of the digits, to which two successive sums must agree


def integrate_line(f: Callable[[Number], Number], centre: Number = 0) -> Number:
    """The integral over the real line of an analytic `f` that dies out fast on both sides.

    `f` must not be negligible between `centre` and its mass. The ends are trimmed as the step is
    halved, so a narrow peak costs no more than a wide one.

    >>> print(mp.nstr(integrate_line(lambda t: mp.exp(-t * t)) ** 2, 12))
    3.14159265359
    """
    origin = to_mp(centre)
    return to_mp(_refined(lambda k, level: to_ball(f(origin + mp.ldexp(k, -level))), _SHARE))


def integrate_ray(f: Callable[[Number], Number], scale: Number, share: float = _SHARE) -> Number:
    """The integral along the ray through `scale`, of an `f` from balls to balls that decays
    exponentially and has mass near `scale`. The radius is an estimate.
    """

    def mapped(k: int, level: int) -> Number:
        x, slope = _ray_node(k, level, mp.prec)
        return f(x * scale) * slope

    return _refined(mapped, share) * scale


@lru_cache(maxsize=MAX_NODES)
def _ray_node(k: int, level: int, _bits: int) -> tuple[Number, Number]:
    t = arb((k, -level))
    x = (t - (-t).exp()).exp()
    return x, x * (1 + (-t).exp())


def _refined(f: Callable[[int, int], Number], share: float) -> Number:
    """The trapezoidal sum of f(k, level), which is the integrand at k / 2^level.

    Each halving doubles the digits. So it ends once a `share` of them stands, or all that do not
    cancel.
    """
    eps, level, values = arb((1, -mp.prec)), 1, {0: f(0, 1)}

    def negligible() -> Number:
        return eps * max(abs(value).mid() for value in values.values())

    for direction in (1, -1):
        k = 0
        while abs(k) < 4 or abs(values[k]).mid() > negligible():
            k += direction
            values[k] = f(k, level)
    total = sum(values.values()) / 2
    while len(values) <= MAX_NODES:
        check_patience()
        least, level = negligible().lower(), level + 1
        kept = [k for k, value in values.items() if not abs(value).mid() < least]
        values = {
            k: f(k, level) if k % 2 or k // 2 not in values else values[k // 2]
            for k in range(2 * min(kept) - 2, 2 * max(kept) + 3)
        }
        coarse, total = total, sum(values.values()) / 2**level
        if not abs(total - coarse) > eps**share * abs(total) + 8 * least:
            return total * (1 + arb(0, eps))
    raise AccuracyError(f"an integral did not converge on {MAX_NODES} nodes")


def circle_mean(values: Callable[[int], list[Number]], nodes: int) -> Number:
    """The mean, as a ball, of a function on a circle whose lower half mirrors its upper half.

    `values(n)` gives the function at `upper_nodes(n)`. The nodes are doubled from `nodes` until
    the change, which is added to the ball's radius, is no larger than the rounding. A high power
    can pass for a constant on both sets of nodes, so a third, of another number, must agree.
    """
    total: Number = sum(value.real for value in values(0))
    n, mean = 1, total / 2
    while n < MAX_NODES:
        total += 2 * sum(value.real for value in values(n))
        n *= 2
        coarse, mean = mean, total / (2 * n)
        if n >= nodes and mean.overlaps(coarse):
            other = sum(value.real for value in values(n // 2 + 1)) / (n // 2 + 1)
            if mean.overlaps(other):
                return mean.union(coarse)
    raise AccuracyError(f"a contour integral did not converge on {MAX_NODES} nodes")


def upper_nodes(n: int) -> list[Number]:
    """The points that halve `n` equal arcs of the upper unit semicircle; its ends if n = 0."""
    angles = [fmpq(2 * k + 1, 2 * n) for k in range(n)] if n else [0, 1]
    return [acb(arb(angle)).exp_pi_i() for angle in angles]


def taylor(
    f: Callable[[Number], Number], centre: Number, order: int, scale: Number
) -> list[Number]:
    """Taylor coefficients 0..`order` of a real analytic `f`, which maps balls to balls.

    Cauchy's formula on a circle so far inside `scale`, the distance over which `f` changes,
    that `order + 1` points suffice.
    """
    points, bits = order + 1, mp.prec
    with working_precision(2 * bits):
        radius = to_ball(to_mp(scale)) / 2 ** (bits // points + 1)
        turns = [acb(arb(fmpq(2 * k, points))).exp_pi_i() for k in range(points)]
        sums = acb.dft([acb(f(to_ball(centre) + radius * turn)) for turn in turns])
        return [to_mp(total.real / (points * radius**k)) for k, total in enumerate(sums)]
