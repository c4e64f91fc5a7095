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
Ending = tuple[Job, Record | str]
_WORKER_FAILED = "its worker failed"


def _ending(job: Job, future: Future[Record | str]) -> Ending:
    try:
        return job, future.result()
    except Exception as error:
        return job, f"{_WORKER_FAILED}: {type(error).__name__}: {error}".splitlines()[0]


def _shielded(work: Work, job: Job) -> Record | str:
    try:
        return subprocess_call.call(work, job)
    except ChildProcessError as error:
        return f"{_WORKER_FAILED}: {error}"


def _shielded_if_retried(work: Work, mark: str, job: Job) -> Record | str:
    """Dask tries a run again when its worker has died, which the mark on the scheduler reveals."""
    from distributed import Event

    begun = Event(mark)
    is_retried = begun.is_set()
    begun.set()
    try:
        return _shielded(work, job) if is_retried else work(job)
    finally:
        begun.clear()


def _on_borrowed(work: Work, jobs: list[Job], workers: ExecutorAdapter) -> Iterator[Ending]:
    """Dask blames a worker's death on all that it held, and gives up on one that dies often.

    So those runs, and all after a crash, each get a process within their worker.
    """

    def task() -> Work:
        if not workers.retries:
            return work
        if has_died:
            return partial(_shielded, work)
        return partial(_shielded_if_retried, work, f"hdeoo-{secrets.token_hex(16)}")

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
            job, was_shielded = running.pop(future)
            if workers.retries and is_death(future.exception()) and not was_shielded:
                has_died = True
                waiting.append(job)
            else:
                ending = _ending(job, future)
                has_died |= isinstance(ending[1], str) and ending[1].startswith(_WORKER_FAILED)
                yield ending
    finally:
        for future in running:
            future.cancel()


def _start_process() -> Executor:
    return processes.start(1, blas.limit_for_good, blas.ENVIRONMENT)


def _on_own_processes(work: Work, jobs: list[Job], count: int) -> Iterator[Ending]:
    """Each process is a pool of its own, so that a run which crashes takes no other with it."""
    waiting = deque(jobs)
    pools = [_start_process() for _ in range(min(count, len(jobs)))]
    running: dict[Future[Record | str], tuple[Job, Executor]] = {}

    def feed(pool: Executor) -> None:
        if waiting:
            job = waiting.popleft()
            running[pool.submit(work, job)] = job, pool

    def collect(future: Future[Record | str]) -> Ending:
        job, pool = running.pop(future)
        if isinstance(future.exception(), BrokenExecutor):
            pools.append(pool := _start_process())
        feed(pool)
        return _ending(job, future)

    try:
        for pool in pools:
            with signals.postponed():
                feed(pool)
        while running:
            with signals.postponed():
                done = wait(running, signals.SECONDS_TO_WAIT, FIRST_COMPLETED).done
                endings = [collect(future) for future in done]
            yield from endings
    finally:
        for pool in pools:
            processes.kill(pool)


def _here(work: Work, jobs: list[Job]) -> Iterator[Ending]:
    with blas.one_thread():  # once for all: looking for the libraries takes milliseconds
        yield from ((job, work(job)) for job in jobs)


def endings(work: Work, jobs: list[Job], workers: object) -> Generator[Ending, None, None]:
    """`work(job)` for each job, in the order in which they end."""
    count = None if _workers.is_executor(workers) else _workers.worker_count(workers)
    if count == 1:
        yield from _here(work, jobs)
        return
    shares_memory = isinstance(workers, ThreadPoolExecutor)
    leaving = [job for job in jobs if shares_memory or job.can_travel]
    staying = [job for job in jobs if not (shares_memory or job.can_travel)]
    if staying:
        warnings.warn(
            f"{staying[0]} cannot be pickled, so it and its like run in this process, one at a "
            "time. Name the function as module:function to use the workers",
            stacklevel=4,
        )
    if count is None:
        yield from _on_borrowed(work, leaving, adapt(workers))
    else:
        yield from _on_own_processes(work, leaving, count)
    if staying:
        yield from _here(work, staying)
