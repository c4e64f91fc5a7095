"""Slopes under noise, from a two-level orthogonal array and its opposite.

Each row moves every variable by its width, up or down, and so every call informs every slope. The
opposite point cancels all even terms. The array has spare columns, which show the noise.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from hdeoo._types import Floats, Indices
from hdeoo.methods.auto.context import Context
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
    variance: float  # of half a pair's difference, beyond what the slopes explain
    rise: float  # the mean height above the centre, for full widths
    rows: int
    # With a frame: each pair's move in its units, and its mean height above the centre.
    moves: Floats
    rises: Floats

    @property
    def noise_energy(self) -> float:
        """The expected squared length of the slopes' error."""
        return len(self.slopes) * self.variance / (self.rows * (1 - _JITTER))


@functools.cache
def array_rows(variables: int) -> int:
    """One more than a prime of the form 4 k + 3."""
    prime = (variables + _LEAST_SPARE - 1 + variables // 16) | 3
    while any(prime % divisor == 0 for divisor in range(3, math.isqrt(prime) + 1, 2)):
        prime += 4
    return prime + 1


def array_slopes(
    context: Context, columns: Indices, x: Floats, value: float, widths: Floats, frame: Frame
) -> Search[ArraySlopes | None]:
    """Around `x`, which has that `value`. None if too many points had no value."""
    kernels, rng, n = context.space.kernels, context.space.generator(), len(x)
    rows, piece = array_rows(n), max(1, _PIECE_DOUBLES // (2 * n))
    chosen = rng.permutation(rows - 1)[:n]
    shares = (1 - _JITTER * rng.random(n)) * np.sign(rng.random(n) - 0.5)
    values, moves = np.empty((rows, 2)), np.empty(0)
    # All rows have the same squares, so only a turned array shows the frame's own curvatures.
    rotation = np.linalg.qr(rng.standard_normal((n, n)))[0] if frame.is_used else np.empty(0)
    for first in range(0, rows, piece):
        last = min(first + piece, rows)
        if frame.is_used:
            moves = kernels.opposite_pairs(rows - 1, chosen, 0 * x, shares, first, last) @ rotation
            points = x + frame.to_variables(moves) * widths
        else:
            points = kernels.opposite_pairs(rows - 1, chosen, x, shares * widths, first, last)
        np.clip(points, *context.bounds(columns), out=points)
        values[first:last] = (yield from context.values_of(columns, points)).reshape(-1, 2)
    is_whole = is_number(values).all(axis=1)
    if is_whole.mean() < 1 - _MOST_MISSING:
        return None
    halves = np.where(is_whole, 0.5 * (values[:, 0] - values[:, 1]), 0.0)
    effects = kernels.contrasts(rows - 1, chosen, halves) / rows
    unexplained = max(float(halves @ halves - rows * (effects @ effects)), TINY)
    rises, slopes = (values[is_whole] - value).mean(axis=1), effects / shares
    if frame.is_used:
        slopes, moves = slopes @ rotation, moves[::2][is_whole]
    rise = float(rises.mean() / (shares**2).mean())
    return ArraySlopes(slopes, unexplained / (rows - n), rise, rows, moves, rises)
