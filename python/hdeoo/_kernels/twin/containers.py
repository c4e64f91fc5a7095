"""Boxes, batches and populations, with selection and sorting."""

from dataclasses import dataclass

import numpy as np

from hdeoo._kernels import interface
from hdeoo._kernels.twin.random import below
from hdeoo._types import Flags, Floats, Indices


@dataclass(frozen=True)
class Box:
    lower: Floats
    upper: Floats


class Batch:
    def __init__(self, points: Floats, targets: Indices | None = None) -> None:
        self.size = len(points)
        self._points = points
        self._targets = np.arange(self.size) if targets is None else targets

    def rows(self, start: int, stop: int) -> Floats:
        return self._points[start:stop].copy()

    def point(self, row: int) -> Floats:
        return self._points[row, :].copy()

    def targets(self) -> Indices:
        return self._targets.copy()


def all_rows(batch: interface.Batch) -> Floats:
    return batch.rows(0, batch.size)


def given_points(points: Floats) -> Batch:
    return Batch(points)


def joined(first: interface.Batch, second: interface.Batch) -> Batch:
    points = np.concatenate([all_rows(first), all_rows(second)])
    return Batch(points, np.concatenate([first.targets(), second.targets()]))


class Population:
    def __init__(self, batch: interface.Batch, scores: Floats) -> None:
        self._points = all_rows(batch)
        self._scores = scores.copy()
        self._archive: list[Floats] = []
        self._capacity = self._key = 0

    def points(self) -> Floats:
        return self._points.copy()

    def point(self, member: int) -> Floats:
        return self._points[member, :].copy()

    def scores(self) -> Floats:
        return self._scores.copy()

    def select(self, batch: interface.Batch, scores: Floats, ties_win: bool = True) -> Flags:
        best_first = np.argsort(scores, kind="stable")
        members, first_seen = np.unique(batch.targets()[best_first], return_index=True)
        rows = best_first[first_seen]
        beats = np.less_equal if ties_win else np.less
        wins = beats(scores[rows], self._scores[members])
        if self._capacity:
            self._retire(members[scores[rows] < self._scores[members]])
        self._points[members[wins]] = all_rows(batch)[rows[wins]]
        self._scores[members[wins]] = scores[rows[wins]]
        won = np.zeros(len(self._scores), bool)
        won[members[wins]] = True
        return won

    def replace(
        self, batch: interface.Batch, scores: Floats, rows: Indices, members: Indices
    ) -> None:
        self._points[members], self._scores[members] = all_rows(batch)[rows], scores[rows]

    def merge(self, batch: interface.Batch, scores: Floats) -> None:
        together = np.concatenate([self._scores, scores])
        kept = np.argsort(together, kind="stable")[: len(self._scores)]
        self._points = np.concatenate([self._points, all_rows(batch)])[kept]
        self._scores = together[kept]

    def keep_best(self, count: int) -> None:
        kept = np.argsort(self._scores, kind="stable")[:count]
        self._points, self._scores = self._points[kept], self._scores[kept]

    def limit_archive(self, capacity: int, key: int) -> int:
        del self._archive[capacity:]
        self._capacity, self._key = capacity, key
        return len(self._archive)

    def _retire(self, members: Indices) -> None:
        places = below(self._key, members, max(self._capacity, len(self._archive)))
        for point, place in zip(self._points[members], places, strict=True):
            if len(self._archive) < self._capacity:
                self._archive.append(point)
            else:
                self._archive[place] = point

    def archive(self) -> Floats:
        return np.array(self._archive).reshape(-1, self._points.shape[1])

    def set_archive(self, points: Floats) -> None:
        self._archive = list(points.copy())

    def rescore(self, scores: Floats) -> None:
        self._scores = scores.copy()

    def extent(self) -> Box:
        # Adding zero turns -0.0 into 0.0, so the order of members does not show in the bits.
        return Box(self._points.min(axis=0) + 0.0, self._points.max(axis=0) + 0.0)
