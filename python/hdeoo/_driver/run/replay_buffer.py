"""All that a run needs to come to the very same place again."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

from hdeoo._driver.run.statistics import Best, Statistics
from hdeoo._types import Floats, Tree


class Kind(IntEnum):
    """Checkpoints store these numbers."""

    TICKET = 0  # the next value answers the point with this ticket
    WORKERS = 1  # so many can evaluate at once from now on
    CONFIRMATION = 2  # the search pauses for so many evaluations of its candidates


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
    told: list[tuple[Floats, Best | None]] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)

    @property
    def best(self) -> Best | None:
        return self.told[-1][1] if self.told else Statistics.from_tree(self.snapshot["ledger"]).best
