"""The kernels that make new points. Overflow in a huge box is repaired, so it is not reported."""

import numpy as np

from hdeoo._kernels import interface
from hdeoo._kernels.interface import Box, Forced, Population
from hdeoo._kernels.twin.containers import Batch, all_rows
from hdeoo._kernels.twin.random import Keys, below, crossover_draws, row_keys, splitmix
from hdeoo._kernels.twin.repair import clamp, drawn_in, repaired
from hdeoo._types import Flags, Floats, Indices


@np.errstate(all="ignore")
def uniform_points(box: Box, count: int, key: int) -> Batch:
    return Batch(drawn_in(box, row_keys(key, count)))


@np.errstate(all="ignore")
def softened(free: interface.Batch, box: Box, margin_share: float) -> Batch:
    x, lower, upper = all_rows(free), box.lower, box.upper
    margin = margin_share * (upper - lower)
    span = (upper - lower) + 2 * margin
    turns = (x - (lower - margin)) / span
    nearest = np.floor(turns + 0.5)
    depth = np.abs(turns - nearest) * span
    depth = np.where(depth < 2 * margin, depth * (depth / (4 * margin)), depth - margin)
    moved = clamp(np.where(nearest % 2 == 0, lower + depth, upper - depth), lower, upper)
    return Batch(np.where(x == clamp(x, lower + margin, upper - margin), x, moved))


def _crossover_mask(keys: Keys, dim: int, rates: Floats | float, forced: Forced) -> Flags:
    thresholds = np.floor(np.reshape(rates, (-1, 1)) * 2**16 + 0.5)
    mask: Flags = crossover_draws(keys, dim) < thresholds
    if forced != "never":
        rows = np.arange(len(keys)) if forced == "always" else np.flatnonzero(~mask.any(axis=1))
        mask[rows, below(keys[rows, 0], 0, dim)] = True
    return mask


@np.errstate(all="ignore")
def trials(
    population: Population,
    box: Box,
    targets: Indices,
    donors: Indices,
    scales: Floats | float,
    rates: Floats | float,
    key: int,
    repair: str,
    forced: Forced = "always",
) -> Batch:
    x, keys = np.vstack([population.points(), population.archive()]), row_keys(key, len(targets))
    differences = donors.shape[1] // 2
    factors = np.resize(scales, (len(targets), differences))
    mutants = x[donors[:, 0]]
    for k in range(differences):
        mutants = mutants + factors[:, [k]] * (x[donors[:, 2 * k + 1]] - x[donors[:, 2 * k + 2]])
    mutants = repaired(repair, mutants, x[targets], box, splitmix(keys, 1))
    mask = _crossover_mask(keys, x.shape[1], rates, forced)
    return Batch(np.where(mask, mutants, x[targets]), targets)


def mutant_shares(rates: Floats, rows: Indices, dim: int, key: int) -> Floats:
    mask = _crossover_mask(row_keys(key, len(rates)), dim, rates, "always")
    return np.asarray(mask[rows].sum(axis=1) / dim)


@np.errstate(all="ignore")
def opposites(
    population: Population, members: Indices, k: float, interval: Box, box: Box, key: int
) -> Batch:
    points = k * (interval.lower + interval.upper) - population.points()[members]
    inside = clamp(points, box.lower, box.upper)
    drawn = drawn_in(interval, row_keys(key, len(members)))
    return Batch(np.where(points == inside, inside, drawn))


def embedded(parts: interface.Batch, context: Floats, columns: Indices) -> Batch:
    points = np.tile(context, (parts.size, 1))
    points[np.arange(parts.size)[:, None], columns] = all_rows(parts)
    return Batch(points)


@np.errstate(all="ignore")
def weighted(weights: interface.Batch, point: Floats, groups: Indices, box: Box) -> Batch:
    return Batch(clamp(all_rows(weights)[:, groups] * point, box.lower, box.upper))


def rounded(points: interface.Batch, columns: Indices, ranges: Box) -> Batch:
    rows = all_rows(points)
    # Adding zero turns -0.0 into 0.0.
    rows[:, columns] = clamp(np.rint(rows[:, columns]), ranges.lower, ranges.upper) + 0.0
    return Batch(rows, points.targets())


def fingerprints(points: interface.Batch) -> Indices:
    z = (all_rows(points) + 0.0).view(np.uint64)
    salts = np.arange(1, z.shape[1] + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    z = ((z ^ (z >> 32)) + salts) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> 29)) * np.uint64(0x94D049BB133111EB)
    return np.asarray((z ^ (z >> 32)).sum(axis=1), np.uint64).view(np.int64)
