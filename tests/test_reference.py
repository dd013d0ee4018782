"""Values from a separate implementation: one JSON object a line in tests/reference."""

import json
from contextlib import suppress
from pathlib import Path

import pytest
import sympy as sp
from mpmath import mp

import sojourn

CASES = [
    pytest.param(json.loads(line), id=f"{path.stem}-{number}")
    for path in sorted((Path(__file__).parent / "reference").glob("*.jsonl"))
    for number, line in enumerate(path.read_text().splitlines(), 1)
]


def evaluate(call):
    names = {name: getattr(sojourn, name) for name in sojourn.__all__ if name in call}
    names |= {"sp": sp, "s": sp.Symbol("s")}
    with mp.workdps(30):
        return eval(call, names)


def assert_matches(result, expected, digits):
    if isinstance(expected, list):
        for one, other in zip(result, expected, strict=True):
            assert_matches(one, other, digits)
        return
    with mp.workdps(40):
        value = mp.mpf(expected)
        assert result == value or abs(result - value) <= mp.mpf(10) ** -digits * (abs(value) or 1)
        assert mp.isfinite(result) == mp.isfinite(value)


@pytest.mark.parametrize("case", CASES)
def test_reference(case):
    if "raises" in case:
        builtin = {"ValueError": ValueError, "NotImplementedError": NotImplementedError}
        with pytest.raises(builtin.get(case["raises"]) or getattr(sojourn, case["raises"])):
            evaluate(case["call"])
    else:
        refusals = (sojourn.AccuracyError, NotImplementedError) if case.get("may_refuse") else ()
        with suppress(*refusals):
            assert_matches(evaluate(case["call"]), case["value"], case["digits"])
