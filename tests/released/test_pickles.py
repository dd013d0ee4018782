"""Pickles of laws, models, results and runs: those of earlier releases open, and new ones will.

pickles-1.jsonl was written by commit 01d509e, and pickles-2.jsonl by fe1c23c. Each line holds the
call that `made` the object, its zlib-compressed pickle, a question to `ask` of it, and the `value`
that the release answered. With no question, the value is the `repr`.
"""

import base64
import copy
import io
import json
import pickle
import subprocess
import sys
import zlib
from pathlib import Path

import pytest
import sympy as sp

import sojourn

CASES = [
    json.loads(line)
    for path in sorted(Path(__file__).parent.glob("pickles-*.jsonl"))
    for line in path.read_text().splitlines()
]
NOT_VALUES = ("simulate", "to_scipy", "Error", "best_access_design")
VALUES = {
    case["made"]: case
    for case in CASES
    if not any(word in case["made"] for word in NOT_VALUES) and case["made"].endswith(")")
}


def stored_bytes(case):
    return zlib.decompress(base64.b64decode(case["pickle"]))


def made_today(call):
    names = {name: getattr(sojourn, name) for name in sojourn.__all__}
    return eval(call, names | {"s": sp.Symbol("s"), "sqrt": sp.sqrt, "exp": sp.exp})


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["made"])
def test_a_released_pickle_opens_and_answers_as_it_did(case):
    stored = pickle.loads(stored_bytes(case))
    if case["ask"]:
        answer = eval("stored" + case["ask"], {"stored": stored})
        assert float(answer) == pytest.approx(float(case["value"]), rel=1e-13, abs=0)
    else:
        assert repr(stored) == case["value"]


class PublicOnly(pickle.Unpickler):
    def find_class(self, module, name):
        assert not module.startswith("sojourn"), (module, name)
        return super().find_class(module, name)


@pytest.mark.parametrize("call", VALUES)
def test_a_value_pickles_as_its_public_call(call):
    value = pickle.loads(stored_bytes(VALUES[call]))
    assert value == made_today(repr(value)) == copy.copy(value) == copy.deepcopy(value)
    assert PublicOnly(io.BytesIO(pickle.dumps(value))).load() == value


def test_old_and_new_pickles_open_in_a_process_that_has_imported_nothing():
    call = "SlottedLink(Erlang(2, 8), Deterministic(1), 3, 2).last_bit_delay(slot='any')"
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer).mean())"
    for data in stored_bytes(VALUES[call]), pickle.dumps(made_today(call)):
        output = subprocess.check_output([sys.executable, "-c", code], input=data)
        assert output.decode().strip() == VALUES[call]["value"]
