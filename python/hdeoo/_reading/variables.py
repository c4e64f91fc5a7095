"""A variables file: a table of names, bounds, starts and integers."""

import difflib
import math
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hdeoo._reading import numbers, table, text
from hdeoo._types import Floats

_COLUMNS = ("name", "lower", "upper", "start", "integer")
_SYNONYMS = {"lower bound": "lower", "upper bound": "upper", "start value": "start"}
# The words that spreadsheets in the commonest locales save for a truth value, and people type.
_YES = """1 1.0 1,0 1.00 1,00 x y t yes true on int integer ja wahr waar sann sant sand oui vrai
    sí si sì sim verdadero verdadeiro vero tak prawda pravda tosi igaz да истина 是 はい ✓ ✔"""
_NO = """0 0.0 0,0 0.00 0,00 - n f no false off real continuous nein nee nej falsch onwaar usann
    falskt falsk non faux não falso nie fałsz nepravda epätosi hamis нет ложь 否 いいえ"""
_FLAGS = {"": False} | dict.fromkeys(_YES.split(), True) | dict.fromkeys(_NO.split(), False)


@dataclass(frozen=True, eq=False)
class Variables:
    names: list[str] | None
    bounds: Floats
    start: Floats | None
    integrality: NDArray[np.bool_] | None  # None if no variable is an integer


class _Columns:
    """The known columns of a table, and errors that name a row's line."""

    def __init__(self, found: table.Table, path: Path) -> None:
        self._path, self._lines = path, [line for line, _ in found.rows]
        self.point_is_usual = found.point_is_usual
        header = [_SYNONYMS.get(heading, heading) for heading in found.header]
        self._check_header(header)
        width = max(place for place, heading in enumerate(header) if heading) + 1
        least = max(header.index("lower"), header.index("upper")) + 1
        for row, (_, cells) in enumerate(found.rows):
            if len(cells) < least:
                raise self.error(row, f"the row {' '.join(cells)[:40]!r} ends before its bounds")
            if any(cells[width:]):
                raise self.error(
                    row,
                    f"there are more cells than the header's {width}. Quote a cell that holds "
                    "the separator, such as a number with a decimal comma",
                )
            cells.extend([""] * (width - len(cells)))
        self.cells = {
            heading: [cells[place] for _, cells in found.rows]
            for place, heading in enumerate(header)
            if heading in _COLUMNS
        }

    def _check_header(self, header: list[str]) -> None:
        missing = [name for name in _COLUMNS if name not in header]
        for name in _COLUMNS:
            if header.count(name) > 1:
                raise ValueError(f"{self._path} has two columns called {name!r}")
        others = [heading for heading in header if heading and heading not in _COLUMNS]
        for heading in others:
            for meant in difflib.get_close_matches(heading, missing, n=1, cutoff=0.8):
                raise ValueError(f"{self._path} has a column {heading!r}; did you mean {meant!r}?")
        if others and missing:  # one of them may have been meant for it
            warnings.warn(
                f"{self._path}: ignored the columns {', '.join(map(repr, others[:9]))}; "
                f"the known ones are {', '.join(_COLUMNS)}",
                stacklevel=2,
            )

    def error(self, row: int, fault: str) -> ValueError:
        return ValueError(f"{self._path}, line {self._lines[row]}: {fault}")

    def numbers(self) -> Floats:
        """Rows of lower, upper and start. An empty bound is none, and an empty start is NaN."""
        count, empty = len(self._lines), {"lower": "-inf", "upper": "inf", "start": "nan"}
        cells = [c or empty[name] for name in empty for c in self.cells.get(name, [""] * count)]
        try:
            return np.reshape(numbers.shown(cells, self.point_is_usual), (3, count))
        except numbers.BadCell as error:
            column, row = divmod(error.index, count)
            raise self.error(row, f"{list(empty)[column]}: {error}") from None

    def flags(self) -> NDArray[np.bool_]:
        cells = self.cells.get("integer", [""] * len(self._lines))
        flags = [_FLAGS.get(cell.casefold()) for cell in cells]
        if None in flags:
            row = flags.index(None)
            raise self.error(row, f"integer must be yes, no or empty, not {cells[row][:40]!r}")
        return np.array(flags, bool)

    def names(self) -> list[str] | None:
        if not any(cells := self.cells.get("name", [])):
            return None
        rows: dict[str, int] = {}
        for row, cell in enumerate(cells):
            name = table.unguarded(cell) or f"x[{row}]"
            if rows.setdefault(name, row) != row:
                raise self.error(row, f"the name {name!r} is on line {self._lines[rows[name]]} too")
        return list(rows)


def _is_header(headings: list[str]) -> bool:
    return {"lower", "upper"} <= {_SYNONYMS.get(heading, heading) for heading in headings}


@np.errstate(all="ignore")
def _is_a_total(name: str, column: Floats) -> bool:
    is_named_so = name.casefold().rstrip(":") in ("total", "grand total", "sum", "summe", "gesamt")
    return (
        is_named_so
        and len(column) > 1
        and math.isclose(column[:-1].sum(), column[-1], rel_tol=0.01)
    )


@np.errstate(invalid="ignore")
def _middles(lower: Floats, upper: Floats, integers: NDArray[np.bool_]) -> Floats:
    lower = np.where(integers, np.ceil(lower), lower)
    upper = np.where(integers, np.floor(upper), upper)
    middles = np.where(np.isinf(lower) | np.isinf(upper), 0.0, lower / 2 + upper / 2)
    return np.clip(np.where(integers, np.round(middles), middles), lower, upper)


def read(path: Path, encoding: str | None = None) -> Variables:
    found = table.find(text.read_bytes(path, table.MOST_MEGABYTES), path, _is_header, encoding)
    if found is None:
        raise ValueError(
            f"{path} has no header row with the columns lower and upper "
            "(name, start and integer are optional)"
        )
    if not found.rows:
        raise ValueError(f"{path} has no variables below its header")
    columns = _Columns(found, path)
    (lower, upper, start), integers = columns.numbers(), columns.flags()
    is_given = ~np.isnan(start)
    has_no_bounds = [
        not a and not b
        for a, b in zip(*map(columns.cells.__getitem__, ("lower", "upper")), strict=True)
    ]
    for is_wrong, fault in (
        (
            has_no_bounds & ~is_given,
            "the row has no bounds and no start; write -inf and inf if it is a variable",
        ),
        (~(lower <= upper) | (lower == math.inf) | (upper == -math.inf), "no number lies in {box}"),
        (integers & (np.ceil(lower) > upper), "no integer lies in {box}"),
        ((start < lower) | (start > upper) | np.isinf(start), "the start {start} is not in {box}"),
        (integers & is_given & (start != np.round(start)), "the start {start} is not an integer"),
    ):
        for row in np.flatnonzero(is_wrong)[:1].tolist():
            box = f"[{lower[row]:.15g}, {upper[row]:.15g}]"
            raise columns.error(row, fault.format(box=box, start=f"{start[row]:.15g}"))
    names = columns.names()
    if names and _is_a_total(names[-1], upper):
        raise columns.error(-1, "this looks like a row of totals; remove it, or rename it")
    return Variables(
        names,
        np.column_stack([lower, upper]),
        np.where(is_given, start, _middles(lower, upper, integers)) if is_given.any() else None,
        integers if integers.any() else None,
    )
