"""What a fit makes of its residuals. The formulas are those of SciPy's `least_squares`."""

from dataclasses import dataclass

import numpy as np

from hdeoo._types import Floats

NAMES = ("linear", "huber", "soft_l1", "cauchy")


@dataclass(frozen=True)
class Loss:
    name: str = "linear"
    scale: float = 1.0  # the size from which a residual counts as an outlier

    @np.errstate(all="ignore")
    def total(self, residuals: Floats) -> Floats:
        """Over the last axis: the sum of squares, or twice SciPy's cost."""
        if self.name == "linear":
            terms = np.square(residuals)
        elif self.name == "huber":
            sizes = np.abs(residuals)
            terms = np.where(sizes <= self.scale, sizes**2, self.scale * (2 * sizes - self.scale))
        elif self.name == "soft_l1":
            sizes = np.abs(residuals)
            shares = np.nan_to_num(sizes / (np.hypot(sizes, self.scale) + self.scale), nan=1.0)
            terms = 2 * self.scale * sizes * shares
        else:
            terms = self.scale**2 * np.log1p(np.square(residuals / self.scale))
        return np.asarray(terms.sum(axis=-1))

    @np.errstate(all="ignore")
    def weights(self, residuals: Floats) -> Floats:
        """Each term's derivative by its residual's square."""
        sizes = np.abs(residuals) / self.scale
        if self.name == "huber":
            return np.asarray(1 / np.maximum(sizes, 1))
        power = {"linear": 0, "soft_l1": 1, "cauchy": 2}[self.name]
        return np.asarray(np.hypot(1, sizes) ** -power)
