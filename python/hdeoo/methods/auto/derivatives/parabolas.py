"""Each output as a sum of parabolas, one in each variable, until a step contradicts that.

Linear outputs are such sums, and so are distances from a point. Their slopes then cost nothing.
"""

from dataclasses import dataclass, field

import numpy as np

from hdeoo._types import Flags, Floats, Indices
from hdeoo.methods.auto.numerics.fields import no_indices, unset
from hdeoo.methods.auto.numerics.matrices import (
    ByColumns,
    Stored,
    owners,
    sparse,
    with_entries,
)

_MODEL_ERROR = 1e-5  # of the predicted change: the error of the differences that it came from
_CLEAR = 100  # times the allowed error: a smaller change confirms nothing


@dataclass
class Parabolas:
    columns: Indices = no_indices()  # the variables that it covers
    centre: Floats = unset()
    reach: Floats = unset()  # of the differences that it came from
    slopes: Stored = field(default_factory=Stored)  # there
    bends: Floats = unset()  # the second derivative, for each entry of the slopes
    # For each output.
    is_confirmed: Flags = unset(bool)
    is_refuted: Flags = unset(bool)

    def covers(self, columns: Indices) -> bool:
        return columns.tobytes() == self.columns.tobytes()

    @property
    def holds(self) -> Flags:
        return self.is_confirmed & ~self.is_refuted

    @property
    def are_linear(self) -> Flags:
        is_bent = np.bincount(self.slopes.rows, self.bends != 0, len(self.is_refuted)) > 0
        return self.holds & ~is_bent

    def fit(
        self, columns: Indices, x: Floats, reach: Floats, slopes: ByColumns, bends: ByColumns
    ) -> None:
        if not self.covers(columns):
            self.is_confirmed, self.is_refuted = np.zeros((2, slopes.shape[0]), bool)
        both = sparse.csc_array(slopes + 1j * bends)  # so that they share one pattern
        self.columns, self.centre, self.reach = columns, x, reach
        self.slopes, self.bends = Stored.of(both.real), both.data.imag.copy()

    def _matrix(self) -> ByColumns:
        return self.slopes.matrix((len(self.is_refuted), len(self.columns)))

    def curvature(self) -> ByColumns:
        curvature: ByColumns = with_entries(self._matrix(), self.bends)
        return curvature

    def jacobian(self, x: Floats) -> ByColumns:
        slopes = self._matrix()
        change = self.bends * (x - self.centre)[owners(slopes)]
        jacobian: ByColumns = with_entries(slopes, slopes.data + change)
        return jacobian

    def check(self, start: Floats, end: Floats, rises: Floats, noise: Floats) -> None:
        """Against what a step between two points did to the outputs."""
        slopes = self._matrix()
        variables, outputs = owners(slopes), len(rises)
        step = (end - start)[variables]
        change = self.bends * (0.5 * (start + end) - self.centre)[variables]
        predicted = np.bincount(slopes.indices, step * (slopes.data + change), outputs)
        sizes = np.abs(step) * (np.abs(slopes.data) + np.abs(change))
        size = np.bincount(slopes.indices, sizes, outputs)
        widths = np.bincount(slopes.indices, (step / self.reach[variables]) ** 2, outputs)
        allowed = _MODEL_ERROR * size + 10 * noise * np.sqrt(1 + widths)
        is_wrong = np.abs(rises - predicted) > allowed
        self.is_refuted = self.is_refuted | (is_wrong & np.isfinite(rises))
        is_constant = np.bincount(slopes.indices, minlength=outputs) == 0
        self.is_confirmed = self.is_confirmed | (size > _CLEAR * allowed) | is_constant
