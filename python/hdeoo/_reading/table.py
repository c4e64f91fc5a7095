"""Finds a table by its header, in delimited text or in a workbook, and keeps cells text."""

import csv
import io
import re
import shlex
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from hdeoo._reading import text as texts

MOST_MEGABYTES, MOST_LINES = 100, 2_000_000
_MOST_TITLE_LINES = 100
_DELIMITERS = ",;\t| "
# What a spreadsheet would run as a formula, or turn into a number, a date or a truth value.
_NOT_KEPT_AS_TEXT = re.compile(
    r"\s*[=+\-@']|[\t\r]|\s*((\d*[.,])?\d+(e[+-]?\d+|%)?|\d+([-/:]\d+){1,2}|true|false)\s*$",
    re.IGNORECASE,
)

Row = tuple[int, list[str]]  # with its line's number


@dataclass(frozen=True)
class Table:
    header: list[str]  # in lower case, without units in brackets
    rows: list[Row]  # none of them empty
    point_is_usual: bool  # those who write decimal commas separate by something else


def guarded(text: str) -> str:
    """For a CSV cell. An apostrophe in front keeps a spreadsheet from interpreting it."""
    return "'" + text if _NOT_KEPT_AS_TEXT.match(text) else text


def unguarded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _NOT_KEPT_AS_TEXT.match(cell[1:]) else cell


def csv_bytes(text: str) -> bytes:
    """Without the mark, spreadsheets read other text than ASCII in their local code page."""
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def _heading(cell: str) -> str:
    return " ".join(re.sub(r"[(\[].*[)\]]|[#_\-:*?'\"]", " ", cell[:200]).casefold().split())


def _too_long(path: Path) -> ValueError:
    return ValueError(f"{path} has more than the limit of {MOST_LINES:,} lines")


def _delimited(text: str, delimiter: str, path: Path) -> Iterator[Row]:
    if delimiter == " ":
        for number, line in enumerate(io.StringIO(text), start=1):
            cells = line.split()
            if '"' in line:
                with suppress(ValueError):
                    cells = shlex.split(line)
            yield number, cells[1:] if cells[:1] == ["#"] and number == 1 else cells
        return
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        yield from ((reader.line_num, cells) for cells in reader)
    except csv.Error as error:
        raise ValueError(f"{path}, line {reader.line_num}: {error}; is a quote open?") from None


def _sheets(data: bytes, path: Path) -> Iterator[Iterator[Row]]:
    import openpyxl

    def rows(
        values: Iterable[tuple[object, ...]], formulas: Iterable[tuple[object, ...]]
    ) -> Iterator[Row]:
        for number, pairs in enumerate(map(zip, values, formulas), start=1):
            if number > MOST_LINES:
                raise _too_long(path)
            # A formula that was never calculated must not pass for an empty cell.
            cells = (formula if value is None else value for value, formula in pairs)
            yield number, ["" if cell is None else _cell_text(cell) for cell in cells]

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions
            books = [
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=data_only)
                for data_only in (True, False)
            ]
    except Exception as error:  # from zipfile, the XML parser and openpyxl alike
        raise ValueError(f"{path} is not an .xlsx workbook ({error}); save it as CSV") from None
    with closing(books[0]), closing(books[1]):
        for pair in zip(books[0].worksheets, books[1].worksheets, strict=True):
            for sheet in pair:
                sheet.reset_dimensions()  # some writers misstate them
            yield rows(*(sheet.iter_rows(values_only=True) for sheet in pair))


def _cell_text(cell: object) -> str:
    text = str(cell)
    # So that a stored 1.125 is not in doubt, as a typed one would be.
    return (
        text + "0" if isinstance(cell, float) and text[-4:-3] == "." and "e" not in text else text
    )


def _candidates(
    data: bytes, path: Path, encoding: str | None
) -> Iterator[tuple[Iterator[Row], bool]]:
    if data.startswith(b"PK\x03\x04"):
        yield from ((rows, False) for rows in _sheets(data, path))
        return
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(f"{path} is an old or encrypted workbook; save it as .xlsx or CSV")
    text = texts.any_text(data, path, encoding)
    if text.count("\n") > MOST_LINES:
        raise _too_long(path)
    yield from ((_delimited(text, mark, path), mark in ",| ") for mark in _DELIMITERS)


def find(
    data: bytes, path: Path, is_header: Callable[[list[str]], bool], encoding: str | None = None
) -> Table | None:
    """The table below the first row that `is_header`, whichever delimiter or sheet gives one."""
    for rows, point_is_usual in _candidates(data, path, encoding):
        for _, cells in islice(rows, _MOST_TITLE_LINES):
            if is_header(header := list(map(_heading, cells))):
                heading = [cell.strip() for cell in cells]
                stripped = ((line, list(map(str.strip, row))) for line, row in rows)
                body = [row for row in stripped if row[1] != heading and _has_content(row[1])]
                return Table(header, body, point_is_usual)
    return None


def _has_content(cells: list[str]) -> bool:
    """A comment has one cell, or a space after its sign. A name such as #1 has neither."""
    if cells and cells[0].startswith("#"):
        return any(cells[1:]) and cells[0][1:2].strip() != ""
    return any(cells)
