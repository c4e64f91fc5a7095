"""One optimiser on one COCO problem: when it first reached each of the 51 targets."""

import tempfile
import warnings
from collections.abc import Callable
from contextlib import chdir, suppress

import cocoex
import numpy as np
from threadpoolctl import threadpool_limits

import hdeoo
from practical import Spent
from practical_problems import Floats

TARGETS = np.logspace(2, -8, 51)
_BOUND = 5.0


def _lowest_value(problem: cocoex.Problem) -> float:
    """For scoring only. COCO gives its optimum away through a file alone."""
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        problem._best_parameter("print")
        return float(problem(np.loadtxt("._bbob_problem_best_parameter.txt")))


class Meter:
    """Ends a run at the last target or the end of the budget."""

    def __init__(self, dim: int, function: int, instance: int, budget: int) -> None:
        name = "bbob" if dim <= 40 else "bbob-largescale"
        options = f"dimensions:{dim} function_indices:{function}"
        self._suite = cocoex.Suite(name, f"instances:{instance}", options)
        self._problem = self._suite[0]
        self._levels = [*(_lowest_value(self._problem) + TARGETS).tolist(), -np.inf]
        self.dim, self.budget, self.count = dim, budget, 0
        self.hits: list[int] = []

    def __call__(self, x: Floats) -> float:
        if self.count >= self.budget or len(self.hits) == len(TARGETS):
            raise Spent
        value = float(self._problem(x))
        self.count += 1
        while value <= self._levels[len(self.hits)]:
            self.hits.append(self.count)
        return value

    def start(self, restart: int, rng: np.random.Generator) -> Floats:
        return rng.uniform(-4, 4, self.dim) if restart else np.zeros(self.dim)


def _auto(meter: Meter, seed: int) -> None:
    bounds = [(-_BOUND, _BOUND)] * meter.dim
    hdeoo.minimize(meter, bounds, method="auto", max_evals=meter.budget, seed=seed)


def _lbfgsb(meter: Meter, seed: int) -> None:
    from scipy.optimize import minimize

    def value_and_gradient(x: Floats) -> tuple[float, Floats]:
        """SciPy's own forward differences, without their overhead."""
        steps, value = np.where(x + 1e-8 <= _BOUND, 1e-8, -1e-8), meter(x)
        return value, (np.array([meter(row) for row in x + np.diag(steps)]) - value) / steps

    rng, bounds = np.random.default_rng(seed), [(-_BOUND, _BOUND)] * meter.dim
    for restart in range(meter.budget):
        minimize(
            value_and_gradient,
            meter.start(restart, rng),
            jac=True,
            bounds=bounds,
            method="L-BFGS-B",
            options={"maxcor": 2 * meter.dim, "ftol": 1e-15, "gtol": 1e-10},
        )


def _bobyqa(meter: Meter, seed: int) -> None:
    import nlopt

    rng = np.random.default_rng(seed)
    solver = nlopt.opt(nlopt.LN_BOBYQA, meter.dim)
    solver.set_lower_bounds(-_BOUND)
    solver.set_upper_bounds(_BOUND)
    solver.set_xtol_abs(1e-10)
    solver.set_min_objective(lambda x, _: meter(x))
    for restart in range(meter.budget):
        with suppress(nlopt.RoundoffLimited):
            solver.optimize(meter.start(restart, rng))


def _pycma(meter: Meter, seed: int) -> None:
    """Unbounded, as in COCO's own example: the functions are defined everywhere."""
    import cma

    rng = np.random.default_rng(seed)
    for restart in range(meter.budget):
        options = {"popsize_factor": 2**restart, "seed": 1000 * seed + restart, "verbose": -9}
        strategy = cma.CMAEvolutionStrategy(meter.start(restart, rng), 2.0, options)
        while not strategy.stop():
            points = strategy.ask()
            strategy.tell(points, [meter(point) for point in points])


OPTIMISERS: dict[str, Callable[[Meter, int], None]] = {
    "auto": _auto,
    "L-BFGS-B": _lbfgsb,
    "BOBYQA": _bobyqa,
    "pycma": _pycma,
}


def hitting_times(optimiser: str, dim: int, function: int, instance: int, sweeps: int) -> list[int]:
    """Within `sweeps` times `dim` evaluations. The instance's number is the seed."""
    meter = Meter(dim, function, instance, sweeps * dim)
    with suppress(Spent), threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        OPTIMISERS[optimiser](meter, instance)
    return meter.hits
