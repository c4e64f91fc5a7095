"""`Outputs`: the scores, values and constraints that a method is sent for a batch."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hdeoo._types import Floats, Indices


@dataclass(slots=True)
class Outputs:
    """All that some points gave, with a row for each. A method may keep the arrays.

    Rows stand by themselves, so the answers to a batch can be taken apart, and joined in any order.

    Attributes:
        scores: Rank the points: lower is better, and none is NaN. Under constraints they are
            `kernels.feasible_first` of the values and violations.
        values: Of the objective, to be minimised also where the user maximises.
        constraints: First the inequalities, each to be <= 0, and then the equalities, each to be 0.
            None in a run without any. Columns may be missing until some call has shown their
            number, and from then on they never change.
        violations: The most by which each point misses a constraint.
        inequalities: How many there are.
        extras: The residuals or the gradient, if the run has them. Columns may be missing likewise.
    """

    scores: Floats
    values: Floats
    constraints: Floats | None = None
    violations: Floats | None = None
    inequalities: int = 0
    extras: Floats | None = None

    def take(self, rows: slice | Indices) -> "Outputs":
        fields = (getattr(self, name) for name in self.__slots__)
        taken: list[Any] = [f[rows] if isinstance(f, np.ndarray) else f for f in fields]
        return Outputs(*taken)

    def blank(self, score: float) -> "Outputs":
        """For points that gave nothing."""
        fields = (getattr(self, name) for name in self.__slots__)
        parts: list[Any] = [
            np.full_like(f, np.nan) if isinstance(f, np.ndarray) else f for f in fields
        ]
        parts[0] = np.full_like(self.scores, score)
        return Outputs(*parts)

    @staticmethod
    def joined(pieces: Sequence["Outputs"]) -> "Outputs":
        """Pieces get NaN in the columns that they lack."""

        def joined(name: str) -> Any:
            parts = [getattr(piece, name) for piece in pieces]
            if not isinstance(parts[0], np.ndarray):
                return parts[0] if parts[0] is None else max(parts)
            row = max(part.shape[1:] for part in parts)
            full = [a if a.shape[1:] == row else np.full((len(a), *row), np.nan) for a in parts]
            return np.concatenate(full)

        return pieces[0] if len(pieces) == 1 else Outputs(*map(joined, Outputs.__slots__))
