import numpy as np
import pytest

import hdeoo
from hdeoo import _kernels as kernels
from hdeoo.methods.auto import portfolio
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.numerics.cma import Cma
from hdeoo.methods.auto.probes import grouping
from hdeoo.problems import cec, cec_data
from support import solve

rng = np.random.default_rng(0)
DIM = 40
CENTRE = rng.uniform(-3, 3, DIM)
ROTATION = np.linalg.qr(rng.standard_normal((DIM, DIM)))[0]


def ellipsoid(x, decades=6):
    return ((x - CENTRE) @ ROTATION) ** 2 @ np.logspace(0, decades, DIM)


def auto(fun, evaluations=1000, **given):
    given = {"bounds": [(-5, 7)] * DIM} | given
    return solve("auto", fun, vectorized=True, max_evals=evaluations * DIM, **given)


def true_groups(k):
    layout = cec.LAYOUTS[k]
    terms = cec.terms_of(layout, cec_data.generated(16 + k, layout))
    return sorted(sorted(term.columns.tolist()) for term in terms if term.rotation.size)


# F7's weakest interactions show only at the second grouping, once its round-off has fallen.
@pytest.mark.parametrize(("k", "evaluations"), [(2, 6e4), (4, 6e4), (7, 1.5e5), (8, 6e4)])
def test_it_reports_the_true_groups(k, evaluations):
    result = solve(
        "auto",
        hdeoo.problems.cec2013(k, instance=1),
        None,
        max_evals=3e6,
        callback=lambda s: s.nfev > evaluations,
    )
    assert [group.tolist() for group in result.groups] == true_groups(k)


def test_overlapping_groups_are_told_apart(monkeypatch):
    found = []
    find = grouping.Grouping.find

    def spy(self):
        found.append((yield from find(self)))
        return found[-1]

    monkeypatch.setattr(grouping.Grouping, "find", spy)
    blocks = [list(range(start, start + 30)) for start in range(0, 226, 25)]

    def chained(x):
        return sum((x[:, block].sum(axis=1) - 1) ** 2 for block in blocks)

    result = auto(chained, 10_000, bounds=[(-5, 7)] * 255, callback=lambda state: bool(found))
    assert [len(group) for group in result.groups] == [255]
    assert sorted(clique.tolist() for clique in found[0].cliques) == blocks


def test_other_methods_report_no_groups():
    assert solve("de").groups is None


def test_a_rotated_ill_conditioned_problem():
    assert auto(ellipsoid).fun < 1e-15


def test_a_small_budget_is_useful():
    result = auto(lambda x: ellipsoid(x, 2), evaluations=100)
    assert result.fun < 1e-5 * result.history[0, 1]


def test_a_separable_problem_with_many_minima():
    assert (
        solve("auto", hdeoo.problems.get("rastrigin", 100, shift=1), None, max_evals=1e5).fun < 1e-9
    )


def test_an_optimum_on_the_bounds():
    result = auto(
        lambda x: ellipsoid(x, 1),
        bounds=[(c + 1, c + 5) if j % 2 else (-9, 9) for j, c in enumerate(CENTRE)],
    )
    hessian = ROTATION * np.logspace(0, 1, DIM) @ ROTATION.T
    gradient, is_on_bound = hessian @ (result.x - CENTRE), result.x == CENTRE + 1
    assert is_on_bound.sum() > 5 and (gradient[is_on_bound] > 0).all()
    assert np.abs(gradient[~is_on_bound]).max() < 1e-5


def test_kinks():
    assert auto(lambda x: np.abs((x - CENTRE) @ ROTATION).sum(axis=1)).fun < 1e-3


def test_noise_is_seen_through():
    noise = np.random.default_rng(1)
    result = auto(lambda x: ellipsoid(x, 1) + noise.standard_normal(len(x)))
    assert ellipsoid(result.x, 1) < 0.5


def test_filtering_gives_way_where_cma_es_can_learn_the_matrix():
    noise = np.random.default_rng(1)
    result = auto(lambda x: ellipsoid(x, 4) + 0.01 * noise.standard_normal(len(x)))
    assert ellipsoid(result.x, 4) < 0.1


def test_rounding_is_seen_through():
    assert auto(lambda x: np.round(ellipsoid(x, 1))).fun == 0


def test_a_region_without_values_around_the_centre():
    result = auto(lambda x: np.where(x.mean(axis=1) > 0.8, np.nan, ellipsoid(x, 1)))
    assert result.fun < 1e-10


