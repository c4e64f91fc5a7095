"""Which output reads which variable: the union of the patterns of all whole Jacobians so far."""

from dataclasses import dataclass, field

import numpy as np

from hdeoo._types import Flags, Indices
from hdeoo.methods.auto.numerics import quick
from hdeoo.methods.auto.numerics.fields import unset
from hdeoo.methods.auto.numerics.matrices import ByColumns, Stored, added, is_all, owners, summed


@dataclass
class Sparsity:
    stored: Stored = field(default_factory=Stored)
    is_known: Flags = unset(bool)  # for each variable
    outputs: int = 0

    def __post_init__(self) -> None:
        self._answers: dict[bytes, Flags] = {}  # of `read_by`, which is asked before every turn

    def knows(self, columns: Indices) -> bool:
        return len(self.is_known) > 0 and quick.all_of(self.is_known[columns])

    def pattern(self, columns: Indices, is_wanted: Flags) -> ByColumns:
        """Of these variables. The rows of unwanted outputs are empty."""
        pattern = self.stored.matrix((self.outputs, len(self.is_known)))
        if not is_all(columns, len(self.is_known)):
            pattern = pattern[:, columns]
        return summed(
            is_wanted[pattern.indices].astype(float),
            pattern.indices,
            owners(pattern),
            pattern.shape,
        )

    def read_by(self, is_wanted: Flags) -> Flags:
        """The variables that these outputs read, or may."""
        key = is_wanted.tobytes()
        if key not in self._answers:
            if len(self._answers) > 2:
                self._answers.clear()
            counts = np.append(0, np.cumsum(is_wanted[self.stored.rows]))[self.stored.starts]
            self._answers[key] = (np.diff(counts) > 0) | ~self.is_known
        return self._answers[key]

    def include(self, jacobian: ByColumns, columns: Indices, dim: int) -> None:
        """`jacobian` has a column for each of these variables."""
        self.outputs, places = jacobian.shape[0], (jacobian.indices, columns[owners(jacobian)])
        new = summed(1.0 * (jacobian.data != 0), *places, (self.outputs, dim))
        self.stored = Stored.of(added(self.stored.matrix(new.shape), new))
        self.stored.entries[:] = 1
        if not len(self.is_known):
            self.is_known = np.zeros(dim, bool)
        self.is_known[columns] = True
        self._answers.clear()
