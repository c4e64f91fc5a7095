"""Many runs: a plan, a store that survives interruptions, and reports."""

import os
from collections.abc import Mapping
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

from hdeoo.study.planning import plan as plans
from hdeoo.study.record import Record
from hdeoo.study.results import Results
from hdeoo.study.running import runner
from hdeoo.study.store import Store

__all__ = ["Record", "Results", "load", "report", "run"]


def run(
    plan: Mapping[str, Any] | str | os.PathLike[str],
    store: str | os.PathLike[str],
    *,
    workers: int | Executor | Any = -1,
    progress: bool | None = None,
) -> Results:
    """Does those runs of `plan` that the folder `store` lacks, and returns all of the plan's runs.

    Args:
        plan: A TOML file, or a dict with the same keys.
        store: The folder for results; it is made if need be.
        workers: A number of processes, -1 for all cores, an executor or a Dask client.
        progress: Whether to show a progress bar. By default only a terminal gets one.
    """
    checked = plans.parse(plan, Path.cwd()) if isinstance(plan, Mapping) else plans.load(Path(plan))
    folder = Store(Path(store))
    jobs = runner.missing_jobs(checked, folder)
    failures = runner.run_jobs(jobs, folder, workers, progress, checked.name)
    return Results(name=checked.name, records=folder.records(checked.jobs()), failures=failures)


def load(store: str | os.PathLike[str]) -> Results:
    """Loads every finished run in the folder `store`."""
    folder = Store(Path(store))
    return Results(name=folder.index()["name"], records=folder.records())


def report(
    results: Results,
    out: str | os.PathLike[str] | None = None,
    *,
    against: str | None = None,
    holm: bool = False,
    alpha: float = 0.05,
    precision: float | None = None,
) -> str:
    """Returns the tables as text, and writes CSV, Markdown, LaTeX, HTML and figures to `out`.

    Args:
        against: The label of the method that the others are tested against; the first by default.
        holm: Whether to apply Holm's correction to each problem's rank-sum tests.
        alpha: The level of significance.
        precision: The error that counts as a success, a power of ten. Such runs tie on value. By
            default it is the plan's target, or else 1e-8.
    """
    from hdeoo._report.render import output
    from hdeoo.study.analysis.comparison import Comparison
    from hdeoo.study.reporting import compose

    comparison = Comparison(results, against, holm, alpha, precision)
    document = compose.report(results, comparison, with_figures=out is not None)
    if out is not None:
        output.write_all(document, Path(out))
    return output.render(document, "text")
