"""More cores, and more variables."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial

import yardsticks
from hdeoo import _workers, problems, study
from timing import Job, interleaved, ours, show

_PEAK_MEMORY = """
import sys, hdeoo
def peak():
    with open("/proc/self/status") as status:
        return next(1024 * int(line.split()[1]) for line in status if "VmHWM" in line)
before = peak()
problem = hdeoo.problems.get(sys.argv[1], int(sys.argv[2]), shift=1)
hdeoo.minimize(problem, method=sys.argv[3], max_evals=int(sys.argv[4]), seed=1)
print(peak() - before)
"""
_FOUR_RUNS = """
import hdeoo
for seed in range(4):
    hdeoo.minimize(hdeoo.problems.get("rastrigin", shift=1), max_evals=2e6, seed=seed)
"""


def peak_bytes(problem: str, dim: int, method: str, evaluations: int) -> int:
    """Beyond the interpreter with hdeoo imported. Needs Linux."""
    command = [sys.executable, "-c", _PEAK_MEMORY, problem, str(dim), method, str(evaluations)]
    return int(subprocess.check_output(command))


@contextmanager
def _every_core_busy() -> Iterator[None]:
    with ExitStack() as stack:
        for _ in range(_workers.worker_count(-1)):
            stack.callback(
                stack.enter_context(subprocess.Popen([sys.executable, "-c", "while 1: pass"])).kill
            )
        yield


def threads(rounds: int) -> None:
    def speed_up(method: str, name: str, dim: int, evaluations: int) -> float:
        problem = problems.get(name, dim)
        jobs = {str(n): ours(problem, evaluations, method=method, workers=n) for n in (1, 2)}
        found = interleaved(jobs, rounds)
        return found["1"] / found["2"]

    cases = [
        ("hdeoo", "sphere", 30, 500_000),
        ("hdeoo", "sphere", 1000, 300_000),
        ("de", "sphere", 1000, 300_000),
        ("hdeoo", "rastrigin", 1000, 200_000),
        ("hdeoo", "rastrigin", 10_000, 20_000),
    ]
    idle = [speed_up(*case) for case in cases]
    with _every_core_busy():
        busy = [speed_up(*case) for case in cases]
    rows = [[*case[:3], *ratios] for case, *ratios in zip(cases, idle, busy, strict=True)]
    header = ["Method", "Function", "D", "Idle machine", "Every core busy"]
    show("Speed-up from two threads", header, rows)


def studies(rounds: int) -> None:
    plan = {"methods": "hdeoo", "problems": "rastrigin", "shift": 1, "runs": 8, "max_evals": 2e6}

    def job(workers: int) -> float:
        with tempfile.TemporaryDirectory() as store:
            return len(study.run(plan, store, workers=workers, progress=False).records)

    def unmanaged() -> float:
        """The same work in two processes that share nothing: the most that the machine gives."""
        for process in [subprocess.Popen([sys.executable, "-c", _FOUR_RUNS]) for _ in range(2)]:
            process.wait()
        return 8

    jobs: dict[str, Job] = {"one": partial(job, 1), "two": partial(job, 2), "unmanaged": unmanaged}
    one, two, apart = interleaved(jobs, 1 + rounds // 3).values()
    show(
        "A study of 8 runs of 2e6 evaluations, start-up included",
        ["Speed-up from two cores", "From two unrelated processes"],
        [[one / two, one / apart]],
    )


def dimensions(rounds: int) -> None:
    rows = []
    for dim, evaluations in ((10**4, 20_000), (10**5, 4000), (10**6, 2000)):
        jobs = {
            "run": ours(problems.get("sphere", dim), evaluations),
            "reading": yardsticks.reading_parents(dim, evaluations // 4),
        }
        run, reading = (1e3 * time / dim for time in interleaved(jobs, 1 + rounds // 3).values())
        memory = peak_bytes("sphere", dim, "hdeoo", 1000) / (8 * 100 * dim)
        rows.append([f"{dim:,}", run, reading, run / reading, memory])
    header = ["D", "Run (ns)", "Reading (ns)", "Run / reading", "Peak memory / population"]
    show("Time for each coordinate of the sphere, and memory", header, rows)
