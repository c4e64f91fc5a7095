"""Reads a log in bounded memory, also while its run goes on."""

import codecs
import csv
import itertools
import math
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from hdeoo._log.description import FORMAT, Column, Description, path_beside
from hdeoo._reading.table import escaped, unescaped
from hdeoo._types import Floats

_CELLS_IN_A_CHUNK = 200_000


def is_log(path: Path) -> bool:
    try:
        with path_beside(path).open("rb") as file:
            return f'"{FORMAT}"'.encode() in file.read(100)
    except (OSError, ValueError):
        return False


def _reader(column: Column) -> Callable[[str], float]:
    if column.role == "failure":
        return lambda _: math.nan
    if not column.has_texts:
        return lambda cell: float(cell or "nan")
    # A spreadsheet may have dropped the apostrophes.
    indices = {text: k for k, text in enumerate(column.choices or ())}
    indices |= {escaped(text): k for k, text in enumerate(column.choices or ())}
    return indices.__getitem__


def _table(rows: list[list[str]], about: Description, path: Path, first_line: int) -> Floats:
    table = np.empty((len(rows), len(about.columns)))
    for line, row in enumerate(rows, first_line):
        if len(row) != len(about.columns):
            raise ValueError(f"{path}, line {line}: {len(row)} cells for {table.shape[1]} columns")
    for place, (column, cells) in enumerate(
        zip(about.columns, zip(*rows, strict=True), strict=True)
    ):
        is_plain = column.role != "failure" and not column.has_texts and all(cells)
        read: Any = float if is_plain else _reader(column)
        try:
            table[:, place] = list(map(read, cells))
        except (ValueError, KeyError):
            for line, cell in enumerate(cells, first_line):
                try:
                    read(cell)
                except (ValueError, KeyError):
                    fault = f"{cell[:40]!r} is no value of {column.heading}"
                    raise ValueError(f"{path}, line {line}: {fault}") from None
    return table


def _whole_lines(file: BinaryIO) -> Iterator[str]:
    """Those that are there now, or a reader might never catch up with a quick run."""
    left = os.fstat(file.fileno()).st_size
    if file.read(len(codecs.BOM_UTF8)) != codecs.BOM_UTF8:
        file.seek(0)
    for line in file:
        if left <= 0 or not line.endswith(b"\n"):  # that one is still being written
            return
        left -= len(line)
        yield line.decode(errors="replace")


def chunks(path: Path, about: Description) -> Iterator[tuple[Floats, list[str]]]:
    """Rows as numbers, with why each failed. A text is its index, and an empty cell is NaN."""
    failure, line = about.places("failure")[0], 2
    size = max(1, _CELLS_IN_A_CHUNK // len(about.columns))
    with path.open("rb") as file:
        rows = csv.reader(_whole_lines(file))
        try:
            header, wanted = next(rows, None), [column.heading for column in about.columns]
            if header is not None and header not in (wanted, [*map(escaped, wanted)]):
                raise ValueError(
                    f"the columns of {path} are not those that {path_beside(path).name} "
                    "describes. Has another program saved it?"
                )
            while some := list(itertools.islice(filter(None, rows), size)):
                table = _table(some, about, path, line)
                line += len(some)
                yield table, [_reason(row[failure]) for row in some]
        except csv.Error as error:
            raise ValueError(f"{path}, line {rows.line_num}: {error}") from None


def _reason(cell: str) -> str:
    return cell and unescaped(cell)


def best_of(table: Floats, about: Description) -> Floats | None:
    """Feasible rows come first, by value, and then the others by violation. None if all failed."""
    values = table[:, about.places("objective")[0]] * (-1 if about.maximize else 1)
    misses = table[:, about.places("violation")].max(axis=1, initial=0)
    misses[misses <= about.tolerance] = 0
    has_failed = np.isnan(values) | np.isnan(misses)
    if has_failed.all():
        return None
    order = np.lexsort((table[:, about.places("number")[0]], values, misses, has_failed))
    return np.array(table[order[0]])


def best_row(path: Path, about: Description) -> Floats | None:
    best = None
    for table, _ in chunks(path, about):
        best = best_of(table if best is None else np.vstack([best, table]), about)
    return best
