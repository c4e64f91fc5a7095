import contextlib
import os
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import hdeoo
from hdeoo import study
from hdeoo.study.store import Store
from support import ROOT, python, start_python, wait_until

SLOW_PLAN = """
methods = ["de", "jde"]
problems = [{ name = "objectives:slow", bounds = [-1, 2], vectorized = true }]
dimensions = 3
runs = 8
max_evals = 300
"""
OBJECTIVES = """
import pathlib, time
from helpers import square

def is_held():
    folder = pathlib.Path({folder!r})
    stored = len(list(folder.glob("plan-results/runs/*.npz")))
    return any(stored >= int(hold.suffix[1:]) for hold in folder.glob("hold.*"))

def slow(points):
    while is_held():
        time.sleep(0.01)
    time.sleep(0.01)
    return square(points).sum(axis=1)
"""


def outcomes(results):
    return {
        (r.method, r.problem, r.dim, r.run): (r.seed, r.fun, r.x.tobytes(), r.history.tobytes())
        for r in results.records
    }


def stamps(store):
    return {path: path.stat().st_mtime_ns for path in store.glob("runs/*.npz")}


@pytest.fixture
def slow_plan(tmp_path):
    (tmp_path / "objectives.py").write_text(OBJECTIVES.format(folder=str(tmp_path)))
    (tmp_path / "helpers.py").write_text("def square(x):\n    return x * x\n")
    (tmp_path / "plan.toml").write_text(SLOW_PLAN)
    return tmp_path / "plan.toml"


@contextlib.contextmanager
def held_at(runs, plan_path):
    """Makes the objective of `slow_plan` wait once so many runs are stored."""
    (hold := plan_path.with_name(f"hold.{runs}")).touch()
    try:
        yield
    finally:
        hold.unlink()


def serial_outcomes(plan_path):
    store = plan_path.with_name("serial")
    python("-m", "hdeoo", "study", plan_path, "--store", store, "--workers", 1, check=True)
    return outcomes(study.load(store))


def test_results_are_the_same_on_any_workers_and_repeat_in_minimize(plan, tmp_path):
    serial = study.run(plan, tmp_path / "serial", workers=1)
    assert len(serial.records) == 16
    assert outcomes(study.run(plan, tmp_path / "processes")) == outcomes(serial)
    with ThreadPoolExecutor(3) as executor:
        assert outcomes(study.run(plan, tmp_path / "threads", workers=executor)) == outcomes(serial)
    record = study.load(tmp_path / "serial").records[0]
    alone = hdeoo.minimize(
        hdeoo.problems.get(record.problem, record.dim), max_evals=400, seed=record.seed
    )
    assert (alone.fun, record.library) == (record.fun, hdeoo.__version__)


def test_a_larger_plan_keeps_what_is_done(plan, tmp_path):
    study.run(plan, tmp_path, workers=1)
    before = stamps(tmp_path)
    larger = plan | {"runs": 3, "methods": ["jde", *plan["methods"]]}
    assert len(study.run(larger, tmp_path, workers=1).records) == 36
    assert before.items() <= stamps(tmp_path).items()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"max_evals": 500}, "max_evals was 400 and is now 500"),
        ({"seed": 4}, "seed was 0 and is now 4"),
        ({"target": 1}, "target was None and is now 1"),
        ({"methods": [{"name": "de", "label": "small DE"}]}, "population was 10 and is now 100"),
        ({"problems": [{"name": "ackley", "label": "sphere"}]}, "name was 'sphere'"),
    ],
)
def test_changed_settings_are_refused(plan, tmp_path, change, message):
    study.run(plan, tmp_path, workers=1)
    before = stamps(tmp_path)
    with pytest.raises(ValueError, match=message):
        study.run(plan | change | {"runs": 3}, tmp_path, workers=1)
    assert stamps(tmp_path) == before


@pytest.mark.slow
def test_an_edited_objective_is_noticed(slow_plan):
    slow_plan.write_text(SLOW_PLAN.replace("runs = 8", "runs = 1"))
    serial_outcomes(slow_plan)
    objectives = slow_plan.with_name("objectives.py")
    objectives.write_text(objectives.read_text().replace("axis=1)", "axis=1) + 1"))
    done = python("-m", "hdeoo", "study", slow_plan, "--store", slow_plan.with_name("serial"))
    assert done.returncode == 2 and "source changed" in done.stderr


