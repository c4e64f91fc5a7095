"""What `auto` itself costs."""

import os
import subprocess
import sys
import time
from functools import partial
from typing import Any

import hdeoo
from hdeoo._types import Floats
from scaling import peak_bytes
from timing import interleaved, ours, show


def _overhead(k: int) -> float:
    """Microseconds for each evaluation outside the objective, writing out its batches included."""
    problem, inside = hdeoo.problems.cec2013(k, instance=1), 0.0

    def clocked(points: Floats) -> object:
        nonlocal inside
        entered = time.perf_counter()
        values = problem(points)
        inside += time.perf_counter() - entered
        return values

    began = time.perf_counter()
    result = hdeoo.minimize(
        clocked,
        problem.bounds,
        method="auto",
        max_evals=3e6,
        seed=1,
        vectorized=True,
        callback=lambda state: state.nfev >= 150_000,
    )
    return 1e6 * (time.perf_counter() - began - inside) / result.nfev


def overhead(rounds: int) -> None:
    times = [_overhead(k) for k in range(1, 16)]
    memory = peak_bytes("rosenbrock", 100_000, "auto", 600_000) / 1e9
    header = ["Mean overhead (µs)", "Largest (µs)", "Peak memory at D = 100,000 (GB)"]
    show(
        "auto, over the 15 CEC'2013 functions",
        header,
        [[sum(times) / len(times), max(times), memory]],
    )


def against_hdeoo(rounds: int) -> None:
    rosenbrock = hdeoo.problems.get("rosenbrock", 1000, shift=1)
    jobs = {method: ours(rosenbrock, 1_000_000, method=method) for method in ("auto", "hdeoo")}
    auto, published = interleaved(jobs, rounds).values()
    header = ["auto (µs)", "hdeoo (µs)", "auto / hdeoo"]
    show("Shifted Rosenbrock at D = 1000", header, [[auto, published, auto / published]])


# Each release runs in a process of its own, and is given the name of one function at a time.
_SERVER = """
import sys, hdeoo
print(hdeoo.__version__, flush=True)
for name in sys.stdin:
    problem = hdeoo.problems.get(name.strip(), 10, shift=1)
    runs = [hdeoo.minimize(problem, method="auto", max_evals=1e4, seed=s) for s in range(1, 6)]
    print(sum(run.nfev for run in runs), flush=True)
"""


def _served(server: "subprocess.Popen[str]", name: str | None = None) -> str:
    assert server.stdout
    if name:
        print(name, file=server.stdin, flush=True)
    return server.stdout.readline().strip()


def _evaluations(server: "subprocess.Popen[str]", name: str) -> float:
    return float(_served(server, name))


def against_earlier_release(rounds: int) -> None:
    if not (earlier := os.environ.get("HDEOO_EARLIER_PYTHON")):
        return print("\nTo compare releases, set HDEOO_EARLIER_PYTHON to a Python with another.")
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    pipes["env"] = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    with (
        subprocess.Popen([sys.executable, "-c", _SERVER], **pipes) as new,
        subprocess.Popen([earlier, "-I", "-c", _SERVER], **pipes) as old,
    ):
        rows, header = [], ["Function", f"{_served(new)} (µs)", f"{_served(old)} (µs)", "Ratio"]
        for name in ("rosenbrock", "sphere", "rastrigin", "ackley", "griewank"):
            jobs = {
                "new": partial(_evaluations, new, name),
                "old": partial(_evaluations, old, name),
            }
            now, before = interleaved(jobs, rounds).values()
            rows.append([name, now, before, now / before])
    show("auto at D = 10, beside an earlier release", header, rows)
