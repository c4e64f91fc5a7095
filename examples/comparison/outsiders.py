"""Other libraries' optimisers, as a study takes them. The study holds each to its budget."""

from typing import Any

import numpy as np


def scipy_de(fun: Any, bounds: Any, max_evals: int, seed: int, **options: Any) -> None:
    from scipy.optimize import differential_evolution

    differential_evolution(fun, bounds, seed=seed, maxiter=max_evals, tol=0, **options)


def ipop_cma(fun: Any, bounds: Any, max_evals: int, seed: int, restarts: int = 9) -> None:
    import cma

    lower, upper = bounds.T
    random = np.random.default_rng(seed)
    options = {"bounds": [lower, upper], "seed": seed, "verbose": -9, "verb_log": 0}
    step = 0.2 * float(np.mean(upper - lower))
    cma.fmin2(fun, lambda: random.uniform(lower, upper), step, options, restarts=restarts)
