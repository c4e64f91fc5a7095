"""`auto` on problems with integers whose least values are known exactly."""

import argparse
from pathlib import Path

import numpy as np

from hdeoo import study
from quality.common.practical_problems import Floats

_rng = np.random.default_rng(0)
_WEIGHTS = _rng.integers(10, 100, 300)
_PROFITS = np.round(_WEIGHTS + _rng.uniform(0, 20, 300), 2)
_CAPACITY = 0.4 * _WEIGHTS.sum()
_AXES = np.linalg.qr(_rng.standard_normal((200, 200)))[0] * np.logspace(0, 1.5, 200)
_CENTRE = np.concatenate([_rng.integers(-8, 9, 100), _rng.uniform(-8, 8, 100)])


def knapsack(x: Floats) -> tuple[float, float]:
    """300 items, with profits that follow the weights."""
    return -float(_PROFITS @ x), float(_WEIGHTS @ x - _CAPACITY)


def coupled(x: Floats) -> float:
    """A rotated ellipsoid of condition 1000, for 100 integers and 100 reals."""
    return float(np.sum(((x - _CENTRE) @ _AXES) ** 2))


def stairs(x: Floats, rounded: int = 50) -> float:
    """Its first 50 variables, so many of which it rounds down to halves without saying so."""
    seen = np.append(np.floor(2 * x[:rounded]) / 2, x[rounded:])
    return float(np.sum(((seen - _CENTRE[:50]) @ _AXES[:50]) ** 2))


def best_packing() -> float:
    """By dynamic programming over the whole weights."""
    best = np.zeros(int(_CAPACITY) + 1)
    for weight, profit in zip(_WEIGHTS.tolist(), _PROFITS, strict=True):
        best[weight:] = np.maximum(best[weight:], best[:-weight] + profit)
    return -float(best[-1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--store", type=Path, default=Path("hdeoo-results/integers"))
    whole = {"integrality": True, "constraints": "returned", "optimum": best_packing()}
    half = {"integrality": np.arange(200) < 100, "optimum": 0}
    problems = [
        {"name": knapsack, "bounds": [(0, 1)] * 300} | whole,
        {"name": coupled, "bounds": [(-10, 10)] * 200} | half,
        {"name": stairs, "bounds": [(-10, 10)] * 50, "optimum": 0},
    ]
    plan = {"methods": "auto", "problems": problems, "runs": 3}
    plan |= {"max_evals": 150_000, "target_error": 1e-8}
    print(study.report(study.run(plan, parser.parse_args().store, workers=1)))


if __name__ == "__main__":
    main()
