"""FLINT's power series."""

from collections.abc import Iterator
from contextlib import contextmanager

from flint import ctx


@contextmanager
def series_length(terms: int) -> Iterator[None]:
    """FLINT cuts every power series at one global length. Set it, and restore it."""
    saved, ctx.cap = ctx.cap, terms
    try:
        yield
    finally:
        ctx.cap = saved
