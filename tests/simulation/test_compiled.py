"""Cached machine code does not outlive a change to what it was compiled from."""

import os
import subprocess
import sys

HEAD = "from sojourn.simulation.compiled import compiled\n"


def test_a_change_in_an_imported_function_or_number_is_compiled(tmp_path):
    def run(step, scale):
        inner = f"{HEAD}SCALE = {scale}\n@compiled\ndef inner(x): return x + {step}"
        (tmp_path / "inner.py").write_text(inner)
        code = "from outer import outer; print(outer(1), sum(outer.stats.cache_hits.values()))"
        return subprocess.check_output([sys.executable, "-B", "-c", code], cwd=tmp_path).split()

    outer = "from inner import SCALE, inner\n@compiled\ndef outer(x): return SCALE * inner(x)"
    (tmp_path / "outer.py").write_text(HEAD + outer)
    assert [run(1, 1), run(20, 1), run(20, 10)] == [[b"2", b"0"], [b"21", b"0"], [b"210", b"0"]]

    assert run(20, 10) == [b"210", b"1"]  # and the cache is still used


def test_a_loop_runs_where_there_is_no_folder_to_cache_it_in(tmp_path):
    (tmp_path / "loop.py").write_text(f"{HEAD}@compiled\ndef double(x): return 2 * x")
    blocked = tmp_path / "__pycache__"
    blocked.touch()  # a file, so that not even the superuser can make a folder here
    places = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))
    code = "from loop import double; print(double(21), double.stats.cache_path)"
    command = [sys.executable, "-B", "-c", code]
    output = subprocess.check_output(command, cwd=tmp_path, env=os.environ | places)
    assert output.split() == [b"42", b"None"]
