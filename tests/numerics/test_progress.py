"""A bar shows for a long job only."""

from functools import partialmethod

from tqdm import tqdm

from sojourn import Deterministic
from sojourn.core.numerics import progress


def test_a_long_sweep_shows_progress(monkeypatch, capsys):
    monkeypatch.setattr(tqdm, "__init__", partialmethod(tqdm.__init__, disable=False))
    monkeypatch.setattr(progress, "DELAY", 10**6)
    Deterministic(1).sf([0, 1, 2])
    assert not capsys.readouterr().err
    monkeypatch.setattr(progress, "DELAY", 0)
    Deterministic(1).sf([0, 1, 2, 3])
    assert "0/4" in capsys.readouterr().err
