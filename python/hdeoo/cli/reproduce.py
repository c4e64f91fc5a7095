"""Run the paper's two experiments, and make its Tables 2-6 and Figures 2-11."""

import argparse
import sys
from pathlib import Path

import hdeoo._workers as _workers
from hdeoo._workers.executors import adapt
from hdeoo.cli.arguments import add_cluster_arguments, chosen_workers, count
from hdeoo.cli.study import exit_status

_QUICK = {"runs": 4, "dimensions": 30, "evals_per_variable": 500}
_WORDING = {
    "runs": "{} runs",
    "dimensions": "D = {}",
    "evals_per_variable": "{} D evaluations",
    "shift": "optima shifted with seed {}",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--runs", type=count, help="runs for each method and function (default: 30 and 25)")
    add("--dim", type=count, help="number of variables (default: 1000)")
    add(
        "--shift", type=count, nargs="?", const=1, metavar="SEED", help="move the optima off centre"
    )
    add("--quick", action="store_true", help="a small version that ends within a minute")
    add(
        "--out",
        type=Path,
        default=Path("hdeoo-results"),
        metavar="FOLDER",
        help="default: hdeoo-results",
    )
    add_cluster_arguments(parser)


def _duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


def execute(arguments: argparse.Namespace) -> int:
    from hdeoo._report.render import output
    from hdeoo.study import Results, paper
    from hdeoo.study.paper import tables
    from hdeoo.study.running import duration, runner
    from hdeoo.study.store import Store

    given = {"runs": arguments.runs, "dimensions": arguments.dim, "shift": arguments.shift}
    changes = (_QUICK if arguments.quick else {}) | {
        k: v for k, v in given.items() if v is not None
    }
    plans = [experiment.plan(changes) for experiment in paper.EXPERIMENTS]
    # Each variant has a folder of its own. More runs go on in the same one.
    name = f"paper-d{plans[0].dimensions[0]}{'-quick' * arguments.quick}"
    folder = arguments.out / (name if arguments.shift is None else f"{name}-shift{arguments.shift}")
    stores = [Store(folder / f"experiment{experiment.number}") for experiment in paper.EXPERIMENTS]

    failures = []
    with chosen_workers(arguments) as workers:
        cores = adapt(workers).size if arguments.scheduler else _workers.worker_count(workers)
        missing = [runner.missing_jobs(*pair) for pair in zip(plans, stores, strict=True)]
        if jobs := [job for some in missing for job in some]:
            time = _duration(duration.seconds_needed(jobs) / cores)
            print(
                f"{len(jobs)} runs to do on {cores} cores; expected time: about {time}.",
                file=sys.stderr,
                flush=True,
            )
        for plan, store, some in zip(plans, stores, missing, strict=True):
            failures += runner.run_jobs(some, store, workers, None, plan.name)
    if failures:
        return exit_status(failures)

    studies = [
        (experiment, Results(name=plan.name, records=store.records(plan.jobs())))
        for experiment, plan, store in zip(paper.EXPERIMENTS, plans, stores, strict=True)
    ]
    document = tables.reproduction(studies, [_WORDING[k].format(v) for k, v in changes.items()])
    output.write_all(document, folder)
    print(output.render(document, "text"), end="")
    print(f"\nWrote {folder / 'report.html'} and the other formats.", file=sys.stderr)
    return 0
