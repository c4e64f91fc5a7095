import contextlib
import functools
import gc
import json
import os
import shutil
import weakref

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import hdeoo
from hdeoo._driver.checkpoint import archive
from hdeoo._system import files
from support import BOUNDS, bowl, fingerprint, finish, optimizer_for, solve


@pytest.fixture
def path(tmp_path, clock):
    """A snapshot of the start and the values since, as the clock stands still."""
    solve("de", checkpoint=tmp_path / "run.npz", max_evals=450)
    return tmp_path / "run.npz"


def assert_refused(path, message, method="de", **given):
    before = path.read_bytes()
    with pytest.raises(ValueError, match=message):
        solve(method, checkpoint=path, **given)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"bounds": BOUNDS[:3]}, "6 variables, not 3"),
        ({"bounds": [*BOUNDS[:5], (0, 1)]}, "differ for variable 5"),
        ({"method": "jde"}, "method is 'de', not 'jde'"),
        ({"options": {"F": 0.7}}, r"F is 0\.5, not 0\.7"),
        ({"seed": 2}, "seed is 1, not 2"),
        ({"x0": np.mean(BOUNDS, axis=1)}, "x0 differs"),
        ({"integrality": True}, "integrality differs"),
        ({"constraints": bowl}, "it has no constraints"),
        ({"max_evals": 100}, "450 evaluations"),
    ],
)
def test_another_runs_checkpoint_is_refused(path, given, message):
    assert_refused(path, message, **given)


def test_another_problems_checkpoint_is_refused(tmp_path):
    plain, shifted = (hdeoo.problems.get("sphere", 5, shift) for shift in (None, 1))
    solve("de", plain, None, checkpoint=tmp_path / "run.npz")
    assert_refused(tmp_path / "run.npz", "problem is 'sphere'", fun=shifted, bounds=None)


def test_damage_is_refused(path):
    whole = path.read_bytes()
    middle = len(whole) // 2
    flipped = whole[:middle] + bytes([whole[middle] ^ 1]) + whole[middle + 1 :]
    for damaged in (b"", b"my notes", whole[:middle], whole[:-30], flipped):
        path.write_bytes(damaged)
        assert_refused(path, "damaged")
        with pytest.raises(ValueError, match="damaged"):
            optimizer_for("de").save(path)


def test_a_newer_format_is_refused(path):
    files.write_archive(path, archive.FORMAT, archive.VERSION + 1, {})
    assert_refused(path, "upgrade hdeoo")


def test_the_file_opens_with_plain_numpy(path):
    with np.load(path, allow_pickle=False) as archive:
        assert json.loads(archive["header"].tobytes())["version"] == 4
        assert all(archive[name].dtype != object for name in archive)


def test_a_missing_folder_is_reported_before_any_evaluation(tmp_path):
    with pytest.raises(FileNotFoundError, match="folder"):
        solve("de", lambda x: pytest.fail("evaluated"), checkpoint=tmp_path / "no/run.npz")


def test_a_torn_journal_loses_only_its_end(tmp_path):
    optimizer = optimizer_for("de", checkpoint=tmp_path / "run.npz")
    for _ in range(3):
        optimizer.tell(bowl(optimizer.ask()))
    journal = tmp_path / "run.npz.journal"
    journal.write_bytes(journal.read_bytes()[:-5])
    assert hdeoo.Optimizer.load(tmp_path / "run.npz").result.nfev == 200
    assert fingerprint(solve("de", checkpoint=tmp_path / "run.npz")) == fingerprint(solve("de"))


def test_a_fast_run_leaves_a_small_file_that_extends(tmp_path):
    path, problem = tmp_path / "run.npz", hdeoo.problems.get("rastrigin", 6, shift=1)
    solve("de", problem, None, checkpoint=path, max_evals=200_000)
    assert path.stat().st_size < 8 * 110_000
    extended = solve("de", problem, None, checkpoint=path, max_evals=210_000)
    assert fingerprint(extended) == fingerprint(solve("de", problem, None, max_evals=210_000))


def test_a_run_that_replays_otherwise_keeps_its_best_point(path):
    before = hdeoo.Optimizer.load(path).result
    tree = files.read_archive(path, archive.FORMAT, archive.VERSION)
    tree["snapshot"]["random"] += 1
    files.write_archive(path, archive.FORMAT, archive.VERSION, tree)
    with pytest.warns(RuntimeWarning, match="does not replay exactly"):
        after = solve("de", checkpoint=path, max_evals=451)
    assert after.nfev == 451 and after.fun <= before.fun and bowl(after.x) == after.fun


def test_an_objective_may_change_the_directory(tmp_path, monkeypatch):
    (tmp_path / "case").mkdir()
    monkeypatch.chdir(tmp_path)
    solve("de", lambda x: monkeypatch.chdir(tmp_path / "case") or bowl(x), checkpoint="run.npz")
    assert hdeoo.Optimizer.load(tmp_path / "run.npz").result.nfev == 1500


