"""How each format writes a table's cells. Users' text stays text in all of them."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass

from markupsafe import escape

from hdeoo._reading.table import guarded
from hdeoo.study.reports.document import Mark, Number, Table, Value
from hdeoo.study.statistics import BETTER, SIMILAR, WORSE

_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # After a line break these would be read as its options.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
}


def one_line(text: str) -> str:
    """Without control characters, which could break a row or command a terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]+", " ", text)


def _markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&~$#])", r"\\\1", one_line(text))


def _latex_number(text: str) -> str:
    if "nan" in text:
        return "NaN"
    text = re.sub(r"e\+?(-?)0*(\d+)", r"{\\times}10^{\1\2}", text)
    return "$" + text.replace("inf", r"\infty") + "$"


@dataclass(frozen=True)
class Style:
    text: Callable[[str], str]
    number: Callable[[str], str]
    bold: str
    signs: tuple[str, str, str]  # better, worse, similar

    def cell(self, value: Value) -> str:
        if value is None:
            return ""
        if isinstance(value, str):
            return self.text(value)
        if isinstance(value, Mark):
            return self.signs[(BETTER, WORSE, SIMILAR).index(value.verdict)]
        if isinstance(value, Number):
            return self.number(format(value.value, value.format))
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
        lambda text: text.replace("-", "&minus;"),
        "<b>%s</b>",
        ("+", "&minus;", "="),
    ),
    "tex": Style(
        lambda text: "".join(_LATEX.get(character, character) for character in one_line(text)),
        _latex_number,
        r"{\boldmath %s}",
        ("$+$", "$-$", "$=$"),
    ),
}


def alignments(table: Table) -> list[str]:
    return [
        "left" if any(isinstance(row[column], str) for row in table.rows) else "right"
        for column in range(len(table.header))
    ]


def csv_cell(value: Value) -> str:
    """In full precision."""
    if isinstance(value, str):
        return guarded(value)
    if isinstance(value, Mark):
        return value.verdict
    number = value.value if isinstance(value, Number) else value
    if isinstance(number, float):
        return "NaN" if math.isnan(number) else repr(float(number))
    return "" if number is None else str(number)
