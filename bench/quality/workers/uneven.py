"""The time to the values of `rounds.py` on 32 workers, when calls differ in length.

The clock is simulated. A call's time is log-normal with sigma 1, and its median is the unit. In a
batch, each point goes to the first worker that is free.
"""

import argparse
import heapq
import statistics
from functools import partial
from pathlib import Path

import numpy as np
from tabulate import tabulate

import hdeoo
from quality.common.ledger_file import remembered
from quality.workers.rounds import CASES, MOST_EVALUATIONS

WORKERS = 32
ASYNCHRONOUS = "asynchronous"


def time_in_batches(name: str, batch: int, seed: int) -> float:
    (make, target), rng, clock = CASES[name], np.random.default_rng(seed), 0.0
    fun, bounds = make()
    stops = {"max_evals": MOST_EVALUATIONS, "target": target}
    optimizer = hdeoo.Optimizer(bounds, method="auto", seed=seed, options={"batch": batch}, **stops)  # type: ignore[arg-type]
    while not optimizer.done:
        points, free_at = optimizer.ask(), [clock] * WORKERS
        for seconds in rng.lognormal(size=len(points)).tolist():
            heapq.heapreplace(free_at, free_at[0] + seconds)
        clock = max(free_at)
        optimizer.tell(fun(points))
    return clock


def time_one_by_one(name: str, seed: int) -> float:
    (make, target), rng, clock = CASES[name], np.random.default_rng(seed), 0.0
    fun, bounds = make()
    optimizer = hdeoo.Optimizer(
        bounds,
        asynchronous=True,
        options={"batch": WORKERS},
        max_evals=MOST_EVALUATIONS,
        target=target,
        seed=seed,
    )
    calls: list[tuple[float, int, float]] = []
    while not optimizer.done:
        while len(calls) < WORKERS and (job := optimizer.ask_one()):
            heapq.heappush(calls, (clock + rng.lognormal(), job[0], fun(job[1][None])[0]))
        clock, ticket, value = heapq.heappop(calls)
        optimizer.tell_one(ticket, value)
    return clock


def time_needed(name: str, way: str, seed: int) -> float:
    if way == ASYNCHRONOUS:
        return time_one_by_one(name, seed)
    return time_in_batches(name, int(way), seed)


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
            [remembered(arguments.results, [*k], partial(time_needed, *k)) for k in row]
            for row in keys
        ]
        medians.append([statistics.median(times) for times in runs])
    rows = [[name, *times] for name, times in zip(CASES, medians, strict=True)]
    rows.append(["Geometric mean", *map(statistics.geometric_mean, zip(*medians, strict=True))])
    header = [way if way == ASYNCHRONOUS else f"batch={way}" for way in arguments.ways]
    print(tabulate(rows, ["Problem", *header], "github", floatfmt=",.0f"))


if __name__ == "__main__":
    main()
