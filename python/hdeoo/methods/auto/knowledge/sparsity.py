"""The sparsity pattern of a Jacobian: which output depends on which variable."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hdeoo._types import Flags, Indices
from hdeoo.methods.auto.numerics import quick
from hdeoo.methods.auto.numerics.backend import kernels
from hdeoo.methods.auto.numerics.fields import unset
from hdeoo.methods.auto.numerics.matrices import Csc


class Colouring(NamedTuple):
    """Variables of one colour share no output, so one evaluation gives all their differences
    (Curtis, Powell and Reid, 1974).
    """

    pattern: Csc
    colours: Indices


@dataclass
class Sparsity:
    """The union of all patterns that have been included."""

    matrix: Csc = field(default_factory=Csc)
    is_known: Flags = unset(bool)  # for each variable

    def __post_init__(self) -> None:
        """Empties the memos of `read_by` and `colouring`, which are called before every step."""
        self._read: dict[bytes, Flags] = {}
        self._colourings: dict[tuple[bytes, bytes, int], Colouring | None] = {}

    @property
    def outputs(self) -> int:
        return self.matrix.height

    def knows(self, columns: Indices) -> bool:
        return len(self.is_known) > 0 and quick.all_of(self.is_known[columns])

    def pattern(self, columns: Indices, is_wanted: Flags) -> Csc:
        """Returns the pattern of these variables, with empty rows for unwanted outputs."""
        part = self.matrix[columns]
        return Csc.summed(is_wanted[part.rows].astype(float), part.rows, part.columns, part.shape)

    def colouring(self, columns: Indices, is_wanted: Flags, most: int) -> Colouring | None:
        """Colours that pattern. Returns None if it is unknown, or needs over `most` colours."""
        if not (most and self.knows(columns)):
            return None
        if (key := (columns.tobytes(), is_wanted.tobytes(), most)) not in self._colourings:
            if len(self._colourings) > 2:
                self._colourings.clear()
            pattern = self.pattern(columns, is_wanted)
            # A full row needs a colour for each variable, which the kernel takes long to find.
            is_full = most >= len(columns) == np.bincount(pattern.rows, minlength=1).max()
            colours = (
                np.arange(len(columns))
                if is_full
                else kernels().colours(pattern.lines, pattern.height, most)
            )
            self._colourings[key] = None if colours is None else Colouring(pattern, colours)
        return self._colourings[key]

    def read_by(self, is_wanted: Flags) -> Flags:
        """Flags the variables that these outputs depend on, or may."""
        if (key := is_wanted.tobytes()) not in self._read:
            if len(self._read) > 2:
                self._read.clear()
            self._read[key] = (is_wanted @ self.matrix > 0) | ~self.is_known
        return self._read[key]

    def include(self, jacobian: Csc, columns: Indices, dim: int) -> None:
        """Adds the nonzeros of a matrix that has a column for each of these variables."""
        places = jacobian.rows, columns[jacobian.columns]
        union = Csc.summed(1.0 * (jacobian.entries != 0), *places, (jacobian.height, dim))
        if len(self.is_known):
            union += self.matrix
        else:
            self.is_known = np.zeros(dim, bool)
        self.matrix, self.is_known[columns] = union.with_entries(np.ones(len(union.rows))), True
        self.__post_init__()
