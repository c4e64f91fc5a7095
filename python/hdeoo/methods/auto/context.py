"""The best point so far, in which every part's candidates are evaluated."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hdeoo._types import Flags, Floats, Indices
from hdeoo.kernels.interface import Batch
from hdeoo.methods.base import INFINITE_SCORE, Search, Space

# Caps what a batch takes once it is written out for a user's objective: 128 MB.
_BATCH_DOUBLES = 2**24


def is_number(scores: Floats) -> Flags:
    return np.abs(scores) < INFINITE_SCORE


@dataclass
class Context:
    space: Space
    lower: Floats
    upper: Floats
    x: Floats
    score: float
    # The size of differences in value that mean nothing: round-off, rounding or noise.
    noise: float = 0.0
    is_random: bool = False  # whether one point gives different values
    is_rounded: bool = False
    roughness: float = 0.0  # the share of recent checks that found kinks
    evaluations: int = 0

    def bounds(self, columns: Indices) -> tuple[Floats, Floats]:
        return self.lower[columns], self.upper[columns]

    def inwards(self) -> Floats:
        """The box's widths, each signed towards the farther bound."""
        width = self.upper - self.lower
        return np.where(self.x - self.lower < self.upper - self.x, width, -width)

    @property
    def is_rough(self) -> bool:
        return self.roughness > 0.5

    @property
    def is_coarse(self) -> bool:
        """Whether values are noisy or rounded, and not merely limited by their precision."""
        return self.is_random or self.is_rounded

    def values_of(
        self,
        columns: Indices,
        parts: Floats,
        base: Floats | None = None,
        repair: Callable[[Batch], Batch] | None = None,
    ) -> Search[Floats]:
        """Scores of `base` (or x) with `columns` set to each row of `parts`.

        `columns` is one list, or one for each row.
        """
        kernels, base = self.space.kernels, self.x if base is None else base
        most = max(1, _BATCH_DOUBLES // len(base))
        is_everything = columns.shape == base.shape and (columns[1:] > columns[:-1]).all()
        pieces = []
        for start in range(0, len(parts), most):
            rows = slice(start, start + most)
            batch = kernels.given_points(parts[rows])
            if repair:
                batch = repair(batch)
            if not is_everything:
                batch = kernels.embedded(
                    batch, base, columns if columns.ndim == 1 else columns[rows]
                )
            self.evaluations += batch.size
            pieces.append((yield batch))
        return pieces[0] if len(pieces) == 1 else np.concatenate([np.empty(0), *pieces])

    def single_moves(
        self, columns: Indices, values: Floats, base: Floats | None = None
    ) -> Search[Floats]:
        """Scores with one coordinate changed at a time. `values` has a row for each column."""
        repeated = np.repeat(columns, values.size // max(1, len(columns)))[:, None]
        scores = yield from self.values_of(repeated, values.reshape(-1, 1), base)
        return scores.reshape(values.shape)

    def offer(self, columns: Indices, part: Floats, score: float) -> bool:
        """Takes a part that is better, by more than luck could explain."""
        is_better = score < self.score - (2 * self.noise if self.is_random else 0)
        if is_better:
            self.x[columns], self.score = part, float(score)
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
