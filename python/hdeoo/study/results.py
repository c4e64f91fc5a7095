"""A study's finished runs."""

from collections import Counter
from collections.abc import Iterable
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
    "maximize",
    "revision",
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
        """Returns a row for each run; `pandas.DataFrame(results.table())` is a tidy table."""
        return [{name: getattr(record, name) for name in _COLUMNS} for record in self.records]


def mixed_revisions(runs: Iterable[tuple[str, str, int | None]]) -> list[str]:
    """Returns a warning for each label whose runs were made by several revisions of its method.

    Each run is given as its label, its method and that method's revision.
    """
    counts: dict[tuple[str, str], Counter[int]] = {}
    for label, method, revision in runs:
        if revision is not None:
            counts.setdefault((label, method), Counter())[revision] += 1
    return [
        f"The runs labelled {label!r} mix revisions of {method}, which search differently: "
        + ", ".join(f"{count} of revision {revision}" for revision, count in sorted(found.items()))
        + ". To keep them apart, use a new label or another store."
        for (label, method), found in counts.items()
        if len(found) > 1
    ]
