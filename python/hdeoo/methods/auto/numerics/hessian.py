"""A positive definite guess of a Lagrangian's Hessian, by BFGS with Powell's damping.

It is kept as C.T @ C in units that make the first guess the identity, with C = I + left.T @ right.
For few variables C is kept whole. For many it is rebuilt from the latest steps, and a quadratic
program gets it as a few dense rows.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from hdeoo._types import Floats, Indices
from hdeoo.methods.auto.numerics import LARGEST_FULL_MATRIX
from hdeoo.methods.auto.numerics.fields import unset
from hdeoo.methods.auto.numerics.matrices import Csc
from hdeoo.methods.auto.numerics.quadratic_program import Entries, Model

_LARGEST_WHOLE = 400  # variables; beyond, factoring it takes longer than the differences
_PAIRS = 12
_EXPLAINED = 0.01  # of the guess along a step: if no more is left, the known part is all
_LEAST_CURVATURE = 0.2  # Powell's share of the old curvature along a step
_LARGEST_SOFTENING = 0.3  # of all curvature, after a step along which it was too high


@dataclass
class Hessian:
    units: Floats = unset()
    factor: Floats = unset()  # C, if it is kept whole
    steps: Floats = unset()
    changes: Floats = unset()

    @classmethod
    def diagonal(cls, entries: Floats, takes_differences: bool = True) -> "Hessian":
        """Starts from a diagonal. Without differences, fewer variables justify a whole factor."""
        n, largest = len(entries), _LARGEST_WHOLE if takes_differences else LARGEST_FULL_MATRIX
        factor = np.eye(n) if n <= largest else np.empty(0)
        return cls(1 / np.sqrt(entries), factor, np.empty((0, n)), np.empty((0, n)))

    def learn(
        self, step: Floats, change: Floats, known: Csc | None = None, may_soften: bool = True
    ) -> None:
        """Updates by a step and the change of the Lagrangian's gradient, less the known part's."""
        if known is not None:
            change = change - known @ step
        image = self.factor @ (step / self.units) if len(self.factor) else step / self.units
        ratio = float(step @ change / (image @ image))
        if not abs(ratio) < 1e12:
            return
        if known is not None and ratio < _EXPLAINED:
            self.units = self.units / math.sqrt(_LARGEST_SOFTENING**2)
            return
        least = _LARGEST_SOFTENING if may_soften else 1.0
        if not len(self.factor):
            self.steps = np.vstack([self.steps[1 - _PAIRS :], step])
            self.changes = np.vstack([self.changes[1 - _PAIRS :], change])
            if ratio > 0:
                self.units = self.units / math.sqrt(min(max(ratio, least), 10))
            return
        # BFGS corrects too high a curvature slowly, so that is scaled down in all directions.
        softening = math.sqrt(min(max(ratio, least), 1)) if ratio > 0 else 1.0
        self.units, image = self.units / softening, image * softening
        left, right = _update(step / self.units, change * self.units, image, image @ self.factor)
        self.factor = self.factor + left[:, None] * right

    def model(self, gradient: Floats) -> Model:
        n = len(gradient)
        if len(self.factor):
            matrix = self.factor.T @ self.factor
            sizes = np.sqrt(matrix.diagonal())
            rows, columns, floor = _upper_triangle(n)
            values = (matrix / sizes / sizes[:, None])[rows, columns] + floor
            return Model(gradient, self.units / sizes, Entries(values, rows, columns))
        lefts, rights = np.zeros((2, len(self.steps), n))
        pairs = zip(self.steps / self.units, self.changes * self.units, strict=True)
        for row, (step, change) in enumerate(pairs):
            image = step + (rights @ step) @ lefts
            lefts[row], rights[row] = _update(step, change, image, image + (lefts @ image) @ rights)
        corner = np.triu(lefts @ lefts.T) + 1e-12 * np.eye(len(lefts))
        blocks = Entries.identity(n), Entries.of(lefts.T, 0, n), Entries.of(corner, n, n)
        return Model(gradient, self.units, Entries.joined(*blocks), rights)


@functools.lru_cache(4)
def _upper_triangle(n: int) -> tuple[Indices, Indices, Floats]:
    """Returns the triangle's rows and columns, and a shift that keeps a matrix definite."""
    rows, columns = np.triu_indices(n)
    return rows, columns, 1e-12 * (rows == columns)


def _update(step: Floats, change: Floats, image: Floats, product: Floats) -> tuple[Floats, Floats]:
    """Returns the outer product to add to C, given C @ step and the Hessian times the step."""
    old, new = float(image @ image), float(step @ change)
    if new < _LEAST_CURVATURE * old:
        share = (1 - _LEAST_CURVATURE) * old / (old - new)
        change, new = share * change + (1 - share) * product, _LEAST_CURVATURE * old
    return image / math.sqrt(old), change / math.sqrt(new) - product / math.sqrt(old)
