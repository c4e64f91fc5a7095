"""A study's finished runs."""

from dataclasses import dataclass, field
from typing import Any

from hdeoo.study.record import Record

_COLUMNS = (
    "method",
    "problem",
    "dim",
    "run",
    "seed",
    "fun",
    "nfev",
    "seconds",
    "library",
    "violation",
    "optimum",
    "outside",
)


@dataclass(frozen=True, kw_only=True)
class Results:
    """The finished runs of a study.

    Attributes:
        name: The plan's name.
        records: One for each finished run.
        failures: From `run`: a line for each run that raised or crashed.
    """

    name: str
    records: list[Record] = field(repr=False)
    failures: list[str] = field(default_factory=list)

    def table(self) -> list[dict[str, Any]]:
        """One row for each run; `pandas.DataFrame(results.table())` is a tidy table."""
        return [{name: getattr(record, name) for name in _COLUMNS} for record in self.records]
