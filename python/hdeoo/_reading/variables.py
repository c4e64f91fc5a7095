"""A variables file: a table of names, bounds, starts, scales and choices."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from unicodedata import normalize

import numpy as np

from hdeoo._reading import choices, numbers, table, text
from hdeoo._reading.choices import Choices
from hdeoo._reading.columns import Columns, is_header
from hdeoo._types import Flags, Floats
from hdeoo._variables import flat
from hdeoo._variables.choices import Choices as Checked

_EMPTY = {"lower": "-inf", "upper": "inf", "start": "nan", "initial_step": "nan"}


@dataclass(frozen=True, eq=False)
class Variables:
    """Holds a variables file. In `bounds` and `start`, a choice that is text is its index."""

    names: list[str] | None
    bounds: Floats
    start: Floats | None
    integrality: Flags | None  # None if no variable is an integer
    log: Flags | None = None  # likewise
    choices: dict[int, Choices] = field(default_factory=dict)  # by the variable's index
    initial_step: Floats | None = None  # NaN where none is given

    @property
    def words(self) -> dict[int, tuple[str, ...]]:
        """The choices that are text."""
        return {
            j: tuple(map(str, some)) for j, some in self.choices.items() if isinstance(some[0], str)
        }

    def for_search(self) -> flat.Variables:
        """Converts them to the `bounds` of a run, whose functions get arrays."""
        lower, upper = self.bounds.T.copy()
        listed = {(j, j + 1): Checked.checked(some) for j, some in self.choices.items()}
        is_mapped = self.log is not None or bool(listed)
        return flat.Variables(
            lower,
            upper,
            self.integrality,
            self.log,
            listed,
            entries=self.names,
            wants_auto=is_mapped,
            initial_step=self.initial_step,
        )


def _names(columns: Columns) -> list[str] | None:
    if not any(columns["name"]):
        return None
    rows: dict[str, int] = {}
    names = [table.unescaped(cell) or f"x[{row}]" for row, cell in enumerate(columns["name"])]
    for row, name in enumerate(names):
        if (first := rows.setdefault(normalize("NFC", name), row)) != row:
            line = columns.table.rows[first][0]
            raise columns.error(row, f"the name {name!r} is on line {line} too")
    return names


def _numbers(columns: Columns) -> tuple[Floats, dict[int, Choices]]:
    """A row for each column of numbers, and the choices. All numbers decide on commas."""
    count = len(columns.table.rows)
    cells = [cell or _EMPTY[name] for name in _EMPTY for cell in columns[name]]
    listed: dict[int, Choices] = {}
    owners: list[int] = []  # the row of each choice that is a number
    for row, cell in enumerate(columns["choices"]):
        if cell in ("", "-") or choices.is_series(cell):
            continue
        try:
            words, are_numbers = choices.words(cell)
            if are_numbers:
                cells += words
                owners += [row] * len(words)
            else:
                listed[row] = tuple(words)
                if start := table.unescaped(columns["start"][row]):
                    cells[2 * count + row] = str(choices.index(start, tuple(words)))
        except ValueError as error:
            raise columns.error(row, f"choices: {error}") from None
        for place in (row, count + row):
            if cells[place] == "-":  # people's way to say that it does not apply
                cells[place] = _EMPTY["lower" if place == row else "upper"]
    size = len(_EMPTY) * count
    cells[size - count : size] = ["nan" if c == "-" else c for c in cells[size - count : size]]
    try:
        values = numbers.shown(cells, columns.table.point_is_usual)
    except numbers.BadCell as error:
        column, row = divmod(error.index, count)
        if column >= len(_EMPTY):
            raise columns.error(owners[error.index - size], f"choices: {error}") from None
        raise columns.error(row, f"{list(_EMPTY)[column]}: {error}") from None
    numeric: dict[int, list[float]] = {}
    for row, value in zip(owners, values[size:], strict=True):
        numeric.setdefault(row, []).append(value)
    listed |= {row: tuple(some) for row, some in numeric.items()}
    return np.reshape(values[:size], (-1, count)), listed


def _checked(some: Choices, lower: float, upper: float, start: float, is_integer: bool) -> Floats:
    """Checks a variable's choices, and returns the values that stand for them in a point."""
    if len(set(some)) < len(some):
        raise ValueError(f"the choice {max(some, key=some.count)!r} is listed twice")
    if isinstance(some[0], str):
        if is_integer or math.isfinite(lower) or math.isfinite(upper):
            raise ValueError("choices that are text cannot have bounds, or be integers")
        return np.arange(float(len(some)))
    values = np.sort(np.array(some, float))
    for value in values[(values < lower) | (values > upper)]:
        raise ValueError(f"the choice {value:.15g} is not in [{lower:.15g}, {upper:.15g}]")
    for value in values[is_integer & (values != np.round(values))]:
        raise ValueError(f"the choice {value:.15g} is not an integer")
    if not math.isnan(start) and not np.isclose(values, start, rtol=1e-12, atol=0).any():
        nearest = values[np.abs(values - start).argmin()]
        raise ValueError(f"the start {start:.15g} is not a choice; the nearest is {nearest:.15g}")
    return values


