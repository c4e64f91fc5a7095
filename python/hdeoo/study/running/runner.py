"""Does a plan's missing runs, here or on workers, and stores each as it ends."""

import platform
import sys
import time
from contextlib import ExitStack, closing
from functools import partial
from typing import Any, cast

import numpy as np
from tqdm import tqdm

from hdeoo._guards import blame
from hdeoo._types import Tree
from hdeoo._version import __version__
from hdeoo._workers import blas, processes
from hdeoo.driver.minimize import fit, minimize
from hdeoo.study.planning import coco
from hdeoo.study.planning.plan import Job, Plan
from hdeoo.study.record import Record
from hdeoo.study.running import dispatch, outside_optimiser
from hdeoo.study.running.first_hits import FirstHits
from hdeoo.study.store import Store


def _by_ours(job: Job, arguments: Tree, target: float | None, hits: FirstHits) -> Tree:
    fitting = arguments.pop("fitting", None)
    result = (partial(fit, **fitting._asdict()) if fitting else minimize)(
        **arguments,
        method=job.method.name,
        options=job.method.options,
        max_evals=job.max_evals,
        max_time=job.terms.max_time,
        target=target,
        seed=job.seed,
        backend=job.terms.backend,
        callback=cast(Any, hits),
    )
    return {name: getattr(result, name) for name in ("fun", "x", "violation", "nfev", "history")}


def _record(job: Job) -> Record:
    method, terms = job.method, job.terms
    versions = {"Python": platform.python_version(), "numpy": np.__version__}
    with blas.one_thread(), ExitStack() as stack:
        arguments, optimum = stack.enter_context(job.problem.opened(job.dim, job.run))
        target = terms.target_for(optimum)
        hits = FirstHits(optimum, target)
        if method.solver and method.given:
            solve = stack.enter_context(method.solver.unpacked())
            options = stack.enter_context(method.given.unpacked())
            began, stops = time.perf_counter(), (job.max_evals, terms.max_time, target)
            outcome = outside_optimiser.run(
                solve, options, arguments, stops, job.seed, terms.backend, hits
            )
            versions |= outside_optimiser.versions_used_by(solve)
        else:
            began = time.perf_counter()
            outcome = _by_ours(job, arguments, target, hits)
        seconds = time.perf_counter() - began
    if isinstance(job.problem.source, coco.Function):
        versions["cocoex"] = sys.modules["cocoex"].__version__
    return Record(
        **job.identity,
        **outcome,
        seed=job.seed,
        settings=job.settings,
        library=__version__,
        versions=versions,
        optimum=optimum,
        hits=hits.rows(),
        seconds=seconds,
    )


def run_job(job: Job) -> Record | str:
    """Returns a failure as text, which survives any journey between processes."""
    try:
        return _record(job)
    except (Exception, SystemExit) as error:
        return f"{blame.described(error)} {processes.remedy_for(error)}".rstrip()
    finally:
        processes.flush_output()


def missing_jobs(plan: Plan, store: Store) -> list[Job]:
    store.enrol(plan)
    return [job for job in plan.jobs() if not store.has(job)]


def run_jobs(
    jobs: list[Job], store: Store, workers: object, progress: bool | None, title: str
) -> list[str]:
    """Returns a line for each run that failed. With `progress` None, a terminal gets a bar."""
    failures = []
    bar = tqdm(
        total=sum(job.max_evals for job in jobs),
        desc=title,
        bar_format="{l_bar}{bar}| {elapsed} spent, {remaining} left{postfix}",
        smoothing=0,
        disable=True if not jobs else None if progress is None else not progress,
    )
    with bar, closing(dispatch.endings(run_job, jobs, workers)) as endings:
        for count, (job, ending) in enumerate(endings, start=1):
            if isinstance(ending, Record):
                store.add(job, ending)
            else:
                failures.append(f"{job}: {ending}")
                bar.write(f"failed: {failures[-1]}", file=sys.stderr)
            bar.set_postfix_str(f"{count}/{len(jobs)} runs", refresh=False)
            bar.update(job.max_evals)
    return failures
