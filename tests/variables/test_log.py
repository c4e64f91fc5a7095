"""The log has each evaluation once, and no other run's file is harmed."""

import csv
import errno
import math
import os
import shutil
import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import hdeoo
from hdeoo import Variable
from hdeoo._driver.api.minimize import solve as solve_request
from hdeoo._driver.problem.request import Request
from hdeoo._evaluation.blocks import Requirement
from hdeoo._evaluation.failed import Failed
from hdeoo._log.description import Description
from hdeoo._log.reading import best_row, chunks
from support import (
    BOUNDS,
    ROOT,
    Spy,
    bowl,
    fingerprint,
    finish,
    optimizer_for,
    python,
    simulate,
    solve,
    start_python,
    wait_until,
)


@pytest.fixture
def log(tmp_path):
    return tmp_path / "calls.csv"


def rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def timeless(path):
    return [row | {"seconds": ""} for row in rows(path)]


def column(path, name):
    return [float(row[name] or "nan") for row in rows(path)]


def test_a_row_for_each_call_and_the_same_path(method, log):
    spy = Spy()
    result = solve(method, spy, log=log, max_evals=300)
    assert fingerprint(result) == fingerprint(solve(method, max_evals=300))
    assert [*rows(log)[0]] == [
        *("number", "x0", "x1", "x2", "x3", "x4", "x5", "objective", "seconds", "failure")
    ]
    assert column(log, "number") == list(range(1, 301)) and column(log, "objective") == spy.values
    assert column(log, "x3") == [x[3] for x in spy.points]


def test_every_way_of_evaluating_writes_the_same_rows(tmp_path):
    with ThreadPoolExecutor(2) as pool:
        ways = [{}, {"vectorized": True}, {"workers": pool}, {"backend": "numpy"}]
        for k, way in enumerate(ways):
            solve("de", log=tmp_path / f"{k}.csv", max_evals=250, **way)
            assert timeless(tmp_path / f"{k}.csv") == timeless(tmp_path / "0.csv")
            assert all(0 < seconds < 60 for seconds in column(tmp_path / f"{k}.csv", "seconds"))
    finish(optimizer_for("de", max_evals=250, log=tmp_path / "told.csv"))
    assert rows(tmp_path / "told.csv") == timeless(tmp_path / "0.csv")


@pytest.mark.parametrize("name", ["sphere", "f7"])
def test_a_built_in_problem_keeps_its_bits(name, log):
    problem, given = hdeoo.problems.get(name, 5), {"max_evals": 300, "seed": 1}
    result = hdeoo.minimize(problem, log=log, **given)
    assert fingerprint(result) == fingerprint(hdeoo.minimize(problem, **given))
    assert min(column(log, "objective")) == result.fun


def test_a_fit_and_a_maximum(tmp_path):
    fitted = hdeoo.fit(lambda x: x - [1, 2], [(0, 3)] * 2, log=tmp_path / "fit.csv")
    assert min(column(tmp_path / "fit.csv", "objective")) == fitted.fun
    top = hdeoo.maximize(bowl, BOUNDS, max_evals=200, log=tmp_path / "top.csv")
    assert max(column(tmp_path / "top.csv", "objective")) == top.fun
    assert hdeoo.maximize(bowl, BOUNDS, x0=tmp_path / "top.csv", max_evals=1).fun == top.fun


def test_rows_are_there_while_the_run_goes_on(log):
    counts = []
    solve("de", log=log, callback=lambda state: counts.append((len(rows(log)), state.nfev)))
    assert counts and all(found == nfev for found, nfev in counts)


def test_names_and_choices_stay_text(log):
    choices = ["=1+1", "007", 'a,"b"', "two\nlines", "", "größe"]
    bounds = {"@x": Variable(choices=choices), "seconds": Variable(-2, 2, integer=True)}
    result = solve("de", lambda p: len(p["@x"]) + p["seconds"], bounds, log=log, max_evals=100)
    assert log.read_bytes().startswith(b"\xef\xbb\xbfnumber,'@x,seconds (2),objective,seconds,")
    cells = {row["'@x"] for row in rows(log)}
    assert cells == {"'=1+1", "'007", 'a,"b"', "''two\\nlines'", "'''", "größe"}
    assert {row["seconds (2)"] for row in rows(log)} == {"-2", "-1", "0", "1", "2"}
    assert hdeoo.Optimizer(bounds, x0=log).ask()[0] == result.named == {"@x": "", "seconds": -2}


