"""Checkpoints of every version open whole, and go on."""

import json
import shutil

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import hdeoo
from hdeoo.methods import METHODS
from support import ROOT, bowl, fingerprint, finish, one_by_one, solve

# Each sample of `auto` will some day be of an older revision, or of another LAPACK.
pytestmark = [
    pytest.mark.filterwarnings("ignore:.*auto.*npz does not replay exactly"),
    pytest.mark.fixed_seeds,
]
FIRST_VERSIONS = {"lshade": 2, "lsrtde": 4}
CASES = [(v, name) for name in METHODS for v in range(FIRST_VERSIONS.get(name, 1), 5)]


@pytest.fixture
def sample(tmp_path):
    """Gives a copy of a sample, and what the release that wrote it found."""

    def copied(version, name):
        folder = ROOT / f"tests/samples/checkpoint-{version}"
        for file in folder.glob(f"{name}.npz*"):
            shutil.copy(file, tmp_path)
        return tmp_path / f"{name}.npz", json.loads((folder / "expected.json").read_text())[name]

    return copied


def assert_whole(result, nfev, fun, x):
    assert (result.nfev, result.fun, result.x.tolist()) == (nfev, fun, x)
    evaluations, values = result.history.T
    assert (np.diff(evaluations) > 0).all() and (np.diff(values) <= 0).all()
    assert (evaluations[-1], values[-1]) == (nfev, fun)


@pytest.mark.parametrize(("version", "method"), CASES)
def test_each_method_goes_on(sample, version, method):
    path, expected = sample(version, method)
    stored = hdeoo.Optimizer.load(path).result
    assert [stored.nfev, stored.fun] == expected[:2] and bowl(stored.x) == stored.fun
    result = solve(method, checkpoint=path, max_evals=3000)
    assert result.nfev == 3000 and bowl(result.x) == result.fun <= stored.fun
    assert np.array_equal(result.history[: len(stored.history) - 1], stored.history[:-1])
    assert method == "auto" or result.fun == expected[2]


def test_a_file_left_by_a_crash_of_auto(sample):
    path, expected = sample(1, "auto-crashed")
    assert_whole(hdeoo.Optimizer.load(path).result, *expected)
    rng = np.random.default_rng(0)
    result = hdeoo.minimize(
        lambda x: rng.integers(2), [(-5, 5)] * 3, method="auto", max_evals=4000, checkpoint=path
    )
    assert_whole(result, 4000, *expected[1:])


def test_a_journal_without_points_is_counted(sample):
    path, expected = sample(1, "auto-killed")
    with pytest.warns(RuntimeWarning, match="better value, but not the point"):
        optimizer = hdeoo.Optimizer.load(path)
    assert_whole(optimizer.result, *expected)
    assert finish(optimizer).fun < expected[1]


def test_values_of_points_that_version_1_did_not_hold_are_only_counted(sample):
    path, (nfev, fun, x, count) = sample(1, "auto-asked")
    hdeoo.Optimizer.load(path).save(path)
    optimizer = hdeoo.Optimizer.load(path)
    assert_whole(optimizer.result, nfev, fun, x)
    assert len(optimizer.result.history) > 3
    with pytest.raises(ValueError, match=f"for {count} points"):
        optimizer.tell(np.zeros(count + 1))
    with pytest.warns(RuntimeWarning, match="counted"):
        optimizer.tell(np.full(count, -1e9))
    assert_whole(optimizer.result, nfev + count, fun, x)
    result = finish(optimizer)
    assert result.nfev == 1500 and result.fun == bowl(result.x)
    with pytest.warns(RuntimeWarning, match="not the points that were out"):
        hdeoo.Optimizer.load(path).ask()


@pytest.mark.filterwarnings("ignore:these values are for points that were out")
def test_points_that_were_out_in_version_2(sample):
    path, (nfev, fun, x, points) = sample(2, "auto-asked")
    optimizer = hdeoo.Optimizer.load(path)
    assert_whole(optimizer.result, nfev, fun, x)
    optimizer.tell(-np.arange(len(points)))
    assert_whole(optimizer.result, nfev + len(points), 1 - len(points), points[-1])


def test_constraints_integers_and_maximising_in_version_2(sample):
    path, (stored, final) = sample(2, "constrained")
    constraints = ["returned", LinearConstraint(np.ones(6), ub=101)]
    optimizer = hdeoo.Optimizer.load(path, constraints=constraints)
    assert optimizer.result.to_dict().items() >= stored.items()
    while not optimizer.done:
        x = optimizer.ask()
        optimizer.tell(-bowl(x), 1 - x[:, :2], x[:, 2] - x[:, 4])
    assert [optimizer.result.fun, optimizer.result.violation] == final


