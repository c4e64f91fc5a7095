"""The best point so far, in which every part's candidates are evaluated."""

import dataclasses
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from hdeoo._types import Flags, Floats, Indices
from hdeoo.kernels.interface import Batch
from hdeoo.methods.auto.probes.failures import Failures
from hdeoo.methods.auto.probes.lattice import Lattice
from hdeoo.methods.auto.probes.scales import Scales
from hdeoo.methods.auto.probes.sparsity import Sparsity
from hdeoo.methods.auto.saving import unset
from hdeoo.methods.base import Search, Space

# Caps what a batch takes once it is written out for a user's objective: 128 MB.
_BATCH_DOUBLES = 2**24
_EPSILON = float(np.finfo(float).eps)
# Without a budget, or beyond it, a run is planned to last this many times as long as it has.
_OUTLOOK = 3
_LEAST_OUTLOOK = 300  # evaluations for each variable


@dataclass
class Traits:
    """What the probes have learnt of the objective."""

    scales: Scales = field(default_factory=Scales)
    failures: Failures = field(default_factory=Failures)
    lattice: Lattice = field(default_factory=Lattice)
    sparsity: Sparsity = field(default_factory=Sparsity)
    output_noise: Floats = unset()  # of the objective and of each constraint
    noise: float = 0.0
    size_at_noise: float = 0.0  # of the value where that was measured
    is_random: bool = False  # whether one point gives different values
    is_rounded: bool = False
    roughness: float = 0.0  # the share of recent checks that found kinks


