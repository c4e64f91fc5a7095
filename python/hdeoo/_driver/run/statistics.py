"""What a run has seen: its counts, its best point and its history."""

import math
from dataclasses import asdict, dataclass, field

import numpy as np

from hdeoo._driver.run.confirmation import Recommendation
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


@dataclass
class Statistics:
    best: Best | None = None  # replaced whole, so an interruption cannot part x from its value
    nfev: int = 0
    nit: int = 0
    nfail: int = 0
    saw_finite: bool = False
    next_mark: int = 0
    marks: list[tuple[int, float]] = field(default_factory=list)
    last_gain: int = 0  # the evaluations up to the end of the last batch that gained
    gain_below: float = math.inf
    # Only under noise.
    recommendation: Recommendation | None = None
    inside: Floats | None = None  # the point that is farthest within all inequalities
    depth: float = 0.0

    def end_batch(self) -> None:
        """Only here are gains and history noted, so neither depends on how a batch is split."""
        if (best := self.best) is not None:
            if best.score < self.gain_below:
                self.last_gain = self.nfev
                self.gain_below = best.score - _ROUND_OFF * abs(best.score)
            if self.nfev >= self.next_mark:
                self.mark(self.nfev, best.fun)

    def note_depths(self, outputs: Outputs, batch: Batch, first_row: int) -> None:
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
        return np.array([*earlier, (self.nfev, self.fun)] if self.nfev else [], float).reshape(
            -1, 2
        )

    def to_tree(self) -> Tree:
        best = asdict(self.best) if self.best else None
        found = asdict(self.recommendation) if self.recommendation else None
        marks = np.array(self.marks, float).reshape(-1, 2)
        return {**vars(self), "best": best, "marks": marks, "recommendation": found}

    @classmethod
    def from_tree(cls, tree: Tree) -> "Statistics":
        best = Best(**tree["best"]) if tree["best"] else None
        marks = [(int(nfev), float(fun)) for nfev, fun in tree["marks"]]
        found = Recommendation(**tree["recommendation"]) if tree.get("recommendation") else None
        parts = {"best": best, "marks": marks, "recommendation": found}
        return cls(**{"last_gain": tree["nfev"], **tree, **parts})
