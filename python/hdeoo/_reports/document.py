"""What a report holds, apart from any format."""

from dataclasses import dataclass, field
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
    positions: Floats
    values: Floats
    band: Floats | None = None  # two rows: its lower and its upper edge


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
    parts: list[Table | Gallery]
    data: list[Table] = field(default_factory=list)  # written as CSV only

    @property
    def tables(self) -> list[Table]:
        return [part for part in self.parts if isinstance(part, Table)]

    @property
    def figures(self) -> list[Figure]:
        return [
            figure for part in self.parts if isinstance(part, Gallery) for figure in part.figures
        ]
