"""Computes a fit's standard errors and its covariance, s² (JᵀJ)⁻¹.

The linear algebra waits until it is needed, so a large fit does not pay for it.
"""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from hdeoo._driver.problem.setup import Setup
from hdeoo._guards import checks
from hdeoo._losses import Loss
from hdeoo._types import Flags, Floats, Tree
from hdeoo._variables.flat import Variables
from hdeoo.methods.base import Sensitivity

_LARGEST_DENSE = 2000  # parameters, for a singular value decomposition
_INVOLVED = 1e-3  # a parameter with this share in the Jacobian's null space is not identifiable
_BLOCK = 256  # columns of the inverse at a time


def in_users_units(found: Sensitivity | None, setup: Setup, x: Floats) -> Sensitivity | None:
    """Converts a Jacobian that a method has measured at its point x to the user's units."""
    if found is None or setup.transform is None:
        return found
    slopes = setup.transform.slopes(x[None])[0, found.columns]
    jacobian = found.jacobian.tocsc(copy=True)
    jacobian.data /= np.repeat(np.where(slopes > 0, slopes, 1), np.diff(jacobian.indptr))
    return found._replace(jacobian=jacobian)


@dataclass(frozen=True)
class Uncertainty:
    variables: Variables
    x: Floats
    residuals: Floats
    loss: Loss
    sensitivity: Sensitivity | None  # None if the Jacobian at x is not known

    def to_tree(self) -> Tree:
        """Leaves out the variables, which a result stores once."""
        tree = {"x": self.x, "residuals": self.residuals, "loss": dict(vars(self.loss))}
        if self.sensitivity is None:
            return tree
        columns, matrix, error = self.sensitivity
        jacobian = [matrix.data, matrix.indices, matrix.indptr]
        return tree | {"columns": columns, "jacobian": jacobian, "error": error}

    @classmethod
    def from_tree(cls, tree: Tree, variables: Variables) -> "Uncertainty":
        sensitivity = None
        if "jacobian" in tree:
            from scipy.sparse import csc_array

            shape = len(tree["residuals"]), len(tree["columns"])
            jacobian = csc_array(tuple(tree["jacobian"]), shape=shape)
            sensitivity = Sensitivity(tree["columns"], jacobian, tree["error"])
        return cls(variables, tree["x"], tree["residuals"], Loss(**tree["loss"]), sensitivity)

    @property
    def is_cheap(self) -> bool:
        return len(self.x) * min(len(self.residuals), len(self.x)) <= _LARGEST_DENSE**2 // 16

    @functools.cached_property
    def _left_out(self) -> dict[str, Flags]:
        lower, upper, whole = self.variables.lower, self.variables.upper, self.variables.whole
        is_fixed, is_chosen = lower == upper, np.zeros(len(self.x), bool)
        is_chosen[[*self.variables.choices_at]] = True
        is_whole = ~is_fixed & (whole is not None and whole)
        is_free = ~(is_fixed | is_whole | is_chosen)
        is_on_a_bound = is_free & ((self.x <= lower) | (self.x >= upper))
        is_unmeasured = is_free & ~is_on_a_bound
        if self.sensitivity:
            is_unmeasured[self.sensitivity.columns] = False
        return {
            "fixed": is_fixed,
            "whole": is_whole,
            "a choice": is_chosen & ~is_fixed,
            "on a bound": is_on_a_bound,
            "not measured": is_unmeasured,
        }

    @property
    def unknowns(self) -> int:
        """The real parameters that are free to move, also those that lie on a bound."""
        held = [self._left_out[reason] for reason in ("fixed", "whole", "a choice")]
        return int(np.count_nonzero(~np.any(held, axis=0)))

    @property
    def is_underdetermined(self) -> bool:
        return len(self.residuals) < self.unknowns

    @functools.cached_property
    def _counted(self) -> Flags:
        return np.asarray(~np.any([*self._left_out.values()], axis=0))

    @functools.cached_property
    def _scaled(self) -> tuple[Any, Floats]:
        """The weighted Jacobian with columns of length 1, and their true lengths."""
        from scipy import sparse

        assert self.sensitivity
        jacobian = self.sensitivity.jacobian[
            :, np.flatnonzero(self._counted[self.sensitivity.columns])
        ]
        jacobian = sparse.diags_array(np.sqrt(self.loss.weights(self.residuals))) @ jacobian
        lengths = np.sqrt(jacobian.power(2).sum(axis=0))
        return jacobian @ sparse.diags_array(1 / np.where(lengths > 0, lengths, 1)), lengths

    @functools.cached_property
    def _decomposed(self) -> tuple[Floats, Flags]:
        """A factor F of the scaled inverse F Fᵀ, and the parameters that are not identifiable."""
        assert self.sensitivity
        dense = self._scaled[0].toarray()
        square = np.zeros((dense.shape[1],) * 2)
        square[: min(dense.shape)] = np.linalg.qr(dense, mode="r")
        _, values, axes = np.linalg.svd(square)
        is_in_range = values > self.sensitivity.error * values.max()
        is_unidentifiable = np.linalg.norm(axes[~is_in_range], axis=0) > _INVOLVED
        return axes[is_in_range].T / values[is_in_range], is_unidentifiable

    @property
    def _is_dense(self) -> bool:
        jacobian = self._scaled[0]
        rows, n = jacobian.shape
        return bool(rows * n <= max(2 * _LARGEST_DENSE**2, 4 * jacobian.nnz))

    def _blocks(self) -> Any:
        """Yields columns of the scaled inverse, by a sparse factorisation."""
        from scipy import sparse
        from scipy.sparse.linalg import splu

        jacobian = self._scaled[0]
        n = jacobian.shape[1]
        solver = splu(sparse.csc_array(jacobian.T @ jacobian + 1e-15 * sparse.eye_array(n)))
        for start in range(0, n, _BLOCK):
            yield start, solver.solve(np.eye(n, min(_BLOCK, n - start), -start))

    @functools.cached_property
    def _variances(self) -> Floats:
        """The scaled parameters' variances for unit noise; NaN where not identifiable."""
        if self._is_dense:
            factor, is_unidentifiable = self._decomposed
            return np.where(is_unidentifiable, np.nan, np.square(factor).sum(axis=1))
        found = np.concatenate([block.diagonal(-start) for start, block in self._blocks()])
        return np.where((found > 0) & (found < 1e13), found, np.nan)

    @functools.cached_property
    def _noise(self) -> float:
        """The residual variance s²: the loss for each degree of freedom."""
        used = int(self._counted.sum())
        if self.is_underdetermined and used < self.unknowns:
            return np.nan  # those that are left out could fit the data as well
        if used and self._is_dense and (len(self.residuals) > used or self.is_cheap):
            used = self._decomposed[0].shape[1]
        spare = len(self.residuals) - used
        return float(self.loss.total(self.residuals)) / spare if spare > 0 else np.nan

    @functools.cached_property
    def standard_errors(self) -> Floats:
        errors = np.full(len(self.x), np.nan)
        if self._counted.any() and self._noise >= 0:
            with np.errstate(all="ignore"):
                errors[self._counted] = np.sqrt(self._noise * self._variances) / self._scaled[1]
        return errors

    @functools.cached_property
    def covariance(self) -> Floats:
        dim, counted = len(self.x), np.flatnonzero(self._counted)
        checks.require_memory(f"the covariance of {dim:,} parameters", 3.0 * dim * dim)
        covariance = np.full((dim, dim), np.nan)
        if len(counted) and self._noise >= 0:
            if self._is_dense:
                inverse = self._decomposed[0] @ self._decomposed[0].T
            else:
                inverse = np.hstack([block for _, block in self._blocks()])
            lengths = np.where(np.isnan(self._variances), np.nan, self._scaled[1])
            covariance[np.ix_(counted, counted)] = (
                self._noise * inverse / np.outer(lengths, lengths)
            )
        return covariance

    def reasons(self) -> list[str]:
        """Says for each parameter why it has no standard error; empty if it has one."""
        reasons = np.full(len(self.x), "", object)
        if self._counted.any():
            lost = np.where(np.isnan(self._variances), "not identifiable", "")
            reasons[self._counted] = np.where(
                (lost == "") & np.isnan(self._noise), "no spare data", lost
            )
        for reason, flags in self._left_out.items():
            reasons[flags] = reason
        return [str(reason) for reason in reasons]
