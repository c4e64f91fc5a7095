"""Other libraries' optimisers for a box, as a study takes them. Those that converge restart."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from quality.common.practical_problems import Floats

_ROWS = 32  # of differences in one call


def _starts(bounds: Floats, seed: int) -> Iterator[Floats]:
    """The centre, then random points of the box's inner four fifths."""
    rng, centre = np.random.default_rng(seed), bounds.mean(axis=1)
    yield centre
    while True:
        yield centre + rng.uniform(-0.4, 0.4, len(centre)) * np.ptp(bounds, axis=1)


def _on_unit_cube(fun: Any, bounds: Floats) -> tuple[Any, Floats]:
    (lower, upper), cube = bounds.T, np.tile([0.0, 1.0], (len(bounds), 1))
    return lambda shares: fun(np.minimum(lower + shares * (upper - lower), upper)), cube


def lbfgsb(fun: Any, bounds: Floats, max_evals: int, seed: int, in_unit_cube: bool = False) -> None:
    """With SciPy's forward differences. In the unit cube it has its defaults, else 2 D pairs."""
    from scipy.optimize import minimize

    options: Any = {"maxcor": 2 * len(bounds), "ftol": 1e-15, "gtol": 1e-10}
    if in_unit_cube:
        (fun, bounds), options = _on_unit_cube(fun, bounds), {}

    def value_and_gradient(x: Floats) -> tuple[float, Floats]:
        steps, value, moved = np.where(x + 1e-8 <= bounds[:, 1], 1e-8, -1e-8), fun(x), []
        for columns in np.array_split(np.arange(len(x)), 1 + len(x) // _ROWS):
            points = np.tile(x, (len(columns), 1))
            points[np.arange(len(columns)), columns] += steps[columns]
            moved.append(fun(points))
        return value, (np.concatenate(moved) - value) / steps

    box = bounds.tolist()
    for start in _starts(bounds, seed):
        minimize(
            value_and_gradient, start, jac=True, bounds=box, method="L-BFGS-B", options=options
        )


def bobyqa(fun: Any, bounds: Floats, max_evals: int, seed: int) -> None:
    import nlopt

    solver = nlopt.opt(nlopt.LN_BOBYQA, len(bounds))
    solver.set_lower_bounds(bounds[:, 0].copy())
    solver.set_upper_bounds(bounds[:, 1].copy())
    solver.set_xtol_abs(1e-10)
    solver.set_min_objective(lambda x, _: fun(x))
    for start in _starts(bounds, seed):
        with suppress(nlopt.RoundoffLimited):
            solver.optimize(start)


def folded(free: Floats, bounds: Floats, margin: float = 0.05) -> Floats:
    """pycma's default handling of bounds, for a whole batch. Its own takes most of its time."""
    lower, upper = bounds.T
    turns = (free + margin) / (1 + 2 * margin)
    nearest = np.rint(turns)
    depth = np.abs(turns - nearest) * (1 + 2 * margin)
    depth = np.where(depth < 2 * margin, depth**2 / (4 * margin), depth - margin)
    shares = np.where(nearest.astype(int) & 1, 1 - depth, depth)
    return np.asarray(np.minimum(lower + shares * (upper - lower), upper))


def pycma(fun: Any, bounds: Floats, max_evals: int, seed: int, is_diagonal: bool = False) -> None:
    """In the unit cube, with growing populations."""
    import cma

    # Its cap on step sizes, a default where there are bounds, sets off thousands of these.
    warnings.filterwarnings("ignore", "elements of z2")
    options = {"CMA_diagonal": is_diagonal, "maxstd": 1 / 3, "verbose": -9}
    for restart, start in enumerate(_starts(_on_unit_cube(fun, bounds)[1], seed)):
        growth = {"popsize_factor": 2**restart, "seed": 1 + (seed + restart) % 2**31}
        strategy = cma.CMAEvolutionStrategy(start, 0.2, options | growth)
        while not strategy.stop():
            points = strategy.ask()
            strategy.tell(points, fun(folded(np.array(points), bounds)).tolist())


def shade(fun: Any, bounds: Floats, max_evals: int, seed: int) -> None:
    import genoxide

    genome = genoxide.Real((0.0, 1.0), length=len(bounds))
    algorithm = genoxide.De(genome, objective="minimize", seed=seed)
    algorithm.run(_on_unit_cube(fun, bounds)[0], batch=True, evaluations=max_evals)
