"""Does a plan's missing runs, here or on workers, and stores each as it ends."""

import sys
import time
from contextlib import closing

from tqdm import tqdm

from hdeoo import _blame
from hdeoo._version import __version__
from hdeoo._workers import blas, processes
from hdeoo.driver.minimize import minimize
from hdeoo.study import dispatch
from hdeoo.study.plan import Job, Plan
from hdeoo.study.store import Record, Store


def run_job(job: Job) -> Record | str:
    """Returns a failure as text, which survives any journey between processes."""
    try:
        with blas.one_thread(), job.subject.arguments(job.dim) as problem:
            began = time.perf_counter()
            result = minimize(
                **problem,
                method=job.contender.method,
                options=job.contender.options,
                max_evals=job.max_evals,
                target=job.target,
                seed=job.seed,
                backend=job.backend,
            )
            seconds = time.perf_counter() - began
    except (Exception, SystemExit) as error:
        return f"{_blame.described(error)} {processes.remedy_for(error)}".rstrip()
    finally:
        processes.flush_output()
    return Record(
        **job.identity,
        seed=job.seed,
        settings=job.settings,
        library=__version__,
        fun=result.fun,
        x=result.x,
        nfev=result.nfev,
        history=result.history,
        seconds=seconds,
    )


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
