"""The kernels for sparse matrices and quadratic programs: against SciPy and their twins."""

import numpy as np
import pytest
from scipy import sparse

import hdeoo
from hdeoo import _core
from hdeoo._kernels import BACKENDS, twin
from hdeoo.methods.auto.numerics import quick


@pytest.fixture(params=list(BACKENDS))
def kernels(request):
    return BACKENDS[request.param]


def lines_of(matrix):
    return matrix.data, matrix.indices, matrix.indptr


def assert_same(ours, theirs):
    if isinstance(ours, tuple):
        for pair in zip(ours, theirs, strict=True):
            assert_same(*pair)
    else:
        np.testing.assert_array_equal(ours, theirs, strict=True)


def holed(rng, shape, density=0.5):
    return rng.standard_normal(shape) * (rng.random(shape) < density)


def step_problem(seed):
    """Badly scaled, with repeated and empty rows, and each optional part now and then."""
    rng = np.random.default_rng(seed)
    n, count, links = rng.integers(1, 9), rng.integers(12), 2 * (seed % 5 == 0)
    factor, curvatures = rng.standard_normal((2, n + links, n + links))
    upper = np.triu(factor @ factor.T / n + 1e-3 * np.eye(n + links))
    known = lines_of(sparse.csc_array(curvatures[:n] @ curvatures[:n].T)) if seed % 3 == 0 else None
    hessian, units = (upper[upper != 0], *upper.nonzero()), 10 ** rng.uniform(-2, 2, n)
    expected = rng.random(count) if seed % 2 else 0.0
    model = rng.standard_normal(n), units, hessian, holed(rng, (links, n)), known, expected
    rows = sparse.csr_array(holed(rng, (count, n))[rng.integers(count or 1, size=count)])
    inequalities, band = rng.integers(count // 2, count + 1), 0.1 * (seed % 4 == 0)
    constraints = rng.standard_normal(count) - 1, lines_of(rows), inequalities, band
    softness = 10 ** rng.uniform(-8, -2), rng.random(count) if seed % 7 == 0 else 0.0
    return model, constraints, -(10 ** rng.uniform(-3, 1, n)), 10 ** rng.uniform(-3, 1, n), softness


def test_entries_in_one_place_add_up_and_zeros_go(kernels):
    rng = np.random.default_rng(1)
    values, places = (
        rng.integers(-2, 3, 200) * 1.0,
        (rng.integers(9, size=200), rng.integers(1, 6, size=200)),
    )
    wanted = sparse.csc_array((values, places), (9, 7))
    wanted.eliminate_zeros()
    for ours, theirs in zip(
        kernels.compressed(values, *places, 9, 7), lines_of(wanted), strict=True
    ):
        assert ours.tolist() == theirs.tolist()
    values = rng.standard_normal(200)
    assert_same(kernels.compressed(values, *places, 9, 7), twin.compressed(values, *places, 9, 7))


@pytest.mark.parametrize("most", [0, 5, 12, 200])
@pytest.mark.parametrize("density", [0, 0.03, 0.1, 0.9])
def test_columns_of_one_colour_share_no_row(density, most):
    pattern = sparse.csc_array(holed(np.random.default_rng(2), (20, 80), density) != 0, dtype=float)
    colours = _core.colours(lines_of(pattern), 20, most)
    assert_same(colours, twin.colours(lines_of(pattern), 20, most))
    assert (colours is None) == (_core.colours(lines_of(pattern), 20, 80).max() >= most)
    if colours is not None:
        assert (pattern @ (colours[:, None] == np.arange(most))).max() <= 1


def test_programs_have_the_twins_bits():
    for seed in range(150):
        scaled = _core.step_program(*step_problem(seed))
        assert_same(scaled, twin.step_program(*step_problem(seed)))


@pytest.mark.parametrize("odd", [0.0, np.inf, np.nan, 1e300])
def test_the_twins_agree_on_odd_numbers(odd):
    for seed in range(300):
        model, constraints, lower, upper, _ = problem = step_problem(seed)
        (model[0], model[1], constraints[0], constraints[1][0], lower, upper)[seed % 6][:1] = odd
        assert_same(_core.step_program(*problem), twin.step_program(*problem))


def test_a_step_ends_on_the_bounds_that_pull_at_it(kernels):
    near = 1 - 1e-10
    x, box = np.array([-near, near, near, 0.25, np.nan, np.inf, 7]), np.outer([-1.0, 1], np.ones(7))
    pulls = np.array([[1.0, 0, 0, 1, 1, 0, 0], [0, 1, 1e-12, 1, 1, 0, 0]])
    step = kernels.step_from((x, *pulls), tuple(box), 4.0, np.full(6, 0.5), *2 * box[:, :6])
    assert step.tolist() == [-2, 2, 2 * near, 0.5, 0, 2]


def test_arrays_that_do_not_fit_are_refused():
    model, constraints, lower, upper, softness = step_problem(1)
    one, zero = np.ones(1), np.zeros(1, int)
    for misuse in (
        lambda: _core.compressed(one, zero + 1, zero, 1, 1),
        lambda: _core.compressed(one, zero, zero - 1, 1, 1),
        lambda: _core.compressed(np.ones(2), zero, zero, 1, 1),
        lambda: _core.colours((one, zero + 1, np.array([0, 1])), 1, 1),
        lambda: _core.colours((one, zero, np.array([0, 2, 1])), 1, 1),
        lambda: _core.colours((one, zero), 1, 1),
        lambda: _core.step_program(model, constraints, lower[1:], upper, softness),
        lambda: _core.step_program(model, constraints, lower, upper, (0.0, np.ones(99))),
        lambda: _core.step_from((one, one, one), (one, one), 1.0, *np.ones((3, 2))),
        lambda: _core.owners(np.array([0, 2, 1])),
        lambda: _core.shortfalls(one, 0, 0.0, np.ones(2)),
        lambda: _core.updated_active_set(
            one, np.ones((1, 2)), 0, 0.0, 0.0, (one > 0, one, one > 0, one > 0)
        ),
    ):
        with pytest.raises((ValueError, IndexError)):
            misuse()


def test_a_constrained_run_is_the_same_with_the_twins(monkeypatch):
    def run(backend):
        return hdeoo.minimize(
            lambda x: np.sum(np.cos(x) + 0.1 * x),
            [(-5, 5)] * 14,
            constraints=lambda x: x[1:] ** 2 + x[:-1] ** 2 - 4,
            method="auto",
            max_evals=300,
            seed=1,
            backend=backend,
        )

    ours = run("cpp")
    for name in ("step_program", "compressed", "are_finite"):
        monkeypatch.delattr(hdeoo._core, name)
    assert ours.success and ours.x.tolist() == run("numpy").x.tolist()


@pytest.mark.parametrize("values", [[2.5], [3, 0.1, 0.7, -9], [1, np.inf, 0], [1, np.nan, 0]])
def test_the_quick_functions_give_numpys_bits(values):
    values = np.array(values)
    for name in "nan_to_num", "mean", "median":
        assert_same(getattr(quick, name)(values), getattr(np, name)(values))
    assert_same(quick.norm(values), np.linalg.norm(values))
    assert_same(quick.clip(values, 0.5, 2), np.clip(values, 0.5, 2))


def test_violations_add_up_to_a_distance(kernels):
    values, units = np.array([-1.0, 6, 5, -4.5, 0.2]), np.array([1.0, 2, 0, 1, 1])
    violations, distance = kernels.shortfalls(values, 3, 0.5, units)
    assert violations.tolist() == [0, 6, 5, 4, 0] and distance == 5
    for odd in np.nan, np.inf:
        values[2] = odd
        assert kernels.shortfalls(values, 3, 0.5, units)[1] == np.inf


def test_a_constraint_that_binds_already_is_counted_first(kernels):
    none = np.zeros(3, bool)
    before = np.array([False, True, False]), np.full(3, np.inf), none, none
    values, rows = np.array([1.0, 9, np.inf]), np.array([[5.0, 1, 0], [1, 0, 0], [0, 0, 1]])
    after = [
        part.tolist() for part in kernels.updated_active_set(values, rows, 3, 2.0, 0.1, before)
    ]
    assert after == [[0, 1, 1], [np.inf, 1, np.inf], [1, 1, 0], [0, 0, 1]]
    assert not none.any()


def test_distances_and_blame_have_the_twins_bits():
    rng = np.random.default_rng(4)
    for _ in range(300):
        table = rng.standard_normal((rng.integers(1, 5), 7))
        table[rng.random(table.shape) < 0.1] = rng.choice([np.inf, -np.inf, np.nan, 0])
        split, (flags, had, lacked) = rng.integers(7), rng.random((3, 6)) < 0.3
        point = table[0, 1:], split, 0.3, holed(rng, 6) ** 2
        assert_same(_core.shortfalls(*point), twin.shortfalls(*point))
        batch = table[:, 0], table[:, 1:], split, 0.5, 0.2, (flags, rng.random(6), had, lacked)
        assert_same(_core.updated_active_set(*batch), twin.updated_active_set(*batch))
