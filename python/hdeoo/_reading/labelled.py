"""Start values that come with names, and how those names are matched to the variables."""

import json
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any
from unicodedata import normalize

import numpy as np

from hdeoo._reading import choices, columns, numbers, table
from hdeoo._types import Floats

Words = Mapping[int, tuple[str, ...]]  # the choices that are text, by the variable's index

_VALUE_HEADINGS = ("value", "values", "best", "best value", "optimum")
_NO_VALUE = ("", "-", "na", "n/a", "#n/a", "<na>", "none", "null")
_PAIRS = [
    re.compile(rf"""(?:\.param\s+)?("[^"]*"|[^{marks}]*?)\s*[{marks}]\s*(.*?)[\s,;]*""", re.I)
    for marks in ("=", ":", ";", "\t")
] + [re.compile(r'("[^"]*"|[^,]*?)\s*,\s*("[^"]*"|[^,]*?)[\s,]*'), re.compile(r"(.*\S)\s+(\S+)")]


def _exact(name: str) -> str:
    """Normalises a name, since macOS may store an accent apart from its letter."""
    return normalize("NFC", table.unescaped(name))


def loose(name: str) -> str:
    """Strips a name of its letter case and its unit. The brackets of x[2] hold no unit."""
    bare = re.sub(r"\s*(\[(?!\d+\])[^\[\]]*\]|\((?!\d+\))[^()]*\))$|\s+(in|/)\s+\S+$", "", name)
    return " ".join(normalize("NFKC", bare).casefold().replace("_", " ").strip("#'\" ").split())


def _is_a_note(cells: list[str]) -> bool:
    return not any(cells[1:]) and not numbers.is_number(cells[0])


def _value_place(headings: list[str]) -> int | None:
    meanings = [columns.MEANINGS.get(heading) for heading in headings]
    places = [place for place, heading in enumerate(headings) if heading in _VALUE_HEADINGS]
    return next(iter(places), meanings.index("start") if "start" in meanings else None)


def _name_place(headings: list[str]) -> int | None:
    places = (k for k, heading in enumerate(headings) if columns.MEANINGS.get(heading) == "name")
    return headings.index("name") if "name" in headings else next(places, None)