@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_failures_and_constraints_whose_number_shows_late(workers, log):
    limit = LinearConstraint([[0, 0, 0, 0, 1, 0]], ub=4, keep_feasible=True)
    x0, given = [-1, 0, 0, -3, 0, 100], {"max_evals": 200, "workers": workers, "log": log}
    solve("de", simulate, constraints=[limit, "returned"], x0=x0, **given)
    found = rows(log)
    assert [*found[0]][7:] == [
        *("objective", "constraints[0]", "inequality 0", "inequality 1", "equality 0"),
        *("violation", "seconds", "failure"),
    ]
    for row in found:
        x = [float(row[f"x{j}"]) for j in range(6)]
        if x[4] > 4:
            assert "keep_feasible" in row["failure"] and row["objective"] == ""
        elif x[0] < 0:
            assert row["failure"] == "no convergence, at step 3" and row["inequality 1"] == ""
        else:
            assert (float(row["inequality 1"]), row["failure"]) == (x[1], "")
            assert float(row["violation"]) == max(1 - x[0], x[1], abs(x[2] - 3))
            assert x[0] <= 4 or float(row["seconds"]) >= 0.002


def test_rows_from_before_the_constraints_were_known_are_widened(log, tmp_path):
    given = {"constraints": "returned", "log": log, "checkpoint": tmp_path / "run.npz"}
    solve("de", lambda x: Failed("=broken; twice"), max_evals=3, **given)
    with pytest.warns(UserWarning, match="goes on with simulate"):
        result = solve("de", simulate, max_evals=50, **given)
    assert [row["failure"] for row in rows(log)[:3]] == ["'=broken; twice"] * 3
    about = Description.read(log)
    ((table, failures),) = chunks(log, about)
    assert failures[0] == "=broken; twice" and table[:, 0].tolist() == list(range(1, 51))
    assert best_row(log, about)[about.places("constraint")].tolist() == [*result.constraints[0]]


def test_a_checkpoint_from_before_the_constraints_were_known_takes_up_a_wider_log(tmp_path, log):
    optimizer = optimizer_for("de", constraints="returned", max_evals=300, log=log)
    optimizer.tell([math.nan] * len(optimizer.ask()))
    optimizer.save(tmp_path / "run.npz")
    contents = []
    for _ in range(2):
        while not optimizer.done:
            points = optimizer.ask()
            optimizer.tell(bowl(points), points[:, :2])
        contents.append(log.read_bytes())
        optimizer = hdeoo.Optimizer.load(tmp_path / "run.npz", log=log)
    assert contents[0] == contents[1] and len(rows(log)) == 100


def test_requirements_are_raw_in_the_log_and_scaled_in_the_violation(log):
    required = [Requirement("gain", lower=2000), Requirement("noise", upper=1e-9)]
    result = solve_request(
        Request(
            fun=lambda x: (x[0] + x[1], [1000 * x[0], 1e-9 / x[1]]),
            bounds=[(0.1, 9)] * 2,
            method="auto",
            constraints=required,
            output="current",
            log=log,
            x0=[1, 4],
            max_evals=300,
        )
    )
    first = rows(log)[0]
    assert [float(first[k]) for k in ("current", "gain", "violation")] == [5, 1000, 0.5]
    assert result.x == pytest.approx([2, 1], rel=1e-5)
    assert np.concatenate(result.constraints) == pytest.approx([2000, 1e-9], rel=1e-5, abs=0)
    assert "2 of 2 bind" in str(result) and "(>= 2000, binds)" in str(result)


def test_a_resumed_run_appends(method, tmp_path, log):
    solve(method, log=tmp_path / "whole.csv", max_evals=400)
    spy = Spy(lambda x: bowl(x) if len(spy.points) != 150 else 1 / 0)
    given = {"log": log, "checkpoint": tmp_path / "run.npz", "max_evals": 400}
    with pytest.raises(ZeroDivisionError):
        solve(method, spy, **given)
    assert len(rows(log)) == 149
    for _ in range(2):
        solve(method, spy, **given)
        assert timeless(log) == timeless(tmp_path / "whole.csv")


