"""What `auto` itself costs."""

import time

import hdeoo
from hdeoo._types import Floats
from scaling import peak_bytes
from timing import show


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
