"""The mean return in gymnasium of the controller that each solver trains. Higher is better.

All start from the same random weights of size 0.1, without bounds. The rivals are told that size.
"""

import argparse
import statistics
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from tabulate import tabulate

import hdeoo
from quality.common.practical_problems import Floats
from quality.common.result_cache import cached
from quality.controllers.tasks import Hopper, Pendulum, Task

# The episodes for training, and for judging.
TASKS: dict[str, tuple[Callable[[int], Task], int, int]] = {
    "Pendulum": (Pendulum, 40_000, 50),
    "Hopper": (Hopper, 2000, 10),
}
_WIDTH, _PAIRS, _LEARNING_RATE = 0.1, 50, 0.03


def auto(task: Task, budget: int, seed: int) -> Floats:
    return hdeoo.minimize(
        task, x0=task.x0, vectorized=True, noisy=True, max_evals=budget, seed=seed
    ).x


def mirrored_es(task: Task, budget: int, seed: int) -> Floats:
    """The evolution strategy of Salimans et al. (2017), with ranks and Adam."""
    rng, x = np.random.default_rng([seed, 1]), task.x0
    mean, square = np.zeros((2, len(x)))
    for step in range(1, budget // (2 * _PAIRS) + 1):
        moves = _WIDTH * rng.standard_normal((_PAIRS, len(x)))
        ahead, behind = task(x + np.vstack([moves, -moves])).argsort().argsort().reshape(2, -1)
        slopes = (ahead - behind) @ moves
        mean, square = mean + 0.1 * (slopes - mean), square + 0.001 * (slopes**2 - square)
        x = x - _LEARNING_RATE * mean / (1 - 0.9**step) / np.sqrt(square / (1 - 0.999**step))
    return x


def diagonal_cma(task: Task, budget: int, seed: int) -> Floats:
    """With pycma's own population and no stop. It returns its mean."""
    import cma

    options = {"CMA_diagonal": True, "seed": seed, "verbose": -9}
    strategy = cma.CMAEvolutionStrategy(task.x0, _WIDTH, options)
    for _ in range(budget // strategy.popsize):
        points = strategy.ask()
        strategy.tell(points, task(np.array(points)).tolist())
    return np.asarray(strategy.mean)


SOLVERS = {"auto": auto, "ES": mirrored_es, "pycma": diagonal_cma}


def mean_return(name: str, solver: str, seed: int) -> float:
    make, budget, episodes = TASKS[name]
    task = make(seed)
    task.check_copy()
    return -task.gymnasium_cost(SOLVERS[solver](task, budget, seed), range(episodes))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tasks", nargs="+", choices=TASKS, default=list(TASKS))
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=list(SOLVERS))
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--results", type=Path, default=Path("hdeoo-results/controllers.jsonl"))
    arguments = parser.parse_args()
    rows = []
    for name in arguments.tasks:
        for solver in arguments.solvers:
            keys = [(name, solver, seed) for seed in range(1, arguments.seeds + 1)]
            each = [cached(arguments.results, [*key], partial(mean_return, *key)) for key in keys]
            rows.append([name, solver, statistics.mean(each), ", ".join(f"{a:.0f}" for a in each)])
    print(tabulate(rows, ["Task", "Solver", "Mean", "Each seed"], "github", floatfmt=".0f"))


if __name__ == "__main__":
    main()