def test_rows_that_the_checkpoint_lacks_and_a_torn_line_are_written_anew(tmp_path, log):
    optimizer = optimizer_for("de", max_evals=400, log=log)
    optimizer.tell(bowl(optimizer.ask()))
    optimizer.save(tmp_path / "run.npz")
    finish(optimizer)
    whole = log.read_bytes()
    log.write_bytes(whole[:-30])
    assert sum(len(table) for table, _ in chunks(log, Description.read(log))) == 399
    finish(hdeoo.Optimizer.load(tmp_path / "run.npz", log=log))
    assert log.read_bytes() == whole


def test_a_gap_is_reported(tmp_path, log):
    solve("de", max_evals=10, log=log, checkpoint=tmp_path / "run.npz")
    solve("de", max_evals=20, checkpoint=tmp_path / "run.npz")
    with pytest.warns(UserWarning, match="ends at evaluation 10, and its run has made 20"):
        solve("de", max_evals=22, log=log, checkpoint=tmp_path / "run.npz")
    assert column(log, "number")[-3:] == [10, 21, 22]


SCRIPT = """
import time, hdeoo
def f(p):
    time.sleep(0.001)
    return (p["a"] - 2) ** 2 + len(p["b"])
bounds = {"a": hdeoo.Variable(1, 9, log=True), "b": hdeoo.Variable(choices=["x", "yy"])}
hdeoo.minimize(f, bounds, method="de", max_evals=1200, seed=1, log="calls.csv", checkpoint="r.npz")
"""


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
def test_each_evaluation_is_there_once_after_kills(tmp_path, log):
    for count, number in (150, signal.SIGKILL), (400, signal.SIGINT), (650, signal.SIGKILL):
        process = start_python("-c", SCRIPT, cwd=tmp_path)
        wait_until(lambda n=count: log.exists() and log.read_bytes().count(b"\n") > n)
        process.send_signal(number)
        process.wait()
    (unbroken := tmp_path / "unbroken").mkdir()
    for folder in tmp_path, unbroken:
        assert python("-c", SCRIPT, cwd=folder).returncode == 0
    assert timeless(log) == timeless(unbroken / "calls.csv") and len(rows(log)) == 1200


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="has no such lock")
def test_a_log_that_another_process_has_just_begun_is_refused(tmp_path, log):
    optimizer = optimizer_for("de", log=log)
    assert "another process is writing" in python("-c", SCRIPT, cwd=tmp_path).stderr
    assert finish(optimizer).nfev == len(rows(log))


def test_other_files_are_never_overwritten(tmp_path, log):
    solve("de", max_evals=5, log=log, checkpoint=tmp_path / "run.npz")
    (tmp_path / "data.csv").write_text("a,b\n")
    (tmp_path / "notes.csv.json").write_text("{}")
    before, spy = {path: path.read_bytes() for path in tmp_path.iterdir()}, Spy()
    for given, fault in [
        ({"log": log}, "belongs to another run"),
        ({"log": log, "checkpoint": tmp_path / "new.npz"}, "belongs to another run"),
        ({"log": tmp_path / "data.csv"}, "data.csv exists, and belongs to no log"),
        ({"log": tmp_path / "notes.csv"}, "notes.csv.json exists"),
        ({"log": tmp_path}, "not a file"),
        ({"log": tmp_path / "a", "checkpoint": tmp_path / "a"}, "different files"),
        ({"log": tmp_path / "no" / "calls.csv"}, "folder .* does not exist"),
        ({"log": tmp_path / ("long" * 99)}, "too long|No such file"),
        ({"log": True}, "path of a CSV file"),
    ]:
        with pytest.raises((ValueError, OSError), match=fault):
            solve("de", spy, **given)
    assert not spy.points and before == {path: path.read_bytes() for path in tmp_path.iterdir()}


def test_a_log_without_rows_may_be_used_again(log):
    with pytest.raises(ZeroDivisionError):
        solve("de", lambda x: 1 / 0, log=log)
    solve("de", bowl, BOUNDS[:2], log=log, max_evals=5)
    assert column(log, "number") == [1, 2, 3, 4, 5]


def test_a_log_that_a_spreadsheet_has_saved_is_left_alone(tmp_path, log):
    given = {"log": log, "checkpoint": tmp_path / "run.npz"}
    solve("de", max_evals=5, **given)
    log.write_bytes(changed := log.read_bytes().replace(b",", b";"))
    with pytest.raises(ValueError, match="has been changed"):
        solve("de", **given)
    with pytest.raises(ValueError, match="another program"):
        solve("de", x0=log)
    assert log.read_bytes() == changed


