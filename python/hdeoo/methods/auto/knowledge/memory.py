"""The points that have been paid for, by their fingerprints, with all that they gave.

Its answers are trusted once some points have given the very same outputs twice.
"""

import functools
from dataclasses import dataclass

import numpy as np

from hdeoo._types import Flags, Floats, Indices
from hdeoo.methods.auto.knowledge.answers import VALUE
from hdeoo.methods.auto.knowledge.failures import Failures
from hdeoo.methods.auto.numerics.fields import no_indices, unset

_MOST_POINTS, _MOST_NUMBERS = 2**16, 2**19  # keeps it within a few megabytes, also in checkpoints
_WHOLE_NUMBERS_WEIGHT = 0.25  # random counts often agree by chance
_SUSPICION = 4  # each disagreement multiplies the agreements that are needed


@dataclass
class Memory:
    keys: Indices = no_indices()  # the first `count` are in use
    rows: Floats = unset()
    count: int = 0
    agreements: float = 0.0
    agreements_needed: float = 2.0
    spared: int = 0  # evaluations

    @functools.cached_property
    def _places(self) -> dict[int, int]:
        return dict(zip(self.keys[: self.count].tolist(), range(self.count), strict=True))

    @property
    def is_trusted(self) -> bool:
        return self.agreements >= self.agreements_needed

    @staticmethod
    def capacity(width: int) -> int:
        return max(2, min(_MOST_POINTS, _MOST_NUMBERS // width))

    def are_all_new(self, keys: list[int]) -> bool:
        return self._places.keys().isdisjoint(keys) and len(set(keys)) == len(keys)

    def find(self, keys: list[int], failures: Failures) -> Indices:
        """The row of each, or -1. A failure that may have been bad luck is not found."""
        places = np.array([self._places.get(key, -1) for key in keys], np.int64)
        if failures.are_sporadic and self.count:
            places[failures.have_failed(self.rows[places])] = -1
        return places

    def are_new(self, keys: list[int], failures: Failures) -> Flags:
        """Of points that come twice, only the first is."""
        is_first = np.zeros(len(keys), bool)
        is_first[np.unique(keys, return_index=True)[1]] = True
        return is_first & (self.find(keys, failures) < 0)

    def add_new(self, keys: list[int], table: Floats) -> None:
        most = self.capacity(table.shape[1]) // 2
        keys, table = keys[-most:], table[-most:]
        self._make_room(len(keys), table.shape[1])
        end = self.count + len(keys)
        self._places.update(zip(keys, range(self.count, end), strict=True))
        self.keys[self.count : end], self.rows[self.count : end], self.count = keys, table, end

    def add(self, keys: list[int], table: Floats, failures: Failures) -> None:
        """Points that it knows already show whether the outputs are exact."""
        for key, row in zip(keys, table, strict=True):
            if (place := self._places.get(key)) is None or len(row) != self.rows.shape[1]:
                self.add_new([key], row[None])
                continue
            old_failed, new_failed = failures.have_failed(np.array([self.rows[place], row]))
            if not (old_failed or new_failed):
                self._compare(self.rows[place], row)
            if not new_failed:
                self.rows[place] = row

    def _compare(self, old: Floats, new: Floats) -> None:
        if np.array_equal(old, new, equal_nan=True):
            self.agreements += _WHOLE_NUMBERS_WEIGHT if new[VALUE] % 1 == 0 else 1.0
        elif self.agreements or self.agreements_needed < 1e3:
            self.agreements, self.agreements_needed = 0.0, _SUSPICION * self.agreements_needed

    def _make_room(self, more: int, width: int) -> None:
        """When it is full, the older half is forgotten."""
        has_width = self.rows.ndim == 2 and self.rows.shape[1] == width
        if has_width and self.count + more <= len(self.keys):
            return
        capacity, count = self.capacity(width), self.count * has_width
        kept = count if count + more <= capacity else min(count, capacity // 2)
        size = min(2 * (kept + more), capacity)
        keys, rows = np.zeros(size, np.int64), np.zeros((size, width))
        if kept:
            keys[:kept], rows[:kept] = (
                self.keys[count - kept : count],
                self.rows[count - kept : count],
            )
        if kept < self.count:
            vars(self).pop("_places", None)
        self.keys, self.rows, self.count = keys, rows, kept
