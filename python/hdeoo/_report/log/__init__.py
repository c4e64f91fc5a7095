"""One page about a run, from its log of evaluations."""

from pathlib import Path

from hdeoo._log.description import path_beside
from hdeoo._report.log import best_point, constraints, failures, progress, survey
from hdeoo._report.render import output
from hdeoo._report.render.document import Document


def compose(log: Path) -> Document:
    calls = survey.of(log)
    suspects = failures.suspects(calls)
    parts = [
        *progress.parts(calls),
        *best_point.parts(calls, [suspect.place for suspect in suspects]),
        *constraints.parts(calls),
        *failures.parts(calls, suspects),
    ]
    return Document(log.name, progress.summary(calls), parts, best_point.data(calls))


def report(log: Path, out: Path | None = None) -> str:
    """Returns the tables as text, and writes report.html and best_point.csv to `out` if given."""
    document = compose(log)
    if out is not None:
        written = ["report.html", *(f"{table.name}.csv" for table in document.data)]
        for path in (out / name for name in written):
            if path.exists() and path_beside(path).exists():
                raise ValueError(f"the report would overwrite the log {path}; use another folder")
        output.write_page(document, out)
    return output.render(document, "text")
