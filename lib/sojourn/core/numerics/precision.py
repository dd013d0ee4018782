"""The one precision loop: raise the working precision until a result is settled, round once."""

import warnings
from collections.abc import Callable
from contextlib import ContextDecorator
from contextvars import ContextVar
from fractions import Fraction
from functools import lru_cache, wraps
from typing import Any, TypeVar, cast

import mpmath
from flint import acb, arb, ctx, fmpq
from mpmath import libmp, mp

from .errors import AccuracyError, PrecisionLoss
from .exclusive import exclusive
from .types import Ball, Mpf, Number

F = TypeVar("F", bound=Callable[..., Any])

MAX_DIGITS = 2000
MAX_GUARD_BITS = 24_000
_MARGIN = 8  # bits beyond the target that must be right before rounding
_STEP = 32  # working precisions are multiples of this, so that cached solutions are found again
_is_settling = ContextVar("is_settling", default=False)


class working_precision(ContextDecorator):
    """Set the precision of mpmath and of FLINT's balls together, and restore both.

    It is no generator, since one that an interrupt abandons would restore them at some later time.
    """

    def __init__(self, bits: int) -> None:
        self._bits = bits

    def _recreate_cm(self) -> "working_precision":
        return working_precision(self._bits)

    def __enter__(self) -> None:
        self._found = mp.prec, ctx.prec
        mp.prec = ctx.prec = self._bits

    def __exit__(self, *_: object) -> None:
        mp.prec, ctx.prec = self._found


def round_up(bits: int, step: int) -> int:
    """The least multiple of `step` from `bits` on. A longer step shares more, and wastes more."""
    return bits + -bits % step


def to_mp(value: Number) -> Mpf:
    """An mpf or mpc at the working precision. A ball gives its midpoint."""
    if isinstance(value, Fraction):
        return mp.make_mpf(libmp.from_rational(value.numerator, value.denominator, mp.prec, "n"))
    if isinstance(value, acb):
        return mp.mpc(to_mp(value.real), to_mp(value.imag))
    if isinstance(value, arb):
        if not value.is_finite():
            raise PrecisionLoss("a ball is unbounded")
        return mp.mpf(tuple(map(int, value.mid().man_exp())))
    return +mp.convert(value)


def to_ball(value: Number) -> Ball:
    """An arb or acb at the working precision."""
    if isinstance(value, Fraction):
        return arb(fmpq(value.numerator, value.denominator))
    if isinstance(value, mp.mpc):
        return acb(to_ball(value.real), to_ball(value.imag))
    if isinstance(value, mp.mpf):
        return ball if (ball := arb(value)).is_finite() else arb(float(value))
    return value if isinstance(value, arb | acb) else arb(value)


def rounded_ball(value: Mpf) -> Ball:
    """A ball around every number that rounds to this mpf or mpc. It counts next to a pole."""
    return to_ball(value) * arb(1, (1, 1 - mp.prec))


def to_fraction(value: Mpf) -> Fraction:
    """The exact value of a finite mpf."""
    value = mp.convert(value)
    if not mp.isfinite(value):
        raise PrecisionLoss("a value is unbounded")
    return int(-value.man if value < 0 else value.man) * Fraction(2) ** int(value.exp)


def _good_bits(current: Any, previous: Any) -> float:
    """Bits known to be right: by a ball's radius, or by agreement with the run before."""
    if isinstance(current, list | tuple):
        comparable = isinstance(previous, list | tuple) and len(previous) == len(current)
        earlier = previous if comparable else [None] * len(current)
        return min(map(_good_bits, current, earlier), default=mp.inf)
    if isinstance(current, int | Fraction):
        return mp.inf
    if isinstance(current, arb | acb):
        return max(0, current.rel_accuracy_bits()) if current.is_finite() else 0
    if current == mp.inf:
        return mp.inf if previous == mp.inf else 0
    # A computed zero may be total cancellation, at two precisions alike.
    if previous is None or not current or not mp.isfinite(current):
        return 0
    difference = current - to_mp(previous)
    return max(0, mp.mag(current) - mp.mag(difference) - 2) if difference else mp.prec


def _rounded(value: Any) -> Any:
    return [_rounded(v) for v in value] if isinstance(value, list | tuple) else to_mp(value)


def _next_step(bits: int) -> int:
    return round_up(bits, _STEP)


def _raise_until_settled(compute: Callable[[], Any], target: int, guard: int) -> Any:
    bits = target + guard if guard else _next_step(target + 2 * _MARGIN)
    previous, cause = None, None
    while bits <= 2 * target + MAX_GUARD_BITS:
        with working_precision(bits):
            try:
                current = compute()
                good = _good_bits(current, previous)
            except (PrecisionLoss, ZeroDivisionError) as loss:
                current, good, cause = None, 0, loss
            except libmp.NoConvergence as error:
                raise AccuracyError("a special function did not converge here") from error
        if good >= target + _MARGIN:
            return current
        if good > _MARGIN:
            bits += target + 2 * _MARGIN - int(good)
        else:
            first_run = previous is None and cause is None
            bits += _STEP if first_run else bits
        previous, bits = current, _next_step(bits)
    raise AccuracyError(
        f"the result did not settle to {libmp.prec_to_dps(target)} digits with "
        f"{libmp.prec_to_dps(MAX_GUARD_BITS)} guard digits" + (f": {cause}" if cause else "")
    ) from cause


@exclusive
def settle(compute: Callable[[], Any], guard: int = 0) -> Any:
    """Run `compute` at rising precision until its result is right to `mp.prec`, relatively.

    `compute` returns a number or nested lists of them. An int or a Fraction is taken as exact,
    and is the only way to return zero. A ball is accepted once it is tight. An mpf or mpc is
    accepted once two precisions agree, so any truncation in `compute` must shrink as `mp.prec`
    grows. `compute` may raise `PrecisionLoss` to ask for more digits.
    A caller that knows what the first run will lose gives it that many `guard` bits.

    >>> print(settle(lambda: mp.exp(mp.mpf(10) ** -80) - 1))
    1.0e-80
    """
    if _is_settling.get():
        return _rounded(_raise_until_settled(compute, mp.prec, guard))
    if mp.dps > MAX_DIGITS:
        raise AccuracyError(f"mp.dps is {mp.dps}; the library gives at most {MAX_DIGITS} digits")
    if vars(mpmath).get("dps", mp.dps) != mp.dps:
        warnings.warn("mpmath.dps has no effect; set mpmath.mp.dps instead", stacklevel=3)
    token = _is_settling.set(True)
    try:
        return _rounded(_raise_until_settled(compute, mp.prec, guard))
    finally:
        _is_settling.reset(token)


def enclose(compute: Callable[[], Number]) -> Ball:
    """`settle`, as a tight ball: an enclosing loop then accepts it without a second run."""
    return rounded_ball(settle(compute))


def per_precision(function: F) -> F:
    """Cache a function or method of hashable arguments, separately for each working precision."""

    @lru_cache(maxsize=64)
    def cached(_bits: int, *arguments: Any) -> Any:
        return function(*arguments)

    @wraps(function)
    def wrapper(*arguments: Any) -> Any:
        return cached(mp.prec, *arguments)

    return cast(F, wrapper)
