from dataclasses import dataclass

import numpy as np

from hdeoo._types import Floats, Indices
from hdeoo.methods.auto.numerics.fields import unset

_LATEST_PAIRS = 20


def capacity_for(size: int, dim: int) -> int:
    """For a part of `size` variables out of `dim`, so that all parts' memories stay small."""
    return max(5, min(3 * size, 300, 5_000_000 // dim))


@dataclass
class Memory:
    """The last steps and gradient changes, in the compact form of Byrd, Nocedal and Schnabel."""

    steps: Floats = unset()
    changes: Floats = unset()
    inverse_overlaps: Floats = unset()  # of the upper triangle of steps @ changes.T
    count: int = 0

    def clear(self, size: int, capacity: int) -> None:
        self.steps, self.changes = np.zeros((2, capacity, size))
        self.inverse_overlaps = np.zeros((capacity, capacity))
        self.count = 0

    def add(self, step: Floats, change: Floats) -> None:
        overlap = step @ change
        if not 0 < overlap < np.inf:
            return
        # Slots are reused in a ring. Dropping the oldest pair only deletes its row and column.
        slot, inverse = self.count % len(self.steps), self.inverse_overlaps
        inverse[slot] = inverse[:, slot] = 0
        self.steps[slot], self.changes[slot] = step, change
        inverse[:, slot] = inverse @ (self.steps @ change) / -overlap
        inverse[slot, slot] = 1 / overlap
        self.count += 1

    def newton_steps(self, gradient: Floats, diagonal: Floats) -> Floats:
        """One step from all pairs, and one from the latest, in case the curvature has changed."""
        capacity, inverse = len(self.steps), self.inverse_overlaps
        if self.count == 0:
            return (-diagonal * gradient)[None]
        last = (self.count - 1) % capacity
        diagonal = diagonal / (inverse[last, last] * (self.changes[last] ** 2 @ diagonal))
        used: list[slice | Indices] = [slice(self.count)]
        if self.count > _LATEST_PAIRS < capacity:
            used.append(np.arange(last + 1 - _LATEST_PAIRS, last + 1))
        return np.array([self._newton_step(slots, gradient, diagonal) for slots in used])

    def _newton_step(self, slots: slice | Indices, gradient: Floats, diagonal: Floats) -> Floats:
        steps, changes = self.steps[slots], self.changes[slots]
        inverse = self.inverse_overlaps[slots][:, slots]
        alphas = inverse @ (steps @ gradient)
        core = diagonal * (gradient - alphas @ changes)
        step: Floats = -core - (alphas / inverse.diagonal() - changes @ core) @ inverse @ steps
        return step
