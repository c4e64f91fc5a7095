"""The sheets of an .xlsx workbook, as a spreadsheet shows them."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

_MOST_MERGED_CELLS = 10**7
_Cells = dict[int, dict[int, str]]  # by row and column, from 1


class Unclear(str):
    """A cell that may not mean what it holds. That matters only in a column that is read."""

    fault: str

    @classmethod
    def of(cls, text: str, fault: str) -> "Unclear":
        cell = cls(text)
        cell.fault = fault
        return cell


@dataclass(frozen=True)
class Sheet:
    title: str
    is_hidden: bool
    rows: list[tuple[int, list[str]]]  # with their numbers
    hidden_columns: set[int]  # from 0
    folded_rows: set[int]  # out of sight behind a filter or in a closed group


@contextmanager
def _errors_as_damage(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions
            yield
    except Exception as error:  # from zipfile, the XML parser and openpyxl alike
        raise ValueError(
            f"{path} is damaged or is not an .xlsx workbook ({error}); save it as .xlsx or CSV"
        ) from error


def _awaits_calculation(data: bytes) -> bool:
    """Programs that cannot calculate store 0 for a formula, and ask the spreadsheet to do it."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = (archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml"))
        # openpyxl reports this setting as true where it is absent.
        return any(re.search(rb"""fullCalcOnLoad=["'](1|true)""", part) for part in parts)


def _parser(sheet: Any, source: Any) -> Any:
    """Returns openpyxl's private parser for a sheet, extended to note each cell's formula.

    The public streaming reader omits merged and hidden cells. The full one makes an object for each
    cell of a merged area, however vast. Tests guard each private name that this file uses.
    """
    from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

    class Parser(WorkSheetParser):
        def parse_cell(self, element: Any) -> Any:
            cell: Any = super().parse_cell(element)
            if (formula := element.find(FORMULA_TAG)) is not None:
                cell["formula"] = f"={formula.text or '...'}"
            return cell

    dates = sheet.parent._date_formats
    return Parser(source, sheet._shared_strings, data_only=True, date_formats=dates)


def _text(cell: dict[str, Any], awaits_calculation: bool) -> str:
    value, kind = cell["value"], cell["data_type"]
    is_missing = value is None and kind != "str"  # a formula may give empty text
    if "formula" in cell and (is_missing or (awaits_calculation and value == 0)):
        return Unclear.of(
            cell["formula"],
            "was never calculated; open the workbook in a spreadsheet, recalculate it and save it",
        )
    text = "" if value is None else str(value).strip()
    if kind == "e":
        return Unclear.of(text, "is a formula's error")
    if kind == "d":
        return Unclear.of(text, "is a date or a time; format the cell as a number or as text")
    # So that a stored 1.125 is not in doubt, as a typed one would be.
    return text + "0" if type(value) is float and text[-4:-3] == "." and "e" not in text else text


def _spread(cells: _Cells, merged: Iterable[Any]) -> None:
    """Copies a merged cell over its area. Text across columns is a title, so it is not copied."""
    count = 0
    for area in merged:
        if text := cells.get(area.min_row, {}).get(area.min_col):
            last = area.max_col if re.fullmatch(r"-?[\d.]+(e[+-]?\d+)?", text) else area.min_col
            spread = dict.fromkeys(range(area.min_col, last + 1), text)
            if (count := count + len(spread) * area.size["rows"]) > _MOST_MERGED_CELLS:
                raise ValueError(f"the merged cells {area.coord} are too many")
            for row in range(area.min_row, area.max_row + 1):
                cells.setdefault(row, {}).update(spread)


def _hidden(dimensions: dict[str, dict[str, str]]) -> dict[str, dict[str, str]]:
    return {key: line for key, line in dimensions.items() if line.get("hidden") in ("1", "true")}


def _sheet(sheet: Any, awaits_calculation: bool) -> Sheet:
    @cache
    def is_struck(style: int) -> bool:
        return bool(style and sheet.parent._fonts[sheet.parent._cell_styles[style].fontId].strike)

    def shown(cell: dict[str, Any]) -> str:
        text = _text(cell, awaits_calculation)
        if text and is_struck(cell["style_id"]):
            return Unclear.of(text, "is struck through; delete it, or remove the line through it")
        return text

    with sheet._get_source() as source:
        parser = _parser(sheet, source)
        cells: _Cells = {
            number: {cell["column"]: text for cell in row if (text := shown(cell))}
            for number, row in parser.parse()
        }
    _spread(cells, parser.merged_cells.mergeCell if parser.merged_cells else ())
    filters = getattr(parser, "auto_filter", None)
    is_filtered, folded = bool(filters and filters.filterColumn), set()
    for key, line in _hidden(parser.row_dimensions).items():
        if is_filtered or line.get("outlineLevel", "0") != "0":
            folded.add(int(key))
        else:
            fault = "is in a hidden row; show the row if it counts, or else delete it"
            cells[int(key)] = {k: Unclear.of(text, fault) for k, text in cells[int(key)].items()}
    columns = _hidden(parser.column_dimensions).values()
    return Sheet(
        sheet.title,
        sheet.sheet_state != "visible",
        [
            (number, [row.get(column, "") for column in range(1, max(row) + 1)])
            for number, row in sorted(cells.items())
            if row
        ],
        {k for line in columns for k in range(int(line["min"]) - 1, int(line["max"]))},
        folded,
    )


def sheets(data: bytes, path: Path) -> list[Sheet]:
    """Reads every sheet: first the one at which the workbook opens, and the hidden ones last."""
    import openpyxl

    with (
        _errors_as_damage(path),
        closing(openpyxl.load_workbook(io.BytesIO(data), read_only=True)) as book,
    ):
        awaits_calculation = _awaits_calculation(data)
        order = sorted(book.worksheets, key=lambda sheet: sheet is not book.active)
        found = [_sheet(sheet, awaits_calculation) for sheet in order]
    return sorted(found, key=lambda sheet: sheet.is_hidden)


def encoded(rows: Iterable[Sequence[str | float]]) -> bytes:
    """Writes a workbook in which text stays text, and numbers keep every bit."""
    import openpyxl
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    book, content = openpyxl.Workbook(write_only=True), io.BytesIO()
    sheet = book.create_sheet("point")

    def cell_of(value: str | float) -> Any:
        cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", str(value)))
        cell.data_type = "s" if isinstance(value, str) else "n"
        return cell

    for row in rows:
        sheet.append(list(map(cell_of, row)))
    book.save(content)
    return content.getvalue()
