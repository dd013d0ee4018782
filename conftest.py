"""Shared by the tests and by the examples in docstrings and docs."""

import os

import pytest
from mpmath import mp

# As in `sojourn reproduce`: no output may depend on how fast or how parallel the machine is.
os.environ.update(TQDM_DISABLE="1", OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
os.environ["PYTHONHASHSEED"] = "0"


@pytest.fixture(autouse=True)
def default_precision():
    """Start each test at mpmath's default precision, whatever the last one set."""
    with mp.workdps(15):
        yield


@pytest.fixture
def thirty_digits(default_precision):
    mp.dps = 30
