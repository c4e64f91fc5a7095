"""`auto` beside minionpy's L-SRTDE and RCMAES on CEC'2017, with 10,000 D evaluations.

The suite's own rotations have small blocks, which `auto` finds. So each function is also turned
about its optimum by a dense rotation, which couples all the variables.
"""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from scipy import stats
from tabulate import tabulate

import hdeoo
from quality.common.practical_problems import Floats
from quality.common.result_cache import cached

FUNCTIONS = [1, *range(3, 31)]  # the competition withdrew the second
FORMS = ["rotated", "published"]
RIVALS = {"L-SRTDE": "LSRTDE", "RCMAES": "RCMAES"}  # with their names in minionpy
SWEEPS, SOLVED, SIGNIFICANCE = 10_000, 1e-8, 0.05


def objective(form: str, number: int, dim: int) -> Callable[[Floats], Floats]:
    """Returns the function that gives the error of each row."""
    import minionpy

    function = minionpy.CEC2017Functions(number, dim)
    data = Path(minionpy.__file__).parent / "cec_input_data" / "input_data_2017"
    optimum = np.loadtxt(data / f"shift_data_{number}.txt", ndmin=2)[0, :dim]
    rotation = stats.ortho_group.rvs(dim, random_state=number)

    def errors(points: Floats) -> Floats:
        if form == "rotated":
            points = optimum + (points - optimum) @ rotation
        values: Floats = np.array(function(points.tolist()))
        return values - float(function.f_opt)

    return errors


def error(method: str, form: str, number: int, dim: int, seed: int, sweeps: int = SWEEPS) -> float:
    """Returns the error of one run, and at least what the competition counts as solved."""
    import minionpy

    errors, bounds, budget = objective(form, number, dim), [(-100.0, 100.0)] * dim, sweeps * dim
    if method in RIVALS:
        rival = getattr(minionpy, RIVALS[method])
        run = rival(
            lambda rows: errors(np.array(rows)).tolist(), bounds, maxevals=budget, seed=seed
        )
        return max(float(run.optimize().fun), SOLVED)
    result = hdeoo.minimize(
        errors, bounds, method=method, max_evals=budget, target=SOLVED, seed=seed, vectorized=True
    )
    return max(result.fun, SOLVED)


def comparison(ours: Floats, theirs: Floats) -> list[float]:
    """Compares two tables of errors, which have a row for each function and a column for each seed.

    Returns the ratio of the geometric means. Then come the numbers of functions on which ours is
    better and worse, by mean error and by a rank-sum test.
    """
    ratios = ours.mean(axis=1) / theirs.mean(axis=1)
    test = stats.mannwhitneyu(ours, theirs, axis=1)
    is_clear, is_lower = test.pvalue < SIGNIFICANCE, 2 * test.statistic < ours.shape[1] ** 2
    counted = [ratios < 0.99, ratios > 1.01, is_clear & is_lower, is_clear & ~is_lower]
    return [float(stats.gmean(ratios)), *(int(flags.sum()) for flags in counted)]


def report(form: str, numbers: list[int], dim: int, seeds: range, path: Path) -> None:
    def errors_of(method: str, number: int) -> list[float]:
        keys = [(method, form, number, dim, seed) for seed in seeds]
        return [cached(path, list(key), partial(error, *key)) for key in keys]

    tables = {m: np.array([errors_of(m, number) for number in numbers]) for m in ["auto", *RIVALS]}
    means = np.column_stack([table.mean(axis=1) for table in tables.values()])
    rows = [[f"F{number}", *row] for number, row in zip(numbers, means, strict=True)]
    rows.append(["Geometric mean", *stats.gmean(means)])
    print(f"Mean errors, {form}, D = {dim}, {len(seeds)} seeds\n")
    print(tabulate(rows, ["Function", *tables], "github", floatfmt=".3g"), "\n")
    rows = [[rival, *comparison(tables["auto"], tables[rival])] for rival in RIVALS]
    headers = ["auto beside", "Ratio", "Better by 1%", "Worse", "Better by rank sum", "Worse"]
    print(tabulate(rows, headers, "github", floatfmt=".3g"), "\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--forms", nargs="+", choices=FORMS, default=FORMS)
    parser.add_argument("--functions", nargs="+", type=int, choices=FUNCTIONS, default=FUNCTIONS)
    parser.add_argument("--dim", type=int, choices=[10, 30, 50, 100], default=30)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--results", type=Path, default=Path("hdeoo-results/rugged.jsonl"))
    arguments = parser.parse_args()
    seeds = range(1, arguments.seeds + 1)
    for form in arguments.forms:
        report(form, arguments.functions, arguments.dim, seeds, arguments.results)


if __name__ == "__main__":
    main()
