"""Orthogonal arrays and orthogonal crossover, as functions of their own."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

import hdeoo._kernels as kernels
from hdeoo._guards import checks
from hdeoo._types import Floats, Indices


def array_rows(levels: int, factors: int) -> int:
    rows = levels
    while (rows - 1) // (levels - 1) < factors:
        rows *= levels
    return rows


def orthogonal_array(levels: int, factors: int, *, backend: str = "cpp") -> Indices:
    """The smallest array L_M(Q^N) of Leung and Wang's construction, with levels 1 to Q.

    `levels` (Q) must be prime. Any two of the `factors` (N) columns show every pair of levels
    equally often.
    """
    levels, factors = checks.prime("levels", levels), checks.whole_number("factors", factors, 1)
    rows = array_rows(levels, factors)
    checks.require_memory(f"an orthogonal array of {rows:,} by {factors:,}", rows * factors)
    return kernels.get(backend).orthogonal_array(levels, factors)


def orthogonal_crossover(
    p: ArrayLike, q: ArrayLike, cuts: Sequence[int], *, levels: int = 3, backend: str = "cpp"
) -> Floats:
    """The offspring of two parents, one for each row of the orthogonal array.

    Each coordinate has `levels` evenly spaced values, from the smaller parent's to the larger's.
    A cut c ends a factor after the first c coordinates.
    """
    first, second = checks.float_array("p", p), checks.float_array("q", q)
    if first.ndim != 1 or first.shape != second.shape or first.size == 0:
        raise ValueError(
            f"p and q must be vectors of one length, not {first.shape}, {second.shape}"
        )
    if not (np.isfinite(first).all() and np.isfinite(second).all()):
        raise ValueError("p and q must be finite")
    edges = np.array([checks.whole_number("a cut", c, 1, len(first) - 1) for c in cuts], np.int64)
    if (np.diff(edges) <= 0).any():
        raise ValueError(f"cuts must ascend strictly, not {edges.tolist()}")
    array = orthogonal_array(levels, len(edges) + 1, backend=backend)
    checks.require_memory(f"a batch of {len(array):,} offspring", len(array) * len(first))
    chosen = kernels.get(backend)
    parent = chosen.population(chosen.given_points(first[None]), np.zeros(1))
    mate = chosen.given_points(second[None])
    return chosen.orthogonal_offspring(parent, 0, mate, array, int(levels), edges).rows(
        0, len(array)
    )
