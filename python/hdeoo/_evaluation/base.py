"""`Evaluations`, which every evaluator returns and a run is told."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hdeoo._kernels.interface import Batch
from hdeoo._types import Floats

# The optional columns of `Evaluations`, and what stands for an entry that is not known.
_COLUMNS = {
    "seconds": math.nan,
    "reasons": "",
    "lengths": None,
    "are_skipped": False,
    "violations": math.nan,
}


def stacked(tables: Sequence[Floats], width: int) -> Floats:
    """Stacks tables, and fills the columns that some lack with NaN."""
    stack, row = np.full((sum(map(len, tables)), width), np.nan), 0
    for table in tables:
        stack[row : row + len(table), : table.shape[1]] = table
        row += len(table)
    return stack


class Call(NamedTuple):
    """One point's entries in `Evaluations`."""

    row: Floats
    seconds: float
    reason: str
    lengths: tuple[int, ...]


@dataclass(slots=True)
class Evaluations:
    """What some points gave, in their order. Each list is None, or has an entry for each point.

    Attributes:
        table: The objective's values. In a run with blocks, each point has a row: that value, and
            then each block's values. NaN fills up a short row.
        error: The exception that cut the evaluations short. It belongs to the next point.
        seconds: How long each call took.
        reasons: Why a call failed, if it has said so.
        lengths: How many values each block gave. A failed call may give too few, and workers
            cannot know. `Layout.conformed` checks them, and lines up the columns.
        are_skipped: Whether `keep_feasible` kept the objective from being called.
        violations: For a point without a value, the violation of those constraints that have one.
            It shows the way to where there are values. NaN for all other points.
    """

    table: Floats
    error: BaseException | None = None
    seconds: list[float] | None = None
    reasons: list[str] | None = None
    lengths: list[tuple[int, ...]] | None = None
    are_skipped: list[bool] | None = None
    violations: list[float] | None = None

    @classmethod
    def of(cls, calls: Sequence[Call], error: BaseException | None = None) -> "Evaluations":
        if not calls:
            return cls(np.empty(0), error)
        rows, seconds, reasons, lengths = zip(*calls, strict=True)
        if lengths.count(lengths[0]) == len(lengths):
            table = np.array(rows)
        else:
            table = stacked([row[None] for row in rows], max(map(len, rows)))
        return cls(table, error, [*seconds], [*reasons], [*lengths])

    @classmethod
    def joined(cls, pieces: Sequence["Evaluations"]) -> "Evaluations":
        """Joins consecutive pieces. Only the last may have an error."""
        error = pieces[-1].error if pieces else None
        if not (pieces := [piece for piece in pieces if len(piece.table)]):
            return cls(np.empty(0), error)
        tables = [piece.table for piece in pieces]
        if tables[0].ndim == 1:
            whole = cls(np.concatenate(tables), error)
        else:
            whole = cls(stacked(tables, max(table.shape[1] for table in tables)), error)
        for name in _COLUMNS:
            if any(getattr(piece, name) for piece in pieces):
                setattr(whole, name, [entry for piece in pieces for entry in piece.column(name)])
        return whole

    def column(self, name: str) -> list[Any]:
        """Returns the list of that name, or one that says "not known" for each point."""
        return getattr(self, name) or [_COLUMNS[name]] * len(self.table)

    def sliced(self, start: int, stop: int) -> "Evaluations":
        columns: dict[str, Any] = {
            name: (getattr(self, name) or [])[start:stop] or None for name in _COLUMNS
        }
        return Evaluations(self.table[start:stop], **columns)


class Evaluator(ABC):
    @abstractmethod
    def evaluate(self, batch: Batch, start: int, stop: int, seconds: float) -> Evaluations:
        """Evaluates the rows from `start`. May end before `stop` once `seconds` have passed."""

    def close(self) -> None:  # noqa: B027
        """Ends any threads or processes."""
