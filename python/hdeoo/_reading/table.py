"""Finds a table by its header, in delimited text or in a workbook, and keeps cells text."""

import csv
import io
import re
import shlex
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from hdeoo._reading import text as texts
from hdeoo._reading import workbook

MOST_MEGABYTES, MOST_LINES = 100, 2_000_000
_MOST_TITLE_LINES = 100
_DELIMITERS = ",;\t| "
_RULE = re.compile(r"[-=:+| ]{3,}")  # as under the header of a table in Markdown
# What a spreadsheet would run as a formula, or turn into a number, a date or a truth value.
_NOT_KEPT_AS_TEXT = re.compile(
    r"\s*[=+\-@']|[\t\r]|\s*((\d*[.,])?\d+(e[+-]?\d+|%)?|\d+([-/:]\d+){1,2}|true|false)\s*$",
    re.IGNORECASE,
)

# A # starts a comment, unless it starts a spreadsheet's error.
COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?]).*")

Row = tuple[int, list[str]]  # with its line's number


def escaped(text: str) -> str:
    """Puts an apostrophe before a CSV cell that a spreadsheet would otherwise interpret."""
    return "'" + text if _NOT_KEPT_AS_TEXT.match(text) else text


def unescaped(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _NOT_KEPT_AS_TEXT.match(cell[1:]) else cell


def csv_bytes(text: str) -> bytes:
    """Encodes CSV, with a byte order mark unless it is ASCII, so that spreadsheets read UTF-8."""
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def heading(cell: str) -> str:
    """Returns a heading in lower case, and without a unit in brackets."""
    return " ".join(re.sub(r"[(\[].*[)\]]|[#_\-:*?'\".]", " ", cell[:200]).casefold().split())


def listed(items: Iterable[object], most: int = 9) -> str:
    some = list(islice(items, most + 1))
    return ", ".join(map(str, some[:most])) + ", ..." * (len(some) > most)


@dataclass
class Table:
    path: Path
    header: list[str]
    rows: list[Row]  # none of them empty
    point_is_usual: bool  # those who write decimal commas separate by something else
    sheet: workbook.Sheet | None = None
    above: list[str] = field(default_factory=list)  # the row before the header

    def error(self, row: int, fault: str) -> ValueError:
        return ValueError(f"{self.path}, line {self.rows[row][0]}: {fault}")

    def is_hidden(self, place: int) -> bool:
        return self.sheet is not None and place in self.sheet.hidden_columns

    def cells(self, place: int) -> list[str]:
        return [cells[place] if place < len(cells) else "" for _, cells in self.rows]

    def column(self, place: int) -> list[str]:
        """Returns a column's cells, and refuses a hidden column or an unclear cell."""
        cells = self.cells(place)
        if self.sheet:
            title = self.header[place] if place < len(self.header) else ""
            if self.is_hidden(place) and any(cells):
                raise ValueError(
                    f"{self.path}: the column {title or place + 1!r} is hidden; show it if it "
                    "counts, or else delete it"
                )
            for row, cell in enumerate(cells):
                if isinstance(cell, workbook.Unclear):
                    raise self.error(row, f"{title}: {cell[:40]!r} {cell.fault}".lstrip(": "))
        return cells

    def require_no_more_cells(self, width: int) -> None:
        """Refuses a line with more cells than the header. In a workbook, those are only notes."""
        for row, (_, cells) in enumerate(() if self.sheet else self.rows):
            if any(cells[width:]):
                raise self.error(
                    row,
                    f"there are more cells than the header's {width}. Quote a cell that holds "
                    "the separator, such as a number with a decimal comma",
                )


class _EndlessCell(ValueError):
    pass


def _delimited(text: str, delimiter: str, path: Path) -> Iterator[Row]:
    if delimiter == " ":
        for number, line in enumerate(io.StringIO(text), start=1):
            cells = line.split()
            if '"' in line:
                with suppress(ValueError):  # a lone quote, as for inches, is part of its cell
                    cells = shlex.split(line)
            yield number, cells
        return
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        yield from ((reader.line_num, list(map(str.strip, cells))) for cells in reader)
    except csv.Error as error:
        raise _EndlessCell(f"{path}, line {reader.line_num}: {error}; is a quote open?") from None


def _first(rows: Iterator[Row]) -> Iterator[Row]:
    """Yields the rows that may be a header. It stops where a wrong delimiter makes a vast cell."""
    with suppress(_EndlessCell):
        yield from islice(rows, _MOST_TITLE_LINES)


def _has_content(cells: list[str]) -> bool:
    """Tells a row of data from an empty one, a rule or a one-cell comment."""
    first = cells[0] if cells else ""
    if COMMENT.match(first):
        return any(cells[1:]) or isinstance(cells[0], workbook.Unclear)
    return any(cells) and not (first[:1] in "-=:+|" and all(map(_is_rule, cells)))


def _is_rule(cell: str) -> bool:
    return not cell or bool(_RULE.fullmatch(cell))


class Source:
    """A file's text, or its sheets."""

    def __init__(self, data: bytes, path: Path, encoding: str | None, warn: bool = True) -> None:
        self.path, self.text, self.sheets = path, "", []
        if data.startswith(b"PK\x03\x04"):
            self.sheets = workbook.sheets(data, path)
        elif data.startswith(b"\xd0\xcf\x11\xe0"):
            raise ValueError(f"{path} is an old or encrypted workbook; save it as .xlsx or CSV")
        else:
            self.text = texts.any_text(data, path, encoding, warn)
        if max([self.text.count("\n"), *(len(sheet.rows) for sheet in self.sheets)]) > MOST_LINES:
            raise ValueError(f"{path} has more than the limit of {MOST_LINES:,} lines")

    def _below(
        self, rows: Iterator[Row], is_header: Callable[[list[str]], bool], mark: str
    ) -> Table | None:
        above: list[str] = []
        for _, cells in _first(rows):
            header = cells[1:] if mark == " " and cells[:1] == ["#"] else cells
            if is_header(header):
                body = [row for row in rows if row[1] != cells and _has_content(row[1])]
                return Table(self.path, header, body, mark in (",", "|", " "), above=above)
            above = cells if mark != " " else []
        return None

    def find(self, is_header: Callable[[list[str]], bool]) -> Table | None:
        """Returns the table below the first row that `is_header`, with any delimiter or sheet."""
        if not self.sheets:
            tables = (
                self._below(_delimited(self.text, mark, self.path), is_header, mark)
                for mark in _DELIMITERS
            )
            return next(filter(None, tables), None)
        found = [(s, t) for s in self.sheets if (t := self._below(iter(s.rows), is_header, ""))]
        if not found:
            return None
        table = found[0][1]
        table.sheet = self.chosen([sheet for sheet, _ in found])
        return table

    def chosen(self, sheets: list[workbook.Sheet]) -> workbook.Sheet:
        """Returns the first of these sheets, and warns of the others and of folded rows."""
        sheet, notes = sheets[0], []
        if sheet.is_hidden:
            raise ValueError(
                f"{self.path} has its table only on the hidden sheet {sheet.title!r}; "
                "show that sheet if it counts"
            )
        if others := [repr(other.title) for other in sheets[1:] if not other.is_hidden]:
            notes.append(
                f"read the sheet {sheet.title!r}, and not {listed(others)}. "
                "To read another, save the workbook with that sheet in front"
            )
        if folded := [number for number, _ in sheet.rows if number in sheet.folded_rows]:
            notes.append(f"also read the rows {listed(folded)}, hidden by a filter or in a group")
        for note in notes:
            warnings.warn(f"{self.path}: {note}", stacklevel=2)
        return sheet
