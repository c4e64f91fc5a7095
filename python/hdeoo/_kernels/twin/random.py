"""Counter-based random numbers: each is a pure function of a key and a counter."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hdeoo._types import Floats, Indices

Keys = NDArray[np.uint64]


def splitmix(key: int | Keys, counter: ArrayLike) -> Keys:
    """Computes SplitMix64 (Steele, Lea and Flood, 2014) on arrays, which wrap around silently."""
    z: Keys = (np.array(counter, np.uint64, ndmin=1) + 1) * np.uint64(0x9E3779B97F4A7C15)
    z = z + np.asarray(key, np.uint64)
    z = (z ^ (z >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> 27)) * np.uint64(0x94D049BB133111EB)
    return np.asarray(z ^ (z >> 31), np.uint64)


def row_keys(key: int, rows: int) -> Keys:
    """Returns a key for each row of a batch, as a column."""
    return splitmix(key, np.arange(rows))[:, None]


def uniform(key: int | Keys, counter: ArrayLike) -> Floats:
    return (splitmix(key, counter) >> 12).astype(np.float64) * 2.0**-52


def uniforms(key: int, first: int, count: int) -> Floats:
    return uniform(key, np.arange(first, first + count))


def below(key: int | Keys, counter: ArrayLike, limit: int | Indices) -> Indices:
    return (uniform(key, counter) * limit).astype(np.int64)


def crossover_draws(keys: Keys, dim: int) -> NDArray[np.uint32]:
    """Draws 16 bits for each coordinate. Two neighbours share the halves of a 32-bit hash."""
    low, high = keys.astype(np.uint32), (keys >> 32).astype(np.uint32)
    x = np.arange((dim + 1) // 2, dtype=np.uint32) * np.uint32(0x9E3779B9) + low
    x = (x ^ (x >> 16)) * np.uint32(0x7FEB352D)
    x = (x ^ (x >> 15) ^ high) * np.uint32(0x846CA68B)
    x = x ^ (x >> 16)
    return np.stack([x & 0xFFFF, x >> 16], axis=-1).reshape(len(keys), -1)[:, :dim]


class Random:
    def __init__(self, seed: int) -> None:
        self._seed = seed
        self.position = 0

    def key(self) -> int:
        self.position += 1
        return int(splitmix(self._seed, self.position - 1)[0])

    def uniform(self) -> float:
        return float(uniform(self.key(), 0)[0])

    def integer(self, limit: int) -> int:
        return int(below(self.key(), 0, limit)[0])

    def subset(self, start: int, stop: int, count: int) -> Indices:
        """Draws different numbers by Floyd's algorithm."""
        tops = np.arange(stop - start - count, stop - start)
        chosen: set[int] = set()
        for top, drawn in zip(tops, below(self.key(), np.arange(count), tops + 1), strict=True):
            chosen.add(int(top if drawn in chosen else drawn))
        return start + np.array(sorted(chosen), np.int64)

    def donors(self, targets: Indices, size: int, count: int) -> Indices:
        counters = np.arange(len(targets) * count).reshape(-1, count)
        # Draw k is a position among the members that the target and earlier draws left free.
        donors = below(self.key(), counters, size - 1 - np.arange(count))
        for k in reversed(range(count - 1)):
            donors[:, k + 1 :] += donors[:, k + 1 :] >= donors[:, [k]]
        donors += donors >= targets[:, None]
        return donors

    def pbest_donors(self, size: int, best: int, archived: int) -> Indices:
        members, limits = np.arange(size), np.array([best, size - 1, size + archived - 2])
        leader, first, second = below(self.key(), np.arange(3 * size).reshape(-1, 3), limits).T
        second += second >= first
        first, second = first + (first >= members), second + (second >= members)
        return np.column_stack([members, leader, members, first, second])
