"""Times rivals in turn, so that a machine's changing mood hits them all alike."""

import statistics
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from tabulate import tabulate

import hdeoo

# Does some work, and returns how many evaluations or calls that was.
Job = Callable[[], float]


def interleaved(jobs: Mapping[str, Job], rounds: int) -> dict[str, float]:
    """Each job's median, in microseconds for each unit of its work."""
    samples: dict[str, list[float]] = {name: [] for name in jobs}
    for _ in range(rounds):
        for name, job in jobs.items():
            began = time.perf_counter()
            units = job()
            samples[name].append(1e6 * (time.perf_counter() - began) / units)
    return {name: statistics.median(times) for name, times in samples.items()}


def ours(fun: Any, evaluations: int, bounds: Any = None, **given: Any) -> Job:
    """A whole run, set-up included."""
    return lambda: hdeoo.minimize(fun, bounds, max_evals=evaluations, seed=1, **given).nfev


def on(instruction_set: str, job: Job) -> Job:
    def forced() -> float:
        hdeoo._core.use_instruction_set(instruction_set)
        try:
            return job()
        finally:
            hdeoo._core.use_instruction_set(hdeoo._kernels.INSTRUCTION_SET)

    return forced


def show(title: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    cells = [[float(f"{c:.3g}") if isinstance(c, float) else c for c in row] for row in rows]
    print(f"\n### {title}\n\n{tabulate(cells, header, 'github', floatfmt='g')}", flush=True)
