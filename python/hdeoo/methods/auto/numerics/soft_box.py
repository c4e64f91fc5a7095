"""One part's box, for a search that knows no bounds."""

import numpy as np

from hdeoo._kernels.interface import Batch, Kernels
from hdeoo._types import Floats

_MARGIN = 0.03  # of the width


class SoftBox:
    def __init__(self, kernels: Kernels, lower: Floats, upper: Floats) -> None:
        self._kernels, self._lower, self._upper = kernels, lower, upper
        self._box = self._kernels.box(self._lower, self._upper)
        self.width = self._upper - self._lower

    def inside(self, free: Batch) -> Batch:
        return self._kernels.softened(free, self._box, _MARGIN)

    def images(self, free: Floats) -> Floats:
        return self.inside(self._kernels.given_points(free)).rows(0, len(free))

    def image(self, free: Floats) -> Floats:
        return self.images(free[None]).ravel()

    def preimage(self, x: Floats) -> Floats:
        lower, upper, margin = self._lower, self._upper, _MARGIN * self.width
        low = lower - margin + 2 * np.sqrt(margin) * np.sqrt(np.maximum(x - lower, 0))
        high = upper + margin - 2 * np.sqrt(margin) * np.sqrt(np.maximum(upper - x, 0))
        return np.where(x < lower + margin, low, np.where(x > upper - margin, high, x))
