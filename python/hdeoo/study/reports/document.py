"""What a report holds, apart from any format."""

from dataclasses import dataclass, field
from typing import TypeAlias

from hdeoo._types import Floats


@dataclass(frozen=True)
class Number:
    """A number with a format of its own. A plain float is shown with three digits."""

    value: float
    format: str


@dataclass(frozen=True)
class Mark:
    """A rank-sum verdict, which each format has a sign for."""

    verdict: str


# Strings are users' text, and every format escapes them.
Value: TypeAlias = str | int | float | Number | Mark | None


@dataclass(frozen=True)
class Table:
    name: str  # of its CSV file
    title: str
    header: list[str]
    rows: list[list[Value]]
    note: str = ""
    bold: set[tuple[int, int]] = field(default_factory=set)  # (row, column)
    group_columns: int = 0  # leading columns that are shown only where they change


@dataclass(frozen=True)
class Curve:
    label: str
    style: int  # a method looks the same in every figure
    evaluations: Floats
    values: Floats


@dataclass(frozen=True)
class Figure:
    name: str  # of its files
    title: str
    curves: list[Curve]
    quantity: str = "Best value"


@dataclass(frozen=True)
class Document:
    title: str
    summary: str
    tables: list[Table]
    figures: list[Figure]
    data: list[Table] = field(default_factory=list)  # written as CSV only
