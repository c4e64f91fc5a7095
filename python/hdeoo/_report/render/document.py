"""What a report holds, apart from any format."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeAlias

from hdeoo._types import Floats

WORSE, BETTER, SIMILAR = "worse", "better", "similar"


@dataclass(frozen=True)
class Number:
    """A number with a format of its own. A plain float is shown with three digits."""

    value: float
    format: str


@dataclass(frozen=True)
class Mark:
    """A rank-sum verdict, which each format has a sign for."""

    verdict: str


@dataclass(frozen=True)
class Gauge:
    """A mark on a small bar, and a band around it. Each is a share of the bar's length."""

    mark: float
    band_start: float
    band_end: float


# Strings are users' text, and every format escapes them.
Value: TypeAlias = str | int | float | Number | Mark | Gauge | None


@dataclass(frozen=True)
class Table:
    name: str  # of its CSV file
    title: str
    header: list[str]
    rows: list[list[Value]]
    note: str = ""
    bold: set[tuple[int, int]] = field(default_factory=set)  # (row, column)
    group_columns: int = 0  # leading columns that are shown only where they change

    def without_empty_columns(self, optional: Collection[str]) -> "Table":
        kept = [
            column
            for column, heading in enumerate(self.header)
            if heading not in optional or any(row[column] is not None for row in self.rows)
        ]
        rows = [[row[column] for column in kept] for row in self.rows]
        bold = {(row, kept.index(column)) for row, column in self.bold}
        return replace(self, header=[self.header[k] for k in kept], rows=rows, bold=bold)


@dataclass(frozen=True)
class Curve:
    label: str
    style: int  # a method looks the same in every figure
    positions: Floats
    values: Floats
    band: Floats | None = None  # two rows: its lower and its upper edge


@dataclass(frozen=True)
class Dots:
    label: str
    style: int | None  # None is grey
    positions: Floats
    values: Floats


@dataclass(frozen=True)
class Axis:
    """An axis from 0 to `length`. Only its tick labels are in the variable's units."""

    name: str
    length: int
    ticks: dict[float, str]


@dataclass(frozen=True)
class Sample:
    label: str
    style: int
    values: Floats


@dataclass(frozen=True)
class Figure:
    name: str  # of its files
    title: str
    caption: str = field(default="", kw_only=True)  # beside the image, where a paper can change it


@dataclass(frozen=True)
class Convergence(Figure):
    curves: list[Curve]
    quantity: str = "Best value"
    is_logarithmic: bool = False  # in evaluations


@dataclass(frozen=True)
class History(Figure):
    """Single calls of one run as dots, the best so far in steps, and failures along the top."""

    quantity: str
    steps: Curve
    dots: list[Dots]
    failures: Floats


@dataclass(frozen=True)
class Shares(Figure):
    """A bar for each unit of the axis: the share of its calls that failed."""

    axis: Axis
    shares: Floats
    counts: Floats


@dataclass(frozen=True)
class Bars(Figure):
    """A named bar in each row, from 0 to either side."""

    labels: list[str]
    lengths: Floats
    styles: list[int]
    quantity: str


@dataclass(frozen=True)
class Map(Figure):
    across: Axis
    up: Axis
    dots: list[Dots]
    star: Dots | None


@dataclass(frozen=True)
class Distribution(Figure):
    """Shares from 0 to 1, against evaluations for each variable."""

    curves: list[Curve]


@dataclass(frozen=True)
class Scaling(Figure):
    """Evaluations for each variable, against the dimension."""

    curves: list[Curve]


@dataclass(frozen=True)
class Boxes(Figure):
    samples: list[Sample]
    quantity: str


@dataclass(frozen=True)
class Ranking(Figure):
    ranks: dict[str, float]
    critical_difference: float


@dataclass(frozen=True)
class Gallery:
    title: str
    note: str
    figures: list[Figure]
    columns: int = 3


@dataclass(frozen=True)
class Document:
    title: str
    summary: str
    parts: Sequence[Table | Gallery]
    data: list[Table] = field(default_factory=list)  # written as CSV only

    @property
    def tables(self) -> list[Table]:
        return [part for part in self.parts if isinstance(part, Table)]

    @property
    def figures(self) -> list[Figure]:
        return [
            figure for part in self.parts if isinstance(part, Gallery) for figure in part.figures
        ]

    @property
    def has_bold(self) -> bool:
        return any(table.bold for table in self.tables)
