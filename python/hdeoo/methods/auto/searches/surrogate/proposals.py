"""Fits the model, and looks for the points of the largest expected improvement."""

import math

import numpy as np

from hdeoo._types import Floats
from hdeoo.methods.auto.numerics import TINY
from hdeoo.methods.auto.numerics.kriging import Kriging, Posterior
from hdeoo.methods.auto.searches.surrogate.sample import Region, Sample

_LEAST_RADIUS_ON_PLATEAUS = 0.15
_APART, _APART_ON_PLATEAUS = 1e-9, 0.01  # the least distance from an earlier point
_NEAREST, _MOST_POINTS = 8, 100  # in the model: for each variable, and in all
_DRAWS = 100, 40, 40, 40, 40  # in ever closer rounds
_FAR_DRAWS = 9  # so few that the model guides the choice, and does not dictate it
_FAR_SHARE = 0.67  # of the points, while a plateau gives no gain
_LARGEST_VALUE = 1e150


class Proposals:
    def __init__(
        self,
        sample: Sample,
        region: Region,
        model: Kriging,
        radius: float,
        rng: np.random.Generator,
    ) -> None:
        self._sample, self._region, self._rng, n = sample, region, rng, len(region.best)
        self._has_plateaus = sample.has_plateaus
        self._radius = max(radius, _LEAST_RADIUS_ON_PLATEAUS * self._has_plateaus)
        self._taken = sample.awaited.reshape(-1, n)

        distances = np.linalg.norm(region.gaps(sample.points, region.best, 0.5), axis=1)
        count = _MOST_POINTS if self._has_plateaus else min(_NEAREST * n, _MOST_POINTS)
        near = distances.argsort(kind="stable")[:count]
        self._unit = region.span * (np.median(distances[near]) or 1.0) / (0.25 * math.sqrt(n))
        values = sample.values[near]
        has_value = np.abs(values) < _LARGEST_VALUE
        # A failure counts as worse than all that worked.
        worst, best = values[has_value].max(initial=-np.inf), values[has_value].min(initial=np.inf)
        self._posterior: Posterior | None = None
        if best < worst or 0 < has_value.sum() < len(values):
            values = np.where(has_value, values, worst + (best == worst) * (abs(worst) + 1))
            points = self._in_units(sample.points[near])
            self._posterior = model.fit(points, values, region.is_unordered)

    def add_one(self) -> None:
        """Adds a point to the proposals, if a new one can be found."""
        is_stuck = self._has_plateaus and self._sample.since_the_best > len(self._region.best)
        point = None
        if is_stuck and self._rng.random() < _FAR_SHARE:
            point = self._best_of(self._far_draws())
        elif self._posterior:
            point = self._nearby(self._posterior)
        if point is None:
            point = self._best_of(self._region.uniform(self._rng, _DRAWS[0]))
        if point is not None:
            self._taken = np.vstack([self._taken, point])

    @property
    def points(self) -> Floats:
        return self._taken[len(self._sample.awaited) :]

    def _in_units(self, points: Floats) -> Floats:
        return (points - self._region.best) / self._unit

    def _best_of(self, points: Floats) -> Floats | None:
        region, posterior = self._region, self._posterior
        distances = region.distances(points, np.vstack([self._sample.points, self._taken]))
        merits = posterior.expected_gains(self._in_units(points)) if posterior else distances
        if len(self._taken):  # points that are out together should not all test the same prediction
            apart = np.minimum(2 * region.distances(points, self._taken) / self._radius, 1)
            merits = merits * apart**2
        is_new = distances > (_APART_ON_PLATEAUS if self._has_plateaus else _APART)
        return points[np.where(is_new, merits, -1).argmax()] if is_new.any() else None

    def _far_draws(self) -> Floats:
        """Draws uniform points, with some entries from near the better points."""
        rng, region, sample = self._rng, self._region, self._sample
        shape = _FAR_DRAWS, len(region.best)
        better = sample.points[sample.values.argsort(kind="stable")[: 1 + len(sample.values) // 3]]
        mixed = better[rng.integers(len(better), size=shape), np.arange(shape[1])]
        mixed = mixed + 0.1 * region.span * rng.standard_normal(shape) * ~region.is_unordered
        return region.placed(
            np.where(rng.random(shape) < 0.3, mixed, region.uniform(rng, shape[0]))
        )

    def _nearby(self, posterior: Posterior) -> Floats | None:
        rng, region = self._rng, self._region
        point, scale = region.best, self._radius
        for count in _DRAWS:
            shape = count, len(point)
            sizes = (rng.random(shape) < 0.7) * np.exp(-2 * rng.random((count, 1)))
            moves = np.maximum(scale * region.span, 2 * region.units) * rng.standard_normal(shape)
            others = np.where(rng.random(shape) < 0.3, region.uniform(rng, count), point)
            draws = np.where(region.is_unordered, others, point + sizes * moves)
            found = self._best_of(np.vstack([point, region.within(self._radius, draws)]))
            if found is None:
                return None
            point = found
            scale = min(0.6 * scale, max(region.gaps(point, region.best, 0).max(), 0.2 * scale))
        first = self._newton(posterior, point)
        return self._best_of(np.array([point, first, self._newton(posterior, first)]))

    def _newton(self, posterior: Posterior, point: Floats) -> Floats:
        """Takes a Newton step on the model's mean, whose minimum draws would never hit."""
        region = self._region
        spacing = max(0.3 * region.gaps(point, region.best, 0).max(), 1e-3)
        axes = np.diag(spacing * region.span)[region.units == 0]
        if not (n := len(axes)):
            return point
        i, j = np.triu_indices(n, 1)
        moves = np.vstack([0 * point, axes, -axes, axes[i] + axes[j]])
        means = posterior.predict(self._in_units(point + moves))[0]
        ahead, behind, both = np.split(means[1:] - means[0], [n, 2 * n])
        hessian, slopes = np.diag(ahead + behind), 0.5 * (ahead - behind)
        hessian[i, j] = hessian[j, i] = both - ahead[i] - ahead[j]
        curvatures, directions = np.linalg.eigh(hessian)
        curvatures = np.maximum(np.abs(curvatures), 1e-9 * np.abs(slopes).max() + TINY)
        return region.within(
            self._radius, point - directions @ (slopes @ directions / curvatures) @ axes
        )
