"""L-SHADE's parts, against its paper."""

import numpy as np
import pytest
from scipy import stats

import hdeoo
from hdeoo import _kernels as kernels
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


def test_the_means_are_lehmers_weighted_by_gain(backend):
    means = kernels.get(backend).successful_means
    scales, rates = np.array([0.2, 0.9, 0.8, 0.1]), np.array([0.5, 0.9, 0.0, 0.3])
    before, after = np.array([4, np.inf, 1, 0]), np.array([1, np.inf, 0, 5])
    assert means(scales, rates, before, after) == pytest.approx([0.76 / 1.4, 0.5])
    assert means(scales, rates, before, before) is None


def test_f_is_a_positive_cauchy_and_cr_a_clipped_normal(backend):
    normals = np.linspace(-9, 9, 20_000)
    scales, rates = kernels.get(backend).drawn_controls(np.array([[0.2, 0.5]]), 0.1, normals, 7)
    assert np.array_equal(rates, np.clip(0.5 + 0.1 * normals, 0, 1))
    law, ends = stats.cauchy(0.2, 0.1), np.array([0, 0.1, 0.2, 0.3, 0.6, 0.999])
    assert (scales[:, None] > ends).mean(axis=0) == pytest.approx(
        law.sf(ends) / law.sf(0), abs=0.01
    )
    assert scales.min() > 0 and scales.max() == 1


def test_an_entry_whose_successes_all_had_cr_0_stays_so():
    method = optimizer_for("lshade", options={"memory": 1})._run.method
    method._remember(0.3, 0.0)
    method._remember(0.4, 0.9)
    _, rates = method.space.kernels.drawn_controls(method._memory, 0.1, np.full(9, 5.0), 1)
    assert method._memory[0, 0] == 0.4 and not rates.any()


@pytest.mark.parametrize("name", ["rastrigin", "rosenbrock", "schwefel12"])
def test_it_solves_the_classics_at_its_published_budget(name):
    problem = hdeoo.problems.get(name, 10, shift=1)
    assert hdeoo.minimize(problem, method="lshade", seed=1).fun < 1e-8
