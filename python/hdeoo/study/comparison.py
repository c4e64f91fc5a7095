"""A study's runs arranged by case and method, with their statistics."""

from dataclasses import dataclass, field

import numpy as np

from hdeoo import _checks
from hdeoo._types import Floats
from hdeoo.study import statistics
from hdeoo.study.results import Results
from hdeoo.study.store import Record

Case = tuple[str, int]  # a problem's label and a dimension


@dataclass
class Cell:
    records: list[Record] = field(default_factory=list)
    verdict: str = ""  # against the reference method
    p_value: float = np.nan

    @property
    def values(self) -> Floats:
        return np.array([record.fun for record in self.records])

    @property
    def summary(self) -> statistics.Summary:
        return statistics.summary(self.values)

    @np.errstate(all="ignore")
    def mean_curve(self) -> tuple[Floats, Floats]:
        """Evaluations, and the mean over runs of the best value by then."""
        histories = [record.history for record in self.records]
        grid = max(histories, key=lambda history: history[-1, 0])[:, 0]
        grid = grid[grid >= max(history[0, 0] for history in histories)]
        curves = [h[np.searchsorted(h[:, 0], grid, side="right") - 1, 1] for h in histories]
        return grid, np.mean(curves, axis=0)


class Comparison:
    def __init__(self, results: Results, against: str | None, holm: bool, alpha: float) -> None:
        if not results.records:
            raise ValueError(f"the study {results.name!r} has no finished runs")
        self.holm, self.alpha = holm, _checks.real_number("alpha", alpha, 0, 1, above=True)
        self.methods = list(dict.fromkeys(record.method for record in results.records))
        self.reference = self.methods[0] if against is None else against
        if self.reference not in self.methods:
            self.reference = _checks.choice("method label", against, self.methods)
        self.cases: dict[Case, dict[str, Cell]] = {}
        for record in results.records:
            cells = self.cases.setdefault((record.problem, record.dim), {})
            cells.setdefault(record.method, Cell()).records.append(record)
        for cells in self.cases.values():
            self._test(cells)

    def _test(self, cells: dict[str, Cell]) -> None:
        others = [cell for method, cell in cells.items() if method != self.reference]
        if self.reference in cells and others:
            samples, reference = [cell.values for cell in others], cells[self.reference].values
            found = statistics.verdicts(samples, reference, self.alpha, self.holm)
            for cell, (verdict, p_value) in zip(others, found, strict=True):
                cell.verdict, cell.p_value = verdict, p_value

    @property
    def rivals(self) -> list[str]:
        return [method for method in self.methods if method != self.reference]

    def counts(self, method: str) -> list[int]:
        """On how many cases the method is worse than, better than and similar to the reference."""
        found = [cells[method].verdict for cells in self.cases.values() if method in cells]
        return [found.count(v) for v in (statistics.WORSE, statistics.BETTER, statistics.SIMILAR)]

    def means(self) -> Floats:
        """A row for each case on which every method has run."""
        complete = [cells for cells in self.cases.values() if len(cells) == len(self.methods)]
        return np.array([[cells[m].summary.mean for m in self.methods] for cells in complete])