@pytest.mark.parametrize("is_full", [True, False])
def test_cma_es_converges_as_fast_as_pycma(is_full):
    cma = pytest.importorskip("cma")

    dim = 20
    axes = np.linalg.qr(ROTATION[:dim, :dim])[0] if is_full else np.eye(dim)

    def fun(x):
        return ((x - CENTRE[:dim]) @ axes) ** 2 @ np.logspace(0, 4, dim)

    options = {"seed": 1, "verbose": -9, "ftarget": 1e-9, "CMA_diagonal": not is_full}
    theirs = cma.CMAEvolutionStrategy(np.zeros(dim), 2, options)
    while not theirs.stop():
        points = theirs.ask()
        theirs.tell(points, fun(np.array(points)).tolist())
    assert "ftarget" in theirs.stop()

    ours, normals = (
        Cma.start(np.zeros(dim), np.full(dim, 2.0), theirs.popsize, is_full),
        np.random.default_rng(1),
    )
    while ours.generation < 1.25 * theirs.countiter:
        z = normals.standard_normal((ours.size, dim))
        values = fun(ours.points(z))
        ours.update(kernels.get("cpp"), z, values.argsort())
    assert values.min() < 1e-9


def test_batches_under_noise_stay_linear_in_the_dimension(monkeypatch):
    monkeypatch.setattr("hdeoo.methods.auto.searches.filtering.rows._FEW_VARIABLES", 8000)
    sizes, values_of, noise = [], Context.answers, np.random.default_rng(1)

    def spy(self, columns, rows, *rest, **named):
        sizes.append(rows.size)
        return values_of(self, columns, rows, *rest, **named)

    monkeypatch.setattr(Context, "answers", spy)
    monkeypatch.setattr(portfolio, "SOLVERS", {"filtering": portfolio.SOLVERS["filtering"]})
    auto(lambda x: x[:, 0] + noise.random(len(x)), 1000, bounds=[(0, 1)] * 8000)
    assert 2**21 < max(sizes) <= 2**23


@pytest.mark.parametrize("seed", [1, 3, 4])
def test_the_variables_of_a_maximum_are_not_taken_for_separable(seed):
    draws = np.random.default_rng(0)
    matrix = np.linalg.qr(draws.standard_normal((60, 60)))[0] * np.logspace(0, 2, 60)
    centre = draws.uniform(-3, 3, 60)

    def largest_residual(x):
        return np.abs((x - centre) @ matrix).max(axis=1)

    result = auto(largest_residual, 300, bounds=[(-5, 5)] * 60, seed=seed)
    assert [len(group) for group in result.groups] == [60]


def test_a_penalty_joins_its_variables_and_separate_kinks_do_not():
    def penalised(x):
        return ((x - CENTRE) ** 2).sum(axis=1) + 1e3 * np.abs((x - CENTRE).sum(axis=1) + DIM)

    assert [len(group) for group in auto(penalised, 500).groups] == [DIM]
    assert auto(lambda x: np.abs(x - CENTRE).sum(axis=1), 500).groups == []


def test_a_chain_is_followed_in_few_evaluations_and_its_gap_is_found(monkeypatch):
    costs, find = [], grouping.Grouping.find

    def counted(self):
        before = self._context.evaluations
        structure = yield from find(self)
        costs.append(self._context.evaluations - before)
        return structure

    def chains(x):
        return np.delete(np.diff(x + x**2), 149, axis=1) ** 2 @ np.ones(398) + np.cos(x).sum(axis=1)

    monkeypatch.setattr(grouping.Grouping, "find", counted)
    result = hdeoo.minimize(
        chains,
        [(-2, 3)] * 400,
        method="auto",
        max_evals=1e6,
        seed=1,
        vectorized=True,
        callback=lambda state: len(costs) > 0 and state.nfev > 45_000,
    )
    assert [group.tolist() for group in result.groups] == [[*range(150)], [*range(150, 400)]]
    assert costs[0] < 5 * 400


def test_filtering_leaves_a_plateau_of_exact_values_to_others(monkeypatch):
    turns, turn = [], portfolio.SOLVERS["filtering"].turn
    monkeypatch.setattr(
        portfolio.SOLVERS["filtering"], "turn", lambda *a: turns.append(1) or turn(*a)
    )
    result = auto(lambda x: np.round(((x - 1.3) ** 2).sum(axis=1), 1), 500, bounds=[(-5, 5)] * 10)
    assert result.fun == 0 and 0 < len(turns) < 20
    turns.clear()  # at this minimum, the round-off of large terms looks like rounding
    problem = hdeoo.problems.get("rastrigin", 10, shift=1)
    result = hdeoo.minimize(problem, method="auto", max_evals=3e4, seed=1)
    assert result.fun < 1e-9 and len(turns) < 20
