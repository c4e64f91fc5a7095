"""What the driver answers a batch with."""

from collections.abc import Sequence
from dataclasses import dataclass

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
    """

    scores: Floats
    values: Floats
    constraints: Floats | None = None
    violations: Floats | None = None
    inequalities: int = 0

    def take(self, rows: slice | Indices) -> "Outputs":
        constraints = None if self.constraints is None else self.constraints[rows]
        violations = None if self.violations is None else self.violations[rows]
        return Outputs(
            self.scores[rows], self.values[rows], constraints, violations, self.inequalities
        )

    @staticmethod
    def joined(pieces: Sequence["Outputs"]) -> "Outputs":
        """Earlier pieces get NaN in the columns that they lack."""
        last = pieces[-1]
        if len(pieces) == 1:
            return last
        scores = np.concatenate([piece.scores for piece in pieces])
        values = np.concatenate([piece.values for piece in pieces])
        if last.constraints is None:
            return Outputs(scores, values)
        width = last.constraints.shape[1]
        tables = [
            table if table.shape[1] == width else np.full((len(table), width), np.nan)
            for piece in pieces
            if (table := piece.constraints) is not None
        ]
        violations = [piece.violations for piece in pieces if piece.violations is not None]
        return Outputs(
            scores, values, np.vstack(tables), np.concatenate(violations), last.inequalities
        )
