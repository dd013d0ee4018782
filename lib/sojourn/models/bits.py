"""Precisions in coarse steps, so that nearby requests find one cached solution."""


def round_up(bits: int, step: int) -> int:
    """The least multiple of `step` from `bits` on. A longer step shares more, and wastes more."""
    return bits + -bits % step
