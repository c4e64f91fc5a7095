"""The step that minimises a loss of `residuals + jacobian @ step` in a ball and a box."""

import math
from typing import Any

import numpy as np

from hdeoo._losses import Loss
from hdeoo._types import Floats
from hdeoo.methods.auto.numerics.matrices import sparse

_RANK = 1e-14  # of the largest singular value: smaller ones are round-off
_PASSES = 4  # in which variables meet their bounds, and outliers get their weights


def _in_ball(matrix: Floats, residuals: Floats, radius: float) -> Floats:
    """Returns Levenberg and Marquardt's step, with the damping found as by More (1978)."""
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    is_seen = values > _RANK * values.max(initial=0)
    values, right, parts = values[is_seen], right[is_seen], residuals @ left[:, is_seen]
    damping = 0.0
    for _ in range(50):
        step = values * parts / (values**2 + damping)
        if not (length := float(np.linalg.norm(step))) > 1.02 * radius:
            break
        damping += (length / radius - 1) * length**2 / np.sum(step**2 / (values**2 + damping))
    return np.asarray(-step @ right)


def _gauss_newton(matrix: Any, residuals: Floats) -> Floats:
    """Solves sparse least squares without the normal equations, which square the condition."""
    from scipy.sparse.linalg import splu

    m, n = matrix.shape
    try:
        if m == n:
            return np.asarray(splu(matrix).solve(-residuals))
    except RuntimeError:  # it is singular
        pass
    scale = math.sqrt(matrix.power(2).sum(axis=0).max()) or 1.0
    blocks = [
        [1e-4 * scale * sparse.eye_array(m), matrix],
        [matrix.T, -1e-16 * scale * sparse.eye_array(n)],
    ]
    try:
        solver = splu(sparse.block_array(blocks, format="csc"))
    except RuntimeError:
        return np.zeros(n)
    return np.asarray(solver.solve(np.append(-residuals, np.zeros(n)))[m:])


class LeastSquares:
    """The Jacobian is an array, or a sparse matrix stored by columns.

    A sparse problem is solved in the plane of the gradient and the Gauss-Newton step (Byrd,
    Schnabel and Shultz, 1988), so a shorter step needs no new factorisation.
    """

    def __init__(
        self,
        jacobian: Any,
        residuals: Floats,
        loss: Loss,
        lower: Floats,
        upper: Floats,
        second_order: Floats | None = None,
    ) -> None:
        """With a dense Jacobian, the squares of `second_order @ step` may be added to the loss."""
        self._second_order = np.empty((0, len(lower))) if second_order is None else second_order
        self._jacobian, self._residuals, self._loss = jacobian, residuals, loss
        self._lower, self._upper, self._planes = lower, upper, dict[bytes, Floats]()
        self.gradient: Floats = 2 * (loss.weights(residuals) * residuals) @ jacobian

    def gain(self, step: Floats) -> float:
        change, extra = self._jacobian @ step, float(np.sum(np.square(self._second_order @ step)))
        if self._loss.name == "linear":  # without cancellation
            return float(-change @ (2 * self._residuals + change)) - extra
        before, after = map(self._loss.total, (self._residuals, self._residuals + change))
        return float(before - after) - extra

    def correction(self, step: Floats, residuals: Floats) -> Floats:
        """Returns a second-order correction of a step, given the residuals at its end.

        This follows a curved valley, like Transtrum and Sethna's geodesic acceleration (2012).
        """
        is_free = (self._lower < step) & (step < self._upper)
        roots, change = np.sqrt(self._loss.weights(self._residuals)), np.zeros(len(step))
        errors = roots * (residuals - self._residuals - self._jacobian @ step)
        if is_free.any() and np.isfinite(errors).all():
            radius = 0.5 * float(np.linalg.norm(step))
            change[is_free] = self._solved(is_free, roots, errors, radius)
        return change

    def step(self, radius: float) -> Floats:
        """Returns the best step within the radius. A robust loss is met by reweighting."""
        lower, upper, is_robust = self._lower, self._upper, self._loss.name != "linear"
        is_free = np.where(self.gradient > 0, lower < 0, upper > 0)
        best = step = np.zeros(len(is_free))
        for _ in range(_PASSES):
            fixed, found = step * ~is_free, step.copy()
            roots = np.sqrt(self._loss.weights(self._residuals + self._jacobian @ step))
            room = math.sqrt(max(radius**2 - float(fixed @ fixed), 0))
            if not (is_free.any() and room > 0):
                break
            left = roots * (self._residuals + self._jacobian @ fixed)
            found[is_free] = self._solved(is_free, roots, left, room)
            step = np.clip(np.nan_to_num(found), lower, upper)
            best = step if self.gain(step) > self.gain(best) else best
            if (step == found).all() and not is_robust:
                break
            is_free &= step == found
        return best

    def _solved(self, is_free: Any, roots: Floats, residuals: Floats, radius: float) -> Floats:
        matrix = self._jacobian if is_free.all() else self._jacobian[:, np.flatnonzero(is_free)]
        if isinstance(matrix, np.ndarray):
            matrix = np.vstack([roots[:, None] * matrix, self._second_order[:, is_free]])
            return _in_ball(matrix, np.pad(residuals, (0, len(self._second_order))), radius)
        matrix = sparse.csc_array(sparse.diags_array(roots) @ matrix)
        if (key := is_free.tobytes() + residuals[:64].tobytes()) not in self._planes:
            directions = [np.nan_to_num(_gauss_newton(matrix, residuals)), residuals @ matrix]
            self._planes[key] = np.linalg.qr(np.column_stack(directions))[0]
        return self._planes[key] @ _in_ball(matrix @ self._planes[key], residuals, radius)
