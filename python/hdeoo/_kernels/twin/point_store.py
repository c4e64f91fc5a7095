"""The cache of points that `auto` has evaluated."""

import numpy as np

from hdeoo._types import Floats, Indices


class PointStore:
    def __init__(self, width: int, capacity: int) -> None:
        self.width, self._capacity = width, capacity
        self._places: dict[int, int] = {}
        self._rows: list[Floats] = []

    def keys(self) -> Indices:
        return np.array([*self._places], np.int64)

    def are_all_new(self, keys: Indices) -> bool:
        distinct = set(keys.tolist())
        return len(distinct) == len(keys) and self._places.keys().isdisjoint(distinct)

    def add(self, keys: Indices, table: Floats) -> bool:
        if table.shape[1] != self.width or not self.are_all_new(keys):
            return False
        if len(self._rows) + len(keys) > self._capacity:
            kept = slice(-(self._capacity // 2), None)
            self._places = {key: place for place, key in enumerate([*self._places][kept])}
            self._rows = self._rows[kept]
        latest = slice(len(self._rows) - self._capacity, None)
        for key, row in zip(keys[latest].tolist(), table[latest].copy(), strict=True):
            self._places[key] = len(self._rows)
            self._rows.append(row)
        return True

    def recall(self, keys: Indices) -> tuple[Indices, Floats]:
        places = [self._places.get(key, -1) for key in keys.tolist()]
        rows = [
            self._rows[place] if place >= 0 else np.full(self.width, np.nan) for place in places
        ]
        return np.array(places, np.int64), np.array(rows).reshape(-1, self.width)

    def replace(self, place: int, row: Floats) -> None:
        self._rows[place] = row.copy()


def first_unknown(keys: Indices, places: Indices) -> tuple[Indices, Indices]:
    unknown, sources = np.flatnonzero(places < 0), np.full(len(keys), -1, np.int64)
    _, firsts, kinds = np.unique(keys[unknown], return_index=True, return_inverse=True)
    sources[unknown] = firsts.argsort().argsort()[kinds]
    return unknown[np.sort(firsts)], sources
