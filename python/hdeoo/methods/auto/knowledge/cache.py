"""The points that have been paid for, by their fingerprints, with all that they gave.

Its answers are trusted once some points have given the very same outputs twice.
"""

import dataclasses
from dataclasses import dataclass

import numpy as np

from hdeoo._kernels.interface import Kernels
from hdeoo._types import Floats, Indices
from hdeoo.methods.auto.knowledge.answers import VALUE
from hdeoo.methods.auto.knowledge.failures import Failures
from hdeoo.methods.auto.numerics.fields import no_indices, unset

_MOST_POINTS, _MOST_NUMBERS = 2**16, 2**19  # keeps it within a few megabytes, also in checkpoints
_WHOLE_NUMBERS_WEIGHT = 0.25  # random counts often agree by chance
_SUSPICION = 4  # each disagreement multiplies the agreements that are needed


@dataclass
class Cache:
    # Only in a checkpoint. The first `count` are in use.
    keys: Indices = no_indices()
    rows: Floats = unset()
    count: int = 0

    agreements: float = 0.0
    agreements_needed: float = 2.0
    spared: int = 0  # evaluations
    is_known_valid: bool = False  # whether the user's known evaluations have passed their check

    def open(self, kernels: Kernels) -> None:
        """Builds the store, before its first use or from a checkpoint."""
        self._kernels, width = kernels, self.rows.shape[1] if self.count else 2
        self.store = kernels.point_store(width, self.capacity(width))
        if self.count:
            self.store.add(self.keys[: self.count], self.rows[: self.count])
        self.keys, self.rows, self.count = np.empty(0, np.int64), np.empty(0), 0

    def for_a_checkpoint(self) -> "Cache":
        keys = self.store.keys()
        return dataclasses.replace(
            self, keys=keys, rows=self.store.recall(keys)[1], count=len(keys)
        )

    @property
    def is_trusted(self) -> bool:
        return self.agreements >= self.agreements_needed

    @staticmethod
    def capacity(width: int) -> int:
        return max(2, min(_MOST_POINTS, _MOST_NUMBERS // width))

    def recall(self, keys: Indices, failures: Failures) -> tuple[Indices, Floats]:
        """Returns the keys' places or -1, and their rows. A sporadic failure is not found."""
        places, rows = self.store.recall(keys)
        if failures.are_sporadic:
            places[failures.have_failed(rows)] = -1
        return places, rows

    def new_rows(self, keys: Indices, failures: Failures) -> Indices:
        """Returns the rows of unknown points. Of those that come twice, only the first is."""
        return self._kernels.first_unknown(keys, self.recall(keys, failures)[0])[0]

    def add(self, keys: Indices, table: Floats, failures: Failures) -> None:
        """Stores the rows. Points that it knows already show whether the outputs are exact."""
        if table.size > _MOST_NUMBERS and self.store.are_all_new(keys):  # spares a large copy
            most = self.capacity(table.shape[1])
            keys, table = keys[-most:], table[-most:]
        if self.store.add(keys, table):
            return
        if (width := table.shape[1]) != self.store.width:
            self.store = self._kernels.point_store(width, self.capacity(width))
            return self.add(keys, table, failures)
        for key, row in zip(keys[:, None], table, strict=True):
            if self.store.add(key, row[None]):
                continue
            (place,), (old,) = self.store.recall(key)
            old_failed, new_failed = failures.have_failed(np.array([old, row]))
            if not (old_failed or new_failed):
                self._compare(old, row)
            if not new_failed:
                self.store.replace(int(place), row)

    def add_known(self, keys: Indices, table: Floats, failures: Failures) -> None:
        """Stores known rows, whose first has just given the very same value again."""
        others = slice(self.capacity(table.shape[1]) - 2, 0, -1)  # the best are the last to go
        self.add(keys[others].copy(), table[others].copy(), failures)
        self.agreements += 2 * (_WHOLE_NUMBERS_WEIGHT if table[0, VALUE] % 1 == 0 else 1.0)

    def _compare(self, old: Floats, new: Floats) -> None:
        if np.array_equal(old, new, equal_nan=True):
            self.agreements += _WHOLE_NUMBERS_WEIGHT if new[VALUE] % 1 == 0 else 1.0
        elif self.agreements or self.agreements_needed < 1e3:
            self.agreements, self.agreements_needed = 0.0, _SUSPICION * self.agreements_needed
