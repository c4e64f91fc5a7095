"""Which columns and rows of a variables table mean something, under the headings people use."""

import difflib
import re
import warnings

from hdeoo._reading import numbers, table, workbook

_SIDE = "{0}|{0} bound|{0} bounds|{0}bound|{0} limit|{0} value|{1}|{1} value|{1}imum|{1}imum value"
_HEADINGS = {
    "name": "name|names|parameter|parameters|parameter name|param|variable|variables|"
    "variable name|var|symbol|component|part|label",
    "lower": _SIDE.format("lower", "min") + "|lb|low|lo|xmin|x min|from",
    "upper": _SIDE.format("upper", "max") + "|ub|high|hi|xmax|x max|to",
    "start": "start|start value|starting value|start point|initial|initial value|initial guess|"
    "init|guess|x0",
    "initial_step": "initial step|initial steps|initial step size|first step|sigma0",
    "integer": "integer|integers|int|is integer|integrality|whole",
    "log": "log|log scale|logscale|logarithmic|is log",
    "choices": "choices|choice|allowed values",
}
MEANINGS = {word: name for name, words in _HEADINGS.items() for word in words.split("|")}
_NOTES = re.compile(r"(unit|note|comment|remark|description|meaning|source|group)s?|unnamed \d+")

# The words that spreadsheets in the commonest locales save for a truth value, and people type.
_YES = """1 1.0 1,0 1.00 1,00 x y t yes true on ja wahr waar sann sant sand oui vrai
    sí si sì sim verdadero verdadeiro vero tak prawda pravda tosi igaz да истина 是 はい ✓ ✔"""
_NO = """0 0.0 0,0 0.00 0,00 - n f no false off nein nee nej falsch onwaar usann
    falskt falsk non faux não falso nie fałsz nepravda epätosi hamis нет ложь 否 いいえ"""
_TRUTHS = {"": False} | dict.fromkeys(_YES.split(), True) | dict.fromkeys(_NO.split(), False)
_KINDS = {
    "integer": dict.fromkeys(("int", "integer"), True)
    | dict.fromkeys(("real", "continuous", "float", "double", "choice", "categorical"), False),
    "log": dict.fromkeys(("log", "log10", "logarithmic"), True)
    | dict.fromkeys(("lin", "linear"), False),
}
# These headings have other uses too, so their cells decide.
_VAGUE = {"type": "integer", "kind": "integer", "scale": "log", "scaling": "log"}


def is_header(cells: list[str]) -> bool:
    found = {MEANINGS.get(table.heading(cell)) for cell in cells}
    is_prose = not {"and", "the", "of"}.isdisjoint(cells)  # a title may speak of min and max
    return ({"lower", "upper"} <= found or {"name", "choices"} <= found) and not is_prose


def are_units(cells: list[str]) -> bool:
    return any(cells) and not any(
        numbers.is_number(c) or re.search(r"^[=#]|(^|\s)-?\d(?!/)", c) for c in cells
    )


