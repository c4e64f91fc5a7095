"""Integer variables. Methods search a continuous box, and the driver rounds their points."""

import numpy as np

from hdeoo._kernels.interface import Batch, Kernels
from hdeoo._types import Flags, Floats


class Rounding:
    def __init__(self, kernels: Kernels, flags: Flags, lower: Floats, upper: Floats) -> None:
        self._kernels, self._columns = kernels, np.flatnonzero(flags)
        least, most = np.ceil(lower[flags]), np.floor(upper[flags])
        self._ranges = kernels.box(least, most)
        # Half a unit beyond each end makes the end values as likely as the rest.
        margin = np.where(least < most, 0.5, 0.0)
        lower, upper = lower.copy(), upper.copy()
        lower[flags], upper[flags] = least - margin, most + margin
        self.box = kernels.box(lower, upper)

    def batch(self, batch: Batch) -> Batch:
        return self._kernels.rounded(batch, self._columns, self._ranges)

    def points(self, points: Floats) -> Floats:
        return self.batch(self._kernels.given_points(points)).rows(0, len(points))