def test_a_failed_save_keeps_the_best_point(path):
    with pytest.raises(FileNotFoundError) as caught:
        solve("de", checkpoint=path, callback=lambda state: shutil.rmtree(path.parent) or True)
    assert caught.value.hdeoo_result.nfev == 500


def test_save_does_not_replace_a_later_checkpoint(path):
    with pytest.raises(ValueError, match="450 evaluations"):
        optimizer_for("de").save(path)


def test_points_asked_before_a_save_can_be_told_under_a_larger_budget(tmp_path):
    optimizer = optimizer_for("de", max_evals=30)
    points = optimizer.ask()
    optimizer.save(tmp_path / "run.npz")
    optimizer = optimizer_for("de", checkpoint=tmp_path / "run.npz")
    optimizer.tell(bowl(points))
    assert fingerprint(finish(optimizer)) == fingerprint(solve("de"))


def test_saved_arrays_do_not_wait_for_the_cycle_collector(tmp_path):
    tree = {"population": np.ones(10)}
    population = weakref.ref(tree["population"])
    gc.disable()
    try:
        files.write_archive(tmp_path / "run.npz", archive.FORMAT, 1, tree)
        del tree
        assert population() is None
    finally:
        gc.enable()


@pytest.mark.parametrize(("refusals", "kept"), [(2, b"new"), (3, b"old")])
def test_a_file_that_windows_holds_for_a_reader_is_waited_for(
    refusals, kept, tmp_path, monkeypatch
):
    path, replace, attempts = tmp_path / "run.npz", os.replace, []

    def held(*paths):
        attempts.append(paths)
        if len(attempts) <= refusals:
            raise PermissionError(13, "Access is denied")
        replace(*paths)

    path.write_bytes(b"old")
    monkeypatch.setattr(files, "_PAUSES_FOR_READERS", (0, 0))
    monkeypatch.setattr(os, "replace", held)
    outcome = contextlib.nullcontext() if kept == b"new" else pytest.raises(PermissionError)
    with outcome, files.replacing(path) as file:
        file.write(b"new")
    assert path.read_bytes() == kept and list(tmp_path.iterdir()) == [path]


def test_the_other_direction_and_other_constraints_are_refused(path, tmp_path):
    with pytest.raises(ValueError, match="aim is 'to minimize', not 'to maximize'"):
        optimizer_for("de", maximize=True, checkpoint=path)
    other, same = tmp_path / "other.npz", LinearConstraint(np.ones(6), ub=100)
    solve("de", constraints=same, checkpoint=other, max_evals=10)
    for changed in (None, LinearConstraint(np.ones(6), ub=99), LinearConstraint(range(6), ub=100)):
        assert_refused(other, "constraints differ", constraints=changed)
    assert_refused(other, "tolerance is 1e-06", constraints=same, constraint_tolerance=0)


@pytest.mark.filterwarnings("error")
def test_a_function_of_another_name_gets_one_warning(path):
    def renamed(x):
        return bowl(x)

    with pytest.warns(UserWarning, match="objective bowl, and goes on with renamed"):
        solve("de", renamed, checkpoint=path, max_evals=460)
    result = solve("de", functools.partial(renamed), checkpoint=path)
    assert fingerprint(result) == fingerprint(solve("de"))


@contextlib.contextmanager
def files_limited_to(size):
    """A write beyond that many bytes then fails, much as on a full disk."""
    resource = pytest.importorskip("resource")
    earlier = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, earlier[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, earlier)


def test_a_full_disk_names_the_file_and_keeps_the_result(path):
    limit = path.stat().st_size + 1000
    with files_limited_to(limit), pytest.raises(OSError, match=r"run\.npz") as caught:
        solve("de", checkpoint=path, max_evals=3000)
    assert caught.value.hdeoo_result.fun <= solve("de", max_evals=450).fun
    assert fingerprint(solve("de", checkpoint=path, max_evals=3000)) == fingerprint(
        solve("de", max_evals=3000)
    )


def test_an_optimizer_goes_on_once_the_disk_has_room(tmp_path):
    optimizer = optimizer_for("de", checkpoint=tmp_path / "run.npz")
    with files_limited_to(500), pytest.raises(OSError, match=r"run\.npz\.journal"):
        optimizer.tell(bowl(optimizer.ask()))
    optimizer.tell(bowl(optimizer.ask()))
    assert hdeoo.Optimizer.load(tmp_path / "run.npz").result.nfev == 200


def test_a_journal_that_is_removed_comes_back(tmp_path):
    optimizer = optimizer_for("de", checkpoint=tmp_path / "run.npz")
    (tmp_path / "run.npz.journal").unlink()
    for _ in range(2):
        optimizer.tell(bowl(optimizer.ask()))
    assert hdeoo.Optimizer.load(tmp_path / "run.npz").result.nfev == 200
