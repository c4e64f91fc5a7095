"""`auto` with each of its parts taken out in turn, on generated CEC'2013 and other problems."""

import argparse
import statistics
import tempfile
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from tabulate import tabulate

import hdeoo
from hdeoo import study
from hdeoo.methods import auto
from hdeoo.methods.auto import agenda, parts, probing
from hdeoo.methods.auto.probes import stairs
from quality.basins import measure as basins
from quality.common import practical_problems
from quality.common.ledger_file import remembered
from quality.common.practical_problems import Floats
from quality.common.shares import hitting_times
from quality.integers import measure as integers

CEC = ["F2", "F13"]
PRACTICAL = ["steering", "stock_levels"]
SMALL = ["minimax", "four digits", "separate kinks"]
OTHERS = ["Lennard-Jones", "COCO", "stairs", "integers", "noisy"]
SEEDS = (1, 2, 3)
WITHOUT = ["nothing", "opening", "grouping", "stairs", *parts.ARMS]
SOLVED = 1e-8


def _axes_and_optimum(decades: int) -> tuple[Floats, Floats]:
    """In 60 variables. The axes are rotated, and their lengths span so many decades."""
    rng = np.random.default_rng(0)
    matrix = np.linalg.qr(rng.standard_normal((60, 60)))[0] * np.logspace(0, decades, 60)
    return matrix, rng.uniform(-3, 3, 60)


def _small(name: str, seed: int) -> float:
    """60 scaled residuals: the largest, their rounded sum of squares, or their sizes' sum."""
    matrix, optimum = _axes_and_optimum(2)

    def loss(x: Floats) -> Floats:
        if name == "separate kinks":
            return np.asarray(np.abs(x - optimum) @ np.logspace(0, 2, 60))
        residuals = (x - optimum) @ matrix
        if name == "minimax":
            return np.asarray(np.abs(residuals).max(axis=1))
        return np.array([float(f"{total:.4g}") for total in (residuals**2).sum(axis=1)])

    bounds = [(-5, 5)] * 60
    return hdeoo.minimize(
        loss, bounds, method="auto", max_evals=12e3, seed=seed, vectorized=True
    ).fun


def _noisy(seed: int) -> float:
    """A rotated ellipsoid in 60 variables under a noise of 1, judged without it."""
    matrix, optimum = _axes_and_optimum(1)
    noise = np.random.default_rng(seed)

    def exact(x: Floats) -> float:
        return float(np.sum(((x - optimum) @ matrix) ** 2))

    def measured(x: Floats) -> float:
        return exact(x) + noise.standard_normal()

    bounds = [(-5, 5)] * 60
    return exact(hdeoo.minimize(measured, bounds, method="auto", max_evals=12e3, seed=seed).x)


def _coco(seed: int) -> float:
    """The share of targets missed by the smooth functions at D = 10; the seed is the instance."""
    problem = {"suite": "bbob", "functions": [2, 8, 9, 10, 11, 14], "instance": seed}
    plan = {
        "methods": "auto",
        "problems": [problem],
        "dimensions": 10,
        "max_evals": 1000,
        "runs": 1,
    }
    with tempfile.TemporaryDirectory() as store:
        runs = study.run(plan, store, workers=1, progress=False).records
    return float(np.isinf(hitting_times(runs)).mean())


def _practical(name: str, seed: int) -> float:
    problem = getattr(practical_problems, name)(np.random.default_rng(0))
    result = hdeoo.minimize(problem, method="auto", max_evals=5e4, seed=seed, vectorized=True)
    return float(problem.true_value(result.x[None])[0])


def _solved(fun: Any, box: Any, budget: float, seed: int, integrality: Any = None) -> float:
    stops: dict[str, Any] = {"max_evals": budget, "target": 0.1 * SOLVED}
    return hdeoo.minimize(fun, box, method="auto", integrality=integrality, seed=seed, **stops).fun


def final_value(name: str, without: str, seed: int) -> float:
    with ExitStack() as stack:
        stack.enter_context(mock.patch.dict(parts.ARMS)).pop(without, None)
        if without == "grouping":
            stack.enter_context(mock.patch.object(probing, "_GROUPING_SHARE", 0))
        if without == "stairs":
            stack.enter_context(mock.patch.object(stairs, "_SHARE", 0))
        if without == "opening":
            closed = partial(agenda.Agenda, opening=agenda.Opening(is_on=False))
            stack.enter_context(mock.patch.object(auto, "Agenda", closed))
        if name in SMALL:
            return _small(name, seed)
        if name in PRACTICAL:
            return _practical(name, seed)
        if name == "Lennard-Jones":
            return basins.cluster(13, seed, 1e5) - basins.CLUSTERS[13][1]
        if name == "COCO":
            return _coco(seed)
        if name == "noisy":
            return _noisy(seed)
        if name == "stairs":
            return _solved(partial(integers.stairs, rounded=25), [(-10, 10)] * 50, 1e4, seed)
        if name == "integers":
            return _solved(integers.coupled, [(-10, 10)] * 200, 1.5e5, seed, np.arange(200) < 100)
        return _solved(hdeoo.problems.cec2013(int(name[1:]), instance=1), None, 2e5, seed)


def column(name: str, path: Path) -> list[str]:
    """Bold where the loss of a part at least doubles the median, unless it is solved anyway."""
    values = [
        statistics.median(
            remembered(path, [name, part, seed], partial(final_value, name, part, seed))
            for seed in SEEDS
        )
        for part in WITHOUT
    ]
    telling = max(2 * values[0], SOLVED)
    return [name, *(f"**{value:.2g}**" if value >= telling else f"{value:.2g}" for value in values)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--results", type=Path, default=Path("hdeoo-results/ablation.jsonl"))
    path = parser.parse_args().results
    columns = [column(name, path) for name in [*CEC, *PRACTICAL, *SMALL, *OTHERS]]
    rows = list(zip(["Without", *WITHOUT], *columns, strict=True))
    print(tabulate(rows, "firstrow", "github", disable_numparse=True))


if __name__ == "__main__":
    main()
