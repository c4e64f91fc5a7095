"""Slopes under noise, from a two-level orthogonal array and its opposite.

Each row moves every variable by its width, up or down, and so every call informs every slope. The
opposite point cancels all even terms. The array has spare columns, which show the noise.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hdeoo._types import Floats, Indices
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.derivatives.rows import paley_prime
from hdeoo.methods.auto.knowledge.answers import is_number
from hdeoo.methods.auto.numerics import TINY
from hdeoo.methods.auto.numerics.frame import Frame
from hdeoo.methods.base import Search

# Each width is shortened at random by up to this share, so ripples and stairs average out.
_JITTER = 0.5
_LEAST_SPARE = 2  # columns
_MOST_MISSING = 0.2  # of the pairs; with more, the slopes are of no use
_PIECE_DOUBLES = 2**22


class ArraySlopes(NamedTuple):
    slopes: Floats  # for a move of one width
    jacobian: Floats  # likewise, of the other outputs
    variance: float  # of half a pair's difference, beyond what the slopes explain
    delta_f: float  # the mean height above the centre, for full widths
    rows: int
    # With a frame: each pair's move in its units, and its mean height above the centre.
    moves: Floats
    deltas: Floats

    @property
    def noise_energy(self) -> float:
        """The expected squared length of the slopes' error."""
        return len(self.slopes) * self.variance / (self.rows * (1 - _JITTER))


def array_size(variables: int) -> int:
    """Returns the rows of an array that has spare columns beside so many."""
    return paley_prime(variables + _LEAST_SPARE - 1 + variables // 16) + 1


def array_slopes(
    context: Context,
    columns: Indices,
    measure: Callable[[Floats], Search[Floats]],
    centre: tuple[Floats, float],
    widths: Floats,
    frame: Frame,
) -> Search[ArraySlopes | None]:
    """Measures slopes around a point with its value. Returns None if too many calls fail.

    `measure` gives a row for each point: the value, and any other outputs.
    """
    (x, value), kernels, rng = centre, context.space.kernels, context.space.generator()
    n, rows = len(x), array_size(len(x))
    chosen, piece = rng.permutation(rows - 1)[:n], max(1, _PIECE_DOUBLES // (2 * n))
    shares = (1 - _JITTER * rng.random(n)) * np.sign(rng.random(n) - 0.5)
    # All rows have the same squares, so only a turned array shows the frame's own curvatures.
    rotation = np.linalg.qr(rng.standard_normal((n, n)))[0] if frame.is_used else np.empty(0)
    tables, moves = [], np.empty(0)
    for first in range(0, rows, piece):
        last = min(first + piece, rows)
        if frame.is_used:
            moves = kernels.opposite_pairs(rows - 1, chosen, 0 * x, shares, first, last) @ rotation
            points = x + frame.to_variables(moves) * widths
        else:
            points = kernels.opposite_pairs(rows - 1, chosen, x, shares * widths, first, last)
        tables.append((yield from measure(np.clip(points, *context.bounds(columns), out=points))))
    pairs = np.vstack(tables).reshape(rows, 2, -1)
    is_whole = is_number(pairs[:, :, 0]).all(axis=1)
    if is_whole.mean() < 1 - _MOST_MISSING:
        return None
    halves = np.where(is_whole, 0.5 * (pairs[:, 0] - pairs[:, 1]).T, 0.0)
    effects = np.array([kernels.contrasts(rows - 1, chosen, each) for each in halves]) / rows
    unexplained = max(float(halves[0] @ halves[0] - rows * (effects[0] @ effects[0])), TINY)
    deltas, slopes = (pairs[is_whole, :, 0] - value).mean(axis=1), effects / shares
    if frame.is_used:
        slopes, moves = slopes @ rotation, moves[::2][is_whole]
    delta_f = float(deltas.mean() / (shares**2).mean())
    return ArraySlopes(
        slopes[0], slopes[1:], unexplained / (rows - n), delta_f, rows, moves, deltas
    )


def row_slopes(signs: Floats, pairs: Floats, value: float, variance: float) -> ArraySlopes | None:
    """Returns the slopes' part within the span of a few rows, or None if most calls failed.

    `pairs` has the outputs at the rows, and those at their opposites. They cannot show the noise.
    """
    is_whole, n = is_number(pairs[:, :, 0]).all(axis=0), signs.shape[1]
    if is_whole.mean() < 0.5:
        return None
    (ahead, behind), signs = pairs[:, is_whole], signs[is_whole]
    slopes, deltas = (ahead - behind).T @ signs / (2 * n), (ahead + behind)[:, 0] / 2 - value
    return ArraySlopes(slopes[0], slopes[1:], variance, float(deltas.mean()), n, signs, deltas)
