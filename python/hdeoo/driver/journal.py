"""The file beside a checkpoint to which values are appended between two full saves.

It matters only after a hard kill. A record cut short or damaged ends it, and costs nothing more
than evaluating those points again.
"""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hdeoo._types import Floats

_MAGIC = b"hdeoo journal 1\n"
_TOKEN_BYTES = 16
_RECORD = struct.Struct("<QII")  # first evaluation, count of values, checksum of the best point
_CHECKSUM = struct.Struct("<I")


class Record(NamedTuple):
    first_evaluation: int
    values: Floats
    best_checksum: int


def path_beside(checkpoint: Path) -> Path:
    return checkpoint.with_name(checkpoint.name + ".journal")


def _heading(token: str) -> bytes:
    return _MAGIC + bytes.fromhex(token)


def create(path: Path, token: str) -> None:
    """`token` ties the journal to the save that it follows."""
    path.write_bytes(_heading(token))


def append(path: Path, record: Record) -> None:
    data = _RECORD.pack(record.first_evaluation, len(record.values), record.best_checksum)
    data += record.values.astype("<f8", copy=False).tobytes()
    with open(path, "ab", buffering=0) as file:
        file.write(data + _CHECKSUM.pack(zlib.crc32(data)))


def read(path: Path, token: str) -> Iterator[Record]:
    data = path.read_bytes() if path.is_file() else b""
    if not data.startswith(_heading(token)):
        return
    start = len(_MAGIC) + _TOKEN_BYTES
    while start + _RECORD.size <= len(data):
        first_evaluation, count, best_checksum = _RECORD.unpack_from(data, start)
        end = start + _RECORD.size + 8 * count
        if data[end : end + _CHECKSUM.size] != _CHECKSUM.pack(zlib.crc32(data[start:end])):
            return
        values = np.frombuffer(data, "<f8", count, start + _RECORD.size).astype(np.float64)
        yield Record(first_evaluation, values, best_checksum)
        start = end + _CHECKSUM.size
