"""Threads and interrupts leave the answers right, and the precision and the time limit sound."""

import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
import sympy as sp
from flint import ctx
from mpmath import mp

from sojourn import Erlang, Transform, least_root
from sojourn.core.numerics import patience

s = sp.Symbol("s")


def settings():
    return mp.prec, ctx.prec, ctx.cap, patience._limit.get()


def questions(k):
    law = Transform((1 + s) ** -sp.Rational(2 * k + 1, 2), s)
    return law.sf([1, 50]), law.ppf(0.9), Erlang(3, k).lst(1 / 3), least_root(s**2 - k, s, 0, 9)


def test_threads_get_the_answers_of_one_thread():
    before, expected = settings(), list(map(questions, range(1, 5)))
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            assert list(pool.map(questions, range(1, 5))) == expected
    finally:
        sys.setswitchinterval(interval)
    assert settings() == before


@pytest.mark.parametrize("function", ["__enter__", "__exit__", "patience", "settle", "_expand"])
@pytest.mark.parametrize("lines", range(1, 12, 2))
def test_an_interrupt_anywhere_leaves_all_as_it_was(function, lines):
    """It strikes in the code that sets and restores, after so many of its lines have run."""
    law, before, left = Transform((1 + s) ** -sp.Rational(5, 2), s), settings(), lines

    def interrupt(frame, event, _):
        nonlocal left
        if not frame.f_globals.get("__name__", "").startswith("sojourn"):
            return None
        if event == "line" and frame.f_code.co_name == function and not (left := left - 1):
            raise KeyboardInterrupt
        return interrupt

    tracer = sys.gettrace()
    sys.settrace(interrupt)
    try:
        with pytest.raises(KeyboardInterrupt):
            law.sf([1, 2, 3, 50, 1e-3, 1e-6, 1e-9])
    finally:
        sys.settrace(tracer)
    assert settings() == before
    with ThreadPoolExecutor(1) as pool:
        value = pool.submit(law.sf, 1).result(timeout=60)
    assert mp.almosteq(value, mp.gammainc(2.5, 1, regularized=True))
