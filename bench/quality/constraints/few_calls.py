"""`auto` beside a (1+1)-ES, with many variables, many constraints and few calls.

Each budget is a run of its own. The figures are medians over the seeds.
"""

import argparse
import math

import numpy as np
from tabulate import tabulate

import hdeoo
from quality.common.constrained_problems import Constrained
from quality.common.practical_problems import Floats
from quality.constraints.models import MODELS

SWEEPS = 0.3, 1, 3, 10  # calls for each variable
_TOLERANCE = 1e-6


class Recorded:
    """A model that notes each call's value, which is infinite where a constraint is missed."""

    def __init__(self, model: Constrained) -> None:
        self.model, self.violation = model, math.inf
        self.values: list[float] = []

    def __call__(self, x: Floats) -> tuple[float, Floats, Floats]:
        f, g, h = self.model(x)
        self.violation = max(g.max(initial=0), np.abs(h).max(initial=0))
        self.values.append(f if self.violation <= _TOLERANCE else math.inf)
        return f, g, h


def auto(model: Constrained, calls: int, seed: int) -> list[float]:
    recorded, x0 = Recorded(model), model.bounds.mean(axis=1)
    given = {"x0": x0, "constraints": "returned", "max_evals": calls, "seed": seed}
    hdeoo.minimize(recorded, model.bounds, method="auto", **given)
    return recorded.values


def one_plus_one(model: Constrained, calls: int, seed: int) -> list[float]:
    """Uses the one-fifth rule. It ranks feasible points first, and the others by violation."""
    recorded, rng, (lower, upper) = Recorded(model), np.random.default_rng(seed), model.bounds.T

    def rank(x: Floats) -> tuple[float, float]:
        recorded(x)
        return recorded.values[-1], recorded.violation

    x, step = model.bounds.mean(axis=1), 0.1
    best = rank(x)
    for _ in range(calls - 1):
        trial = np.clip(x + step * (upper - lower) * rng.normal(size=len(x)), lower, upper)
        if (found := rank(trial)) <= best:
            x, best, step = trial, found, min(1.5 * step, 0.3)
        else:
            step *= 1.5**-0.25
    return recorded.values


def first_feasible(values: list[float]) -> float:
    return next((call for call, value in enumerate(values, 1) if value < math.inf), math.inf)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    parser.add_argument("--seeds", type=int, default=5)
    arguments, rows = parser.parse_args(), []
    for name in arguments.models:
        model, seeds = MODELS[name], range(1, arguments.seeds + 1)
        dim = len(model.bounds)
        for label, method in ("auto", auto), ("(1+1)-ES", one_plus_one):
            runs = [[method(model, int(n * dim), seed) for seed in seeds] for n in SWEEPS]
            first = np.median([first_feasible(values) for values in runs[-1]])
            least = [np.median([min(values) for values in budget]) for budget in runs]
            rows.append([name, dim, label, first, *least])
    headers = ["Model", "D", "Method", "First feasible", *(f"{n} D" for n in SWEEPS)]
    print(tabulate(rows, headers, "github", floatfmt=".4g"))


if __name__ == "__main__":
    main()