class Columns:
    """The known columns, without the rows that hold no variable."""

    def __init__(self, found: table.Table) -> None:
        self.table, self.error = found, found.error
        # A header of two rows has its other headings in the upper one.
        for place, cell in enumerate(found.above):
            if table.heading(cell) in MEANINGS and not any(found.header[place : place + 1]):
                found.header += [""] * (place + 1 - len(found.header))
                found.header[place] = cell
        self._headings = list(map(table.heading, found.header))
        self._places = self._known_places()
        self._drop_other_rows()
        self._take_vague_columns()
        self._check_other_columns()
        self._check_lengths()
        self._cells = {name: found.column(place) for name, place in self._places.items()}

    def __getitem__(self, name: str) -> list[str]:
        return self._cells.get(name) or [""] * len(self.table.rows)

    def flags(self, name: str) -> list[bool]:
        words = _TRUTHS | _KINDS[name]
        for row, cell in enumerate(self[name]):
            if cell.casefold() not in words:
                raise self.error(row, f"{name} must be yes, no or empty, not {cell[:40]!r}")
        return [words[cell.casefold()] for cell in self[name]]

    def _warn(self, note: str) -> None:
        warnings.warn(f"{self.table.path}: {note}", stacklevel=2)

    def _known_places(self) -> dict[str, int]:
        """Finds each known column. It prefers a visible one, and then one with our own heading."""
        ranked: dict[str, list[tuple[bool, bool, int]]] = {}
        for place, heading in enumerate(self._headings):
            if name := MEANINGS.get(heading):
                rank = self.table.is_hidden(place), heading != name, place
                ranked.setdefault(name, []).append(rank)
        for name, ranks in ranked.items():
            ranks.sort()
            if len(ranks) > 1 and ranks[0][:2] == ranks[1][:2]:
                first, second = (self._headings[rank[2]] for rank in ranks[:2])
                if first == second:
                    raise ValueError(f"{self.table.path} has two columns called {first!r}")
                if name != "name":
                    raise ValueError(
                        f"{self.table.path} has the columns {first!r} and {second!r}; "
                        f"call the one that counts {name!r}"
                    )
        places = {name: ranks[0][2] for name, ranks in ranked.items()}
        if ("lower" in places) != ("upper" in places):
            raise ValueError(f"{self.table.path} needs both of the columns lower and upper")
        for place in range(0 if "name" in places else min(places.values())):
            # pandas gives its index no heading. An index of numbers only counts the rows.
            cells = filter(None, self.table.cells(place))
            if self._headings[place] in ("", "unnamed 0") and not all(
                map(numbers.is_number, cells)
            ):
                return places | {"name": place}
        return places

    def _known(self, cells: list[str], *names: str) -> list[str]:
        """Returns a row's cells in the named columns, apart from empty ones."""
        places = (self._places.get(name, len(cells)) for name in names)
        return [cells[place] for place in places if place < len(cells) and cells[place]]

    def _is_comment(self, line: int, cells: list[str]) -> bool:
        """Tells whether a row that starts with # is a comment or a variable, and warns in doubt."""
        first, is_name = cells[0], self._places.get("name") == 0
        if isinstance(first, workbook.Unclear) or not (is_name or first[1:2].strip() == ""):
            return False
        values = self._known(cells, "lower", "upper", "start")
        is_count = " ".join(cells).casefold().startswith("# of ")
        has_values = any(map(numbers.is_number, cells if is_count else values))
        if not is_name or not (has_values or (self._known(cells, "choices") and not values)):
            return True
        if self.table.sheet or is_count or first[1:2].isdigit():
            return False
        if first[1:2].strip():
            self._warn(
                f"line {line} is read as the variable {first!r}. "
                "If it is a comment, put a space after the #"
            )
            return False
        self._warn(
            f"line {line}, {' '.join(cells)[:40]!r}, is skipped as a comment. "
            "If it is a variable, remove the space after the #"
        )
        return True

    def _are_units(self, cells: list[str]) -> bool:
        values = self._known(cells, "lower", "upper", "start")
        name = table.heading("".join(self._known(cells, "name")))
        is_marked = name in ("", "unit", "units") or all(cell[0] in "[(" for cell in values)
        has_choices = "".join(self._known(cells, "choices")).strip("-[]")
        return is_marked and any(values) and are_units(cells) and not has_choices

    def _drop_other_rows(self) -> None:
        kept, titles = [], []
        for index, (line, cells) in enumerate(self.table.rows):
            if cells[0].startswith("#") and self._is_comment(line, cells):
                continue
            if index == 0 and self._are_units(cells):
                continue
            filled = list(filter(None, cells))
            if len(filled) == 1 and not self._is_a_value(filled[0], cells):
                # It may be a variable whose bounds were forgotten, so it is not dropped in silence.
                titles += [f"line {line} ({filled[0][:40]!r})"] * bool(self._known(cells, "name"))
            elif self._known(cells, *self._places) or any(map(numbers.is_number, filled)):
                kept.append((line, cells))
        if titles:
            self._warn(f"skipped {table.listed(titles)}: a row without bounds is taken for a title")
        if not kept:
            raise ValueError(f"{self.table.path} has no variables below its header")
        self.table.rows = kept

    def _is_a_value(self, cell: str, cells: list[str]) -> bool:
        """Tells whether a row's only cell is data, perhaps with another delimiter, or a title."""
        if self._known(cells, "choices") or isinstance(cell, workbook.Unclear):
            return bool(self._known(cells, *self._places))
        if self._known(cells, "lower", "upper", "start") and re.match(r"[-+.]?\d", cell):
            return True
        return bool(re.search(r"[,;\t|]\s*-?[\d.,]+\s*[,;\t|]", cell))

    def _take_vague_columns(self) -> None:
        for place, heading in enumerate(self._headings):
            if (name := _VAGUE.get(heading)) and name not in self._places:
                words = {cell.casefold() for cell in self.table.cells(place)} - {""}
                if words and words <= _KINDS[name].keys():
                    self._places[name] = place

    def _check_other_columns(self) -> None:
        missing = [name for name in _HEADINGS if name not in self._places]
        others = [
            heading
            for place, heading in enumerate(self._headings)
            if heading and place not in self._places.values() and not self.table.is_hidden(place)
        ]
        for heading in others:
            for meant in difflib.get_close_matches(heading, missing, n=1, cutoff=0.8):
                raise ValueError(
                    f"{self.table.path} has a column {heading!r}; did you mean {meant!r}?"
                )
        if others := [heading for heading in others if not _NOTES.fullmatch(heading)]:
            self._warn(
                f"ignored the columns {table.listed(map(repr, others))}; "
                f"the known ones are {', '.join(_HEADINGS)}"
            )

    def _check_lengths(self) -> None:
        least = max(self._places.get("lower", -1), self._places.get("upper", -1)) + 1
        # A workbook stores no empty cell at a row's end.
        for row, (_, cells) in enumerate(() if self.table.sheet else self.table.rows):
            if len(cells) < least and not self._known(cells, "choices"):
                raise self.error(row, f"the row {' '.join(cells)[:40]!r} ends before its bounds")
        width = max(place for place, heading in enumerate(self._headings) if heading) + 1
        self.table.require_no_more_cells(width)
