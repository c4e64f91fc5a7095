"""L-SHADE's parts, against its paper."""

import numpy as np
import pytest

import hdeoo
from hdeoo import kernels
from support import Spy, optimizer_for, solve


def test_the_population_shrinks_linearly_from_18_d_to_4():
    spy = Spy()
    solve("lshade", spy, vectorized=True, max_evals=5000)
    sizes = np.array([len(points) for points in spy.points[:-1]])
    assert sizes[0] == 108 and sizes[-1] == 4
    assert np.array_equal(sizes[1:], np.round(108 - 104 * np.cumsum(sizes)[:-1] / 5000))


def test_the_default_population_is_capped():
    assert len(optimizer_for("lshade", [(0, 1)] * 200).ask()) == 540
    assert len(optimizer_for("lshade", options={"population": 700}).ask()) == 700


def test_donors(backend):
    random = kernels.get(backend).random_stream(1)
    donors = np.vstack([random.pbest_donors(5, 2, 3) for _ in range(300)])
    assert set(map(tuple, donors.tolist())) <= {
        (i, best, i, r1, r2) for i, best, r1, r2 in np.ndindex(5, 2, 5, 8) if len({i, r1, r2}) == 3
    }
    assert [len(set(column)) for column in donors[donors[:, 0] == 2].T] == [1, 2, 1, 4, 7]


def test_the_archive_takes_only_beaten_parents_and_lends_them_as_donors(backend):
    chosen = kernels.get(backend)
    population = chosen.population(chosen.given_points(np.arange(4.0)[:, None]), np.ones(4))
    population.limit_archive(3, 0)
    population.select(chosen.given_points(np.arange(10.0, 14)[:, None]), np.array([2.0, 0, 1, -1]))
    population.keep_best(3)
    assert population.points().ravel().tolist() == [13, 11, 0]
    assert population.archive().ravel().tolist() == [1, 3]
    box, donors = chosen.box(np.zeros(1), np.full(1, 99.0)), np.array([[0, 4, 3]])
    assert chosen.trials(population, box, donors[:, 0], donors, 1.0, 1.0, 0, "clip").point(0) == 15


def test_the_memory_takes_weighted_lehmer_means():
    method = optimizer_for("lshade", options={"memory": 2})._run.method
    controls = np.array([[0.2, 0.9, 0.8], [0.5, 0.9, 0.0]])
    method._remember(controls, np.array([4.0, 1, 1]), np.array([1.0, 1, 0]))
    assert method._memory[:, 0] == pytest.approx([(3 * 0.04 + 0.64) / (3 * 0.2 + 0.8), 0.5])
    for successes in ([0, 0, 1], [1, 0, 0], [1, 0, 0]):  # CR = 0 alone ends its entry for good
        method._remember(controls, np.array(successes, float), np.zeros(3))
    drawn = method._controls(
        np.random.default_rng(0), np.ones(50, int), np.full((2, 50), -0.3) * [[1], [-1]]
    )
    assert (drawn[0] > 0).all() and (drawn[1] == 0).all()


@pytest.mark.parametrize("name", ["rastrigin", "rosenbrock", "schwefel12"])
def test_it_solves_the_classics_at_its_published_budget(name):
    problem = hdeoo.problems.get(name, 10, shift=1)
    assert hdeoo.minimize(problem, method="lshade", seed=1).fun < 1e-8
