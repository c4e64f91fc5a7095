"""Do a plan's runs, or those of them that are still missing."""

import argparse
import shlex
import sys
from pathlib import Path

from hdeoo.cli.arguments import add_cluster_arguments, chosen_workers


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("plan", type=Path, help="a TOML file")
    parser.add_argument(
        "--store", type=Path, metavar="FOLDER", help="default: PLAN-results, beside the plan"
    )
    add_cluster_arguments(parser)


def exit_status(failures: list[str]) -> int:
    if failures:
        print(
            f"hdeoo: {len(failures)} runs failed; the same command tries them again",
            file=sys.stderr,
        )
    return 1 if failures else 0


def execute(arguments: argparse.Namespace) -> int:
    import hdeoo.study as study

    store = arguments.store or arguments.plan.with_name(f"{arguments.plan.stem}-results")
    with chosen_workers(arguments) as workers:
        results = study.run(arguments.plan, store, workers=workers)
    print(f"{len(results.records)} runs are done. Next: hdeoo report {shlex.quote(str(store))}")
    return exit_status(results.failures)
