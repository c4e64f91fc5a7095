"""Axes along which a function has equal curvature, learnt from the values at opposite pairs."""

from dataclasses import dataclass

import numpy as np

from hdeoo._types import Floats
from hdeoo.methods.auto.numerics.fields import unset

_LEAST_MISFIT = 0.5  # beyond the noise, as a share of its variance
_CAUTION = 1.5  # on the ridge that the noise calls for
_CURVATURES = 0.25, 10.0  # the range that one update may claim, beside the usual 1


@dataclass
class Frame:
    axes: Floats = unset()  # as rows; empty while they are those of the variables
    misfit: float = 0.0

    @property
    def is_used(self) -> bool:
        return len(self.axes) > 0

    def to_variables(self, moves: Floats) -> Floats:
        return moves @ self.axes if self.is_used else moves

    def from_variables(self, move: Floats) -> Floats:
        return np.asarray(np.linalg.solve(self.axes.T, move), float) if self.is_used else move

    def learn(self, moves: Floats, deltas: Floats, variance: float) -> Floats | float:
        """Takes the least change of the curvature that explains the deltas (Powell, 2004).

        The axes keep their length in each variable. Returns the factors that this has cost.
        """
        n, squares = len(self.axes), (moves**2).sum(axis=1)
        if not deltas.mean() > 2 * np.sqrt(variance):
            return 1.0
        usual = deltas.mean() / squares.mean()
        misses = deltas / usual - squares
        self.misfit += 0.5 * (float(misses.var(ddof=1) * usual**2 / variance - 1) - self.misfit)
        if self.misfit <= _LEAST_MISFIT:
            return 1.0
        products = (moves @ moves.T) ** 2 - np.outer(squares, squares) / n
        ridge = _CAUTION * products.diagonal().mean() / self.misfit
        weights = np.linalg.solve(products + ridge * np.eye(len(moves)), misses)
        change = (moves.T * weights) @ moves - np.eye(n) * (weights @ squares / n)
        curvatures, directions = np.linalg.eigh(change)
        roots = np.sqrt(np.clip(1 + curvatures, *_CURVATURES))
        axes = (directions / roots) @ directions.T @ self.axes
        lengths: Floats = np.linalg.norm(axes, axis=0)
        self.axes = axes / lengths
        return lengths
