"""Does a plan's missing runs, here or on workers, and stores each as it ends."""

import platform
import sys
import time
from contextlib import ExitStack, closing
from dataclasses import replace

import numpy as np
from tqdm import tqdm

from hdeoo._driver.api.minimize import solve
from hdeoo._driver.problem.request import Request
from hdeoo._guards import tracebacks
from hdeoo._types import Tree
from hdeoo._version import __version__
from hdeoo._workers import blas, processes
from hdeoo.study.planning import coco
from hdeoo.study.planning.plan import Job, Plan
from hdeoo.study.record import Record
from hdeoo.study.results import mixed_revisions
from hdeoo.study.running import dispatch, outside_optimiser
from hdeoo.study.running.first_hits import FirstHits
from hdeoo.study.store import Store


def _by_ours(job: Job, request: Request, hits: FirstHits) -> Tree:
    result = solve(
        replace(request, method=job.method.name, options=job.method.options, callback=hits)
    )
    return {name: getattr(result, name) for name in ("fun", "x", "violation", "nfev", "history")}


def _record(job: Job) -> Record:
    method, terms = job.method, job.terms
    versions = {"Python": platform.python_version(), "numpy": np.__version__}
    with blas.one_thread(), ExitStack() as stack:
        arguments, optimum = stack.enter_context(job.problem.opened(job.dim, job.run))
        target = terms.target_for(optimum, job.problem.maximize)
        hits = FirstHits(optimum, target, job.problem.maximize)
        request = Request(
            **arguments,
            max_evals=job.max_evals,
            max_time=terms.max_time,
            target=target,
            seed=job.seed,
            backend=terms.backend,
        )
        if method.solver and method.given:
            solver = stack.enter_context(method.solver.unpacked())
            options = stack.enter_context(method.given.unpacked())
            began = time.perf_counter()
            fields = outside_optimiser.run(solver, options, request, hits)
            versions |= outside_optimiser.versions_used_by(solver)
        else:
            began = time.perf_counter()
            fields = _by_ours(job, request, hits)
        seconds = time.perf_counter() - began
    if isinstance(job.problem.source, coco.Function):
        versions["cocoex"] = sys.modules["cocoex"].__version__
    return Record(
        **job.identity,
        **fields,
        seed=job.seed,
        settings=job.settings,
        library=__version__,
        versions=versions,
        revision=method.revision,
        maximize=job.problem.maximize,
        optimum=optimum,
        hits=hits.rows(),
        seconds=seconds,
    )


def run_job(job: Job) -> Record | str:
    """Returns a failure as text, which survives any journey between processes."""
    try:
        return _record(job)
    except (Exception, SystemExit) as error:
        return f"{tracebacks.described(error)} {processes.remedy_for(error)}".rstrip()
    finally:
        processes.flush_output()


def missing_jobs(plan: Plan, store: Store) -> list[Job]:
    store.enrol(plan)
    missing, revisions = [], []
    for job in plan.jobs():
        if (record := store.stored(job)) is None:
            missing.append(job)
        revisions.append((job.method.label, job.method.name, (record or job.method).revision))
    for sentence in mixed_revisions(revisions):
        tracebacks.warn(sentence)
    return missing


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
    with bar, closing(dispatch.results(run_job, jobs, workers)) as results:
        for count, (job, result) in enumerate(results, start=1):
            if isinstance(result, Record):
                store.add(job, result)
            else:
                failures.append(f"{job}: {result}")
                bar.write(f"failed: {failures[-1]}", file=sys.stderr)
            bar.set_postfix_str(f"{count}/{len(jobs)} runs", refresh=False)
            bar.update(job.max_evals)
    return failures