@pytest.mark.parametrize("fail", [lambda: 1 / 0, lambda: os._exit(1)], ids=["raises", "crashes"])
@pytest.mark.slow
def test_a_failed_run_is_reported_and_tried_again(plan, tmp_path, fail):
    mended = tmp_path / "mended"

    def fragile(x):
        return x.sum() if mended.exists() else fail()

    problems = [{"name": fragile, "bounds": [[0, 1], [2, 3]]}, "sphere"]
    plan |= {"problems": problems, "methods": "de"}
    results = study.run(plan, tmp_path / "store", workers=2)
    assert (len(results.records), len(results.failures)) == (4, 2)
    assert results.failures[0].startswith("de on fragile, D = 2, run ")
    mended.touch()
    results = study.run(plan, tmp_path / "store", workers=2)
    assert (len(results.records), results.failures) == (6, [])


def test_a_failure_names_the_line_in_the_users_code(plan, tmp_path):
    def broken(x):
        return 1 / 0

    plan |= {"problems": {"name": broken, "bounds": [0, 1]}, "methods": "de"}
    failure = study.run(plan, tmp_path, workers=1).failures[0]
    line = broken.__code__.co_firstlineno + 1
    assert failure.endswith(f"ZeroDivisionError: division by zero ({__file__}, line {line})")


def test_a_damaged_run_is_named_and_left_alone(plan, tmp_path):
    study.run(plan, tmp_path, workers=1)
    victim = next(iter(stamps(tmp_path)))
    victim.write_bytes(b"broken")
    with pytest.raises(ValueError, match=f"{victim.name} is damaged"):
        study.run(plan, tmp_path, workers=1)
    assert victim.read_bytes() == b"broken"


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.slow
def test_interruptions_and_two_processes_on_one_store(slow_plan):
    command, store = ("-m", "hdeoo", "study", slow_plan), slow_plan.with_name("plan-results")
    for number, status in ((signal.SIGKILL, -9), (signal.SIGINT, 130)):
        done = len(stamps(store))
        with held_at(done + 1, slow_plan):
            process = start_python(*command, "--workers", 2)
            wait_until(lambda: len(stamps(store)) > done)  # noqa: B023
            process.send_signal(number)
            assert process.wait(60) == status
    before = stamps(store)
    assert len(before) < 16
    assert [process.wait(120) for process in [start_python(*command) for _ in range(2)]] == [0, 0]
    assert before.items() <= stamps(store).items()
    assert outcomes(study.load(store)) == serial_outcomes(slow_plan)


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker(slow_plan, tmp_path_factory):
    distributed = pytest.importorskip("distributed")
    elsewhere = tmp_path_factory.mktemp("workers")  # where the objective's files are not
    store = slow_plan.with_name("plan-results")
    local = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with distributed.LocalCluster(n_workers=0, scheduler_port=0, **local) as cluster:
        address = cluster.scheduler_address
        worker = ("-m", "distributed.cli.dask_worker", address, "--host", "127.0.0.1")
        options = ("--nthreads", 1, "--no-nanny", "--no-dashboard")
        workers = [
            start_python(*worker, *options, cwd=elsewhere, stderr=subprocess.DEVNULL)
            for _ in range(2)
        ]
        try:
            with distributed.Client(address) as client:
                client.wait_for_workers(2, timeout=120)
                command = "-m", "hdeoo", "study", slow_plan, "--scheduler", address
                with held_at(2, slow_plan):
                    process = start_python(*command)
                    wait_until(lambda: len(stamps(store)) >= 2)
                    workers[0].kill()
                assert process.wait(200) == 0
                runs = [
                    hdeoo.minimize(
                        lambda x: np.sum(x * x), [(-1, 2)] * 3, max_evals=300, seed=1, workers=w
                    )
                    for w in (client, 1)
                ]
                assert runs[0].fun == runs[1].fun
        finally:
            for process in workers:
                process.kill()
                process.wait()
    assert outcomes(study.load(store)) == serial_outcomes(slow_plan)


