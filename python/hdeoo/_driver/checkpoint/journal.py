"""The file beside a checkpoint to which values are appended between two full saves.

It matters only after a hard kill. A record cut short or damaged ends it, and costs nothing more
than evaluating those points again.
"""

import itertools
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hdeoo._system import files
from hdeoo._types import Floats

_VERSION = 3
_HEADS = {
    1: struct.Struct("<QII"),  # earlier evaluations, count of values, checksum of the best point
    2: struct.Struct("<6Q"),  # earlier evaluations, generations, and the sizes of four arrays
    3: struct.Struct("<7Q"),  # likewise, with five
}
_CHECKSUM = struct.Struct("<I")
_NOTHING = np.empty(0)


class Record(NamedTuple):
    """The arrays are flat, and any may be empty."""

    first_evaluation: int
    nit: int = 0
    lengths: Floats = _NOTHING  # of each constraint's values
    values: Floats = _NOTHING
    best_x: Floats = _NOTHING  # if one of these values is the best so far
    asked: Floats = _NOTHING  # points that are out, in a last record that has nothing else
    events: Floats = _NOTHING  # the replay buffer's
    best_checksum: int | None = None  # all that version 1 held of the best point


def path_beside(checkpoint: Path) -> Path:
    return checkpoint.with_name(checkpoint.name + ".journal")


def _heading(token: str, version: int) -> bytes:
    return f"hdeoo journal {version}\n".encode() + bytes.fromhex(token)


class Writer:
    def __init__(self, path: Path, token: str) -> None:
        """`token` ties the journal to the save that it follows."""
        self._path = path
        with files.naming(path):
            self._end = path.write_bytes(_heading(token, _VERSION))

    def append(self, record: Record) -> None:
        """Replaces a last record of points that were out, or one that a full disk cut short."""
        arrays = record.lengths, record.values, record.best_x, record.asked, record.events
        head = _HEADS[_VERSION].pack(record.first_evaluation, record.nit, *(a.size for a in arrays))
        data = b"".join([head, *(array.astype("<f8", copy=False).tobytes() for array in arrays)])
        with files.naming(self._path), open(self._path, "r+b") as file:
            file.seek(self._end)
            file.write(data + _CHECKSUM.pack(zlib.crc32(data)))
        if not record.asked.size:
            self._end += len(data) + _CHECKSUM.size


def read(path: Path, token: str) -> Iterator[Record]:
    data = path.read_bytes() if path.is_file() else b""
    version = next((each for each in _HEADS if data.startswith(_heading(token, each))), None)
    if version is None:
        return
    start, head = len(_heading(token, version)), _HEADS[version]
    while start + head.size <= len(data):
        first, *fields = head.unpack_from(data, start)
        sizes = fields[:1] if version == 1 else fields[1:]
        end = start + head.size + 8 * sum(sizes)
        if data[end : end + _CHECKSUM.size] != _CHECKSUM.pack(zlib.crc32(data[start:end])):
            return
        numbers = np.frombuffer(data, "<f8", sum(sizes), start + head.size).astype(np.float64)
        if version == 1:
            yield Record(first, values=numbers, best_checksum=fields[1])
        else:
            arrays: list[Any] = np.split(numbers, [*itertools.accumulate(sizes[:-1])])
            yield Record(first, fields[0], *arrays)
        start = end + _CHECKSUM.size
