"""A few rows of a two-level orthogonal array, as directions in which to take slopes.

k rows give the gradient's part within their span for k calls. If a function really varies in only
r directions, a step along that part gains about k / (k + r) of what is left, however many variables
there are (Kozak, Becker, Doostan and Tenorio, 2021). Rows of one array never repeat a direction.
"""

import functools
import math

import numpy as np

from hdeoo._kernels.interface import Kernels
from hdeoo._types import Floats, Indices


@functools.cache
def paley_prime(factors: int) -> int:
    """Returns the least prime 4 k + 3 that is no less. Its array has one row more than that."""
    prime = factors | 3
    while any(prime % divisor == 0 for divisor in range(3, math.isqrt(prime) + 1, 2)):
        prime += 4
    return prime


@functools.lru_cache(maxsize=8)
def _assignment(seed: int, factors: int, array: int) -> tuple[Indices, Floats]:
    """Draws each factor's column and sign."""
    rng = np.random.default_rng([seed, factors, array])
    return rng.permutation(paley_prime(factors))[:factors], rng.choice([-1.0, 1.0], factors)


def array_rows(kernels: Kernels, seed: int, factors: int, first: int, count: int) -> Floats:
    """Returns rows of 1 and -1, from an endless series of arrays that the seed decides."""
    prime, pieces, stop = paley_prime(factors), [], first + count
    while first < stop:
        array, row = divmod(first, prime + 1)
        last, (columns, signs) = (
            min(row + stop - first, prime + 1),
            _assignment(seed, factors, array),
        )
        pieces.append(kernels.opposite_pairs(prime, columns, 0 * signs, signs, row, last)[::2])
        first += last - row
    return np.concatenate(pieces)


def smooth_rows(rows: Floats, variables: int) -> Floats:
    """Interpolates rows of a few factors over many variables, so that neighbours move alike."""
    places = np.linspace(0, rows.shape[1] - 1, variables)
    left = np.minimum(places.astype(np.int64), rows.shape[1] - 2)
    smooth: Floats = rows[:, left] + (places - left) * np.diff(rows)[:, left]
    return smooth