@pytest.mark.fixed_seeds
@pytest.mark.parametrize("version", [1, 2, 3])
def test_the_sample_of_each_version_opens_and_goes_on(plan, tmp_path, version):
    shutil.copytree(ROOT / f"tests/samples/study-{version}", tmp_path / "old")
    plan |= {"dimensions": 4, "problems": "sphere"}
    before, old = stamps(tmp_path / "old"), study.load(tmp_path / "old")
    new = study.run(plan, tmp_path / "new", workers=1)
    assert outcomes(old) == outcomes(new) and {record.optimum for record in old.records} == {0}
    if version > 1:
        assert np.array_equal(old.records[0].hits, new.records[0].hits)
    with pytest.raises(ValueError, match="max_time was None"):
        study.run(plan | {"max_time": 9}, tmp_path / "old", workers=1)
    grown = study.run(plan | {"runs": 3}, tmp_path / "old", workers=1)
    assert len(grown.records) == 6 and before.items() <= stamps(tmp_path / "old").items()
    assert ("thinned" in study.report(grown, precision=1e3)) == (version == 1)


def test_the_index_is_not_read_for_each_run(plan, tmp_path, monkeypatch):
    reads, index = [], Store.index
    monkeypatch.setattr(Store, "index", lambda store: reads.append(1) or index(store))
    assert len(study.run(plan, tmp_path, workers=1).records) == 16 and len(reads) == 1


def test_a_variables_file_constraints_and_starts(tmp_path):
    (tmp_path / "v.csv").write_text("name;lower;upper;start;integer\na;0;9;8;yes\nb;0;1;0,5;")
    (tmp_path / "start.csv").write_text("name,value\nb,1\na,2")
    (tmp_path / "mine.py").write_text(
        "f = lambda x: x.sum()\ng = lambda x: 2.5 - x[0]\nboth = lambda x: (f(x), g(x))"
    )
    (tmp_path / "plan.toml").write_text("""
        methods = "de"
        runs = 1
        max_evals = 1000
        problems = [
          { name = "mine:f", variables = "v.csv", constraints = "mine:g", optimum = 3 },
          { name = "mine:both", variables = "v.csv", constraints = "returned", x0 = "start.csv" },
        ]
    """)
    first, second = study.run(tmp_path / "plan.toml", tmp_path / "store", workers=1).records
    assert (first.x[0], second.x[0], first.violation) == (3, 3, 0)
    assert first.hits[0].tolist() == [1, 8.5] and second.hits[0, 0] > 1  # that start is infeasible
    (tmp_path / "start.csv").write_text("3 1")
    with pytest.raises(ValueError, match="x0 changed"):
        study.run(tmp_path / "plan.toml", tmp_path / "store", workers=1)


def test_one_start_and_a_time_limit_for_all(plan, tmp_path):
    plan |= {"problems": "sphere", "x0": 2, "max_time": 1e-9, "max_evals": 1e12}
    for record in study.run(plan, tmp_path, workers=1).records:
        assert record.hits[0].tolist() == [1, 4 * record.dim] and record.nfev <= 100


@pytest.mark.slow
def test_objectives_get_one_blas_thread_on_any_workers(plan, tmp_path):
    def threads(x):
        import scipy.linalg  # noqa: F401
        import threadpoolctl

        return max(library["num_threads"] for library in threadpoolctl.threadpool_info())

    plan |= {"problems": {"name": threads, "bounds": [[0, 1]]}, "methods": "de", "max_evals": 1}
    with threadpool_limits(2):
        for workers in (1, 2):
            results = study.run(plan, tmp_path / str(workers), workers=workers)
            assert [record.fun for record in results.records] == [1, 1]
        assert threads(None) == 2


@pytest.mark.slow
def test_compiled_objectives_run_on_workers_or_else_here(plan, tmp_path):
    numba = pytest.importorskip("numba")

    @numba.cfunc("float64(intc, CPointer(float64), voidptr)")
    def seven(dim, x, data):
        return 7.0

    problems = [{"name": name, "bounds": [[0, 1]]} for name in (seven, seven.ctypes)]
    with pytest.warns(UserWarning, match=r"cannot be pickled \(ValueError: ctypes objects"):
        results = study.run(plan | {"problems": problems, "methods": "de", "runs": 1}, tmp_path)
    assert [record.fun for record in results.records] == [7, 7]
