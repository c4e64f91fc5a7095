"""Axes along which a function rises alike, learnt from the heights of opposite pairs."""

from dataclasses import dataclass

import numpy as np

from hdeoo._types import Floats
from hdeoo.methods.auto.numerics.fields import unset

_LEAST_MISFIT = 0.5  # beyond the noise, as a share of its variance
_CAUTION = 1.5  # on the ridge that the noise calls for
_BENDS = 0.25, 10.0  # the range of the curvatures that one lesson may claim, beside the usual 1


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

    def learn(self, moves: Floats, rises: Floats, variance: float) -> Floats | float:
        """Takes the least change of the curvature that explains the rises, as Powell's models do.

        The axes keep their reach in each variable. Returns the factors that this has cost.
        """
        n, squares = len(self.axes), (moves**2).sum(axis=1)
        if not rises.mean() > 2 * np.sqrt(variance):
            return 1.0
        usual = rises.mean() / squares.mean()
        misses = rises / usual - squares
        self.misfit += 0.5 * (float(misses.var(ddof=1) * usual**2 / variance - 1) - self.misfit)
        if self.misfit <= _LEAST_MISFIT:
            return 1.0
        products = (moves @ moves.T) ** 2 - np.outer(squares, squares) / n
        ridge = _CAUTION * products.diagonal().mean() / self.misfit
        weights = np.linalg.solve(products + ridge * np.eye(len(moves)), misses)
        change = (moves.T * weights) @ moves - np.eye(n) * (weights @ squares / n)
        bends, directions = np.linalg.eigh(change)
        axes = (directions / np.sqrt(np.clip(1 + bends, *_BENDS))) @ directions.T @ self.axes
        lengths: Floats = np.linalg.norm(axes, axis=0)
        self.axes = axes / lengths
        return lengths
