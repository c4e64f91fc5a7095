"""A study's runs arranged by case and method, with their statistics."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hdeoo._guards import checks
from hdeoo._report.render.document import BETTER, SIMILAR, WORSE
from hdeoo._types import Floats
from hdeoo.study.analysis import statistics
from hdeoo.study.analysis.scoring import Scored
from hdeoo.study.results import Results

Case = tuple[str, int]  # a problem's label and a dimension


class Test(NamedTuple):
    verdict: str  # against the reference method
    p_value: float


@dataclass
class Cell:
    runs: list[Scored]
    on_values: Test | None = None
    on_evaluations: Test | None = None

    @cached_property
    def values(self) -> Floats:
        return np.array([run.final for run in self.runs])

    @cached_property
    def summary(self) -> statistics.Summary:
        return statistics.summary(self.values)

    @cached_property
    def median(self) -> float:
        return statistics.median(self.values)

    def evaluations(self, error: float | None = None) -> Floats:
        """Returns each run's evaluations to that error, or else to its goal. A miss is infinite."""
        return np.array([run.evaluations_to(error) for run in self.runs])

    def expected_evaluations(self, error: float | None = None) -> float:
        """Returns the expected running time (ERT): the evaluations spent for each success."""
        needed = self.evaluations(error)
        spent = np.minimum(needed, [run.record.nfev for run in self.runs]).sum()
        return float(spent / count) if (count := np.isfinite(needed).sum()) else math.inf

    def curves(self) -> tuple[Floats, Floats]:
        """Evaluations, and a row for each run with its best value by then."""
        curves = [run.curve for run in self.runs]
        last = max(curve[-1, 0] for curve in curves)
        first = min(curve[0, 0] for curve in curves)
        spread = np.concatenate([np.geomspace(first, last, 200), np.linspace(first, last, 100)])
        grid = np.unique(np.round(spread))
        places = [np.searchsorted(curve[:, 0], grid, side="right") for curve in curves]
        return grid, np.array(
            [np.append(math.inf, c[:, 1])[at] for c, at in zip(curves, places, strict=True)]
        )


def _checked_precision(precision: object) -> float:
    number = checks.real_number("precision", precision, 1e-290, 1e290)
    if not math.isclose(number, 10.0 ** round(math.log10(number))):
        raise ValueError(f"precision must be a power of ten, such as 1e-8, not {precision!r}")
    return number


class Comparison:
    """Compares a study's methods on each case. Without `by_error`, it compares raw values."""

    def __init__(
        self,
        results: Results,
        against: str | None,
        holm: bool,
        alpha: float,
        precision: float | None = None,
        by_error: bool = True,
    ) -> None:
        if not results.records:
            raise ValueError(f"the study {results.name!r} has no finished runs")
        self.holm, self.alpha = holm, checks.real_number("alpha", alpha, 0, 1, above=True)
        self.precision = None if precision is None else _checked_precision(precision)
        self.methods = list(dict.fromkeys(record.method for record in results.records))
        self.reference = self.methods[0] if against is None else against
        if self.reference not in self.methods:
            self.reference = checks.choice("method label", against, self.methods)
        unknown = {(r.problem, r.dim) for r in results.records if r.optimum is None or not by_error}
        self.cases: dict[Case, dict[str, Cell]] = {}
        for record in results.records:
            case = record.problem, record.dim
            run = Scored(record, case not in unknown, self.precision)
            self.cases.setdefault(case, {}).setdefault(record.method, Cell([])).runs.append(run)
        self.means: dict[Case, dict[str, float]] = {}  # with ties made equal
        for case, cells in self.cases.items():
            self.cases[case] = {method: cells[method] for method in self.methods if method in cells}
            self._compare(case)

    def runs(self, case: Case) -> list[Scored]:
        return [run for cell in self.cases[case].values() for run in cell.runs]

    def shows_errors(self, case: Case) -> bool:
        return next(iter(self.cases[case].values())).runs[0].optimum is not None

    def shown_sign(self, case: Case) -> int:
        """Turns a case's scores back into what users see: errors, or the problem's own values."""
        first = next(iter(self.cases[case].values())).runs[0]
        return 1 if first.optimum is not None else first.sign

    def floor(self, case: Case) -> float:
        """Returns the value that stands for all runs which have reached their goal."""
        goals = [run.goal - (run.optimum or 0.0) for run in self.runs(case) if run.goal is not None]
        return min(goals, default=-math.inf)

    @np.errstate(all="ignore")
    def _compare(self, case: Case) -> None:
        cells, runs = self.cases[case], self.runs(case)
        ends = np.cumsum([len(cell.runs) for cell in cells.values()])[:-1]

        def by_method(values: Floats) -> dict[str, Floats]:
            return dict(zip(cells, np.split(values, ends), strict=True))

        floor, size = self.floor(case), max(abs(run.optimum or 0.0) for run in runs)
        values = np.array([floor if run.is_success else run.final for run in runs])
        means = np.array([part.mean() for part in by_method(values).values()])
        self.means[case] = dict(zip(cells, statistics.tied(means, size).tolist(), strict=True))
        excesses = np.array([run.excess for run in runs])
        ranks = statistics.places(statistics.tied(values, size), statistics.tied(excesses, 0))
        for method, test in self._tests(by_method(ranks)).items():
            cells[method].on_values = test
        if any(run.is_success for run in runs):
            lengths = {method: cell.evaluations() for method, cell in cells.items()}
            for method, test in self._tests(lengths).items():
                cells[method].on_evaluations = test

    def _tests(self, samples: dict[str, Floats]) -> dict[str, Test]:
        if (reference := samples.pop(self.reference, None)) is None or not samples:
            return {}
        found = statistics.verdicts(list(samples.values()), reference, self.alpha, self.holm)
        return {method: Test(*pair) for method, pair in zip(samples, found, strict=True)}

    @property
    def rivals(self) -> list[str]:
        return [method for method in self.methods if method != self.reference]

    @property
    def complete_cases(self) -> list[Case]:
        """The cases on which every method has run."""
        return [case for case, cells in self.cases.items() if len(cells) == len(self.methods)]

    def counts(self, method: str, on_evaluations: bool = False) -> list[int]:
        """Counts the cases where the method is worse, better and similar, against the reference."""
        own = (cells[method] for cells in self.cases.values() if method in cells)
        tests = (cell.on_evaluations if on_evaluations else cell.on_values for cell in own)
        found = [test.verdict for test in tests if test]
        return [found.count(v) for v in (WORSE, BETTER, SIMILAR)]

    def friedman(self) -> tuple[Floats, float]:
        rows = [list(self.means[case].values()) for case in self.complete_cases]
        return statistics.friedman(np.array(rows))
