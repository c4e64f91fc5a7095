"""Integer variables, for every method."""

import numpy as np
import pytest

from support import Spy, bowl, fingerprint, finish, optimizer_for, solve

pytestmark = pytest.mark.filterwarnings("error")
FLAGS = np.array([True, False, True, True, False, True])


def test_only_whole_numbers_inside_the_bounds_are_seen(method, backend):
    bounds = np.array([(-4.5, 4.5), (-1, 3), (0.2, 1.7), (-7, -2), (-5, 5), (-0.9, 1e17)])
    spy, states = Spy(), []
    given = {"x0": [4.5, 0.5, 0.2, -2.4, 0, -0.4], "callback": states.append, "backend": backend}
    result = solve(method, spy, bounds, integrality=FLAGS, max_evals=600, **given)
    assert spy.points[0].tolist() == [4, 0.5, 1, -2, 0, 0]
    points = np.vstack([*spy.points, result.x, states[-1].population])
    assert (points[:, FLAGS] % 1 == 0).all() and (points[:, ~FLAGS] % 1 != 0).any()
    assert ((bounds[:, 0] <= points) & (points <= bounds[:, 1])).all()
    assert result.fun == bowl(result.x) == min(spy.values)


def test_an_optimum_with_end_values_is_found(method):
    best = np.array([-3, 3, 0, 1])

    def distance(x):
        return ((x - best - 0.2) ** 2).sum(axis=1)

    result = solve(method, distance, [(-3, 3)] * 4, integrality=1, vectorized=True, max_evals=5000)
    assert np.array_equal(result.x, best)


def test_every_way_to_evaluate_gives_the_same_run(method):
    given = {"integrality": FLAGS, "max_evals": 600}
    assert {fingerprint(solve(method, **given))} == {
        fingerprint(solve(method, vectorized=True, backend="numpy", **given)),
        fingerprint(finish(optimizer_for(method, **given))),
    }


def test_the_end_values_are_as_likely_as_the_rest():
    spy = Spy()
    solve("de", spy, [(0, 3)] * 100, integrality=True, max_evals=100)
    assert np.bincount(np.ravel(spy.points).astype(int)) == pytest.approx([2500] * 4, rel=0.06)
