"""The whole Hessians of outputs that read few variables, from moves of two colours at once."""

import functools
import math
from typing import NamedTuple

import numpy as np

from hdeoo._types import Floats, Indices
from hdeoo.methods.auto.derivatives.stencil import OutputStencil
from hdeoo.methods.auto.knowledge.sparsity import Colouring
from hdeoo.methods.auto.numerics import quick
from hdeoo.methods.auto.numerics.matrices import Csc
from hdeoo.methods.base import Search

_VISIBLE = 100  # times the noise


def affordable_colours(evaluations: float) -> int:
    """Returns the most colours that can be paid for: c colours take c (c + 3) / 2 evaluations."""
    return (math.isqrt(9 + 8 * int(evaluations)) - 3) // 2


class Elements(NamedTuple):
    """For each of some outputs: a variable of each colour, and a matrix in those variables."""

    outputs: Indices
    variables: Indices
    sizes: Floats  # the Hessian, with each eigenvalue replaced by its size

    def largest(self, span: Floats, count: int) -> Floats:
        """Estimates each of all outputs' largest second derivative, in spans."""
        traces, diagonals = np.zeros(count), self.sizes.diagonal(0, 1, 2)
        traces[self.outputs] = (diagonals * span[self.variables] ** 2).sum(axis=1)
        return traces

    def total(self, weights: Floats, n: int) -> Csc:
        """Sums the Hessians, with a weight of at least 0 for each of all outputs."""
        entries = self.sizes * weights[self.outputs, None, None]
        count = self.variables.shape[1]
        rows, columns = self.variables.repeat(count), self.variables.repeat(count, axis=0)
        return Csc.summed(entries.ravel(), rows, columns.ravel(), (n, n))


@functools.cache
def _pairs(count: int) -> tuple[Indices, Indices, Floats]:
    """Each colour moves alone, and then each pair. One paired with itself moves twice as far."""
    (first, second), alone = np.triu_indices(count), np.eye(count)
    return first, second, np.vstack([alone, alone[first] + alone[second]])


def measure(stencil: OutputStencil, colouring: Colouring, spacing: Floats) -> Search[Elements]:
    (pattern, colours), count = colouring, int(colouring.colours.max()) + 1
    outputs, rows = np.unique(pattern.rows, return_inverse=True)
    entries, variables = pattern.columns, np.zeros((len(outputs), count), np.int64)
    is_read = np.zeros(variables.shape, bool)
    variables[rows, colours[entries]], is_read[rows, colours[entries]] = entries, True

    x, moves = stencil.x[stencil.columns], 0.5 * stencil.sides(2 * spacing)[0]
    first, second, times = _pairs(count)
    bounds, changes = stencil.context.bounds(stencil.columns), np.empty((len(times), len(outputs)))
    for piece in stencil.pieces(len(times)):
        parts = quick.clip(x + moves * times[piece][:, colours], *bounds)
        changes[piece] = (yield from stencil.changes_at(stencil.columns, parts))[:, outputs]
    joint = (changes[count:] - changes[first] - changes[second]).T
    noise = stencil.context.knowledge.noise.of_outputs
    joint[~(np.abs(joint) > _VISIBLE * noise[outputs, None])] = 0
    hessians = np.zeros((len(outputs), count, count))
    hessians[:, first, second] = hessians[:, second, first] = joint
    values, axes = np.linalg.eigh(hessians * is_read[:, None] * is_read[:, :, None])
    axes = axes * (is_read / moves[variables])[:, :, None]
    return Elements(outputs, variables, (axes * np.abs(values)[:, None]) @ axes.swapaxes(1, 2))
