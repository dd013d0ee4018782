"""Precisions in coarse steps, so that nearby requests find one cached solution."""

WORD_BITS = 64  # of a machine word, by which FLINT's numbers grow
FLOAT_BITS = 53  # enough for an estimate, or for a number that ends as a float


def round_up(bits: int, step: int) -> int:
    """The least multiple of `step` from `bits` on. A longer step shares more, and wastes more."""
    return bits + -bits % step
