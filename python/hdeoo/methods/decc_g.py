"""DECC-G (Yang, Tang and Yao, 2008): random groups, SaNSDE on each, then adaptive weighting."""

from dataclasses import dataclass

import numpy as np

from hdeoo._guards import checks
from hdeoo._kernels.interface import Batch, Box, Population
from hdeoo._types import Floats, Indices, Tree
from hdeoo.methods import base
from hdeoo.methods.base import Search
from hdeoo.methods.sansde import Sansde, rotated_donors

_LARGEST_WEIGHT = 1e300


@dataclass(frozen=True, kw_only=True)
class DeccGSettings(base.PopulationSettings):
    """Options of `decc-g`. No weighting is done if `weighting_generations` is 0."""

    population: int = base.population_option(100, least=10)
    group_size: int = base.option(100, checks.whole_number, 1)
    group_generations: int = base.option(200, checks.whole_number, 1, 100_000)
    weighting_generations: int = base.option(200, checks.whole_number, 0, 100_000)


def _best_of(population: Population) -> tuple[Floats, float]:
    scores = population.scores()
    return population.point(int(scores.argmin())), float(scores.min())


class DeccG(base.Method[DeccGSettings]):
    """Cooperative coevolution with random grouping and adaptive weighting"""

    settings_type = DeccGSettings
    batches_are_iterations = True

    _members: Floats
    _context: Floats
    _context_score: float
    _mean_rate = 0.5
    _order: Indices
    _done = 0  # variables of this cycle's order that have had their turn

    @classmethod
    def rows_needed(cls, settings: DeccGSettings, dim: int) -> float:
        generations = max(settings.group_generations, settings.weighting_generations)
        return settings.population * (4 + (300 + 10 * generations) / dim)

    def __init__(self, settings: DeccGSettings, space: base.Space) -> None:
        super().__init__(settings, space)
        self._selection = base.selection_for(space)

    def start(self) -> Search[None]:
        size = self.settings.population
        population = yield from base.first_population(self.space, size, self._selection)
        self._members = population.points()
        self._context, self._context_score = _best_of(population)
        self._order = np.arange(self.space.dim)

    def step(self) -> Search[None]:
        """One group's turn, or the weighting that ends a cycle."""
        if self._done == 0:
            self._order = self.space.generator().permutation(self.space.dim)
        if self._done < self.space.dim:
            group = self._order[self._done : self._done + self.settings.group_size]
            yield from self._optimise(group)
            self._done += len(group)
        else:
            yield from self._end_cycle()
            self._done = 0

    def _optimise(self, group: Indices) -> Search[None]:
        kernels, box = self.space.kernels, self.space.box

        def lift(parts: Batch) -> Batch:
            return kernels.embedded(parts, self._context, group)

        parts = kernels.given_points(self._members[:, group])
        outputs = yield lift(parts)
        group_box = kernels.box(box.lower[group], box.upper[group])
        sansde = Sansde(self.space, group_box, lift, self._mean_rate)
        is_level_shrinking = self._selection.is_shrinking
        population = self._selection.new_population(parts, outputs)
        yield from sansde.run(population, self._selection, self.settings.group_generations)
        if is_level_shrinking:  # the context's score is of an earlier level
            self._context_score = (yield from self._scores(self._context[None])).item()
        self._mean_rate = sansde.mean_rate
        self._members[:, group] = population.points()
        part, score = _best_of(population)
        if score < self._context_score:
            self._context[group], self._context_score = part, score

    def _scores(self, points: Floats) -> Search[Floats]:
        return self._selection.scores((yield self.space.kernels.given_points(points)))

    def _end_cycle(self) -> Search[None]:
        scores = yield from self._scores(self._members)
        self._offer(self._members[scores.argmin()], float(scores.min()))
        # Weighting takes so long that it would hold the epsilon level up.
        if self.settings.weighting_generations == 0 or self._selection.is_shrinking:
            return
        if better := (yield from self._weight(self._context)):
            self._offer(*better)
        for member in (int(scores.argmax()), self.space.random.integer(len(scores))):
            if better := (yield from self._weight(self._members[member])):
                self._members[member] = better[0]
                self._offer(*better)

    def _offer(self, point: Floats, score: float) -> None:
        if score < self._context_score:
            self._context, self._context_score = point.copy(), score

    def _weight_box(self, point: Floats) -> Box | None:
        """For each group, the weights that keep `point` in the box; None if a group has none."""
        box, starts = self.space.box, np.arange(0, len(point), self.settings.group_size)
        with np.errstate(all="ignore"):
            ends = np.array([box.lower, box.upper]) / np.where(point == 0, 1, point)
        ends = np.clip(ends[:, self._order], -_LARGEST_WEIGHT, _LARGEST_WEIGHT)
        lower = np.maximum.reduceat(ends.min(axis=0), starts)
        upper = np.minimum.reduceat(ends.max(axis=0), starts)
        return self.space.kernels.box(lower, upper) if (lower <= upper).all() else None

    def _weight(self, point: Floats) -> Search[tuple[Floats, float] | None]:
        """Evolves one multiplier for each group. Returns the weighted point if it is better."""
        space, kernels, size = self.space, self.space.kernels, self.settings.population
        (own_score,) = yield from self._scores(point[None])
        if (ranges := self._weight_box(point)) is None:
            return None
        groups = np.argsort(self._order) // self.settings.group_size

        def lift(weights: Batch) -> Batch:
            return kernels.weighted(weights, point, groups, space.box)

        batch = kernels.uniform_points(ranges, size, space.random.key())
        population = kernels.population(batch, (yield lift(batch)).scores)
        y1, y2, y3, _ = rotated_donors(space.generator(), self.settings.weighting_generations, size)
        members = np.arange(size)
        for donors in np.stack([y3, y1, y2], axis=-1):
            batch = kernels.trials(
                population, ranges, members, donors, 0.5, 0.9, space.random.key(), "fold", "never"
            )
            population.select(batch, (yield lift(batch)).scores)
        weights, score = _best_of(population)
        best = lift(kernels.given_points(weights[None])).point(0)
        return (best, score) if score < own_score else None

    def state(self) -> Tree:
        return {
            "members": self._members.copy(),
            "context": self._context.copy(),
            "context_score": self._context_score,
            "mean_rate": self._mean_rate,
            "order": self._order,
            "done": self._done,
            **self._selection.state(),
        }

    def restore(self, state: Tree) -> None:
        self._members, self._context = state["members"].copy(), state["context"].copy()
        self._context_score, self._mean_rate = state["context_score"], state["mean_rate"]
        self._order, self._done = state["order"], state["done"]
        self._selection.restore(state)

    def points(self) -> Floats:
        return self._members.copy()
