"""Interpolates several outputs by Gaussian radial basis functions with a quadratic trend.

The kernel is chosen by the errors of leaving out each point, which are cheap (Rippa, 1999).
"""

import itertools

import numpy as np

from hdeoo._types import Floats

_LINEAR = 10.0  # the weight of the linear terms, beside that of the squares
# The weights of the products and of the bumps, and how fast the bumps fall.
_KERNELS = list(itertools.product((0.02, 1.0), (0.01, 1.0), (0.3, 3.0)))


class Interpolant:
    """Interpolates each column of outputs. `errors` are those of leaving out each point."""

    def __init__(self, points: Floats, outputs: Floats, kernel: tuple[float, float, float]) -> None:
        self._points, self._kernel = points, kernel
        matrix = self._terms(points)[0]
        matrix[np.diag_indices(len(points))] *= 1 + 1e-13
        inverse = np.linalg.inv(matrix)
        self.weights = np.linalg.solve(matrix, outputs)
        self.errors = np.abs(self.weights / inverse.diagonal()[:, None])

    def _terms(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        points, (of_products, of_bumps, rate) = self._points, self._kernel
        products, squares = x @ points.T, x**2 @ (points**2).T
        distances = (x**2).sum(axis=1)[:, None] + (points**2).sum(axis=1) - 2 * products
        bumps = of_bumps * np.exp(-rate / x.shape[1] * distances)
        trend = _LINEAR * (1 + products) + squares + of_products * products**2
        return trend + bumps, products, bumps

    def values(self, x: Floats) -> Floats:
        return np.asarray(self._terms(x[None])[0][0] @ self.weights)

    def gradients(self, x: Floats) -> Floats:
        points, (of_products, _, rate) = self._points, self._kernel
        _, products, bumps = self._terms(x[None])
        slopes = (_LINEAR + 2 * of_products * products.T) * points + 2 * points**2 * x
        return np.asarray(self.weights.T @ (slopes - 2 * rate / len(x) * bumps.T * (x - points)))


def fitted(points: Floats, outputs: Floats) -> Interpolant:
    """Chooses the kernel, and whether to take the first output's logarithm, by the first points."""
    near, heights = slice(2 * points.shape[1] + 2), outputs[:, 0] - outputs[:, 0].min()
    offset = float(np.median(heights)) or 1.0
    both = np.column_stack([offset * np.log1p(heights / offset), heights, outputs[:, 1:]])
    both[:, :2] -= both[0, :2]
    stretch = np.ones_like(both)
    stretch[:, 0] += heights / offset
    models = [Interpolant(points, both, kernel) for kernel in _KERNELS]
    errors = np.array([np.log((m.errors * stretch)[near] + 1e-12).mean(axis=0) for m in models])
    dropped = int(errors[:, 0].min() < errors[:, 1].min())
    model = models[int(np.delete(errors, dropped, axis=1).sum(axis=1).argmin())]
    model.weights = np.delete(model.weights, dropped, axis=1)
    return model
