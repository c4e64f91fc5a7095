"""Optimisers that people use where calls are too few for a gradient. All work in the unit cube."""

import warnings
from collections.abc import Callable

import numpy as np

from quality.common.practical_problems import Floats
from quality.common.rivals import folded

Function = Callable[[Floats], float]


def one_plus_one(fun: Function, x: Floats, calls: int, seed: int) -> None:
    """The (1+1) evolution strategy, with Rechenberg's one-fifth rule."""
    rng, value, sigma = np.random.default_rng(seed), fun(x), 0.1
    for _ in range(calls - 1):
        trial = np.clip(x + sigma * rng.standard_normal(len(x)), 0, 1)
        if (new := fun(trial)) <= value:
            x, value, sigma = trial, new, min(1.5 * sigma, 0.3)
        else:
            sigma *= 1.5**-0.25


def dds(fun: Function, x: Floats, calls: int, seed: int) -> None:
    """Dynamically dimensioned search (Tolson and Shoemaker, 2007), with its usual r = 0.2."""
    rng, value = np.random.default_rng(seed), fun(x)
    for call in range(1, calls):
        count = rng.binomial(len(x), 1 - np.log(call) / np.log(calls))
        moved, trial = rng.choice(len(x), max(count, 1), replace=False), x.copy()
        mirrored = np.abs(x[moved] + 0.2 * rng.standard_normal(len(moved)))
        trial[moved] = np.maximum(np.minimum(mirrored, 2 - mirrored), 0)
        if (new := fun(trial)) <= value:
            x, value = trial, new


def diagonal_cma(fun: Function, x: Floats, calls: int, seed: int) -> None:
    import cma

    cube, options = np.tile([0.0, 1.0], (len(x), 1)), {"CMA_diagonal": True, "verbose": -9}
    fun(x)
    with warnings.catch_warnings(action="ignore"):
        strategy = cma.CMAEvolutionStrategy(x, 0.1, options | {"seed": seed})
        while strategy.countevals < calls:
            points = strategy.ask()
            strategy.tell(points, list(map(fun, folded(np.array(points), cube))))


def ngopt(fun: Function, x: Floats, calls: int, seed: int) -> None:
    import nevergrad

    variables = nevergrad.p.Array(init=x, lower=0, upper=1)
    variables.random_state.seed(seed)
    fun(x)
    with warnings.catch_warnings(action="ignore"):
        nevergrad.optimizers.NGOpt(variables, budget=calls - 1).minimize(fun)
