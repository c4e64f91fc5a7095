"""A run whose method has no batches: it is sent each answer as it comes, and gives new points."""

import itertools
from collections.abc import Generator, Iterator, Sequence
from typing import Any

import numpy as np

from hdeoo._driver.problem.limits import Limits
from hdeoo._driver.problem.setup import Setup
from hdeoo._driver.run.confirming import ConfirmingRun
from hdeoo._driver.run.pending import Pending
from hdeoo._driver.run.replay_buffer import Kind
from hdeoo._driver.run.run import Run
from hdeoo._evaluation.notes import Notes
from hdeoo._kernels.interface import Batch
from hdeoo._types import Floats, Tree
from hdeoo.methods.base import Arrival


class FlowingRun(ConfirmingRun):
    """Its `pending` batch is empty, except in a confirmation."""

    def _take_up(self, snapshot: Tree) -> None:
        self.workers: int = snapshot.get("workers", getattr(self.setup.settings, "batch", 1))
        self._given: int = snapshot.get("given", 0)
        # For each ticket: the method's number for the point, and the point as a batch.
        self._waiting: dict[int, tuple[int, Pending]] = {}
        for (ticket, number), x in zip(*snapshot.get("waiting", ([], [])), strict=True):
            self._wait_for(int(ticket), int(number), x)

    def _wait_for(self, ticket: int, number: int, x: Floats) -> None:
        batch = self._kernels.given_points(x[None].copy())
        self._waiting[ticket] = number, Pending(*self._as_evaluated(batch), ticket)

    def _next_step(self) -> Generator[Batch, Any, None]:
        self._is_starting = False
        return self.method.flow()

    def _hold(self, batch: Batch) -> None:
        for row in range(batch.size):
            self._wait_for(self._next_ticket, self._given, batch.point(row))
            self._next_ticket, self._given = self._next_ticket + 1, self._given + 1

    def _state(self) -> Tree:
        labels = [(ticket, number) for ticket, (number, _) in self._waiting.items()]
        points = [pending.batch.point(0) for _, pending in self._waiting.values()]
        waiting = [np.array(labels, np.int64), np.array(points)]
        return super()._state() | {
            "workers": self.workers,
            "given": self._given,
            "waiting": waiting,
        }

    def set_workers(self, workers: int) -> None:
        self._note(Kind.WORKERS, workers)
        self.workers = workers
        self._advance(Arrival(workers))
        self.check_limits()

    @property
    def is_all_given_out(self) -> bool:
        """Whether only the answers to points that exist already can bring the run further."""
        return self.is_confirming or len(self._waiting) >= self._search_end - self.statistics.nfev

    def _promised(self) -> int:
        return int(min(len(self._waiting), max(self._search_end - self.statistics.nfev, 0)))

    def open_tickets(self) -> Iterator[int]:
        if self.is_confirming:
            return super().open_tickets()
        return itertools.islice(self._waiting, self._promised())

    def point_of(self, ticket: int) -> Floats | None:
        if ticket not in self._waiting:
            return super().point_of(ticket)
        return self._waiting[ticket][1].points.point(0)

    def tell_one(self, ticket: int, values: Floats, notes: Notes | None = None) -> None:
        if ticket not in self._waiting:
            return super().tell_one(ticket, values, notes)
        self._note(Kind.TICKET, ticket)
        number, pending = self._waiting.pop(ticket)
        outputs = self._enter(pending, 0, values, notes, is_searching=True)
        self._advance(Arrival(self.workers, number, outputs))
        self.check_limits()


def new_run(
    setup: Setup,
    limits: Limits,
    backend: str,
    is_taped: bool,
    snapshot: Tree | None = None,
    lengths: Sequence[int] | None = None,
) -> Run:
    kind = FlowingRun if setup.is_asynchronous else ConfirmingRun if setup.noisy else Run
    return kind(setup, limits, backend, is_taped, snapshot, lengths)
