"""What a study's figures show."""

import math
import re

import numpy as np

from hdeoo._report.render.document import (
    Boxes,
    Convergence,
    Curve,
    Distribution,
    Figure,
    Gallery,
    Ranking,
    Sample,
    Scaling,
)
from hdeoo._types import Floats
from hdeoo.study.analysis import statistics
from hdeoo.study.analysis.comparison import Case, Cell, Comparison
from hdeoo.study.running import first_hits

_HIGHEST_DECADE, _TARGETS_PER_DECADE = 2, 5  # as in COCO


def _slug(problem: str) -> str:
    return re.sub(r"[^a-z0-9]+", "-", problem.lower()).strip("-")[:40]


def _title(case: Case) -> str:
    return f"{case[0]}, D = {case[1]}"


@np.errstate(all="ignore")
def mean_convergence(comparison: Comparison, case: Case, number: int) -> Convergence:
    curves = []
    for method, cell in comparison.cases[case].items():
        grid, values = cell.curves()
        curves.append(Curve(method, comparison.methods.index(method), grid, values.mean(axis=0)))
    return Convergence(f"figure-{number}-{_slug(case[0])}", _title(case), curves, "Mean best value")


@np.errstate(all="ignore")
def convergence(comparison: Comparison) -> Gallery:
    figures: list[Figure] = []
    for number, (case, cells) in enumerate(comparison.cases.items(), start=1):
        curves, floor = [], comparison.floor(case)
        for method, cell in cells.items():
            grid, values = cell.curves()
            quartiles = np.quantile(np.maximum(values, floor), [0.25, 0.5, 0.75], axis=0)
            low, median, high = comparison.shown_sign(case) * quartiles
            curves.append(
                Curve(method, comparison.methods.index(method), grid, median, np.array([low, high]))
            )
        quantity = "Error" if comparison.shows_errors(case) else "Best value"
        name = f"figure-{number}-{_slug(case[0])}"
        figures.append(Convergence(name, _title(case), curves, quantity, is_logarithmic=True))
    note = "The median over runs of the best so far, and the band between the quartiles."
    return Gallery("Convergence", note, figures)


def boxes(comparison: Comparison) -> Gallery:
    figures: list[Figure] = []
    for number, (case, cells) in enumerate(comparison.cases.items(), start=1):
        floor, sign = comparison.floor(case), comparison.shown_sign(case)
        samples = [
            Sample(method, comparison.methods.index(method), sign * np.maximum(cell.values, floor))
            for method, cell in cells.items()
        ]
        quantity = "Final error" if comparison.shows_errors(case) else "Final value"
        if any(len(sample.values) > 1 for sample in samples):
            figures.append(
                Boxes(f"boxes-{number}-{_slug(case[0])}", _title(case), samples, quantity)
            )
    note = (
        "Boxes span the quartiles around the median, and whiskers the whole range. Each dot is a "
        "run. Successes are drawn at the target, and runs without a finite result are left out."
    )
    return Gallery("Final results", note, figures)


def _targets(comparison: Comparison, cases: list[Case]) -> list[float]:
    """Errors. Where most problems never get down to COCO's first, they begin higher up."""
    reached = statistics.median(np.array([min(r.final for r in comparison.runs(c)) for c in cases]))
    top = (
        math.ceil(math.log10(reached)) + 2
        if 10**_HIGHEST_DECADE < reached < 1e290
        else _HIGHEST_DECADE
    )
    floor = max(comparison.floor(case) for case in cases)
    # The margin is for the round-off in a floor, which is a difference of two values.
    bottom = math.ceil(_TARGETS_PER_DECADE * math.log10(floor if floor > 0 else 1e-8) - 0.01)
    steps = range(max(top * _TARGETS_PER_DECADE, bottom), bottom - 1, -1)
    return [
        first_hits.level(step * first_hits.LEVELS_PER_DECADE // _TARGETS_PER_DECADE)
        for step in steps
    ]


def _shares(cells: list[Cell], targets: list[float], grid: Floats) -> Floats:
    """Returns the share of targets reached at each budget. Each problem weighs the same."""
    lengths = [np.sort([run.evaluations_to(e) for run in c.runs for e in targets]) for c in cells]
    shares = [np.searchsorted(some, grid, side="right") / len(some) for some in lengths]
    return np.asarray(np.mean(shares, axis=0))


def distributions(comparison: Comparison) -> Gallery:
    by_dimension: dict[int, list[Case]] = {}
    for case in filter(comparison.shows_errors, comparison.complete_cases):
        by_dimension.setdefault(case[1], []).append(case)
    figures: list[Figure] = []
    for dim, cases in by_dimension.items():
        targets, curves = _targets(comparison, cases), []
        for style, method in enumerate(comparison.methods):
            cells = [comparison.cases[case][method] for case in cases]
            budget = max(run.record.settings["max_evals"] for cell in cells for run in cell.runs)
            grid = np.unique(np.round(np.geomspace(1, budget, 400))).astype(float)
            curves.append(Curve(method, style, grid / dim, _shares(cells, targets, grid)))
        title = f"{len(cases)} problem{'s' * (len(cases) != 1)}, D = {dim}"
        caption = f"{len(targets)} target errors from {targets[0]:.3g} to {targets[-1]:.3g}."
        figures.append(Distribution(f"ecdf-d{dim}", title, curves, caption=caption))
    note = (
        "The share of all problems, targets and runs in which the target was reached within so "
        "many evaluations. No restarts are simulated."
    )
    return Gallery("Distribution of run lengths", note, figures, 2 if len(figures) < 3 else 3)


def scaling(comparison: Comparison) -> Gallery:
    by_problem: dict[str, list[int]] = {}
    for problem, dim in sorted(comparison.cases, key=lambda case: case[1]):
        by_problem.setdefault(problem, []).append(dim)
    figures: list[Figure] = []
    for number, (problem, dims) in enumerate(by_problem.items(), start=1):
        curves = []
        for style, method in enumerate(comparison.methods):
            cells = [comparison.cases[problem, dim].get(method) for dim in dims]
            expected = [cell.expected_evaluations() if cell else math.nan for cell in cells]
            curves.append(Curve(method, style, np.array(dims, float), np.divide(expected, dims)))
        if len(dims) > 1 and any(np.isfinite(curve.values).any() for curve in curves):
            figures.append(Scaling(f"scaling-{number}-{_slug(problem)}", problem, curves))
    note = "ERT divided by the dimension. A point is missing where no run was a success."
    return Gallery("Scaling with the dimension", note, figures)


def critical_difference(comparison: Comparison) -> Gallery:
    count, figures = len(comparison.complete_cases), list[Figure]()
    note = (
        "Methods that a bar joins do not differ significantly in their mean ranks, by Nemenyi's "
        f"test at {comparison.alpha:g}."
    )
    if count > 1 and comparison.rivals and comparison.alpha < 1:
        ranks = dict(zip(comparison.methods, comparison.friedman()[0].tolist(), strict=True))
        difference = statistics.critical_difference(len(ranks), count, comparison.alpha)
        figures.append(Ranking("critical-difference", "", ranks, difference))
    return Gallery("Critical difference", note, figures, columns=2)
