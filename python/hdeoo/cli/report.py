"""Make tables and figures from a study's results."""

import argparse
import sys
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("store", type=Path, help="the study's folder of results")
    add("--against", metavar="LABEL", help="the method to test against (default: the first)")
    add("--holm", action="store_true", help="apply Holm's correction within each problem")
    add("--alpha", type=float, default=0.05, help="the level of significance (default: 0.05)")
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
        help="also write CSV, Markdown, LaTeX, HTML and figures here",
    )


def execute(arguments: argparse.Namespace) -> int:
    import hdeoo.study as study

    results = study.load(arguments.store)
    text = study.report(
        results,
        arguments.out,
        against=arguments.against,
        holm=arguments.holm,
        alpha=arguments.alpha,
        precision=arguments.precision,
    )
    print(text, end="")
    if arguments.out:
        print(f"\nWrote {arguments.out / 'report.html'} and the other formats.", file=sys.stderr)
    return 0
