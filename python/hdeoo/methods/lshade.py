"""L-SHADE (Tanabe and Fukunaga, 2014): DE with a memory of successes, in a shrinking population."""

import math
from dataclasses import dataclass

import numpy as np

from hdeoo._guards import checks
from hdeoo._kernels.interface import Population
from hdeoo._types import Floats, Tree
from hdeoo.methods import base

_MEMBERS_PER_VARIABLE, _LAST_SIZE = 18, 4
_LARGEST_DEFAULT = 540  # the published size at D = 30; more would leave too few generations
_ENDLESS_SPAN_PER_VARIABLE = 10_000  # evaluations over which to shrink if there is no budget
_SPREAD = 0.1  # of F and CR around the memory's values
_TERMINAL = -math.inf  # a memory's CR from which only 0 is drawn, for good
_GENERATIONS_PER_STEP = 30  # they share one NumPy generator, which is slow to make


def _population(name: str, value: object) -> int | None:
    return None if value is None else checks.whole_number(name, value, _LAST_SIZE)


@dataclass(frozen=True, kw_only=True)
class LshadeSettings(base.Settings):
    """Options of `lshade`. The population starts at 18 D by default, but at no more than 540."""

    population: int | None = base.option(None, _population)
    best_share: float = base.share_option(0.11)
    archive_rate: float = base.option(2.6, checks.real_number, 0, 100)
    memory: int = base.option(6, checks.whole_number, 1, 100_000)
    repair: str = base.repair_option("midpoint")

    def first_size(self, dim: int) -> int:
        return self.population or min(_MEMBERS_PER_VARIABLE * dim, _LARGEST_DEFAULT)


class Lshade(base.Method[LshadeSettings]):
    """DE with a memory of successful F and CR, an archive and a shrinking population"""

    settings_type = LshadeSettings
    batches_are_iterations = True

    _population: Population

    @classmethod
    def rows_needed(cls, settings: LshadeSettings, dim: int) -> float:
        return settings.first_size(dim) * (3 + settings.archive_rate + 100 / dim)

    @classmethod
    def starts_wanted(cls, settings: LshadeSettings, dim: int) -> int:
        return settings.first_size(dim)

    def __init__(self, settings: LshadeSettings, space: base.Space) -> None:
        super().__init__(settings, space)
        self._first_size = settings.first_size(space.dim)
        is_endless = space.budget == math.inf
        self._span = _ENDLESS_SPAN_PER_VARIABLE * space.dim if is_endless else space.budget
        self._evaluations = max(self._first_size, len(space.x0))
        self._memory = np.full((settings.memory, 2), 0.5)  # rows of F and CR
        self._next_entry = 0
        self._selection = base.selection_for(space)

    def start(self) -> base.Search[None]:
        first = base.first_population(self.space, self._first_size, self._selection)
        self._population = yield from first

    def _size(self) -> int:
        """Falls linearly with the evaluations."""
        spent = min(self._evaluations / self._span, 1.0)
        return round(self._first_size + (_LAST_SIZE - self._first_size) * spent)

    def step(self) -> base.Search[None]:
        settings, population, selection = self.settings, self._population, self._selection
        kernels, box, random = self.space.kernels, self.space.box, self.space.random
        members = np.arange(self._size())
        draws = self.space.generator().standard_normal((_GENERATIONS_PER_STEP, len(members)))
        for normals in draws:
            size = self._size()
            selection.keep_best(size)
            archived = population.limit_archive(round(settings.archive_rate * size), random.key())
            donors = random.pbest_donors(size, max(2, round(settings.best_share * size)), archived)
            scales, rates = kernels.drawn_controls(
                self._memory, _SPREAD, normals[:size], random.key()
            )
            # x + F (x_pbest - x) + F (x_r1 - x_r2)
            trials = kernels.trials(
                population,
                box,
                members[:size],
                donors,
                scales.repeat(2),
                rates,
                random.key(),
                settings.repair,
            )
            outputs = yield trials
            scores = selection.scores(outputs)
            if means := kernels.successful_means(scales, rates, population.scores(), scores):
                self._remember(*means)
            selection.select(trials, outputs)
            self._evaluations += size

    def _remember(self, scale: float, rate: float) -> None:
        memory, entry = self._memory, self._next_entry
        is_terminal = rate == 0 or memory.item(entry, 1) == _TERMINAL
        memory[entry, 0], memory[entry, 1] = scale, _TERMINAL if is_terminal else rate
        self._next_entry = (entry + 1) % len(memory)

    def state(self) -> Tree:
        return {
            "points": self._population.points(),
            "scores": self._population.scores(),
            "archive": self._population.archive(),
            "memory": self._memory.copy(),
            "next_entry": self._next_entry,
            "evaluations": self._evaluations,
            **self._selection.state(),
        }

    def restore(self, state: Tree) -> None:
        kernels = self.space.kernels
        self._population = kernels.population(
            kernels.given_points(state["points"]), state["scores"]
        )
        self._population.set_archive(state["archive"])
        self._memory, self._next_entry = state["memory"].copy(), state["next_entry"]
        self._evaluations = state["evaluations"]
        self._selection.restore(state, self._population)

    def points(self) -> Floats:
        return self._population.points()
