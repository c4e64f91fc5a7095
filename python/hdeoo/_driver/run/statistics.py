"""What a run has seen: its counts, its best point and its history."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, field

import numpy as np

from hdeoo._driver.run.confirmation import Recommendation
from hdeoo._driver.run.ranking import Ranked
from hdeoo._kernels.interface import Batch
from hdeoo._types import Floats, Tree
from hdeoo.methods.outputs import Outputs

# Entries are at least 1/64 of the evaluations apart, so a billion evaluations give under 1000.
_HISTORY_SPACING = 64
# A smaller share of the value is no gain: a sum of some thousand terms is no more exact.
_ROUND_OFF = 1e-13


@dataclass(slots=True)
class Best:
    score: float
    fun: float  # with the user's sign
    x: Floats
    violation: float = 0.0
    row: Floats | None = None  # under constraints, all that the evaluation gave

    @classmethod
    def of(cls, table: Floats, outputs: Outputs, index: int, x: Floats) -> "Best":
        score = outputs.scores.item(index)
        if table.ndim == 1:
            return cls(score, table.item(index), x)
        violation = 0.0 if outputs.violations is None else outputs.violations.item(index)
        return cls(score, table.item(index, 0), x, violation, table[index].copy())


@dataclass
class Statistics:
    best: Best | None = None  # replaced whole, so an interruption cannot part x from its value
    nfev: int = 0
    nit: int = 0
    nfail: int = 0
    saw_finite: bool = False
    next_mark: int = 0
    marks: list[tuple[int, float]] = field(default_factory=list)  # the history: (nfev, fun)
    last_gain: int = 0  # the evaluations up to the end of the last batch that gained
    gain_below: float = math.inf
    # Only under noise.
    recommendation: Recommendation | None = None
    inside: Floats | None = None  # the point that is farthest within all inequalities
    depth: float = 0.0  # its least slack
    best_ticket: float = -1  # not stored, so a point of an earlier snapshot wins every tie

    def record(
        self,
        table: Floats,
        ranked: Ranked,
        point_at: Callable[[int], Floats] | None = None,
        row: int = 0,
        ticket: float = math.inf,
    ) -> bool:
        """Counts evaluations, and returns whether one of them is the new best.

        They are those of `point_at(row)` and the following rows, and `ticket` is the first one's.
        Without `point_at` they are only counted.
        """
        outputs, index, lowest, has_finite, failed = ranked
        best, is_best = self.best, False
        if point_at is not None:
            self.saw_finite |= has_finite
            # Of equal points the first given wins, whichever is answered first.
            wins_tie = ticket + index <= self.best_ticket
            is_best = best is None or lowest < best.score or (wins_tie and lowest == best.score)
            if is_best:
                self.best = Best.of(table, outputs, index, point_at(row + index))
                self.best_ticket = ticket + index
        self.nfev += len(table)
        self.nfail += failed
        return is_best

    def record_stored(self, table: Floats, ranked: Ranked, best_x: Floats | None) -> None:
        """Counts values from a file. Their best can be the run's only if its point is known."""
        self.record(table, ranked, None if best_x is None else lambda _: best_x, ticket=-math.inf)
        self.end_batch()

    def end_batch(self) -> None:
        """Notes gains and history. Only here, so that neither depends on how a batch is split."""
        if (best := self.best) is not None:
            if best.score < self.gain_below:
                self.last_gain = self.nfev
                self.gain_below = best.score - _ROUND_OFF * abs(best.score)
            if self.nfev >= self.next_mark:
                self.mark(self.nfev, best.fun)

    def note_depths(self, outputs: Outputs, batch: Batch, first_row: int) -> None:
        """Keeps the point that is farthest within all inequalities, for a confirmation."""
        constraints = outputs.constraints
        if constraints is not None and 0 < outputs.inequalities == constraints.shape[1]:
            depths = -constraints.max(axis=1)
            depths = np.where(np.isfinite(outputs.values + depths), depths, 0.0)
            if depths.max() > self.depth:
                self.inside = batch.point(first_row + int(depths.argmax()))
                self.depth = float(depths.max())

    def mark(self, nfev: int, fun: float) -> None:
        self.marks.append((nfev, fun))
        self.next_mark = nfev + nfev // _HISTORY_SPACING + 1

    @property
    def fun(self) -> float:
        return self.best.fun if self.best else math.nan

    def history(self) -> Floats:
        earlier = [mark for mark in self.marks if mark[0] < self.nfev]
        rows = [*earlier, (self.nfev, self.fun)] if self.nfev else []
        return np.array(rows, float).reshape(-1, 2)

    def to_tree(self) -> Tree:
        best = asdict(self.best) if self.best else None
        found = asdict(self.recommendation) if self.recommendation else None
        marks = np.array(self.marks, float).reshape(-1, 2)
        stored = {name: value for name, value in vars(self).items() if name != "best_ticket"}
        return {**stored, "best": best, "marks": marks, "recommendation": found}

    @classmethod
    def from_tree(cls, tree: Tree) -> "Statistics":
        best = Best(**tree["best"]) if tree["best"] else None
        marks = [(int(nfev), float(fun)) for nfev, fun in tree["marks"]]
        found = Recommendation(**tree["recommendation"]) if tree.get("recommendation") else None
        parts = {"best": best, "marks": marks, "recommendation": found}
        return cls(**{"last_gain": tree["nfev"], **tree, **parts})
