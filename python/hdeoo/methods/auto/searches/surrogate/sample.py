"""The points that the model knows, and the box as it sees it."""

import math
from dataclasses import dataclass

import numpy as np

from hdeoo._types import Flags, Floats, Indices
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.knowledge.answers import is_number
from hdeoo.methods.auto.numerics.fields import unset


@dataclass
class Sample:
    points: Floats = unset()
    values: Floats = unset()
    awaited: Floats = unset()  # points that are being evaluated

    def add(self, points: Floats, values: Floats) -> None:
        known = self.points.reshape(-1, points.shape[1])
        is_new = ~(points[:, None] == known).all(axis=2).any(axis=1)
        awaited = self.awaited.reshape(-1, points.shape[1])
        self.awaited = awaited[~(awaited[:, None] == points).all(axis=2).any(axis=1)]
        self.points = np.vstack([known, points[is_new]])
        self.values = np.append(self.values, values[is_new])

    @property
    def has_plateaus(self) -> bool:
        """Whether values repeat more than once, since one equal pair may be chance."""
        values = self.values[is_number(self.values)]
        return len(np.unique(values)) < len(values) - 1

    @property
    def since_the_best(self) -> int:
        return len(self.values) - 1 - int(self.values.argmin())


class Region:
    """The box around the best point, in which distances are shares of the spans."""

    def __init__(self, context: Context, columns: Indices, best: Floats) -> None:
        self._context, self._columns, flags = context, columns, context.space.unordered
        # With equal steps, a symmetric function would give equal values, as plateaus do.
        shares = 1 - 0.04 * (np.sqrt(2 + columns) * math.pi % 1)
        self.best, self.span = best, shares * context.span[columns]
        self.lower, self.upper = context.region(columns)
        self.units = context.lattice.units(columns)
        self.is_unordered: Flags = np.zeros(len(columns), bool) if flags is None else flags[columns]

    def placed(self, points: Floats) -> Floats:
        points = np.clip(points, *self._context.bounds(self._columns))
        return self._context.lattice.snapped(self._columns, points)

    def within(self, radius: float, points: Floats) -> Floats:
        """Clips to the trust region, which includes every choice and the next whole number."""
        limit = np.where(self.is_unordered, np.inf, np.maximum(radius * self.span, self.units))
        return self.placed(np.clip(points, self.best - limit, self.best + limit))

    def gaps(self, points: Floats, others: Floats, between_choices: float) -> Floats:
        gaps = np.abs(points - others) / self.span
        return np.where(self.is_unordered, between_choices * (gaps > 0), gaps)

    def distances(self, points: Floats, others: Floats) -> Floats:
        """Returns each point's distance to the nearest of the others, in the maximum norm."""
        return np.asarray(self.gaps(points[:, None], others, 1.0).max(axis=2).min(axis=1))

    def uniform(self, rng: np.random.Generator, count: int) -> Floats:
        return self.placed(rng.uniform(self.lower, self.upper, (count, len(self.best))))
