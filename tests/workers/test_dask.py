"""Clusters whose workers come late, die or lack our files, and schedulers that go away."""

import asyncio
import os
import threading
from types import SimpleNamespace

import pytest

from hdeoo import study
from hdeoo._workers import executors
from support import solve

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")
LOCAL = {
    "host": "127.0.0.1",
    "protocol": "tcp://",
    "dashboard_address": "127.0.0.1:0",
    "scheduler_kwargs": {"dashboard": False},
    "silence_logs": 50,
}
MODULE = """
import functools, os

@functools.cache
def offset():
    return 1.0

def cached(x):
    return offset()

def lazy(x):
    from parts.deep import VALUE
    return VALUE

def crash(x):
    os._exit(1)
"""


def test_the_executor_of_a_client_still_leads_to_that_client():
    cluster = distributed.LocalCluster(n_workers=1, threads_per_worker=3, processes=False, **LOCAL)
    with cluster, distributed.Client(cluster, set_as_default=False) as client:
        adapter = executors.adapt(client.get_executor(retries=2))
        assert adapter.size == 3 and adapter._options["retries"] == 2


def test_only_an_unbroken_time_without_workers_ends_the_wait(clock):
    threads = {"worker": 2}
    client = SimpleNamespace(
        status="running", scheduler=None, cluster=None, nthreads=lambda: threads
    )
    workers = executors.adapt(SimpleNamespace(_client=client))
    assert workers.size == 2
    for clock.now, threads["worker"] in ((100, 0), (120, 0), (125, 2), (200, 0), (229, 0)):
        workers.check_alive()
    clock.now = 231
    with pytest.raises(executors.ClusterLost, match="none came back"):
        workers.check_alive()


@pytest.mark.slow
def test_late_workers_are_used_and_a_lost_scheduler_is_named():
    together = os.cpu_count() * 2 + 1  # more than an empty cluster is given
    cluster = distributed.LocalCluster(
        n_workers=0, threads_per_worker=together, processes=False, **LOCAL
    )
    with cluster, distributed.Client(cluster, set_as_default=False) as client:

        def meet(x):
            shared = vars(distributed.get_worker())
            shared.setdefault("barrier", threading.Barrier(together)).wait(60)
            return 0.0

        threading.Timer(0.2, cluster.scale, [1]).start()
        options = {"population": max(together, 4)}
        assert solve("de", meet, options=options, max_evals=together, workers=client).fun == 0

        def close_scheduler(state):
            cluster.close()

        with pytest.raises(RuntimeError, match="lost the Dask scheduler at tcp://127") as caught:
            solve("de", sum, options={"population": 4}, workers=client, callback=close_scheduler)
        assert caught.value.hdeoo_result.nfev == 8


@pytest.mark.parametrize("is_fetched", [True, False])
def test_a_worker_that_dies_while_its_result_is_fetched(monkeypatch, is_fetched):
    """The news of the death may overtake the result, or the second try may end in an error."""
    cluster = distributed.LocalCluster(n_workers=1, processes=False, **LOCAL)
    with cluster, distributed.Client(cluster, set_as_default=False) as client:
        fetch = client._gather

        async def fetch_as_it_dies(futures, **options):
            if not is_fetched:
                raise distributed.KilledWorker("task", None, 3)
            results = await fetch(futures, **options)
            futures[0]._state.lose()
            await asyncio.sleep(0)
            return results

        monkeypatch.setattr(client, "_gather", fetch_as_it_dies)
        future = executors.adapt(client).submit(abs, -7)
        assert future.result(30) == 7 if is_fetched else executors.is_death(future.exception(30))


@pytest.mark.slow
def test_modules_travel_and_a_crash_takes_no_other_run_along(tmp_path):
    (tmp_path / "travellers.py").write_text(MODULE)
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts/deep.py").write_text("VALUE = 2.0")
    problems = ", ".join(
        f'{{ name = "travellers:{name}", bounds = [0, 1] }}' for name in ("crash", "cached", "lazy")
    )
    (tmp_path / "plan.toml").write_text(
        f'methods = "de"\nproblems = [{problems}]\ndimensions = 2\nruns = 1\nmax_evals = 50'
    )
    with (
        # By default, a cluster gives up on a worker that takes 15 s to start again.
        dask.config.set({"distributed.deploy.lost-worker-timeout": "10m"}),
        distributed.LocalCluster(n_workers=1, threads_per_worker=2, **LOCAL) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        results = study.run(tmp_path / "plan.toml", tmp_path / "store", workers=client)
    assert [record.fun for record in results.records] == [1, 2]
    assert results.failures == [
        "de on travellers:crash, D = 2, run 1: its worker failed: the process died with status 1"
    ]