@dataclass(frozen=True)
class Labels:
    path: Path
    names: list[str] | None
    words: Words
    outputs: int = 0  # the last names, whose cells are empty where a call failed

    @cached_property
    def _by_exact(self) -> dict[str, int]:
        return {normalize("NFC", name): j for j, name in enumerate(self.names or ())}

    @cached_property
    def _by_loose(self) -> dict[str, int | None]:
        """Each variable by its loose name, or None where two differ only in case or unit."""
        found: dict[str, int | None] = {}
        for j, name in enumerate(self.names or ()):
            key = loose(name)
            found[key] = None if key in found else j
        return found

    def _variable(self, label: str) -> int | None:
        j = self._by_exact.get(_exact(label))
        return self._by_loose.get(loose(label)) if j is None and label else j

    def places(self, labels: Sequence[str], allows_others: bool = False) -> list[int]:
        """Returns where each variable is among the labels."""
        if self.names is None:
            return list(range(len(labels)))
        places: dict[int, int] = {}
        others = []
        for place, label in enumerate(labels):
            if (j := self._variable(label)) is None:
                others += [repr(label)] * bool(label or not allows_others)
            elif places.setdefault(j, place) != place:
                raise ValueError(f"{self.path} has two values for {self.names[j]!r}")
        for name in (name for j, name in enumerate(self.names) if j not in places):
            instead = f", but has {table.listed(others)}" if others else ""
            raise ValueError(f"{self.path} has no value for {name!r}{instead}")
        if others and not allows_others:
            raise ValueError(
                f"{self.path} has {len(labels)} values for {len(self.names)} variables: "
                f"there is no variable {table.listed(others)}"
            )
        if others:
            warnings.warn(f"{self.path}: ignored the columns {table.listed(others)}", stacklevel=2)
        return [places[j] for j in range(len(self.names))]

    def _values(self, cells: list[tuple[int, str]], dim: int, point_is_usual: bool) -> Floats:
        """Parses pairs of line and cell, which are whole points in the variables' order."""
        texts = [cell for _, cell in cells]
        for j in range(dim - self.outputs, dim):
            texts[j::dim] = ["nan" if t.casefold() in _NO_VALUE else t for t in texts[j::dim]]
        try:
            for j, some in self.words.items():
                for k in range(j, len(cells), dim):
                    try:
                        texts[k] = str(choices.index(table.unescaped(texts[k]), some))
                    except ValueError as error:
                        raise numbers.BadCell(k, str(error)) from None
            values = np.reshape(numbers.shown(texts, point_is_usual), (-1, dim) if dim else (0,))
            inputs = values[:, : -self.outputs] if self.outputs else np.empty((0, 0))
            for row, j in np.argwhere(~np.isfinite(inputs))[:1]:
                raise numbers.BadCell(row * dim + j, f"{texts[row * dim + j]!r} is not finite")
            return values
        except numbers.BadCell as error:
            line = cells[error.index][0]
            kind = "column" if self.outputs else "variable"
            name = f" ({kind} {self.names[error.index % dim]!r})" if self.names else ""
            raise ValueError(f"{self.path}{f', line {line}' * bool(line)}: {error}{name}") from None

    def _point(self, pairs: list[tuple[int, str, str]], point_is_usual: bool) -> Floats:
        """Makes a point from triples of line, label and value."""
        places = self.places([label for _, label, _ in pairs])
        cells = [(pairs[place][0], pairs[place][2]) for place in places]
        return self._values(cells, len(cells), point_is_usual).ravel()

    def from_mapping(self, values: Mapping[str, object]) -> Floats:
        cells = [
            value if isinstance(value, str) else json.dumps(value) for value in values.values()
        ]
        return self._point([(0, *pair) for pair in zip(values, cells, strict=True)], True)

    def _is_comment(self, first: str) -> bool:
        return (
            first.startswith("#")
            and _exact(first) not in self._by_exact
            and (bool(self.names) or not first[1:2].strip())
        )

    def _count(self, cells: list[str]) -> int:
        return len({self._variable(cell) for cell in cells} - {None})

    def from_table(self, source: table.Source) -> Floats | None:
        """Reads a table with columns of names and values, or with a column for each variable."""

        def has_both(cells: list[str]) -> bool:
            headings = list(map(table.heading, cells[:100]))
            return None not in (_name_place(headings), _value_place(headings))

        def has_all(cells: list[str]) -> bool:
            if self.names is None or len(cells) < len(self.names):
                return False
            is_pair = len(self.names) == 1 and any(cells[1:]) and not cells[0].startswith("#")
            others = (cell for cell in cells if self._variable(cell) is None)
            return (
                self._count(cells) == len(self.names)
                and not (is_pair and len(cells) <= 3 and self._count(cells[:1]))
                and not any(numbers.is_number(cell) or "=" in cell for cell in others)
                and not (cells[0].startswith("#") and self._variable(cells[0]) is None)
            )

        if found := source.find(has_all):
            found.rows = [row for row in found.rows if not table.COMMENT.match(row[1][0])]
            if any(len(cells) >= len(found.header) for _, cells in found.rows) or found.sheet:
                return self.from_columns(found)
        if not (found := source.find(has_both)):
            return None
        found.rows = [row for row in found.rows if not self._is_comment(row[1][0])]
        found.require_no_more_cells(len(found.header))
        headings = list(map(table.heading, found.header))
        labels, values = (found.column(f(headings) or 0) for f in (_name_place, _value_place))
        triples = zip((line for line, _ in found.rows), labels, values, strict=True)
        # A title or a note has no value.
        pairs = [pair for pair in triples if pair[2] or self._variable(pair[1]) is not None]
        return self._point(pairs, found.point_is_usual)

    def from_columns(self, found: table.Table) -> Floats:
        if [*found.header[:1], *found.header[-2:]] == ["number", "seconds", "failure"]:
            raise ValueError(
                f"{self.path} is a log, whose best row is known only with the file "
                f"{self.path.name}.json that was written beside it"
            )
        places = self.places(found.header, allows_others=True)
        if (
            len(found.rows) > 1
            and len(self.words) < len(places)
            and columns.are_units(found.rows[0][1])
        ):
            del found.rows[0]
        while len(places) > 1 and len(found.rows) > 1 and _is_a_note(found.rows[-1][1]):
            found.rows.pop()
        found.require_no_more_cells(len(found.header))
        rows = zip(found.rows, *map(found.column, places), strict=True)
        cells = [(row[0], cell) for row, *values in rows for cell in values]
        return self._values(cells, len(places), found.point_is_usual)

    def from_arrays(self, given: Mapping[str, Any], text_of: Callable[[Any], str]) -> Floats:
        """Reads a one-dimensional array for each name. Rows count from 0, as in Python."""
        labels, read = list(given), list[Floats]()
        places = self.places(labels, allows_others=True)
        for j, label in enumerate(labels[place] for place in places):
            column, is_output = given[label], j >= len(places) - self.outputs
            if read and len(column) != len(read[0]):
                raise ValueError(
                    f"{self.path}: {label!r} has {len(column)} rows, not {len(read[0])}"
                )
            values = column if column.dtype.kind in "iuf" and j not in self.words else []
            for row, item in enumerate(() if values is column else column.tolist()):
                cell = text_of(item.item() if isinstance(item, np.generic) else item)
                cell = "nan" if is_output and cell.strip("'").casefold() in _NO_VALUE else cell
                try:
                    words = self.words.get(j)
                    values.append(
                        choices.index(cell, words) if words else numbers.shown([cell], True)[0]
                    )
                except ValueError as error:
                    raise ValueError(
                        f"{self.path}, row {row}: {error} (column {label!r})"
                    ) from None
            read.append(np.asarray(values, float))
            for row in np.flatnonzero(~np.isfinite(read[-1]) & (not is_output))[:1]:
                raise ValueError(f"{self.path}, row {row}: {label!r} is not finite")
        return np.column_stack(read)

    def from_pairs(self, content: str) -> Floats | None:
        """Reads lines such as `a = 1` or `a,1`, below any title."""
        lines = [
            (number, bare)
            for number, line in enumerate(content.split("\n"), 1)
            if (bare := re.sub(r"(?<=\S)\s+#.*", "", line.strip()))
        ]
        last = re.split(r"[\s,;]", lines[-1][1])[0] if lines else "0"
        if numbers.is_number(last) and not (last in self._by_exact and len(lines) > 1):
            return None
        if len(lines) == 1 and lines[0][1].count("=") > 1:  # as the summary prints a point
            lines = [(lines[0][0], part) for part in re.split(r"[,;]\s+|;", lines[0][1])]
        best: list[tuple[int, str, str]] = []
        best_count, point_is_usual = 0, True
        for form in _PAIRS:
            matches = [(n, line, form.fullmatch(line)) for n, line in lines]
            pairs = [
                (n, m[1].strip('"'), m[2].strip('"')) if m else (n, line, "")
                for n, line, m in matches
            ]
            pairs = [pair for pair in pairs if not self._is_comment(pair[1])]
            fits = [self._is_a_pair(label, value) for _, label, value in pairs]
            if sum(fits) > best_count:
                best, best_count = pairs[fits.index(True) :], sum(fits)
                point_is_usual = form is not _PAIRS[2]
        if not best_count or (self.names is None and best_count < len(best)):
            return None
        return self._point(best, point_is_usual)

    def _is_a_pair(self, label: str, value: str) -> bool:
        if self.names is None:
            return bool(re.match(r"[^\W\d]", label)) and numbers.is_number(value)
        j = self._variable(label)
        starts_as_a_number = numbers.is_number(value.partition(" ")[0])
        return j is not None and (starts_as_a_number or (j in self.words and bool(value)))

    def require_no_partial_header(self, source: table.Source) -> None:
        """Refuses a header that names only some variables, as its values are not by position."""

        def is_partial(cells: list[str]) -> bool:
            return len(cells) > 1 and self._count(cells) > 0 and columns.are_units(cells)

        found = source.find(is_partial) if self.names else None
        if found and found.rows and len(found.rows[0][1]) == len(found.header):
            self.places(found.header, allows_others=True)

    def require_no_other_order(self, content: str) -> None:
        """Refuses values by position if a header or comments name variables in another order."""
        mentioned = [
            j
            for line in content[:100_000].split("\n")
            for word in re.findall(r"[^\W\d]\w*(?:\[\d+\])?", line)
            if (j := self._variable(word)) is not None
            or (j := self._variable(word.rpartition("_")[0])) is not None  # as in width_mm
        ]
        order = list(dict.fromkeys(mentioned))
        if self.names and order != sorted(order):
            raise ValueError(
                f"{self.path} mentions {table.listed(self.names[j] for j in order)} in another "
                "order than the variables have; write each value as `name = value`"
            )
