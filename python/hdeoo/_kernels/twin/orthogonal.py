"""Orthogonal arrays and quantised orthogonal crossover (Leung and Wang, 2001)."""

import numpy as np

from hdeoo._kernels import interface
from hdeoo._kernels.twin.containers import Batch
from hdeoo._kernels.twin.repair import between
from hdeoo._types import Indices


def orthogonal_array(levels: int, factors: int) -> Indices:
    digits = 1
    while (levels**digits - 1) // (levels - 1) < factors:
        digits += 1
    rows = np.arange(levels**digits)
    columns: list[Indices] = []
    for digit in reversed(range(digits)):
        basic = rows // levels**digit % levels
        mixes = [(earlier, t) for earlier in columns for t in range(1, levels)][:factors]
        columns += [basic, *((t * earlier + basic) % levels for earlier, t in mixes)]
    return np.stack(columns[:factors], axis=1) + 1


@np.errstate(all="ignore")
def orthogonal_offspring(
    population: interface.Population,
    member: int,
    mate: interface.Batch,
    array: Indices,
    levels: int,
    cuts: Indices,
) -> Batch:
    p, q = population.point(member), mate.point(0)
    factor_of_coordinate = np.searchsorted(cuts, np.arange(len(p)), side="right")
    shares = (array[:, factor_of_coordinate] - 1) / (levels - 1)
    points = between(np.where(p < q, p, q), np.where(p > q, p, q), shares)
    return Batch(points, np.full(len(array), member))
