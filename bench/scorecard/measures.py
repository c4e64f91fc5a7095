"""Runs hdeoo on the quality suites' problems. Each function returns a figure for one seed.

A figure is positive, and lower is better. A run that misses its target counts its whole budget.
Packages that only supply problems are imported late, so that the other cells run without them.
"""

import itertools
import math
import os
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import numpy as np

import hdeoo
from quality.ablation.problems import SOLVED, Problem
from quality.basins import measure as basins
from quality.common import constrained_problems, practical_problems
from quality.common.constrained_problems import Constrained
from quality.common.practical_problems import Floats
from quality.controllers import measure as controllers
from quality.controllers.tasks import SmallPendulum
from quality.crossings.measure import definitions
from quality.fits import more_wild, sparse_fits
from quality.gradients import measure as gradients
from quality.integers import measure as integers
from quality.large_fits import measure as large_fits
from quality.nist import measure as nist
from quality.noise import errors
from quality.noise import measure as noise
from quality.noise.noisy_problems import SHAPES, NoisyProblem
from quality.workers import rounds, uneven
from scorecard import python_calls
from scorecard.recording import recorded_results


class UnavailableError(Exception):
    """The cell lacks its data."""


def _near(x0: Floats, seed: int) -> Floats:
    """Moves a start by 1%. A descent draws no random numbers, so the seeds would all be one run."""
    return x0 * (1 + 0.01 * np.random.default_rng(seed).standard_normal(len(x0)))


def _near_centre(bounds: Any, seed: int) -> Floats:
    lower, upper = np.transpose(bounds)
    return np.asarray(lower + _near(np.full(len(lower), 0.5), seed) * (upper - lower))


def _auto(fun: Any, bounds: Any, budget: float, seed: int, **keywords: Any) -> hdeoo.Result:
    return hdeoo.minimize(fun, bounds, method="auto", max_evals=budget, seed=seed, **keywords)


def error(problem: Problem, seed: int) -> float:
    return max(problem(seed), SOLVED)


def calls(problem: Problem, seed: int) -> float:
    """Counts the calls of a problem that stops at its own target."""
    with recorded_results() as results:
        problem(seed)
    return geometric_mean(result.nfev for result in results)


def cec2013_error(number: int, budget: float, seed: int) -> float:
    """The seed is also the instance, so that no official data is needed."""
    return _auto(hdeoo.problems.cec2013(number, instance=seed), None, budget, seed).fun


def practical_error(name: str, least: float, budget: float, seed: int) -> float:
    problem = getattr(practical_problems, name)(np.random.default_rng(0))
    x0 = _near_centre(problem.bounds, seed)
    x = _auto(problem, problem.bounds, budget, seed, x0=x0, vectorized=True).x
    return max(float(problem.true_value(x[None])[0]) - least, SOLVED)


def noise_error(solver: str, kind: str, dim: int, effort: int, seed: int) -> float:
    """Takes three instances of each function."""
    runs = itertools.product(SHAPES, range(3 * seed, 3 * seed + 3))
    return geometric_mean(noise.true_value(solver, kind, dim, effort, *run) for run in runs)


def pendulum_cost(seed: int) -> float:
    """Trains a small network briefly, and judges it on the copy of the dynamics."""
    task = SmallPendulum(seed)
    return float(task(np.tile(controllers.auto(task, 8000, seed), (300, 1))).mean())


def error_bar_miss(seed: int) -> float:
    """The root mean square of the misses, in standard errors. It should be about 1."""
    misses = [errors.miss(shape, 100 * seed + k) for k, shape in enumerate(3 * list(SHAPES))]
    return math.sqrt(np.mean(np.square(misses)))


def constrained_calls(problem: Constrained, target: float, budget: float, seed: int) -> float:
    start = {"x0": _near_centre(problem.bounds, seed), "constraints": "returned"}
    return _auto(problem, problem.bounds, budget, seed, target=target, **start).nfev


def rods_calls(count: int, budget: float, seed: int) -> float:
    problem, (least, _) = constrained_problems.rods(count), constrained_problems.rods_optimum(count)
    return constrained_calls(problem, least + 1e-3, budget, seed)


def constrained_error(
    make: Callable[[], Constrained], least: float, budget: float, seed: int
) -> float:
    """The true distance from the least known value, plus the true violation."""
    problem = make()
    start = {"x0": _near_centre(problem.bounds, seed), "constraints": "returned"}
    f, g, h = problem.exact(_auto(problem, problem.bounds, budget, seed, **start).x)
    return abs(f - least) + float(max(g.max(initial=0), np.abs(h).max(initial=0)))


