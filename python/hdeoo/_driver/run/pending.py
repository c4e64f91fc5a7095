"""The one table of the points that wait for a value, and the one rule that declares a call lost.

Each point has a ticket, which is its number among all the points of the run.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from hdeoo._driver.run.mapping import PointMapping
from hdeoo._evaluation.screening import Screen
from hdeoo._kernels.interface import Batch, Kernels
from hdeoo._types import Tree
from hdeoo.methods.outputs import Outputs

# A call is lost once each worker could have made so many calls since it went out,
_ROUNDS = 25
# or once nothing else is left to wait for, and no answer has come for so many times the longest
# call. That time grows while fewer than ten calls have returned for each that is out.
_TIMES_LONGEST, _LEAST_SECONDS, _RETURNED_FOR_EACH = 20, 1.0, 10


class PendingBatch:
    """A batch whose values may come in order, or one at a time in any order.

    `batch` is in the method's box, and `points` is the same in the user's units.
    """

    __slots__ = (
        "asked", "batch", "early", "first_ticket", "pieces", "points", "rows", "screen", "told",
    )  # fmt: skip

    def __init__(self, batch: Batch, points: Batch, first_ticket: int) -> None:
        self.batch, self.points, self.first_ticket = batch, points, first_ticket
        self.rows, self.told = batch.size, 0  # all rows before `told` have their values
        self.pieces: list[Outputs] = []  # of those rows
        self.early: dict[int, Outputs] = {}  # of later rows
        self.asked = 0  # the rows from `told` up to here are out with `Optimizer.ask`
        self.screen: Screen | None = None  # under keep_feasible, once it is needed

    def end_of_gap(self, most: float) -> int:
        """Returns where the rows end that can be told next in order, if `most` are allowed."""
        return int(min(self.rows, self.told + max(most, 0), *self.early))

    def add(self, row: int, outputs: Outputs) -> Outputs | None:
        """Takes the outputs of some rows from this one on. Returns all, once they are complete."""
        self.early[row], self.asked = outputs, 0
        while (piece := self.early.pop(self.told, None)) is not None:
            self.pieces.append(piece)
            self.told += len(piece.scores)
        if self.told < self.rows:
            return None
        pieces, self.pieces = self.pieces, []
        return Outputs.joined(pieces)


class PendingPoints:
    """Holds the current batch and, for an asynchronous method, its single points.

    Attributes:
        current: The method's batch, or a confirmation's. Otherwise it is empty.
        singles: The points of an asynchronous method, by their tickets.
        out: The tickets that were given out one at a time, and the calls that had returned by then.
        lost: The tickets whose calls nobody waits for any more. A late answer still counts.
        failed: The lost tickets that have been counted as failed calls.
    """

    def __init__(self, kernels: Kernels, mapping: PointMapping | None, snapshot: Tree) -> None:
        self._kernels, self._mapping = kernels, mapping
        nothing = kernels.given_points(np.empty((0, 1)))
        self.current = PendingBatch(nothing, nothing, 0)
        self._set_aside: PendingBatch | None = None
        self.singles: dict[int, PendingBatch] = {}
        for ticket, x in zip(*snapshot.get("singles", ([], [])), strict=True):
            self.next_ticket: int = int(ticket)
            self.add_singles(kernels.given_points(x[None].copy()))
        self.next_ticket = snapshot.get("ticket", snapshot["ledger"]["nfev"])
        self.out: dict[int, int] = {}
        self.lost = set(map(int, snapshot.get("lost", ())))
        self.failed: set[int] = set()
        self._returned, self._longest = 0, 0.0

    def to_tree(self) -> Tree:
        """Returns its part of a snapshot, which is taken when no batch is pending."""
        points = np.array([single.batch.point(0) for single in self.singles.values()])
        return {
            "ticket": self.next_ticket,
            "singles": [np.array([*self.singles], np.int64), points],
            "lost": np.array(sorted(self.lost), np.int64),
        }

    # New points

    def replace_batch(self, batch: Batch) -> None:
        points = batch
        if self._mapping is not None:
            batch, points = self._mapping.as_evaluated(batch)
        current = self.current  # a new one for each batch would slow cheap objectives by a tenth
        current.batch, current.points, current.first_ticket = batch, points, self.next_ticket
        current.rows, current.told, current.asked, current.screen = batch.size, 0, 0, None
        self.next_ticket += current.rows

    def add_singles(self, batch: Batch) -> None:
        for row in range(batch.size):
            point = batch if batch.size == 1 else self._kernels.given_points(batch.point(row)[None])
            forms = self._mapping.as_evaluated(point) if self._mapping else (point, point)
            self.singles[self.next_ticket] = PendingBatch(*forms, self.next_ticket)
            self.next_ticket += 1

    def has_rows_out(self) -> bool:
        """Whether a row of the current batch has been given out singly, and has no answer yet."""
        return any(self.find(ticket) is self.current for ticket in self.out)

    def set_batch_aside(self) -> None:
        self._set_aside, self.current.asked = self.current, 0
        self.current = PendingBatch(self.current.batch, self.current.points, 0)

    def take_batch_back(self) -> None:
        assert self._set_aside is not None
        self.current, self._set_aside = self._set_aside, None

    # Single tickets

    def find(self, ticket: int) -> PendingBatch | None:
        """Returns the batch in which that point waits for its value, if it does."""
        if ticket in self.singles:
            return self.singles[ticket]
        current, row = self.current, ticket - self.current.first_ticket
        return current if current.told <= row < current.rows and row not in current.early else None

    def open_tickets(self, most: float) -> Iterator[int]:
        """Lists the first so many that wait for a value. A confirmation's go before the singles."""
        current = self.current
        tickets: Iterator[int] = iter(self.singles)
        if current.told < current.rows:
            rows = range(current.told, current.rows)
            tickets = (current.first_ticket + row for row in rows if row not in current.early)
        return itertools.islice(tickets, int(min(max(most, 0), self.next_ticket)))

    def give_out(self, most: float) -> int | None:
        """Returns the first open ticket that is not out yet, and notes that it now is."""
        for ticket in self.open_tickets(most):
            if ticket not in self.out and ticket not in self.lost:
                self.out[ticket] = self._returned
                return ticket
        return None

    def close(self, ticket: int, seconds: float | None) -> None:
        """Notes an answer. `seconds` is None if no call has returned, and NaN if unknown."""
        self.singles.pop(ticket, None)
        self.out.pop(ticket, None)
        self.lost.discard(ticket)
        if seconds is not None:
            self._returned, self._longest = self._returned + 1, max(self._longest, seconds)

    def overdue(self, workers: int, silence: float) -> int | None:
        """Returns a ticket whose call is to be declared lost.

        `silence` is the seconds for which a run that can only wait has had no answer.
        """
        ticket, returned_before = next(iter(self.out.items()))
        if self._returned - returned_before > _ROUNDS * workers:
            return ticket
        if not (silence and self._returned):
            return None
        doubt = max(_RETURNED_FOR_EACH * len(self.out) / self._returned, 1) ** 2
        patience = doubt * max(_TIMES_LONGEST * self._longest, _LEAST_SECONDS)
        return ticket if silence > patience else None

    def declare_lost(self, ticket: int) -> None:
        self.out.pop(ticket, None)
        self.lost.add(ticket)

    def take_over(self, earlier: "PendingPoints") -> None:
        """Adopts what a copy of this run knew of its calls, which no replay can tell."""
        self.out = {ticket: at for ticket, at in earlier.out.items() if self.find(ticket)}
        self.failed = earlier.failed
        self._returned, self._longest = earlier._returned, earlier._longest
