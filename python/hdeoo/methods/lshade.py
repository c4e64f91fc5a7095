"""L-SHADE (Tanabe and Fukunaga, 2014): DE with a memory of successes, in a shrinking population."""

import math
from dataclasses import dataclass

import numpy as np

from hdeoo._guards import checks
from hdeoo._types import Floats, Tree
from hdeoo.methods import base
from hdeoo.methods.shrinking import GENERATIONS_PER_STEP, ShrinkingMethod, ShrinkingSettings

_MEMBERS_PER_VARIABLE = 18
_LARGEST_DEFAULT = 540  # the published size at D = 30; more would leave too few generations
_SPREAD = 0.1  # of F and CR around the memory's values
_TERMINAL = -math.inf  # a memory's CR from which only 0 is drawn, for good


@dataclass(frozen=True, kw_only=True)
class LshadeSettings(ShrinkingSettings):
    """Options of `lshade`. The population starts at 18 D by default, but at no more than 540."""

    best_share: float = base.share_option(0.11)
    archive_rate: float = base.option(2.6, checks.real_number, 0, 100)
    memory: int = base.option(6, checks.whole_number, 1, 100_000)
    repair: str = base.repair_option("midpoint")

    def first_size(self, dim: int) -> int:
        return self.population or min(_MEMBERS_PER_VARIABLE * dim, _LARGEST_DEFAULT)


class Lshade(ShrinkingMethod[LshadeSettings]):
    """DE with a memory of successful F and CR, an archive and a shrinking population"""

    settings_type = LshadeSettings

    @classmethod
    def rows_needed(cls, settings: LshadeSettings, dim: int) -> float:
        return settings.first_size(dim) * (3 + settings.archive_rate + 100 / dim)

    def __init__(self, settings: LshadeSettings, space: base.Space) -> None:
        super().__init__(settings, space)
        self._memory = np.full((settings.memory, 2), 0.5)  # rows of F and CR
        self._next_entry = 0

    def step(self) -> base.Search[None]:
        settings, population, selection = self.settings, self._population, self._selection
        kernels, box, random = self.space.kernels, self.space.box, self.space.random
        members = np.arange(self._size())
        draws = self.space.generator().standard_normal((GENERATIONS_PER_STEP, len(members)))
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
            **super().state(),
            "archive": self._population.archive(),
            "memory": self._memory.copy(),
            "next_entry": self._next_entry,
        }

    def restore(self, state: Tree) -> None:
        super().restore(state)
        self._population.set_archive(state["archive"])
        self._memory, self._next_entry = state["memory"].copy(), state["next_entry"]

    def points(self) -> Floats:
        return self._population.points()