def cutest_calls(every: int, seed: int) -> float:
    """Takes one in so many of the small problems."""
    from quality.cutest import measure as cutest

    counts = []
    for name, stated in list(cutest.chosen().items())[::every]:
        entry = cutest.problem(name, stated)
        x0 = np.clip(_near(np.array(entry["x0"]), seed), *np.transpose(entry["bounds"]))
        keywords = {"x0": x0, "constraints": "returned", "target": entry["optimum"] + cutest.SOLVED}
        counts.append(_auto(entry["name"], entry["bounds"], 100 * len(x0), seed, **keywords).nfev)
    return geometric_mean(counts)


def knapsack_error(budget: float, seed: int) -> float:
    """A cent is added, since the profits are whole cents and the error may be 0."""
    whole = {"integrality": True, "constraints": "returned"}
    result = _auto(integers.knapsack, [(0, 1)] * 300, budget, seed, **whole)
    return 0.01 + (result.fun if result.success else 0.0) - integers.best_packing()


def crossing_calls(variables: str, batch: int, count: int, seed: int) -> float:
    """Takes so many mixes, the same for each seed. A wrong answer counts tenfold."""
    mixes = [
        mix for mix in definitions()["MIXES"] if (mix.variables, mix.batch) == (variables, batch)
    ]
    counts = []
    for k, index in enumerate(np.random.default_rng(0).permutation(len(mixes))[:count]):
        problem = definitions()["Crossed"](mixes[index], ("rotated", "chained")[k % 2], seed)
        with recorded_results() as results:
            is_solved = problem.error() < 1e-3
        counts.append(results[-1].nfev * (1 if is_solved else 10))
    return geometric_mean(counts)


def _fit_calls(residuals: Any, x0: Floats, target: float, budget: int, seed: int) -> float:
    with np.errstate(all="ignore"):
        result = hdeoo.fit(residuals, x0=x0, target=target, max_evals=budget, seed=seed)
    return result.nfev if result.fun <= target else budget


def more_wild_calls(noise: float, seed: int) -> float:
    """Takes every second problem, and finds the least of its budgets that solves it."""
    sweeps, needed = range(1, 21), []
    for name in list(more_wild.problems())[::2]:
        solved = more_wild.outcomes("auto", name, noise, seed, sweeps)
        needed.append(sweeps[solved.index(True)] if any(solved) else 2 * sweeps[-1])
    return geometric_mean(needed)


def exact_more_wild_calls(seed: int) -> float:
    counts = []
    for problem in more_wild.problems().values():
        x0, least = _near(np.array(problem["start_x"], float), seed), problem["solution_criterion"]
        target = least + more_wild.TAUS[0.0] * (problem["start_criterion"] - least)
        counts.append(_fit_calls(problem["fun"], x0, target, 50 * (len(x0) + 1), seed))
    return geometric_mean(counts)


def sparse_fit_calls(name: str, n: int, seed: int) -> float:
    """The seed also shuffles the variables."""
    residuals, start = sparse_fits.PROBLEMS[name](n)
    order, target = (
        np.random.default_rng(seed).permutation(n),
        1e-10 * np.sum(residuals(start) ** 2),
    )
    return _fit_calls(lambda x: residuals(x[order]), start[np.argsort(order)], target, 1500, seed)


def large_fit_error(name: str, calls: int, seed: int) -> float:
    """The share of the misfit that is left. Less than a millionth counts as that."""
    return max(large_fits.fit(name, calls, seed)[0], 1e-6)


def _nist_fits() -> list[nist.Fit]:
    folder = os.environ.get("HDEOO_NIST_DATA")
    if not folder or not (paths := sorted(Path(folder).glob("*.dat"))):
        raise UnavailableError("set HDEOO_NIST_DATA to a folder with NIST's .dat files")
    return [nist.read(path) for path in paths]


def nist_fit_calls(start: int, seed: int) -> float:
    return geometric_mean(
        _fit_calls(fit.residuals, _near(fit.starts[start], seed), fit.target, 1000, seed)
        for fit in _nist_fits()
    )


def nist_minimize_calls(seed: int) -> float:
    """Takes every second regression, without bounds, from its second start."""
    starts = [(fit, _near(fit.starts[1], seed)) for fit in _nist_fits()[1::2]]
    return geometric_mean(
        _auto(fit.squares, None, 2000, seed, x0=x0, target=fit.target).nfev for fit, x0 in starts
    )


def convex_calls(n: int, seed: int) -> float:
    objective, x0 = gradients.convex(n), np.random.default_rng(seed).uniform(-1, 1, n)
    return _auto(objective, None, 500, seed, x0=x0, jac=True, target=1e-10 * objective(x0)[0]).nfev