@np.errstate(all="ignore")
def _is_a_total(name: str, column: Floats) -> bool:
    is_named_so = name.casefold().rstrip(":") in ("total", "grand total", "sum", "summe", "gesamt")
    return (
        is_named_so
        and len(column) > 1
        and math.isclose(column[:-1].sum(), column[-1], rel_tol=0.01)
    )


@np.errstate(invalid="ignore")
def _middles(lower: Floats, upper: Floats, integers: Flags, log: Flags) -> Floats:
    lower = np.where(integers, np.ceil(lower), lower)
    upper = np.where(integers, np.floor(upper), upper)
    middles = np.where(np.isinf(lower) | np.isinf(upper), 0.0, lower / 2 + upper / 2)
    middles = np.where(log, np.sqrt(lower) * np.sqrt(upper), middles)
    return np.clip(np.where(integers, np.round(middles), middles), lower, upper)


def read(path: Path, encoding: str | None = None) -> Variables:
    found = table.Source(text.read_bytes(path, table.MOST_MEGABYTES), path, encoding).find(
        is_header
    )
    if found is None:
        raise ValueError(
            f"{path} has no header row with the columns lower and upper "
            "(name, start, initial_step, integer, log and choices are optional)"
        )
    columns = Columns(found)
    names, ((lower, upper, start, steps), listed) = _names(columns), _numbers(columns)
    integers, log = (np.array(columns.flags(name), bool) for name in ("integer", "log"))
    is_given = ~np.isnan(start)
    is_bare = np.array(
        [not (a or b) for a, b in zip(columns["lower"], columns["upper"], strict=True)]
    )

    def error(row: int, fault: str) -> ValueError:
        return columns.error(row, fault + (f" (variable {names[row]!r})" if names else ""))

    for row, cell in enumerate(columns["choices"]):
        try:
            if cell and choices.is_series(cell):
                listed[row] = choices.series(cell, lower[row], upper[row])
            if row not in listed:
                continue
            values = _checked(listed[row], lower[row], upper[row], start[row], integers[row])
        except ValueError as fault:
            raise error(row, str(fault)) from None
        # The place among the choices is what is searched, so a scale would change nothing.
        is_bare[row] = integers[row] = log[row] = False
        lower[row], upper[row] = values[0], values[-1]
        nearest = np.abs(values - start[row]).argmin() if is_given[row] else (len(values) - 1) // 2
        start[row] = values[nearest]
    has_choices = np.isin(np.arange(len(lower)), [*listed])
    for is_wrong, problem in (
        (
            is_bare & ~is_given,
            "the row has no bounds and no start; write -inf and inf if it is a variable",
        ),
        (~(lower <= upper) | (lower == math.inf) | (upper == -math.inf), "no number lies in {box}"),
        (integers & (np.ceil(lower) > upper), "no integer lies in {box}"),
        (
            log & ((lower <= 0) | np.isinf(upper)),
            "a log scale needs finite bounds above 0, not {box}",
        ),
        ((start < lower) | (start > upper) | np.isinf(start), "the start {start} is not in {box}"),
        (integers & is_given & (start != np.round(start)), "the start {start} is not an integer"),
        (has_choices & ~np.isnan(steps), "choices take no initial_step"),
        ((steps <= 0) | np.isinf(steps), "initial_step must be a finite number above 0"),
        (log & (steps <= 1), "on a log scale, initial_step must be a factor above 1"),
    ):
        for row in np.flatnonzero(is_wrong)[:1].tolist():
            box = f"[{lower[row]:.15g}, {upper[row]:.15g}]"
            raise error(row, problem.format(box=box, start=f"{start[row]:.15g}"))
    if names and _is_a_total(names[-1], upper):
        raise columns.error(-1, "this looks like a row of totals; remove it, or rename it")
    start = np.where(np.isnan(start), _middles(lower, upper, integers, log), start)
    return Variables(
        names,
        np.column_stack([lower, upper]),
        start if is_given.any() else None,
        integers if integers.any() else None,
        log if log.any() else None,
        dict(sorted(listed.items())),
        None if np.isnan(steps).all() else steps,
    )
