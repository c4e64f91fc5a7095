"""How often the truth is within two `fun_error` of `fun`, with `noisy=True` in five variables."""

import argparse
import itertools

import numpy as np

import hdeoo
from quality.noise.noisy_problems import SHAPES, NoisyProblem


def miss(shape: str, seed: int) -> float:
    """In standard errors."""
    problem = NoisyProblem(shape, "added", 5, seed)
    result = hdeoo.minimize(
        problem, problem.bounds, noisy=True, max_evals=1000, seed=seed, vectorized=True
    )
    assert result.fun_error
    return float(result.fun - problem.truth(result.x[None])[0]) / result.fun_error


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    seeds = range(1, parser.parse_args().runs + 1)
    misses = np.array([*map(miss, itertools.cycle(SHAPES), seeds)])
    print(f"within two errors: {np.mean(np.abs(misses) < 2):.1%} of {len(misses)} runs")
    print(f"mean miss: {misses.mean():.2f} errors")


if __name__ == "__main__":
    main()