def cluster_error(atoms: int, budget: float, seed: int) -> float:
    """One bond's energy is added, so that a lucky run does not decide the cell."""
    return 1 + basins.cluster(atoms, seed, budget) - basins.CLUSTERS[atoms][1]


def cluster_error_with_gradient(atoms: int, budget: float, seed: int) -> float:
    half = 0.75 * atoms ** (1 / 3)
    x0 = np.random.default_rng(seed).uniform(-half, half, 3 * atoms)
    energy = _auto(gradients.energy, None, budget, seed, x0=x0, jac=True).fun
    return 1 + energy - gradients.CLUSTERS[atoms][0]


def shrinking_de_error(method: str, numbers: Iterable[int], budget: float, seed: int) -> float:
    from quality.lshade.measure import BOUNDS, COMPARISONS, DIM

    def error_on(number: int) -> float:
        function = COMPARISONS[method].suite(number, DIM)
        keywords: dict[str, Any] = {"max_evals": budget, "seed": seed, "vectorized": True}
        result = hdeoo.minimize(lambda x: function(x.tolist()), BOUNDS, method=method, **keywords)
        return float(max(result.fun - function.f_opt, SOLVED))

    return geometric_mean(map(error_on, numbers))


def rugged_error(number: int, dim: int, seed: int) -> float:
    """Adds 1, since the second best basin is about that much higher than the best."""
    from quality.rugged.measure import error as error_of

    return 1 + error_of("auto", "rotated", number, dim, seed)


def tuning_error(task: str, below: float, seed: int) -> float:
    """Measures from a value a little below the best that is known."""
    from quality.few_calls import tuning

    with warnings.catch_warnings(action="ignore"):  # many settings do not converge
        return max(tuning.lowest_error(task, "auto", seed) - below, 1e-3)


def rounds_needed(name: str, budget: float, seed: int) -> float:
    return rounds.rounds_needed(name, rounds.WORKERS, seed, budget)[0]


def time_needed(name: str, way: str, budget: float, seed: int) -> float:
    return uneven.time_needed(name, way, seed, budget)


def asynchronous_crossing_time(constraint: str, variables: str, fault: str, seed: int) -> float:
    """The simulated time that 8 workers need on both shapes of one mix."""
    shared, times = definitions(), []
    for shape in ("rotated", "chained"):
        problem = shared["Crossed"](shared["Mix"](constraint, variables, fault, 8), shape, seed)
        optimizer = hdeoo.Optimizer(
            [(-8, 10)] * shared["DIM"],
            asynchronous=True,
            options={"batch": 8},
            constraints=None if constraint == "none" else "returned",
            integrality=(np.arange(shared["DIM"]) < shared["WHOLE"]) & (variables == "integers"),
            max_evals=6000,
            target=1 + 1e-3,
            seed=seed,
        )
        times.append(uneven.time_one_by_one(optimizer, problem.observed, seed, workers=8))
    return geometric_mean(times)


def asynchronous_rods_time(count: int, seed: int) -> float:
    problem, (least, _) = constrained_problems.rods(count), constrained_problems.rods_optimum(count)
    optimizer = hdeoo.Optimizer(
        problem.bounds,
        x0=_near_centre(problem.bounds, seed),
        asynchronous=True,
        options={"batch": 8},
        constraints="returned",
        max_evals=10_000,
        target=least + 1e-3,
        seed=seed,
    )
    return uneven.time_one_by_one(
        optimizer, lambda x: (problem(x)[0], None, problem(x)[2]), seed, 8
    )


def parallel_noise_error(asynchronous: bool, seed: int) -> float:
    """The true value that 8 workers find under added noise, in 5 variables and 1000 calls."""

    def true_value(shape: str) -> float:
        problem = NoisyProblem(shape, "added", 5, seed)
        keywords: dict[str, Any] = {"options": {"batch": 8}, "max_evals": 1000, "seed": seed}
        optimizer = hdeoo.Optimizer(
            problem.bounds, noisy=True, asynchronous=asynchronous, **keywords
        )
        if asynchronous:
            uneven.time_one_by_one(optimizer, lambda x: problem(x[None])[0], seed, workers=8)
        else:
            uneven.time_in_batches(optimizer, problem, seed)
        return float(problem.truth(optimizer.result.x[None])[0])

    return geometric_mean(map(true_value, SHAPES))


def calls_of_python(name: str, seed: int) -> float:
    return python_calls.median_step(name, seed).total()


def modules_of_python(name: str, seed: int) -> float:
    return python_calls.count_modules(python_calls.median_step(name, seed))
