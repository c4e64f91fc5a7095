"""How each format writes a table's cells. Users' text stays text in all of them."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass

from markupsafe import escape

from hdeoo._reading.table import escaped
from hdeoo._report.render import latex
from hdeoo._report.render.document import BETTER, SIMILAR, WORSE, Gauge, Mark, Number, Table, Value

_LONGEST_UNWRAPPED, _PRINTED_LINE = 48, 150  # characters
_GAUGE_LETTERS = 15


def one_line(text: str) -> str:
    """Removes control characters, which could break a row or command a terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]+", " ", text)


def _markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&~$#])", r"\\\1", one_line(text))


def _gauge_in_letters(gauge: Gauge) -> str:
    mark, start, end = (round(share * (_GAUGE_LETTERS - 1)) for share in vars(gauge).values())
    letters = (
        "o" if k == mark else "=" if start <= k <= end else "." for k in range(_GAUGE_LETTERS)
    )
    return f"[{''.join(letters)}]"


def _gauge_in_html(gauge: Gauge) -> str:
    width = gauge.band_end - gauge.band_start
    return (
        f'<span class="gauge" role="img" aria-label="{gauge.mark:.0%}" title="{gauge.mark:.1%}">'
        f'<span class="band" style="left: {gauge.band_start:.1%}; width: {width:.1%}"></span>'
        f'<span class="mark" style="left: {gauge.mark:.1%}"></span></span>'
    )


@dataclass(frozen=True)
class Style:
    text: Callable[[str], str]
    number: Callable[[str], str]
    bold: str
    signs: tuple[str, str, str]  # better, worse, similar
    gauge: Callable[[Gauge], str] = _gauge_in_letters

    def cell(self, value: Value) -> str:
        if value is None:
            return ""
        if isinstance(value, str):
            return self.text(value)
        if isinstance(value, Mark):
            return self.signs[(BETTER, WORSE, SIMILAR).index(value.verdict)]
        if isinstance(value, Gauge):
            return self.gauge(value)
        if isinstance(value, Number):
            is_zero = value.value == 0 and value.format.endswith("e")
            return self.number("0" if is_zero else format(value.value, value.format))
        return self.number(
            str(value) if isinstance(value, int) else f"{value:.2e}" if value else "0"
        )

    def rows(self, table: Table) -> list[list[str]]:
        rows, grouped = [], table.group_columns
        for number, values in enumerate(table.rows):
            cells = [
                self.bold % self.cell(value) if (number, column) in table.bold else self.cell(value)
                for column, value in enumerate(values)
            ]
            if number and values[:grouped] == table.rows[number - 1][:grouped]:
                cells[:grouped] = [""] * grouped
            rows.append(cells)
        return rows


STYLES = {
    "text": Style(one_line, str, "%s", ("+", "-", "=")),
    "md": Style(_markdown, str, "**%s**", ("+", "-", "=")),
    "html": Style(
        lambda text: str(escape(text)),
        lambda text: text.replace("-", "&minus;").replace("inf", "&infin;"),
        "<b>%s</b>",
        ("+", "&minus;", "="),
        _gauge_in_html,
    ),
    "tex": Style(
        lambda text: latex.escaped(one_line(text)),
        latex.number,
        r"{\boldmath %s}",
        ("$+$", "$-$", "$=$"),
    ),
}


def alignments(table: Table) -> list[str]:
    return [
        "left" if any(isinstance(row[column], str | Gauge) for row in table.rows) else "right"
        for column in range(len(table.header))
    ]


def wrapped_columns(table: Table) -> list[int]:
    return [
        column
        for column in range(len(table.header))
        if any(
            isinstance(v := row[column], str) and len(v) > _LONGEST_UNWRAPPED for row in table.rows
        )
    ]


def wrapped_share(table: Table) -> float:
    """Returns the share of a printed line that the other columns leave to each wrapped one."""
    wrapped = wrapped_columns(table)
    columns = zip(table.header, *STYLES["text"].rows(table), strict=True)
    taken = sum(max(map(len, texts)) + 2 for k, texts in enumerate(columns) if k not in wrapped)
    return min(0.5, max(0.1, (0.95 - taken / _PRINTED_LINE) / len(wrapped)))


def csv_cell(value: Value) -> str:
    """Formats a cell for CSV, in full precision."""
    if isinstance(value, str):
        return escaped(value)
    if isinstance(value, Mark):
        return value.verdict
    if isinstance(value, Gauge):
        value = value.mark
    number = value.value if isinstance(value, Number) else value
    if isinstance(number, float):
        return "NaN" if math.isnan(number) else repr(float(number))
    return "" if number is None else str(number)
