"""Pickles of laws, models, results and runs that format version 1 (commit 01d509e) wrote.

Each line holds the call that `made` the object, its zlib-compressed pickle, a question to `ask`
of it, and the `value` that the release answered. With no question, the value is the `repr`.
"""

import base64
import json
import pickle
import zlib
from pathlib import Path

import pytest

CASES = [
    json.loads(line)
    for line in Path(__file__).with_name("pickles-1.jsonl").read_text().splitlines()
]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["made"])
def test_a_released_pickle_opens_and_answers_as_it_did(case):
    stored = pickle.loads(zlib.decompress(base64.b64decode(case["pickle"])))
    if case["ask"]:
        answer = eval("stored" + case["ask"], {"stored": stored})
        assert float(answer) == pytest.approx(float(case["value"]), rel=1e-13, abs=0)
    else:
        assert repr(stored) == case["value"]
