"""Counts the Python calls that hdeoo makes in a generation, and for one answer of a run.

A call is a "call" event of `sys.setprofile` in a file of the package, so a generator counts each
time that it resumes. Unlike a timing, the count is the same on a busy machine.
"""

import argparse
import statistics
import sys
from collections import Counter
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from types import FrameType
from typing import Any

import numpy as np

import hdeoo

PACKAGE = str(Path(hdeoo.__file__).parent)

# How often each (file, function) was called.
Calls = Counter[tuple[str, str]]
EndStep = Callable[..., None]


def generations(method: str, end_step: EndStep, seed: int) -> None:
    """Runs a method on a built-in problem. A step ends with each generation."""
    problem = hdeoo.problems.get("rastrigin", 30)
    hdeoo.minimize(problem, method=method, max_evals=20_000, seed=seed, callback=end_step)


def answers(end_step: EndStep, seed: int) -> None:
    """Runs `auto` asynchronously, with noise and a constraint. A step ends with each evaluation."""
    rng = np.random.default_rng(seed)

    def noisy_sphere(x: Any) -> float:
        end_step()
        return float(np.sum((x - 1.0) ** 2) + 0.01 * rng.normal())

    hdeoo.minimize(
        noisy_sphere,
        [(-5, 5)] * 5,
        constraints=lambda x: x @ x - 3.0,
        noisy=True,
        asynchronous=True,
        max_evals=1000,
        seed=seed,
    )


RUNS: dict[str, Callable[[EndStep, int], None]] = {
    **{method: partial(generations, method) for method in ("hdeoo", "de", "jde", "lshade")},
    "answer": answers,
}


@cache
def median_step(name: str, seed: int) -> Calls:
    """Profiles a run, and returns the calls of the step that made the median number of them."""
    steps: list[Calls] = [Counter()]

    def record(frame: FrameType, event: str, _: Any) -> None:
        if event == "call" and frame.f_code.co_filename.startswith(PACKAGE):
            steps[-1][frame.f_code.co_filename, frame.f_code.co_qualname] += 1

    sys.setprofile(record)
    try:
        RUNS[name](lambda *_: steps.append(Counter()), seed)
    finally:
        sys.setprofile(None)
    # The first step holds the set-up, and the last one the result.
    return sorted(steps[1:-1], key=Counter.total)[len(steps) // 2 - 1]


def count_modules(calls: Calls) -> int:
    return len({file for file, _ in calls})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="*", default=list(RUNS), help=f"any of {', '.join(RUNS)}")
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3, 4, 5])
    parser.add_argument("--functions", action="store_true", help="list the first seed's calls")
    arguments = parser.parse_args()
    for name in arguments.runs:
        steps = [median_step(name, seed) for seed in arguments.seeds]
        totals = [step.total() for step in steps]
        modules = statistics.median_low(map(count_modules, steps))
        print(f"{name}: {statistics.median_low(totals)} calls in {modules} modules; seeds {totals}")
        if arguments.functions:
            for (file, function), count in sorted(steps[0].items()):
                print(f"{count:5}  {Path(file).relative_to(PACKAGE)}  {function}")


if __name__ == "__main__":
    main()
