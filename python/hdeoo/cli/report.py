"""Make tables and figures from a study's results, or from a run's log of evaluations."""

import argparse
import sys
from pathlib import Path

_FOR_STUDIES = ("against", "holm", "alpha", "precision")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("source", type=Path, help="a study's folder of results, or a log such as calls.csv")
    add("--against", metavar="LABEL", help="the method to test against (default: the first)")
    add(
        "--holm",
        action="store_true",
        default=None,
        help="apply Holm's correction within each problem",
    )
    add("--alpha", type=float, help="the level of significance (default: 0.05)")
    add(
        "--precision",
        type=float,
        metavar="ERROR",
        help="the error that counts as a success (default: the plan's target, or else 1e-8)",
    )
    add(
        "--out",
        type=Path,
        metavar="FOLDER",
        help="also write report.html here, and for a study CSV, Markdown, LaTeX and figures",
    )


def _log_meant_by(source: Path) -> Path | None:
    from hdeoo._log.reading import is_log

    if source.suffix == ".json" and is_log(source.with_suffix("")):
        return source.with_suffix("")
    is_table = source.suffix.lower() == ".csv" and not source.is_dir()
    return source if is_table or is_log(source) else None


def execute(arguments: argparse.Namespace) -> int:
    given = {name: value for name in _FOR_STUDIES if (value := vars(arguments)[name]) is not None}
    if log := _log_meant_by(arguments.source):
        import hdeoo._report.log as log_report

        for name in given:
            raise ValueError(f"--{name} is for studies, and {log} is the log of one run")
        text = log_report.report(log, arguments.out)
    else:
        import hdeoo.study as study

        text = study.report(study.load(arguments.source), arguments.out, **given)
    print(text, end="")
    if arguments.out:
        others = "" if log else " and the other formats"
        print(f"\nWrote {arguments.out / 'report.html'}{others}.", file=sys.stderr)
    return 0
