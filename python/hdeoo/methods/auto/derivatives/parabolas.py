"""Each output as a sum of parabolas, one in each variable, until a step contradicts that.

Linear outputs are such sums, and so are distances from a point. Their slopes then cost nothing.
"""

from dataclasses import dataclass, field

import numpy as np

from hdeoo._types import Flags, Floats, Indices
from hdeoo.methods.auto.numerics.fields import no_indices, unset
from hdeoo.methods.auto.numerics.matrices import Csc
from hdeoo.methods.auto.saving import formerly

_MODEL_ERROR = 1e-5  # of the predicted change: the error of the differences that it came from
_CLEAR = 100  # times the allowed error: a smaller change confirms nothing


@dataclass
class Parabolas:
    columns: Indices = no_indices()  # the variables that it covers
    centre: Floats = unset()
    spacing: Floats = formerly("reach", unset())  # of the differences that it came from
    slopes: Csc = field(default_factory=Csc)  # there
    curvatures: Floats = formerly("bends", unset())  # for each entry of the slopes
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
        is_curved = np.bincount(self.slopes.rows, self.curvatures != 0, len(self.is_refuted)) > 0
        return self.holds & ~is_curved

    def fit(
        self, columns: Indices, x: Floats, spacing: Floats, slopes: Csc, curvatures: Csc
    ) -> None:
        if not self.covers(columns):
            self.is_confirmed, self.is_refuted = np.zeros((2, slopes.shape[0]), bool)
        both = slopes.to_scipy() + 1j * curvatures.to_scipy()  # so that they share one pattern
        self.columns, self.centre, self.spacing = columns, x, spacing
        self.slopes, self.curvatures = Csc.from_scipy(both.real), both.data.imag.copy()

    def curvature(self) -> Csc:
        return self.slopes.with_entries(self.curvatures)

    def jacobian(self, x: Floats) -> Csc:
        change = self.curvatures * (x - self.centre)[self.slopes.columns]
        return self.slopes.with_entries(self.slopes.entries + change)

    def check(self, start: Floats, end: Floats, changes: Floats, noise: Floats) -> None:
        """Confirms or refutes each output's model by its change between two points."""
        slopes, variables, outputs = self.slopes, self.slopes.columns, len(changes)
        step = (end - start)[variables]
        change = self.curvatures * (0.5 * (start + end) - self.centre)[variables]
        predicted = np.bincount(slopes.rows, step * (slopes.entries + change), outputs)
        sizes = np.abs(step) * (np.abs(slopes.entries) + np.abs(change))
        size = np.bincount(slopes.rows, sizes, outputs)
        widths = np.bincount(slopes.rows, (step / self.spacing[variables]) ** 2, outputs)
        allowed = _MODEL_ERROR * size + 10 * noise * np.sqrt(1 + widths)
        is_wrong = np.abs(changes - predicted) > allowed
        self.is_refuted = self.is_refuted | (is_wrong & np.isfinite(changes))
        is_constant = np.bincount(slopes.rows, minlength=outputs) == 0
        self.is_confirmed = self.is_confirmed | (size > _CLEAR * allowed) | is_constant
