"""Two-level orthogonal arrays (Paley, 1933; Plackett and Burman, 1946)."""

from collections.abc import Iterator

import numpy as np

from hdeoo._types import Floats, Indices


def _rows(prime: int, columns: Indices, first: int, last: int) -> Iterator[Floats]:
    signs = np.ones(prime)
    signs[np.arange(prime) ** 2 % prime] = -1.0
    for row in range(first, last):
        yield signs[(row - 1 + columns) % prime] if row else np.ones(len(columns))


@np.errstate(all="ignore")
def opposite_pairs(
    prime: int, columns: Indices, centre: Floats, widths: Floats, first: int, last: int
) -> Floats:
    moves = (signs * widths for signs in _rows(prime, columns, first, last))
    return np.array([(centre + move, centre - move) for move in moves]).reshape(-1, len(columns))


@np.errstate(all="ignore")
def contrasts(prime: int, columns: Indices, values: Floats) -> Floats:
    total = np.zeros(len(columns))
    for signs, value in zip(_rows(prime, columns, 0, prime + 1), values, strict=True):
        total += signs * value
    return total