@pytest.mark.parametrize("constraints", [None, lambda x: x[:2]])
def test_a_log_with_a_column_of_notes_is_left_alone(constraints, tmp_path, log):
    given = {"log": log, "checkpoint": tmp_path / "run.npz", "constraints": constraints}
    solve("de", max_evals=5, **given)
    log.write_bytes(changed := log.read_bytes().replace(b"\n", b",note\n"))
    with pytest.raises(ValueError, match="has been changed"):
        solve("de", **given)
    assert log.read_bytes() == changed


def test_a_full_disk_names_the_log_and_leaves_whole_lines(log, monkeypatch):
    write = os.write

    def full(file, data):
        if len(data) < 1000:
            return write(file, data)
        write(file, data[:500])
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "write", full)
    with pytest.raises(OSError, match=r"calls\.csv") as caught:
        solve("de", log=log, vectorized=True)
    assert caught.value.hdeoo_result.nfev == len(rows(log)) == 0


def test_x0_takes_the_best_feasible_row_by_name(log):
    bounds = {"a": (0, 5), "b": Variable(choices=["x", "yy"]), "v": Variable(0, 1, shape=2)}
    limit = NonlinearConstraint(lambda p: p["a"], 2, 4)
    result = solve("de", lambda p: p["a"] + len(p["b"]), bounds, constraints=limit, log=log)
    others = {"new": (0, 8), "b": Variable(choices=["z", "yy", "x"]), "a": (1, 3)}
    with pytest.warns(UserWarning, match="lacks new"):
        first = hdeoo.Optimizer(others, x0=str(log)).ask()[0]
    assert first == {"new": 4, "b": "x", "a": result.named["a"]} and first["a"] >= 2 - 1e-6
    for given, fault in [
        ({"q": (0, 1)}, "none of the variables"),
        (BOUNDS, "has 4 variables, not 6"),
        (bounds | {"a": (4, 5)}, "outside the bounds of a"),
    ]:
        with pytest.raises(ValueError, match=fault):
            hdeoo.Optimizer(given, x0=log)


def test_x0_refuses_what_is_no_sound_log(log):
    solve("de", lambda x: math.nan, log=log, max_evals=3)
    assert {row["failure"] for row in rows(log)} == {"the value is NaN"}
    with pytest.raises(ValueError, match=r"no evaluation in .* has a value"):
        solve("de", x0=log)
    log.write_text(log.read_text().replace("\n2,", "\ntwo,"))
    with pytest.raises(ValueError, match="line 3: 'two' is no value of number"):
        solve("de", x0=log)
    beside = log.with_name("calls.csv.json")
    beside.write_text(beside.read_text().replace('"version": 1', '"version": 99'))
    with pytest.raises(ValueError, match="upgrade hdeoo"):
        solve("de", x0=log)
    beside.unlink()
    with pytest.raises(ValueError, match=r"calls\.csv\.json is not beside it"):
        solve("de", x0=log)


SAMPLE_BOUNDS = {
    "rate": Variable(1e-4, 1, log=True),
    "kind": Variable(choices=["plain", "=odd", None]),
    "ohms": Variable(choices=[1000, 2200, 4700]),
    "n": Variable(1, 5, integer=True, shape=2),
}


def sample_model(p):
    if p["kind"] is None:
        return math.nan
    return math.log(p["rate"] / 0.01) ** 2 + p["ohms"] / 1000 + len(p["kind"]), 5 - p["n"].sum()


def run_sample(folder, max_evals):
    given = {"log": folder / "calls.csv", "checkpoint": folder / "run.npz", "max_evals": max_evals}
    options = {"population": 10}
    return solve(
        "de", sample_model, SAMPLE_BOUNDS, constraints="returned", options=options, **given
    )


@pytest.mark.fixed_seeds
def test_the_sample_of_version_1_opens_and_goes_on(tmp_path, log):
    shutil.copytree(ROOT / "tests/samples/log-1", tmp_path, dirs_exist_ok=True)
    stored, before = hdeoo.Optimizer.load(tmp_path / "run.npz").result, rows(log)
    assert sample_model(stored.named)[0] == pytest.approx(stored.fun, rel=1e-14)
    assert sample_model(hdeoo.Optimizer(SAMPLE_BOUNDS, x0=log).ask()[0])[0] == pytest.approx(
        stored.fun, rel=1e-14
    )
    assert run_sample(tmp_path, 60).fun < stored.fun
    assert rows(log)[:20] == before and column(log, "number") == list(range(1, 61))
