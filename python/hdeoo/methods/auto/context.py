"""What a search works with: the best point so far, all that is known, and ways to evaluate."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hdeoo._kernels.interface import INFEASIBLE_SCORE, SCORE_PER_VIOLATION, Batch
from hdeoo._types import Flags, Floats, Indices
from hdeoo.methods.auto.cached_evaluator import CachedEvaluator
from hdeoo.methods.auto.knowledge import Knowledge
from hdeoo.methods.auto.knowledge.answers import OUTPUTS, SCORE, VALUE, widened
from hdeoo.methods.auto.knowledge.lattice import Lattice
from hdeoo.methods.auto.numerics import EPSILON, quick
from hdeoo.methods.base import Search, Space
from hdeoo.methods.known import Known

# Caps what a batch takes once it is written out for a user's objective: 128 MB.
_BATCH_DOUBLES = 2**24
# Without a budget, or beyond it, a run is planned to last this many times as long as it has.
_OUTLOOK = 3
_LEAST_OUTLOOK = 300  # evaluations for each variable
VAST_BUDGET = 5000  # likewise: the default is larger, and another limit may well end the run


@functools.lru_cache(maxsize=1)
def _all_true(count: int) -> Flags:
    flags = np.ones(count, bool)
    flags.flags.writeable = False
    return flags


@dataclass(eq=False)
class Context:
    """Holds the best point `x`, and evaluates points that differ from it in some `columns`.

    A *score* ranks a point as the driver does, with feasible ones first. A *value* is the
    objective's alone. At a feasible point the two are the same.
    """

    space: Space
    knowledge: Knowledge
    evaluator: CachedEvaluator
    lower: Floats
    upper: Floats
    x: Floats
    score: float
    batch: int = 1  # points that can be evaluated at once
    evaluations: int = 0  # also those that the cache answered, since they take time too
    turn_end: float = 0  # in evaluations
    parent: "Context | None" = None

    def fork(self) -> "Context":
        """Returns a context with a best point of its own. It shares the knowledge and the count."""
        return Context(**{**vars(self), "x": self.x.copy(), "parent": self})

    def allow(self, evaluations: float) -> None:
        """Lets the turn last for so many more evaluations."""
        self.turn_end = self.evaluations + evaluations

    def has_time(self) -> bool:
        return self.evaluations < self.turn_end

    @property
    def root(self) -> "Context":
        return self.parent.root if self.parent else self

    @property
    def paid(self) -> int:
        """The run's evaluations that count against its budget."""
        return self.root.evaluations - self.knowledge.cache.spared

    @property
    def horizon(self) -> float:
        """The evaluations to plan for, from the run's start."""
        paid = self.evaluations - self.knowledge.cache.spared
        if paid < self.space.budget < math.inf:
            return self.space.budget
        return max(_OUTLOOK * paid, _LEAST_OUTLOOK * len(self.x))

    # The variables

    def bounds(self, columns: Indices) -> tuple[Floats, Floats]:
        return self.lower[columns], self.upper[columns]

    @property
    def span(self) -> Floats:
        """Each variable's scale: the width of the range that is worth searching."""
        return self.knowledge.scales.span

    @property
    def lattice(self) -> Lattice:
        return self.knowledge.lattice

    @property
    def is_real(self) -> Flags:
        unit = self.knowledge.lattice.unit
        return unit == 0 if len(unit) else _all_true(len(self.x))

    def region(self, columns: Indices, zoom: float = 1.0) -> tuple[Floats, Floats]:
        """Returns the box, cut to `zoom` spans around the best point where it is wider."""
        lower, upper = self.bounds(columns)
        x, radius = self.x[columns], zoom * self.span[columns]
        is_narrow = upper - lower <= radius
        return (
            np.where(is_narrow, lower, np.maximum(lower, x - radius)),
            np.where(is_narrow, upper, np.minimum(upper, x + radius)),
        )

    def inwards(self) -> Floats:
        """Returns the spans, each signed towards the farther bound."""
        return np.where(self.x - self.lower < self.upper - self.x, self.span, -self.span)

    # The outputs

    @property
    def is_feasible(self) -> bool:
        return self.score < INFEASIBLE_SCORE or self.space.constraints is None

    @property
    def known(self) -> Known | None:
        """The evaluations that the user had, once they have proved to hold."""
        return self.space.known if self.knowledge.cache.is_known_valid else None

    @property
    def has_gradient(self) -> bool:
        facts = self.knowledge.extras
        return self.space.has_gradient and facts.count > 0 and not facts.is_gradient_wrong

    def can_move_each(self, columns: Indices) -> bool:
        """Whether a checkpoint can hold the outputs of a move of each of these variables."""
        return len(columns) * self.knowledge.extras.count <= _BATCH_DOUBLES // 4

    @property
    def tolerance(self) -> float:
        return self.space.constraints.tolerance if self.space.constraints else 0.0

    def is_constrained(self, columns: Indices) -> bool:
        """Whether a search of these variables has to mind the constraints."""
        if self.space.constraints is None:
            return False
        return not self.is_feasible or self.is_read_by_constraints(columns)

    def is_read_by_constraints(self, columns: Indices) -> bool:
        return quick.any_of(self.read_by_constraints()[columns])

    def read_by_constraints(self) -> Flags:
        """Flags the variables that the binding constraints read."""
        return self._read_by(self.knowledge.binding.flags)

    def is_on_a_surface(self, columns: Indices) -> bool:
        """Whether equalities keep each of these variables from moving alone."""
        binding = self.knowledge.binding
        if binding.inequalities == len(binding.flags):
            return False
        is_equality = np.arange(len(binding.flags)) >= binding.inequalities
        return bool(self._read_by(is_equality)[columns].all())

    def _read_by(self, constraints: Flags) -> Flags:
        sparsity = self.knowledge.sparsity
        if not (is_any := quick.any_of(constraints)) or not len(sparsity.is_known):
            return np.full(len(self.x), is_any)
        return sparsity.read_by(np.concatenate([[False], constraints]))

    @property
    def noise(self) -> float:
        """The size of differences in score that mean nothing."""
        noise = self.knowledge.noise
        if self.is_feasible:
            return noise.at(self.score)
        least = noise.of_constraints.min() if len(noise.of_constraints) else 0.0
        return max(1e3 * EPSILON * self.score, SCORE_PER_VIOLATION * min(least, 1e100))

    @property
    def slack(self) -> float:
        """What any search can gain by creeping to the edge of the constraints' tolerance."""
        if self.space.constraints is None:
            return 0.0
        return self.tolerance * float(np.abs(self.knowledge.binding.multipliers).sum())

    @property
    def is_random(self) -> bool:
        return self.knowledge.noise.is_random

    @property
    def is_rough(self) -> bool:
        """Whether the objective is nonsmooth near the best point."""
        return self.knowledge.noise.roughness > 0.5

    @property
    def is_coarse(self) -> bool:
        return self.knowledge.noise.is_coarse

    # Evaluating. Each point is `base` (or x) with `columns` set to a row of `parts`, and `columns`
    # is one list, or one for each row.

    def raw_answers(
        self,
        columns: Indices,
        parts: Floats,
        base: Floats | None = None,
        repair: Callable[[Batch], Batch] | None = None,
        afresh: bool = False,
        with_extras: bool = False,
        enough: float = 1.0,
    ) -> Search[Floats]:
        """Evaluates the points, and leaves failed calls as they are. That will do for ranking.

        Where answers come one at a time, the share `enough` of them may be all that it waits for.
        The others then have the score NaN.
        """
        kernels, evaluator = self.space.kernels, self.evaluator
        base = self.x if base is None else base
        if not kernels.are_finite(parts):
            raise FloatingPointError("a search made a point that is not finite")
        most = _BATCH_DOUBLES // max(len(base), evaluator.full_width) or 1
        if 0 < len(parts) <= most:
            batch = kernels.given_points(parts)
            batch = kernels.embedded(repair(batch) if repair else batch, base, columns)
            table = yield from evaluator.answers(
                batch, self.add_evaluations(len(parts)), afresh, enough
            )
            has_extras = self.knowledge.extras.count > 0
            return table[:, : evaluator.width].copy() if has_extras and not with_extras else table
        tables = []
        for start in range(0, len(parts), most):
            rows = slice(start, start + most)
            own = columns if columns.ndim == 1 else columns[rows]
            piece = self.raw_answers(own, parts[rows], base, repair, afresh, with_extras, enough)
            tables.append((yield from piece))
        width = evaluator.full_width if with_extras else evaluator.width
        return np.vstack([np.empty((0, width)), *(widened(table, width) for table in tables)])

    def add_evaluations(self, evaluations: int) -> float:
        """Counts them here and in all parents. Returns the best score of the whole run."""
        self.evaluations += evaluations
        return self.parent.add_evaluations(evaluations) if self.parent else self.score

    def answers(
        self, columns: Indices, parts: Floats, base: Floats | None = None, with_extras: bool = False
    ) -> Search[Floats]:
        """Evaluates the points, and repeats the calls that may have failed by chance."""
        table = yield from self.raw_answers(columns, parts, base, with_extras=with_extras)
        if len(table) == 0:
            return table
        usual, facts = self.score if self.is_feasible else math.nan, self.knowledge.noise
        noise = facts.of_objective if facts.is_random else 0.0
        if (doubt := self.knowledge.failures.doubt(table, usual, noise)) is None:
            return table
        points = _Points(self, columns, parts, self.x if base is None else base, with_extras)
        return (yield from self.knowledge.failures.cleared(table, doubt, points))

    def scores_of(self, columns: Indices, parts: Floats) -> Search[Floats]:
        return (yield from self.answers(columns, parts))[:, SCORE]

    def values_of(
        self, columns: Indices, parts: Floats, base: Floats | None = None
    ) -> Search[Floats]:
        return (yield from self.answers(columns, parts, base))[:, VALUE]

    def outputs_of(
        self, columns: Indices, parts: Floats, base: Floats | None = None
    ) -> Search[Floats]:
        """Returns a row for each point: the value, the inequalities and the equalities."""
        return (yield from self.answers(columns, parts, base))[:, OUTPUTS]

    def extras_of(
        self, columns: Indices, parts: Floats, base: Floats | None = None
    ) -> Search[tuple[Floats, Floats]]:
        """Returns the answers, and a row of residuals or a gradient for each point."""
        table = yield from self.answers(columns, parts, base, with_extras=True)
        return table[:, : self.evaluator.width], table[:, self.evaluator.width :]

    def extras_at(self, x: Floats) -> Search[tuple[float, Floats]]:
        """Returns the value, and the residuals or the gradient. Any earlier call at x will do."""
        row = self.evaluator.last_answer(x)
        if row is None:
            (row,) = yield from self.answers(np.arange(len(x)), x[None], with_extras=True)
        return float(row[VALUE]), row[self.evaluator.width :].copy()

    def outputs_here(self) -> Search[Floats]:
        outputs: Floats = (yield from self.outputs_of(np.zeros(1, int), self.x[None, :1]))[0]
        return outputs

    def _of_moves(
        self, what: int, columns: Indices, places: Floats, base: Floats | None
    ) -> Search[Floats]:
        repeated = columns.repeat(places.size // max(1, len(columns)))[:, None]
        table = yield from self.answers(repeated, places.reshape(-1, 1), base)
        return table[:, what].reshape(places.shape)

    def scores_of_moves(self, columns: Indices, places: Floats) -> Search[Floats]:
        """Changes one coordinate at a time. `places` has a row for each column."""
        return self._of_moves(SCORE, columns, places, None)

    def values_of_moves(
        self, columns: Indices, places: Floats, base: Floats | None = None
    ) -> Search[Floats]:
        return self._of_moves(VALUE, columns, places, base)

    # Moving on

    def offer(self, columns: Indices, part: Floats, score: float) -> bool:
        """Takes a part that is better, by more than luck could explain."""
        is_better = score < self.score - (2 * self.noise if self.is_random else 0)
        if is_better:
            self.x[columns], self.score = self.lattice.as_evaluated(columns, part), float(score)
        return bool(is_better)

    def offer_best(self, columns: Indices, parts: Floats, scores: Floats) -> bool:
        best = scores.argmin()
        return self.offer(columns, parts[best], scores[best])

    def offer_moves(self, columns: Indices, places: Floats, scores: Floats) -> Search[None]:
        """Joins single-coordinate moves that each helped. If they interact, fewer or shorter do."""
        helpful = (scores < self.score).nonzero()[0]
        if len(helpful) == 0:
            return
        helpful = helpful[scores[helpful].argsort(kind="stable")]
        columns, places = columns[helpful], places[helpful]
        ranks, old = np.arange(len(columns)), self.x[columns]
        counts = len(columns) >> np.arange(len(columns).bit_length() - 1)
        parts = np.where(ranks < counts[:, None], places, old)
        if len(parts):
            parts = np.vstack([parts, quick.clip(0.5 * old + 0.5 * places, *self.bounds(columns))])
        joint = yield from self.scores_of(columns, parts)
        self.offer(columns[:1], places[:1], scores[helpful[0]])
        if len(parts):
            self.offer_best(columns, parts, joint)


class _Points(NamedTuple):
    context: Context
    columns: Indices
    parts: Floats
    base: Floats
    with_extras: bool

    def again(self, rows: Indices) -> Search[Floats]:
        columns = self.columns if self.columns.ndim == 1 else self.columns[rows]
        return self.context.raw_answers(
            columns, self.parts[rows], self.base, None, True, self.with_extras
        )

    def key(self, row: int) -> int:
        x = self.base.copy()
        x[self.columns if self.columns.ndim == 1 else self.columns[row]] = self.parts[row]
        return int(self.context.evaluator.keys(self.context.space.kernels.given_points(x[None]))[0])
