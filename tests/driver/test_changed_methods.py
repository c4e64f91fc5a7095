"""Checkpoints of a method whose path has changed since they were written."""

import numpy as np
import pytest

import hdeoo
from hdeoo._driver.run import replay_buffer
from hdeoo.methods import METHODS, base
from support import Spy, bowl, fingerprint, finish, optimizer_for, solve

CHANGED = "does not replay exactly"


class Walk(base.Method):
    """Tries points around the best one."""

    settings_type = base.Settings
    spread = 0.3

    @classmethod
    def rows_needed(cls, settings, dim):
        return 10

    def start(self):
        box = self.space.box
        self.x, self.score = (box.lower + box.upper) / 2, np.inf
        yield from self.step()

    def step(self):
        space = self.space
        moves = self.spread * space.generator().normal(size=(10, space.dim))
        points = np.clip(self.x + moves, space.box.lower, space.box.upper)
        scores = (yield space.kernels.given_points(points)).scores
        if scores.min() < self.score:
            self.x, self.score = points[scores.argmin()], scores.min()

    def state(self):
        return {"x": self.x, "score": self.score}

    def restore(self, state):
        self.x, self.score = state["x"], state["score"]

    def carry_over(self, old_state, x, score, evaluations):
        self.x, self.score = x, score
        Walk.carried = x, score, evaluations

    def points(self):
        return self.x[None].copy()


@pytest.fixture(params=["a new revision", "other arithmetic", "a crash in the replay"])
def change(request, monkeypatch):
    """Registers the method, and gives a function that changes it."""

    def crash(self):
        raise np.linalg.LinAlgError

    def apply():
        monkeypatch.setattr(Walk, "spread", Walk.spread * 0.7)
        if request.param == "a new revision":
            monkeypatch.setattr(Walk, "revision", Walk.revision + 1)
        if request.param == "a crash in the replay":
            monkeypatch.setattr(Walk, "start", crash)

    monkeypatch.setattr(replay_buffer, "_LEAST_SECONDS_BETWEEN_SNAPSHOTS", np.inf)
    monkeypatch.setitem(METHODS, "walk", Walk)
    return apply


def advanced(batches, **given):
    optimizer = optimizer_for("walk", max_evals=300, **given)
    for _ in range(batches):
        optimizer.tell(bowl(optimizer.ask()))
    return optimizer


@pytest.mark.parametrize("constraints", [None, lambda x: [1 - x[0], -1]])
@pytest.mark.parametrize("from_journal", [False, True])
def test_best_point_count_and_history_are_whole(change, from_journal, constraints, tmp_path):
    path = tmp_path / "run.npz"
    optimizer = advanced(9, checkpoint=path, constraints=constraints)
    if not from_journal:
        optimizer.save(path)
    before = optimizer.result
    change()
    with pytest.warns(RuntimeWarning, match=CHANGED):
        after = optimizer_for("walk", max_evals=300, checkpoint=path, constraints=constraints)
    assert after.result.to_dict() == before.to_dict()
    x, score, evaluations = Walk.carried
    assert (x.tolist(), score, evaluations) == (before.x.tolist(), before.fun, 90)

    after.tell(bowl(after.ask()))
    again = hdeoo.Optimizer.load(path, constraints=constraints)  # replays, so there is no warning
    assert fingerprint(finish(again)) == fingerprint(finish(after))
    assert after.result.nfev == 300 and after.result.fun < before.fun


@pytest.mark.parametrize("from_journal", [False, True])
@pytest.mark.parametrize("asks_again", [False, True])
def test_values_go_to_the_points_that_were_out(change, from_journal, asks_again, tmp_path):
    path = tmp_path / "run.npz"
    optimizer = advanced(4, checkpoint=path)
    points = optimizer.ask()
    if not from_journal:
        optimizer.save(path)
    change()
    with pytest.warns(RuntimeWarning, match=CHANGED):
        optimizer_for("walk", max_evals=300, checkpoint=path)
    optimizer = optimizer_for("walk", max_evals=300, checkpoint=path)
    if asks_again:
        assert np.array_equal(optimizer.ask(), points)
    with pytest.warns(RuntimeWarning, match="counted"):
        optimizer.tell(np.where(np.arange(10) == 7, -1.0, bowl(points)))
    for result in (optimizer.result, hdeoo.Optimizer.load(path).result):
        assert (result.nfev, result.fun, result.x.tolist()) == (50, -1, points[7].tolist())
    assert Walk.carried[:3:2] == (pytest.approx(points[7]), 50)


def test_minimize_evaluates_the_points_that_were_out(change, tmp_path):
    points = advanced(4, checkpoint=tmp_path / "run.npz").ask()
    change()
    spy = Spy()
    with pytest.warns(RuntimeWarning, match=CHANGED):
        solve("walk", spy, max_evals=300, checkpoint=tmp_path / "run.npz")
    assert np.array_equal(spy.points[:10], points) and len(spy.points) == 260
