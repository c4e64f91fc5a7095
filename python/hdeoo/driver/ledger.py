"""What a run has seen: its counts, its best point and its history."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hdeoo._types import Floats, Tree

# Entries are at least 1/64 of the evaluations apart, so a billion evaluations give under 1000.
_HISTORY_SPACING = 64


class Best(NamedTuple):
    score: float
    fun: float
    x: Floats


@dataclass
class Ledger:
    best: Best | None = None  # replaced whole, so an interruption cannot part x from its value
    nfev: int = 0
    nit: int = 0
    saw_finite: bool = False
    next_mark: int = 0
    marks: list[tuple[int, float]] = field(default_factory=list)

    def mark(self) -> None:
        """Called between batches only, so that the history does not depend on how one is split."""
        if self.best:
            self.marks.append((self.nfev, self.best.fun))
            self.next_mark = self.nfev + self.nfev // _HISTORY_SPACING + 1

    @property
    def fun(self) -> float:
        return self.best.fun if self.best else math.nan

    def history(self) -> Floats:
        earlier = [mark for mark in self.marks if mark[0] < self.nfev]
        return np.array([*earlier, (self.nfev, self.fun)] if self.nfev else [], float).reshape(
            -1, 2
        )

    def to_tree(self) -> Tree:
        best = self.best._asdict() if self.best else None
        return {**vars(self), "best": best, "marks": np.array(self.marks, float).reshape(-1, 2)}

    @classmethod
    def from_tree(cls, tree: Tree) -> "Ledger":
        best = Best(**tree["best"]) if tree["best"] else None
        marks = [(int(nfev), float(fun)) for nfev, fun in tree["marks"]]
        return cls(**{**tree, "best": best, "marks": marks})