@dataclass(eq=False)
class Context:
    space: Space
    lower: Floats
    upper: Floats
    x: Floats
    score: float
    traits: Traits = field(default_factory=Traits)
    batch: int = 1  # points that can be evaluated at once
    evaluations: int = 0
    turn_end: float = 0  # in evaluations
    parent: "Context | None" = None

    def fork(self) -> "Context":
        """A point of its own to search from. The traits are shared, and its evaluations count."""
        return dataclasses.replace(self, x=self.x.copy(), parent=self)

    def allow(self, evaluations: float) -> None:
        self.turn_end = self.evaluations + evaluations

    def has_time(self) -> bool:
        return self.evaluations < self.turn_end

    @property
    def horizon(self) -> float:
        """The evaluations to plan for, from the run's start."""
        if self.evaluations < self.space.budget < math.inf:
            return self.space.budget
        return max(_OUTLOOK * self.evaluations, _LEAST_OUTLOOK * len(self.x))

    def bounds(self, columns: Indices) -> tuple[Floats, Floats]:
        return self.lower[columns], self.upper[columns]

    @property
    def span(self) -> Floats:
        """Each variable's scale: the width of the range that is worth searching."""
        return self.traits.scales.span

    @property
    def lattice(self) -> Lattice:
        return self.traits.lattice

    @property
    def is_real(self) -> Flags:
        unit = self.traits.lattice.unit
        return unit == 0 if len(unit) else np.ones(len(self.x), bool)

    @property
    def inequalities(self) -> int:
        return self.space.constraints.latest.g.shape[1] if self.space.constraints else 0

    @property
    def tolerance(self) -> float:
        return self.space.constraints.tolerance if self.space.constraints else 0.0

    def region(self, columns: Indices, zoom: float = 1.0) -> tuple[Floats, Floats]:
        """The box, or where that is loose, its part within `zoom` spans of the best point."""
        lower, upper = self.bounds(columns)
        x, reach = self.x[columns], zoom * self.span[columns]
        is_snug = upper - lower <= reach
        return (
            np.where(is_snug, lower, np.maximum(lower, x - reach)),
            np.where(is_snug, upper, np.minimum(upper, x + reach)),
        )

    def inwards(self) -> Floats:
        """The spans, each signed towards the farther bound."""
        return np.where(self.x - self.lower < self.upper - self.x, self.span, -self.span)

    @property
    def noise(self) -> float:
        """The size of differences in value that mean nothing: round-off, rounding or noise."""
        traits = self.traits
        if traits.is_random or traits.is_rounded:
            return traits.noise
        # Between probes it follows the value, as the round-off of a sum of squares does.
        size = abs(self.score)
        change = math.sqrt(min(size / traits.size_at_noise, 1e30)) if traits.size_at_noise else 1.0
        return max(traits.noise * change, _EPSILON * size, 1e-300)

    @property
    def is_random(self) -> bool:
        return self.traits.is_random

    @property
    def is_rough(self) -> bool:
        return self.traits.roughness > 0.5

    @property
    def is_coarse(self) -> bool:
        """Whether values are noisy or rounded, and not merely limited by their precision."""
        return self.traits.is_random or self.traits.is_rounded

    def values_of(
        self, columns: Indices, parts: Floats, base: Floats | None = None
    ) -> Search[Floats]:
        """Scores of `base` (or x) with `columns` set to each row of `parts`, cleared of failures.

        `columns` is one list, or one for each row.
        """
        scores = yield from self.raw_values_of(columns, parts, base)
        if self.space.constraints:  # every infeasible point's score stands far apart
            return scores
        return (
            yield from self.traits.failures.cleared(
                scores,
                self.score,
                self.traits.noise if self.traits.is_random else 0.0,
                lambda rows: self.raw_values_of(
                    columns if columns.ndim == 1 else columns[rows], parts[rows], base
                ),
            )
        )

    def raw_values_of(
        self,
        columns: Indices,
        parts: Floats,
        base: Floats | None = None,
        repair: Callable[[Batch], Batch] | None = None,
    ) -> Search[Floats]:
        """As the objective gave them, which is enough for a search that only ranks."""
        pieces = []
        for batch in self._batches(columns, parts, base, repair):
            pieces.append((yield batch))
        return pieces[0] if len(pieces) == 1 else np.concatenate([np.empty(0), *pieces])

    def _batches(
        self,
        columns: Indices,
        parts: Floats,
        base: Floats | None,
        repair: Callable[[Batch], Batch] | None,
    ) -> Iterator[Batch]:
        if not np.isfinite(parts).all():
            raise FloatingPointError("a search made a point that is not finite")
        kernels, base = self.space.kernels, self.x if base is None else base
        most = max(1, _BATCH_DOUBLES // max(len(base), len(self.traits.output_noise)))
        is_everything = columns.shape == base.shape and (columns[1:] > columns[:-1]).all()
        for start in range(0, len(parts), most):
            rows = slice(start, start + most)
            batch = kernels.given_points(parts[rows])
            if repair:
                batch = repair(batch)
            if not is_everything:
                batch = kernels.embedded(
                    batch, base, columns if columns.ndim == 1 else columns[rows]
                )
            self._count(batch.size)
            yield batch

    def outputs_of(
        self,
        columns: Indices,
        parts: Floats,
        base: Floats | None = None,
        repair: Callable[[Batch], Batch] | None = None,
    ) -> Search[tuple[Floats, Floats]]:
        """Under constraints: the scores, and for each point a row of f, then g, then h."""
        constraints, scores, rows = self.space.constraints, [], []
        assert constraints
        for batch in self._batches(columns, parts, base, repair):
            scores.append((yield batch))
            f, g, h, _ = constraints.latest
            rows.append(np.concatenate([f[:, None], g, h], axis=1))
        return np.concatenate(scores), rows[0] if len(rows) == 1 else np.vstack(rows)

    def _count(self, evaluations: int) -> None:
        self.evaluations += evaluations
        if self.parent:
            self.parent._count(evaluations)

    def single_moves(
        self, columns: Indices, values: Floats, base: Floats | None = None
    ) -> Search[Floats]:
        """Scores with one coordinate changed at a time. `values` has a row for each column."""
        repeated = np.repeat(columns, values.size // max(1, len(columns)))[:, None]
        scores = yield from self.values_of(repeated, values.reshape(-1, 1), base)
        return scores.reshape(values.shape)

    def offer(self, columns: Indices, part: Floats, score: float) -> bool:
        """Takes a part that is better, by more than luck could explain."""
        is_better = score < self.score - (2 * self.traits.noise if self.traits.is_random else 0)
        if is_better:
            self.x[columns], self.score = self.lattice.as_evaluated(columns, part), float(score)
        return bool(is_better)

    def offer_best(self, columns: Indices, parts: Floats, scores: Floats) -> bool:
        best = scores.argmin()
        return self.offer(columns, parts[best], scores[best])

    def offer_moves(self, columns: Indices, values: Floats, scores: Floats) -> Search[None]:
        """Joins single-coordinate moves that each helped. If they interact, fewer or shorter do."""
        helpful = np.flatnonzero(scores < self.score)
        helpful = helpful[np.argsort(scores[helpful], kind="stable")]
        if len(helpful) == 0:
            return
        columns, values = columns[helpful], values[helpful]
        ranks, old = np.arange(len(columns)), self.x[columns]
        counts = len(columns) >> np.arange(len(columns).bit_length() - 1)
        parts = np.where(ranks < counts[:, None], values, old)
        if len(parts):
            parts = np.vstack(
                [parts, np.clip(0.5 * old + 0.5 * values, self.lower[columns], self.upper[columns])]
            )
        joint = yield from self.values_of(columns, parts)
        self.offer(columns[:1], values[:1], scores[helpful[0]])
        if len(parts):
            self.offer_best(columns, parts, joint)
