"""A batch that waits for its values. They come in order, or one at a time in any order."""

from collections.abc import Iterator

from hdeoo._kernels.interface import Batch
from hdeoo.methods.outputs import Outputs


class Pending:
    """`batch` is in the method's box, and `points` is the same in the user's units."""

    __slots__ = ("batch", "early", "first_ticket", "pieces", "points", "rows", "told")

    def __init__(self, batch: Batch, points: Batch, first_ticket: int) -> None:
        self.batch, self.points, self.first_ticket = batch, points, first_ticket
        self.rows, self.told = batch.size, 0  # all rows before `told` have their values
        self.pieces: list[Outputs] = []
        self.early: dict[int, Outputs] = {}  # of later rows

    def holds(self, ticket: int) -> bool:
        """Whether it waits for that point's value."""
        row = ticket - self.first_ticket
        return self.told <= row < self.rows and row not in self.early

    def open_tickets(self) -> Iterator[int]:
        rows = range(self.told, self.rows)
        return (self.first_ticket + row for row in rows if row not in self.early)

    def end_of_gap(self, most: float) -> int:
        """Where the rows end that can be told next in order, if `most` are allowed."""
        return int(min(self.rows, self.told + max(most, 0), *self.early))

    def add(self, row: int, outputs: Outputs) -> Outputs | None:
        """Takes those of some rows from this one on. Returns all, once they are complete."""
        self.early[row] = outputs
        while (piece := self.early.pop(self.told, None)) is not None:
            self.pieces.append(piece)
            self.told += len(piece.scores)
        if self.told < self.rows:
            return None
        pieces, self.pieces = self.pieces, []
        return Outputs.joined(pieces)