def test_the_history_of_version_1_passes_through_every_gain(sample):
    path, _ = sample(1, "auto")
    with np.load(path) as archive:
        marks, values = archive["snapshot.ledger.marks"], archive["values"]
    result = hdeoo.Optimizer.load(path).result
    counts, bests = result.history.T
    since = np.arange(result.nfev - len(values), result.nfev) + 1
    lowest = np.minimum.accumulate(np.minimum(values, marks[-1, 1]))
    for count, best in [*marks, *zip(since, lowest, strict=True)]:
        assert bests[np.searchsorted(counts, count, "right") - 1] == best


def test_auto_under_constraints_in_version_2(sample):
    path, (nfev, fun, x, history) = sample(2, "auto-constrained")
    optimizer = hdeoo.Optimizer.load(path, constraints="returned")
    stored = optimizer.result
    assert [stored.nfev, stored.fun, stored.x.tolist()] == [nfev, fun, x]
    assert stored.history.tolist() == history
    while not optimizer.done:
        points = optimizer.ask()
        optimizer.tell(bowl(points), 1 - points[:, :2])
    assert optimizer.result.fun <= fun and optimizer.result.success


@pytest.mark.parametrize("name", ["auto-fit", "auto-jac"])
def test_residuals_and_gradients_in_version_3(sample, name):
    path, expected = sample(3, name)
    optimizer = hdeoo.Optimizer.load(path)
    assert_whole(optimizer.result, *expected)
    while not optimizer.done:
        z = (optimizer.ask() - [1, 1, 1, -3, 1, 100.5]) / 3
        if name == "auto-fit":
            optimizer.tell(np.sinh(z))
        else:
            optimizer.tell(np.sum(np.sinh(z) ** 2, axis=1), gradients=np.sinh(2 * z) / 3)
    assert optimizer.result.fun < 1e-14


def test_keep_feasible_in_version_3(sample):
    path, (nfev, fun, x) = sample(3, "auto-kept")
    limit = LinearConstraint(np.ones(6), ub=101, keep_feasible=True)
    optimizer = hdeoo.Optimizer.load(path, constraints=limit)
    assert [optimizer.result.nfev, optimizer.result.fun, optimizer.result.x.tolist()] == [
        nfev,
        fun,
        x,
    ]
    assert (optimizer.ask().sum(axis=1) <= 101 + 1e-6).all()


def test_answers_that_came_in_any_order_and_are_only_in_the_journal(sample):
    path, expected = sample(3, "jde-gaps")
    assert_whole(hdeoo.Optimizer.load(path).result, *expected)
    assert fingerprint(solve("jde", checkpoint=path)) == fingerprint(solve("jde"))
    path, expected = sample(3, "auto-flowing")
    assert_whole(hdeoo.Optimizer.load(path).result, *expected)
    result = solve("auto", checkpoint=path, asynchronous=True)
    assert result.nfev == 1500 and bowl(result.x) == result.fun < expected[1]


@pytest.mark.parametrize("version", [3, 4])
def test_points_without_a_value_keep_their_violations(sample, version):
    def holed(x):
        return np.nan if x[0] < 0 else bowl(x)

    path, (failed, failed_at_last, fun) = sample(version, "de-no-values")
    kept = NonlinearConstraint(lambda x: x[1] + x[2], -np.inf, 4, keep_feasible=True)
    limits = [kept, lambda x: 0.5 - x[0]]
    assert hdeoo.Optimizer.load(path, constraints=limits).result.nfail == failed
    result = solve("de", holed, constraints=limits, max_evals=600, checkpoint=path)
    assert (result.nfail, result.fun) == (failed_at_last, fun)


def test_a_lost_call_in_version_4(sample):
    path, expected = sample(4, "auto-lost")
    optimizer = hdeoo.Optimizer.load(path)
    assert_whole(optimizer.result, *expected)
    one_by_one(optimizer)
    assert optimizer.result.nfev == 1000 and optimizer.result.fun <= expected[1]


def test_a_recommended_point(sample):
    path, expected = sample(3, "auto-noisy")
    result = hdeoo.Optimizer.load(path).result
    assert [result.nfev, result.fun, result.x.tolist()] == expected and 0.1 < result.fun_error < 0.3


@pytest.mark.parametrize("name", ["auto-flowing", "auto-noisy"])
def test_those_also_open_once_auto_has_changed(sample, monkeypatch, name):
    monkeypatch.setattr(METHODS["auto"], "revision", 99)
    path, expected = sample(3, name)
    optimizer = hdeoo.Optimizer.load(path, max_evals=1200)
    assert [optimizer.result.nfev, optimizer.result.fun] == expected[:2]
    with pytest.raises(ValueError, match="not out"):
        optimizer.tell_one(expected[0], 0.0)
    one_by_one(optimizer)
    assert optimizer.result.nfev == 1200 and bowl(optimizer.result.x) <= bowl(expected[2])
