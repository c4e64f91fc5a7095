"""Estimates all outputs' gradients from their slopes along a few moves at a time.

One estimate changes as little as the slopes allow (Broyden's update). Another is the sparsest that
explains them (FOCUSS: Gorodnitsky and Rao, 1997), and finds an output of a few variables from some
tens of moves. For each output, the one that has better predicted new slopes counts.
"""

from dataclasses import dataclass

import numpy as np

from hdeoo._types import Floats
from hdeoo.methods.auto.numerics import TINY
from hdeoo.methods.auto.numerics.fields import unset

_WINDOW = 40  # moves
_DRIFT = 2  # a gradient's relative change, as each variable moves by its span
_FLOOR = 0.01  # of an output's mean weight, so that any variable can gain a slope


@dataclass
class Secants:
    """Moves and gradients are in spans."""

    moves: Floats = unset()  # the latest, each of length 1
    slopes: Floats = unset()  # a row for each move; NaN where an output had no value
    distances: Floats = unset()  # from where each was measured, for each variable
    estimates: Floats = unset()  # the two, each with a row for each output
    errors: Floats = unset()  # of their recent predictions, squared

    @classmethod
    def blank(cls, outputs: int, n: int) -> "Secants":
        window = np.empty((0, n)), np.empty((0, outputs)), np.empty(0)
        return cls(*window, np.zeros((2, outputs, n)), np.zeros((2, outputs)))

    def gradients(self) -> Floats:
        is_sparse = self.errors[1] < self.errors[0]
        return np.asarray(np.where(is_sparse[:, None], self.estimates[1], self.estimates[0]))

    def update(self, moves: Floats, changes: Floats) -> None:
        lengths = np.linalg.norm(moves, axis=1, keepdims=True) + TINY
        moves, slopes = moves / lengths, np.where(np.isfinite(changes), changes / lengths, np.nan)
        misses = np.nan_to_num(slopes.T - self.estimates @ moves.T)
        self.errors = 0.9 ** len(moves) * self.errors + (misses**2).sum(axis=2)
        distances = lengths / np.sqrt(moves.shape[1])
        for first in range(0, len(moves), _WINDOW):
            new = slice(first, first + _WINDOW)
            self.moves = np.vstack([self.moves, moves[new]])[-_WINDOW:]
            self.slopes = np.vstack([self.slopes, slopes[new]])[-_WINDOW:]
            self.distances = np.append(self.distances, distances[new])[-_WINDOW:]
            self._fit()

    def _fit(self) -> None:
        (dense, sparse), moves = self.estimates, self.moves
        doubts = np.diag((_DRIFT * self.distances) ** 2 + 1e-8)
        misses = np.nan_to_num(self.slopes - moves @ dense.T)
        dense += np.linalg.solve(moves @ moves.T + doubts, misses).T @ moves
        slopes = np.where(np.isnan(self.slopes), moves @ dense.T, self.slopes).T[:, :, None]
        weights = sparse**2 / (np.mean(sparse**2, axis=1, keepdims=True) + TINY) + _FLOOR
        weighted = moves * (weights / weights.mean(axis=1, keepdims=True))[:, None]
        grams = (weighted.reshape(-1, moves.shape[1]) @ moves.T).reshape(-1, *doubts.shape)
        sparse[:] = (np.linalg.solve(grams + doubts, slopes).mT @ weighted)[:, 0]
