"""A solver is one optimiser on one part of the variables, with the record of its turns."""

import dataclasses
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from hdeoo._types import Floats, Indices
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.saving import formerly
from hdeoo.methods.base import Search


@dataclass(eq=False)
class Solver(ABC):
    """The base of all searches. To be saved, fields hold only arrays, numbers and dataclasses."""

    columns: Indices  # ascending
    rate: float = np.inf  # recent gain for each evaluation
    failures: int = 0  # turns in a row without gain
    spent: int = 0
    last_turn: int = 0  # the run's evaluations when its last turn ended
    last_gain: int = 0  # likewise, its last turn that gained
    last_noise: float = 0.0
    component: int = 0  # solvers in different components cannot affect each other
    has_opened: bool = False  # whether its part in the run's opening is over
    is_reserve: bool = False  # unlikely to be needed, so it gets no turns to explore

    # A global solver looks for a better basin, and may need long before it gains anything.
    is_global: ClassVar[bool] = False
    # One that takes differences of the value must know its noise. Others see to that themselves.
    needs_noise_checks: ClassVar[bool] = False
    # One that spreads its own first points needs no random ones before it.
    spreads_its_start: ClassVar[bool] = False
    # One that ends by itself, when another search would do better, may have the whole opening.
    knows_when_to_end: ClassVar[bool] = False
    # One that proposes single points can have a turn for each worker, if those never wait.
    shares_its_turns: ClassVar[bool] = False
    # One that starts from a local minimum waits until its part's descent is there.
    needs_a_minimum: ClassVar[bool] = False

    @property
    def is_descent(self) -> bool:
        """Whether it goes straight to the nearest local minimum."""
        return False

    @property
    def is_under_way(self) -> bool:
        """Whether it is in the middle of a path whose gain comes at the end."""
        return False

    def expected_gain(self, context: Context) -> float:
        """Estimates what the next turn of such a path will gain."""
        return 0.0

    def suits(self, context: Context) -> bool:
        """Whether it is of use, given what is known of the outputs."""
        return True

    def needs_a_steady_share(self, context: Context) -> bool:
        """Whether it gains by averaging, or late in a long run, which no single turn can show."""
        return False

    def needs_every_turn(self, context: Context) -> bool:
        """Whether other searches of its variables would only waste the budget."""
        return False

    def estimate(self, context: Context) -> Floats | None:
        """Returns its estimate of the part's minimum under noise, if it has one."""
        return None

    def has_converged(self, context: Context) -> bool:
        """Whether it has shown that the best point is a local minimum."""
        return False

    def expect_no_guess(self) -> None:  # noqa: B027
        """Prepares for a first turn that starts from an arbitrary point."""

    def potential_gain(self) -> float:
        """Estimates how much a global solver would gain from a better basin."""
        return 0.0

    def has_evidence(self) -> bool:
        """Whether that estimate rests on basins that were really found."""
        return False

    def saw_one_basin(self) -> bool | None:
        """Whether independent searches ended alike; None while that is not known."""
        return None

    @abstractmethod
    def turn(self, context: Context) -> Search[None]:
        """Searches while the context has time. An `ArithmeticError` has the solver replaced."""

    def renewed(self) -> Self:
        """Returns the same search at its beginning, with its record for the allocation."""
        return type(self)(**{f.name: getattr(self, f.name) for f in dataclasses.fields(Solver)})

    def without_record(self) -> Self:
        """Returns a solver that has had no turn yet. A descent is returned as it is."""
        if self.is_descent:
            return self
        return type(self)(self.columns, component=self.component, is_reserve=self.is_reserve)


@dataclass(eq=False)
class ModelDescent(Solver):
    """A descent on a model of the points that it has seen. It goes on until it says otherwise."""

    has_ended: bool = False

    @property
    def is_descent(self) -> bool:
        return True

    @property
    def is_under_way(self) -> bool:
        return not self.has_ended


@dataclass(eq=False)
class Descent(Solver):
    """A local solver that can be run an iteration at a time, which is how `LocalSearch` uses it."""

    @property
    def is_descent(self) -> bool:
        return True

    @abstractmethod
    def iterate(self, context: Context) -> Search[None]:
        """Does the least work after which its progress can be judged."""

    def next_gain(self, last_gain: float) -> float:
        """Estimates what the next few iterations will gain."""
        return last_gain


@dataclass(eq=False)
class FastDescent(Descent):
    """A descent on residuals or a given gradient. It knows when it has converged."""

    ended_at: float = np.inf  # the score

    @property
    def is_under_way(self) -> bool:
        return self.ended_at == np.inf

    @property
    @abstractmethod
    def remaining_gain(self) -> float:
        """What its model, or its recent steps, say is still to gain."""

    def next_gain(self, last_gain: float) -> float:
        return self.remaining_gain if self.is_under_way else 0.0

    def turn(self, context: Context) -> Search[None]:
        while True:
            yield from self.iterate(context)
            if not (context.has_time() and self.is_under_way and self.suits(context)):
                return


@dataclass(eq=False)
class GlobalSolver(Solver):
    """A search for a better basin. Those on one part share its turns by their merit."""

    is_global = True

    merit: float = 0.0  # its gains, discounted whenever another global solver gains
    spent_at_gain: int = formerly("spent_at_news", 0)  # at its last gain that mattered
    merit_clock: float = 0.0  # evaluations over its share; the lowest goes next

    def plan(self, context: Context, has_basins: bool) -> None:
        """May claim a steady share of the budget. `has_basins` says if others found several."""

    def largest_share(self) -> float:
        """Returns its largest share of turns beside another's 1, unless it gains most."""
        return 1.0

    def needs_patience(self) -> bool:
        """Whether it is too early to judge it by its gains, which come in rare bursts."""
        return False


@dataclass(eq=False)
class RacingSolver(GlobalSolver):
    """A global solver with one long path of its own. The best path gets most turns."""

    gap: float = 0.0  # by how much its path is behind the best point
    stalls: int = 0  # turns in a row in which its path got nowhere
    race_clock: float = 0.0  # the lowest goes next
