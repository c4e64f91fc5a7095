"""The time to the values of `rounds.py` on 32 workers, when calls differ in length.

The clock is simulated. A call's time is log-normal with sigma 1, and its median is the unit. In a
batch, each point goes to the first worker that is free.
"""

import argparse
import heapq
import statistics
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from tabulate import tabulate

import hdeoo
from quality.common.practical_problems import Floats, Function
from quality.common.result_cache import cached
from quality.workers.rounds import CASES, MAX_EVALS

WORKERS = 32
ASYNCHRONOUS = "asynchronous"


def time_in_batches(optimizer: hdeoo.Optimizer, fun: Function, seed: int) -> float:
    rng, clock = np.random.default_rng(seed), 0.0
    while not optimizer.done:
        points, free_at = optimizer.ask(), [clock] * WORKERS
        for seconds in rng.lognormal(size=len(points)).tolist():
            heapq.heapreplace(free_at, free_at[0] + seconds)
        clock = max(free_at)
        optimizer.tell(fun(points))
    return clock


def time_one_by_one(
    optimizer: hdeoo.Optimizer, fun: Callable[[Floats], Any], seed: int, workers: int = WORKERS
) -> float:
    rng, clock = np.random.default_rng(seed), 0.0
    calls: list[tuple[float, int, Any]] = []
    while not optimizer.done:
        while len(calls) < workers and (job := optimizer.ask_one()):
            heapq.heappush(calls, (clock + rng.lognormal(), job[0], fun(job[1])))
        clock, ticket, outputs = heapq.heappop(calls)
        optimizer.tell_one(ticket, *(outputs if isinstance(outputs, tuple) else [outputs]))
    return clock


def time_needed(name: str, way: str, seed: int, max_evals: float = MAX_EVALS) -> float:
    make, target = CASES[name]
    fun, bounds = make()
    optimizer = hdeoo.Optimizer(
        bounds,
        method="auto",
        asynchronous=way == ASYNCHRONOUS,
        options={"batch": WORKERS if way == ASYNCHRONOUS else int(way)},
        max_evals=max_evals,
        target=target,
        seed=seed,
    )
    if way == ASYNCHRONOUS:
        return time_one_by_one(optimizer, lambda x: fun(x[None])[0], seed)
    return time_in_batches(optimizer, fun, seed)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ways", nargs="+", default=["1", "32", "128", ASYNCHRONOUS])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--results", type=Path, default=Path("hdeoo-results/uneven.jsonl"))
    arguments = parser.parse_args()
    medians = []
    for name in CASES:
        keys = [
            [(name, way, seed + 1) for seed in range(arguments.seeds)] for way in arguments.ways
        ]
        runs = [
            [cached(arguments.results, [*k], partial(time_needed, *k)) for k in row] for row in keys
        ]
        medians.append([statistics.median(times) for times in runs])
    rows = [[name, *times] for name, times in zip(CASES, medians, strict=True)]
    rows.append(["Geometric mean", *map(statistics.geometric_mean, zip(*medians, strict=True))])
    header = [way if way == ASYNCHRONOUS else f"batch={way}" for way in arguments.ways]
    print(tabulate(rows, ["Problem", *header], "github", floatfmt=",.0f"))


if __name__ == "__main__":
    main()
