"""The time and memory that `hdeoo report` takes for a long log, and for a wide one.

Real runs write the logs, which take about 700 MB together. Each report is a process of its own.
Its time is also given as a multiple of the time in which Python's csv module reads the file.
"""

import csv
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import hdeoo

Floats = NDArray[np.float64]
# Needs Linux. The peak that `wait4` gives would include this process's own.
_REPORT = """
import time, hdeoo.cli
assert not hdeoo.cli.main()
with open("/proc/self/status") as status:
    peak = next(1024 * int(line.split()[1]) for line in status if "VmHWM" in line)
print(time.process_time(), peak)
"""


def model(points: Floats) -> tuple[Floats, Floats]:
    """It fails in a twentieth of the box, and its optimum lies at the edge of that."""
    values = np.sum((points - 0.9) ** 2, axis=1)
    return np.where(points[:, 7] > 0.9, np.nan, values), points[:, :3] - 0.5


def measure(log: Path, rows: int, dim: int) -> None:
    hdeoo.minimize(
        model,
        [(-1, 1)] * dim,
        method="de",
        constraints="returned",
        vectorized=True,
        max_evals=rows,
        seed=1,
        log=log,
    )
    began = time.process_time()
    with log.open(newline="") as file:
        assert sum(1 for _ in csv.reader(file)) == rows + 1
    reading, began = time.process_time() - began, time.perf_counter()
    command = [sys.executable, "-c", _REPORT, "report", str(log), "--out", str(log.with_suffix(""))]
    cpu, peak = map(float, subprocess.check_output(command).split()[-2:])
    wall = time.perf_counter() - began
    print(
        f"{rows:,} rows of {dim:,} variables ({log.stat().st_size / 1e6:.0f} MB): {wall:.1f} s, "
        f"{cpu:.1f} s of CPU ({cpu / reading:.1f} times csv.reader), {peak / 1e6:.0f} MB at most"
    )


def long_and_wide(rounds: int) -> None:
    """Each is measured once, whatever the rounds: a report takes many seconds."""
    print("\n### The report of a log\n")
    with tempfile.TemporaryDirectory() as folder:
        for rows, dim in (1_000_000, 20), (2500, 5000):
            measure(Path(folder, f"calls-{rows}-{dim}.csv"), rows, dim)
