"""Does a plan's missing runs, here or on workers, and stores each as it ends."""

import sys
import time
from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import closing

from threadpoolctl import threadpool_limits
from tqdm import tqdm

from hdeoo import _blame, _signals, _workers
from hdeoo._version import __version__
from hdeoo.driver.minimize import minimize
from hdeoo.study.plan import Job, Plan
from hdeoo.study.store import Record, Store

# A job with its record, or with the reason why it has none.
Ending = tuple[Job, Record | str]


def run_job(job: Job) -> Record | str:
    """Returns a failure as text, which survives any journey between processes."""
    began = time.perf_counter()
    try:
        result = minimize(
            **job.subject.arguments(job.dim),
            method=job.contender.method,
            options=job.contender.options,
            max_evals=job.max_evals,
            target=job.target,
            seed=job.seed,
            backend=job.backend,
        )
    except (Exception, SystemExit) as error:
        return _blame.described(error)
    return Record(
        **job.identity,
        seed=job.seed,
        settings=job.settings,
        library=__version__,
        fun=result.fun,
        x=result.x,
        nfev=result.nfev,
        history=result.history,
        seconds=time.perf_counter() - began,
    )


def _one_blas_thread() -> None:
    """The workers already fill the cores."""
    threadpool_limits(1)


def _ending(job: Job, future: Future[Record | str]) -> Ending:
    try:
        return job, future.result()
    except Exception as error:
        return job, f"its worker failed: {type(error).__name__}: {error}".splitlines()[0]


def _on_borrowed(jobs: list[Job], workers: _workers.Borrowed) -> Iterator[Ending]:
    running = {workers.executor.submit(run_job, job): job for job in jobs}
    try:
        while running:
            done = wait(running, 1.0, FIRST_COMPLETED).done
            if not done:
                workers.check_alive()
            for future in done:
                yield _ending(running.pop(future), future)
    finally:
        for future in running:
            future.cancel()


def _on_own_processes(jobs: list[Job], count: int) -> Iterator[Ending]:
    """Each process is a pool of its own, so that a run which crashes takes no other with it."""
    waiting = deque(jobs)
    pools = [_workers.start_processes(1, _one_blas_thread) for _ in range(min(count, len(jobs)))]
    running: dict[Future[Record | str], tuple[Job, Executor]] = {}

    def feed(pool: Executor) -> None:
        if waiting:
            job = waiting.popleft()
            running[pool.submit(run_job, job)] = job, pool

    def collect(future: Future[Record | str]) -> Ending:
        job, pool = running.pop(future)
        if isinstance(future.exception(), BrokenExecutor):
            pools.append(pool := _workers.start_processes(1, _one_blas_thread))
        feed(pool)
        return _ending(job, future)

    try:
        for pool in pools:
            with _signals.postponed():
                feed(pool)
        while running:
            with _signals.postponed():
                done = wait(running, _signals.SECONDS_TO_WAIT, FIRST_COMPLETED).done
                endings = [collect(future) for future in done]
            yield from endings
    finally:
        for pool in pools:
            _workers.kill_processes(pool)


def _endings(jobs: list[Job], workers: object) -> Generator[Ending, None, None]:
    if _workers.is_executor(workers):
        yield from _on_borrowed(jobs, _workers.Borrowed(workers))
    elif (count := _workers.worker_count(workers)) > 1:
        yield from _on_own_processes(jobs, count)
    else:
        yield from ((job, run_job(job)) for job in jobs)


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
    with bar, closing(_endings(jobs, workers)) as endings:
        for count, (job, ending) in enumerate(endings, start=1):
            if isinstance(ending, Record):
                store.add(job, ending)
            else:
                failures.append(f"{job}: {ending}")
                bar.write(f"failed: {failures[-1]}", file=sys.stderr)
            bar.set_postfix_str(f"{count}/{len(jobs)} runs", refresh=False)
            bar.update(job.max_evals)
    return failures
