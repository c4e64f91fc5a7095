"""Other libraries' optimisers for constraints and integers, as a study takes them. All restart."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import optimize

from quality.common.practical_problems import Floats


def _starts(fun: Any, bounds: Floats, seed: int) -> Iterator[Floats]:
    """The given start or the centre, then random points: near that start, if the box is loose."""
    rng, (lower, upper) = np.random.default_rng(seed), bounds.T
    yield bounds.mean(axis=1) if fun.x0 is None else fun.x0
    if fun.x0 is not None:
        reach = 10 * np.maximum(np.abs(fun.x0), 1)
        lower, upper = np.maximum(lower, fun.x0 - reach), np.minimum(upper, fun.x0 + reach)
    while True:
        yield rng.uniform(lower, upper)


def _constraints(fun: Any, x: Floats) -> list[optimize.NonlinearConstraint]:
    kinds = (fun.inequalities, -np.inf), (fun.equalities, 0.0)
    return [optimize.NonlinearConstraint(values, low, 0) for values, low in kinds if len(values(x))]


def slsqp(fun: Any, bounds: Floats, max_evals: int, seed: int, in_unit_cube: bool = False) -> None:
    """With forward differences, each of whose points gives all outputs for one evaluation."""
    origin, width = (
        (bounds[:, 0], np.ptp(bounds, axis=1)) if in_unit_cube else (0.0, np.ones(len(bounds)))
    )
    lower, upper = (bounds.T - origin) / width
    known: dict[tuple[bytes, bool], list[Floats]] = {}

    def outputs(u: Floats, are_slopes: bool) -> list[Floats]:
        key = u.tobytes(), are_slopes
        if key not in known:
            if len(known) > 8:
                known.clear()
            steps = 1.5e-8 * np.maximum(np.abs(u), 1) * np.where(upper - u < 1e-6, -1, 1)
            rows = u + np.diag(steps) if are_slopes else u[None]
            x = np.clip(origin + width * rows, *bounds.T)
            values = [fun(x)[:, None], -fun.inequalities(x), fun.equalities(x)]
            if are_slopes:
                pairs = zip(values, outputs(u, False), strict=True)
                known[key] = [(moved - here).T / steps for moved, here in pairs]
            else:
                known[key] = [value[0] for value in values]
        return known[key]

    for start in _starts(fun, bounds, seed):
        u = (start - origin) / width
        rules: Any = [
            {
                "type": kind,
                "fun": lambda u, k=k: outputs(u, False)[k],
                "jac": lambda u, k=k: outputs(u, True)[k],
            }
            for k, kind in ((1, "ineq"), (2, "eq"))
            if len(outputs(u, False)[k])
        ]
        size = max(abs(outputs(u, False)[0][0]), 1) if in_unit_cube else 1
        minimize: Any = optimize.minimize
        with warnings.catch_warnings(action="ignore"):
            minimize(
                lambda u, size=size: outputs(u, False)[0][0] / size,
                u,
                jac=lambda u, size=size: outputs(u, True)[0][0] / size,
                method="SLSQP",
                bounds=optimize.Bounds(lower, upper),
                constraints=rules,
                options={"maxiter": 1000, "ftol": 1e-12},
            )


def cobyqa(fun: Any, bounds: Floats, max_evals: int, seed: int) -> None:
    rules = _constraints(fun, bounds.mean(axis=1))
    for start in _starts(fun, bounds, seed):
        with warnings.catch_warnings(action="ignore"):
            options: Any = {"maxfev": max_evals, "feasibility_tol": 1e-7, "final_tr_radius": 1e-8}
            box = optimize.Bounds(*bounds.T)
            optimize.minimize(
                fun, start, method="COBYQA", bounds=box, constraints=rules, options=options
            )


def scipy_de(fun: Any, bounds: Floats, max_evals: int, seed: int) -> None:
    """Equalities get the tolerance as a band, since it could never meet them otherwise."""

    def excess(x: Floats) -> Floats:
        return np.concatenate([fun.inequalities(x), np.abs(fun.equalities(x)) - 1e-6])

    rule = optimize.NonlinearConstraint(excess, -np.inf, 0)
    for restart in range(max_evals):
        optimize.differential_evolution(
            fun,
            optimize.Bounds(*bounds.T),
            constraints=rule,
            x0=fun.x0,
            tol=1e-10,
            polish=False,
            seed=(seed + restart) % 2**32,
        )


def pycma(fun: Any, bounds: Floats, max_evals: int, seed: int) -> None:
    """With its augmented Lagrangian and its handling of integers, and growing populations."""
    import cma

    lower, upper = bounds.T
    for restart, start in enumerate(_starts(fun, bounds, seed)):
        options = {
            "bounds": [lower, upper],
            "CMA_stds": 0.2 * (upper - lower),
            "integer_variables": np.flatnonzero(fun.integrality).tolist(),
            "popsize_factor": 2**restart,
            "seed": 1 + (seed + restart) % 2**31,
            "verbose": -9,
        }
        with warnings.catch_warnings(action="ignore"):
            merit = fun
            if fun.has_constraints:
                merit = cma.ConstrainedFitnessAL(fun, fun.inequalities, logging=0)
                options["tolstagnation"] = 0
            strategy = cma.CMAEvolutionStrategy(start, 1, options)
            while not strategy.stop():
                points = strategy.ask()
                strategy.tell(points, [merit(point) for point in points])
                if fun.has_constraints:
                    merit.update(strategy)
