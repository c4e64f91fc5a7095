"""Users' own objectives: batches, plain callables, compiled ones, workers and checkpoints."""

import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import peers
from hdeoo import problems
from hdeoo._types import Floats
from timing import Job, interleaved, ours, show

SPHERE = problems.get("sphere")


def _compiled_sphere() -> Any:
    import numba

    def sphere(dim: int, x: Any, _data: Any) -> float:
        total = 0.0
        for j in range(dim):
            total += x[j] * x[j]
        return total

    return numba.cfunc("float64(intc, CPointer(float64), voidptr)", fastmath=True)(sphere)


def _alone(fun: Callable[[Floats], Any], x: Floats, evaluations: int) -> Job:
    rows = len(np.atleast_2d(x))

    def job() -> float:
        for _ in range(evaluations // rows):
            fun(x)
        return evaluations

    return job


def kinds(rounds: int) -> None:
    count, bounds = 200_000, SPHERE.bounds

    def plain(x: Floats) -> Any:
        return x.dot(x)

    jobs = {
        "built-in": ours(SPHERE, count),
        "numba": ours(_compiled_sphere(), count, bounds),
        "plain": ours(plain, count, bounds),
        "plain alone": _alone(plain, np.ones(1000), count),
    }
    found = interleaved(jobs, rounds)
    show(
        "Your own sphere, point by point, D = 1000",
        ["numba cfunc / built-in", "Plain callable: µs beyond its own time"],
        [[found["numba"] / found["built-in"], found["plain"] - found["plain alone"]]],
    )


def batches(rounds: int) -> None:
    """The ratio depends much on the objective's own time, so there are two ways to write it."""
    count, rows = 200_000, []
    spheres = {"einsum": peers.BATCH_FUNCTIONS["sphere"], "vecdot": lambda x: np.vecdot(x, x)}
    for name, fun in spheres.items():
        jobs = {
            "alone": _alone(fun, np.ones((100, 1000)), count),
            **{
                m: ours(fun, count, SPHERE.bounds, method=m, vectorized=True)
                for m in ("hdeoo", "de")
            },
            "SciPy": peers.scipy_job("sphere", fun, 1000, 5000),
        }
        alone, hdeoo, de, scipy = interleaved(jobs, rounds).values()
        rows.append([name, alone, hdeoo, de, scipy, scipy / hdeoo, scipy / de])
    show(
        "Your own sphere in NumPy batches, D = 1000: microseconds for each evaluation",
        ["Written with", "Objective alone", "hdeoo", "de", "SciPy", "SciPy / hdeoo", "SciPy / de"],
        rows,
    )


def workers(rounds: int) -> None:
    def busy_for_5_ms(x: Floats) -> Any:
        end = time.thread_time() + 0.005
        while time.thread_time() < end:
            pass
        return x.dot(x)

    def job(count: int) -> Job:
        return ours(busy_for_5_ms, 6000, SPHERE.bounds, workers=count)

    starting = ours(busy_for_5_ms, 2, SPHERE.bounds, workers=2)
    found = interleaved({"one": job(1), "two": job(2), "starting": starting}, 1 + rounds // 3)
    show(
        "A 5 ms objective, 6000 evaluations, start-up included",
        ["Speed-up from two processes", "Start-up (s)"],
        [[found["one"] / found["two"], 2e-6 * found["starting"]]],
    )


def checkpoints(rounds: int) -> None:
    """Whole runs differ by more than saving costs, so the time spent saving is clocked itself."""
    from hdeoo._driver.checkpoint import autosave
    from hdeoo._driver.run import run

    spent = [0.0]

    def clocked(function: Any) -> Any:
        def wrapper(*arguments: Any) -> None:
            began = time.perf_counter()
            function(*arguments)
            spent[0] += time.perf_counter() - began

        return wrapper

    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        for owner, name in (
            (autosave.Autosave, "__init__"),
            (autosave.Autosave, "update"),
            (autosave.Autosave, "close"),
            (run.Run, "_take_snapshot"),
        ):
            stack.enter_context(mock.patch.object(owner, name, clocked(getattr(owner, name))))
        began = time.perf_counter()
        ours(SPHERE, 10_000_000, checkpoint=Path(folder, "run.npz"))()
        share = 100 * spent[0] / (time.perf_counter() - began)
    show(
        "A checkpoint on the built-in sphere, 1e7 evaluations", ["Time spent saving (%)"], [[share]]
    )
