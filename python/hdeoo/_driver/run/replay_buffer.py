"""Keeps all that a run needs to come to the very same place again. A checkpoint stores it."""

from dataclasses import dataclass, field
from enum import IntEnum
from time import perf_counter
from typing import NamedTuple

from hdeoo._driver.run.statistics import Best, Statistics
from hdeoo._evaluation.base import Evaluations
from hdeoo._types import Tree

_LEAST_SECONDS_BETWEEN_SNAPSHOTS = 1.0
_SNAPSHOT_SHARE_OF_TIME = 0.003
_MANY_VALUES = 100_000
_TOO_MANY_VALUES, _POINTS_IN_A_STATE = 2**22, 30  # beyond these, a snapshot takes less memory


class Kind(IntEnum):
    """Checkpoints store these numbers."""

    TICKET = 0  # the next value answers the point with this ticket
    WORKERS = 1  # so many can evaluate at once from now on
    CONFIRMATION = 2  # the search pauses for so many evaluations of its candidates
    LOST = 3  # the call with this ticket is declared lost


class Event(NamedTuple):
    """What happened beside values that came in order."""

    evaluations: int  # before it
    kind: int
    number: int


@dataclass
class ReplayBuffer:
    """A run's state between two steps, and each piece told since with the best point after it.

    Steps depend on nothing else, so playing this again leads to the very same place. That holds
    even when an exception has left the run itself half way through a step.
    """

    snapshot: Tree
    told: list[tuple[Evaluations, Best | None]] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)

    @property
    def best(self) -> Best | None:
        return self.told[-1][1] if self.told else Statistics.from_tree(self.snapshot["ledger"]).best


class SnapshotTimer:
    """Decides when a new snapshot should replace the buffer."""

    def __init__(self, max_evals: float, dim: int) -> None:
        self._max_evals, self._most_values = max_evals, _TOO_MANY_VALUES + _POINTS_IN_A_STATE * dim
        self.restart()

    def restart(self) -> None:
        self._due = perf_counter() + _LEAST_SECONDS_BETWEEN_SNAPSHOTS

    def delay(self, cost: float) -> None:
        """Puts off the next snapshot in proportion to the seconds spent on the last."""
        self._due += cost / _SNAPSHOT_SHARE_OF_TIME

    def is_due(self, buffer: ReplayBuffer, nfev: int, width: int) -> bool:
        """One is also due just before the end, so that the last file need not hold many values."""
        rows = nfev - buffer.snapshot["ledger"]["nfev"]
        is_ending = rows * width > _MANY_VALUES and rows > 100 * (self._max_evals - nfev)
        return is_ending or rows * width > self._most_values or perf_counter() >= self._due
