"""What the methods share whose population shrinks linearly over the budget."""

import math
from dataclasses import dataclass
from typing import TypeVar

from hdeoo._guards import checks
from hdeoo._kernels.interface import Population
from hdeoo._types import Tree
from hdeoo.methods import base

GENERATIONS_PER_STEP = 30  # they share one NumPy generator, which is slow to make
_LAST_SIZE = 4
_ENDLESS_SPAN_PER_VARIABLE = 10_000  # evaluations over which to shrink if there is no budget


def _population(name: str, value: object) -> int | None:
    return None if value is None else checks.whole_number(name, value, _LAST_SIZE)


@dataclass(frozen=True, kw_only=True)
class ShrinkingSettings(base.Settings):
    population: int | None = base.option(None, _population)

    def first_size(self, dim: int) -> int:
        raise NotImplementedError


S = TypeVar("S", bound=ShrinkingSettings)


class ShrinkingMethod(base.Method[S]):
    """Its step counts its trials in `_evaluations`, and cuts the population down to `_size`."""

    batches_are_iterations = True

    _population: Population

    @classmethod
    def starts_wanted(cls, settings: S, dim: int) -> int:
        return settings.first_size(dim)

    def __init__(self, settings: S, space: base.Space) -> None:
        super().__init__(settings, space)
        self._first_size = settings.first_size(space.dim)
        is_endless = space.budget == math.inf
        self._span = _ENDLESS_SPAN_PER_VARIABLE * space.dim if is_endless else space.budget
        self._evaluations = max(self._first_size, len(space.x0))
        self._selection = base.selection_for(space)

    def start(self) -> base.Search[None]:
        first = base.first_population(self.space, self._first_size, self._selection)
        self._population = yield from first

    def _size(self) -> int:
        """Falls linearly with the evaluations."""
        spent = min(self._evaluations / self._span, 1.0)
        return round(self._first_size + (_LAST_SIZE - self._first_size) * spent)

    def state(self) -> Tree:
        return {
            "points": self._population.points(),
            "scores": self._population.scores(),
            "evaluations": self._evaluations,
            **self._selection.state(),
        }

    def restore(self, state: Tree) -> None:
        kernels = self.space.kernels
        self._population = kernels.population(
            kernels.given_points(state["points"]), state["scores"]
        )
        self._evaluations = state["evaluations"]
        self._selection.restore(state, self._population)
