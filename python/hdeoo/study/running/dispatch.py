"""Hands a study's runs to this process, to processes of our own or to a user's executor."""

import queue
import secrets
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ThreadPoolExecutor,
    wait,
)
from functools import partial

import hdeoo._workers as _workers
from hdeoo._system import signals
from hdeoo._workers import blas, processes, subprocess_call
from hdeoo._workers.executors import ExecutorAdapter, adapt, is_death
from hdeoo.study.planning.plan import Job
from hdeoo.study.record import Record

Work = Callable[[Job], Record | str]
# A job with its record, or with the reason why it has none.
JobResult = tuple[Job, Record | str]
_WORKER_FAILED = "its worker failed"


def _result_of(job: Job, future: Future[Record | str]) -> JobResult:
    try:
        return job, future.result()
    except Exception as error:
        return job, f"{_WORKER_FAILED}: {type(error).__name__}: {error}".splitlines()[0]


def _in_subprocess(work: Work, job: Job) -> Record | str:
    try:
        return subprocess_call.call(work, job)
    except ChildProcessError as error:
        return f"{_WORKER_FAILED}: {error}"


def _in_subprocess_if_retried(work: Work, mark: str, job: Job) -> Record | str:
    """Does a run, in a subprocess if Dask is retrying it after its worker died.

    An event on the scheduler, called `mark`, stays set if the first attempt never ended.
    """
    from distributed import Event

    begun = Event(mark)
    is_retried = begun.is_set()
    begun.set()
    try:
        return _in_subprocess(work, job) if is_retried else work(job)
    finally:
        begun.clear()


def _on_executor(work: Work, jobs: list[Job], workers: ExecutorAdapter) -> Iterator[JobResult]:
    """Does the runs on the user's executor or Dask client.

    When a worker dies, Dask fails every run that it held, and gives up on a worker that dies often.
    So those runs, and all runs after a crash, each get a subprocess within their worker.
    """

    def task() -> Work:
        if not workers.retries:
            return work
        if has_died:
            return partial(_in_subprocess, work)
        return partial(_in_subprocess_if_retried, work, f"hdeoo-{secrets.token_hex(16)}")

    waiting, has_died = deque(jobs), False
    running: dict[Future[Record | str], tuple[Job, bool]] = {}
    done: queue.SimpleQueue[Future[Record | str]] = queue.SimpleQueue()
    try:
        while waiting or running:
            while waiting and len(running) < 2 * workers.size:
                job = waiting.popleft()
                try:
                    future = workers.submit(task(), job)
                except BrokenExecutor as error:
                    (future := Future()).set_exception(error)
                running[future] = job, has_died
                future.add_done_callback(done.put)
            try:
                future = done.get(timeout=1.0)
            except queue.Empty:
                workers.check_alive()
                continue
            if future.cancelled() or isinstance(future.exception(), CancelledError):
                raise workers.cancellation()
            job, was_in_subprocess = running.pop(future)
            if workers.retries and is_death(future.exception()) and not was_in_subprocess:
                has_died = True
                waiting.append(job)
            else:
                result = _result_of(job, future)
                has_died |= isinstance(result[1], str) and result[1].startswith(_WORKER_FAILED)
                yield result
    finally:
        for future in running:
            future.cancel()


def _start_process() -> Executor:
    return processes.start(1, blas.limit_for_good, blas.ENVIRONMENT)


def _on_own_processes(work: Work, jobs: list[Job], count: int) -> Iterator[JobResult]:
    """Does the runs in pools of one process each, so that a crash takes no other run with it."""
    waiting = deque(jobs)
    pools = [_start_process() for _ in range(min(count, len(jobs)))]
    running: dict[Future[Record | str], tuple[Job, Executor]] = {}

    def feed(pool: Executor) -> None:
        if waiting:
            job = waiting.popleft()
            running[pool.submit(work, job)] = job, pool

    def collect(future: Future[Record | str]) -> JobResult:
        job, pool = running.pop(future)
        if isinstance(future.exception(), BrokenExecutor):
            pools.append(pool := _start_process())
        feed(pool)
        return _result_of(job, future)

    try:
        for pool in pools:
            with signals.postponed():
                feed(pool)
        while running:
            with signals.postponed():
                done = wait(running, signals.SECONDS_TO_WAIT, FIRST_COMPLETED).done
                finished = [collect(future) for future in done]
            yield from finished
    finally:
        for pool in pools:
            processes.kill(pool)


def _in_this_process(work: Work, jobs: list[Job]) -> Iterator[JobResult]:
    with blas.one_thread():  # once for all: looking for the libraries takes milliseconds
        yield from ((job, work(job)) for job in jobs)


def results(work: Work, jobs: list[Job], workers: object) -> Generator[JobResult, None, None]:
    """Yields each job with the result of `work(job)`, in the order in which they finish."""
    count = None if _workers.is_executor(workers) else _workers.worker_count(workers)
    if count == 1:
        yield from _in_this_process(work, jobs)
        return
    shares_memory = isinstance(workers, ThreadPoolExecutor)
    remote = [job for job in jobs if shares_memory or not job.pickling_error]
    local = [job for job in jobs if job.pickling_error and not shares_memory]
    if local:
        warnings.warn(
            f"{local[0]} cannot be pickled ({local[0].pickling_error}), so it and its like run in "
            "this process, one at a time. Name the function as module:function to use the workers",
            stacklevel=4,
        )
    if count is None:
        yield from _on_executor(work, remote, adapt(workers))
    else:
        yield from _on_own_processes(work, remote, count)
    if local:
        yield from _in_this_process(work, local)
