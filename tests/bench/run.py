"""Print the tables of docs/performance.md. Or name some: ratios inversion growth sweep book."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

HERE = Path(__file__).parent
ENVIRONMENT = os.environ | {
    "TQDM_DISABLE": "1",
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
}


def measure(work, *arguments):
    """CPU seconds and added megabytes of a function in workloads.py, in a process of its own."""
    command = [sys.executable, HERE / "workloads.py", work, *map(str, arguments)]
    seconds, megabytes = subprocess.check_output(command, env=ENVIRONMENT, text=True).split()
    return float(seconds), float(megabytes)


def median(work, *arguments):
    return statistics.median(measure(work, *arguments)[0] for _ in range(3))


def import_time(module):
    code = f"import time; t = time.perf_counter(); import {module}; print(time.perf_counter() - t)"
    times = (float(subprocess.check_output([sys.executable, "-c", code])) for _ in range(9))
    return statistics.median(times)


def row(*cells):
    print(f"| {' | '.join(cells)} |")


def ratios():
    print("| Work | sojourn | Against | Ratio |\n|---|--:|--:|--:|")
    ours, theirs = 5e6 / median("simulate", 5 * 10**6), 1e5 / median("ciw_simulate", 10**5)
    title = "M/D/1 simulation, jobs a second"
    row(title, f"{ours:,.0f}", f"Ciw: {theirs:,.0f}", f"{ours / theirs:.0f} times as fast")
    for title, work, rival, name in [
        ("200 points of the M/D/1 tail, 30 digits", "tail_curve", "talbot_curve", "Talbot"),
        ("the same, from (2.8) by `Transform`", "transform_curve", "talbot_curve", "Talbot"),
        ("access multiplexer, 60 users, 30 digits", "access", "mpmath_eig", "`mpmath.eig`"),
    ]:
        ours, theirs = median(work), median(rival)
        row(title, f"{ours:.3f} s", f"{name}: {theirs:.2f} s", f"{theirs / ours:.0f} times as fast")
    row("`Transform`: the first value, at x = 40", f"{median('transform_curve', 1):.3f} s", "", "")
    ours, theirs = import_time("sojourn"), import_time("mpmath")
    title = "`import sojourn`"
    row(title, f"{ours:.3f} s", f"mpmath: {theirs:.3f} s", f"{ours / theirs:.1f} times as long")


def growth():
    def cell(*arguments):
        seconds, megabytes = measure(*arguments)
        return f"{1000 * seconds:,.0f} ms, {megabytes:.0f} MB"

    print("| Work | Size | 15 digits | 50 digits | 200 digits |\n|---|---|--:|--:|--:|")
    for title, work, size, unit in [
        ("M/D/1 tail", "tail_curve", 200, "points"),
        ("network growth rates", "network", 3, "links"),
        ("relay workload", "relay", 10, "flows"),
        ("access loss", "access", 10, "users"),
        ("slotted backlog", "slotted", 10, "slots a frame"),
    ]:
        for name, n in [(title, size), ("", 10 * size)]:
            row(name, f"{n} {unit}", *(cell(work, n, digits) for digits in (15, 50, 200)))
    for name, n in [("M/D/1 simulation", 10**6), ("", 10**7)]:
        row(name, f"{n:,} jobs", cell("simulate", n), "", "")


def inversion():
    subprocess.run([sys.executable, HERE / "inversion.py"], env=ENVIRONMENT, check=True)


def sweep():
    subprocess.run([sys.executable, HERE / "everyday.py"], env=ENVIRONMENT, check=True)


def book():
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "sojourn", "reproduce", "--jobs", "2", "--out", out]
        start, peak = time.perf_counter(), 0
        process = psutil.Popen(command, stdout=subprocess.DEVNULL)
        while process.poll() is None:
            try:
                peak = max([peak, *(kernel.memory_info().rss for kernel in process.children())])
            except psutil.NoSuchProcess:
                continue
            time.sleep(0.2)
    if process.returncode:
        sys.exit("sojourn reproduce failed")
    seconds = time.perf_counter() - start
    print(f"`sojourn reproduce`, two at a time: {seconds:.0f} s, at most {peak >> 20} MB a kernel.")


if __name__ == "__main__":
    sections = {part.__name__: part for part in (ratios, inversion, growth, sweep, book)}
    for name in sys.argv[1:] or sections:
        sections[name]()
        print(flush=True)
