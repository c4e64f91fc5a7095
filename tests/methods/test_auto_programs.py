"""The numeric parts that `auto` uses for constraints and integers, each alone."""

import itertools

import numpy as np
import pytest
from scipy import sparse

from hdeoo.methods.auto.derivatives.jacobian import central
from hdeoo.methods.auto.knowledge.sparsity import Sparsity
from hdeoo.methods.auto.numerics import hessian, integer_quadratic
from hdeoo.methods.auto.numerics.augmented_lagrangian import AugmentedLagrangian
from hdeoo.methods.auto.numerics.matrices import Csc
from hdeoo.methods.auto.numerics.move_program import MoveProgram
from hdeoo.methods.auto.numerics.quadratic_program import Linearised, Model, Softness, best_step

rng = np.random.default_rng(0)
FACTOR = rng.standard_normal((5, 5))
MATRIX = FACTOR @ FACTOR.T + 0.1 * np.eye(5)


def step_for(model, rows, values, inequalities=0, reach=1e3):
    n = len(model.gradient)
    gradients = Csc.from_dense(np.array(rows, float).reshape(-1, n).T)
    constraints = Linearised(np.array(values, float), gradients, inequalities)
    return best_step(model, constraints, np.full(n, -reach), np.full(n, reach), Softness(1e-10))


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_a_step_stops_at_an_inequality_and_gives_its_multiplier(scale):
    model = Model(np.array([-3.0, -1]), np.ones(2))
    step, multipliers = step_for(model, scale * np.eye(2), [-scale, -5 * scale], 2)
    assert step == pytest.approx([1, 1], abs=1e-6)
    assert scale * multipliers == pytest.approx([2, 0], abs=1e-6)


def test_an_inequality_far_beyond_a_tiny_step_prints_nothing(capfd):
    step, multipliers = step_for(Model(np.array([-1e-40, 0]), np.ones(2)), [[1, 0]], [-1], 1)
    assert 1e40 * step == pytest.approx([1, 0], abs=1e-6)
    assert multipliers == [0]
    assert capfd.readouterr() == ("", "")


def test_equalities_that_contradict_each_other_are_met_half_way():
    step, _ = step_for(Model(np.zeros(2), np.ones(2)), [[1, 0], [1, 0]], [-1, -3])
    assert step == pytest.approx([2, 0], abs=1e-4)


@pytest.mark.parametrize("largest_whole", [0, 400])
def test_the_hessian_meets_the_secant_equation(monkeypatch, largest_whole):
    monkeypatch.setattr(hessian, "_LARGEST_WHOLE", largest_whole)
    guess = hessian.Hessian.diagonal(MATRIX.diagonal())
    for step in FACTOR[:4]:
        guess.learn(step, MATRIX @ step)
    assert step_for(guess.model(-MATRIX @ step), [], [])[0] == pytest.approx(step, abs=1e-5)


def test_negative_curvature_still_gives_a_step_downhill():
    guess, gradient = hessian.Hessian.diagonal(np.ones(5)), np.arange(1.0, 6)
    guess.learn(gradient, -gradient)
    assert -1e3 < step_for(guess.model(gradient), [], [])[0] @ gradient < 0


@pytest.mark.parametrize("density", [0, 0.3, 1])
def test_the_sparse_matrix_agrees_with_a_dense_one(density):
    draws = np.random.default_rng(2)
    first, second = draws.normal(size=(2, 4, 6)) * (draws.random((2, 4, 6)) < density)
    left, right, chosen = draws.normal(size=4), draws.normal(size=6), np.array([5, 0, 2])
    matrix, other = Csc.from_dense(first), Csc.from_scipy(sparse.csr_array(second))
    assert matrix @ right == pytest.approx(first @ right) and (matrix @ right).dtype == float
    assert left @ matrix == pytest.approx(left @ first)
    for found, expected in [
        (matrix + other, first + second),
        (abs(matrix).transposed(), abs(first).T),
        (matrix[chosen], first[:, chosen]),
        (Csc.hstack(matrix, other), np.hstack([first, second])),
        (matrix.scaled_rows(left).scaled_columns(right), left[:, None] * first * right),
    ]:
        assert np.array_equal(found.to_scipy().toarray(), expected)
    matrix[chosen], first[:, chosen] = other[chosen], second[:, chosen]
    assert np.array_equal(matrix.to_scipy().toarray(), first)


def test_a_band_needs_as_many_colours_as_it_is_wide():
    band = sparse.csc_array(sum(sparse.eye_array(50, k=k) for k in (-1, 0, 1)))
    sparsity, columns, every = Sparsity(), np.arange(50), np.ones(50, bool)
    sparsity.include(Csc.from_scipy(band), columns, 50)
    colours = sparsity.colouring(columns, every, 10).colours
    assert colours.max() == 2
    assert (band @ (colours[:, None] == np.arange(3))).max() == 1
    assert sparsity.colouring(columns, every, 2) is None


def test_two_slopes_on_one_side_give_a_parabola_exactly():
    ahead, behind = np.array([0.1]), np.array([0.2])
    slopes = [Csc.from_dense(3 + 2 * move[None]) for move in (ahead, behind)]  # of 3 x + 2 x^2
    gradient, curvature = central(*slopes, ahead, behind)
    assert (*gradient.entries, *curvature.entries) == pytest.approx((3, 4))


def test_the_multiplier_grows_while_its_constraint_is_broken():
    outputs = np.random.default_rng(1).normal([0, 3, -30], 1, (20, 3))
    lagrangian = AugmentedLagrangian()
    for _ in range(3):
        lagrangian.adapt(outputs, 2, 5)
    assert lagrangian.multipliers[0] > 0 == lagrangian.multipliers[1]
    feasible, broken = lagrangian.merits(np.array([[1.0, 0, -30], [0, 3, -30]]), 2)
    assert feasible < broken


def test_the_whole_minimum_of_a_quadratic_is_found():
    slopes, limit = -MATRIX @ np.array([1.4, -0.6, 0.3, 2.6, -1.5]), np.full(5, 2.0)
    grid = np.array(list(itertools.product(range(-2, 3), repeat=5)))
    values = grid @ slopes + 0.5 * np.sum(grid @ MATRIX * grid, axis=1)
    inverse = integer_quadratic.convex(MATRIX, -1)
    with np.errstate(all="ignore"):  # as within a run
        rounded = integer_quadratic.rounded_in_turn(-inverse @ slopes, inverse, -limit, limit)
    found = integer_quadratic.improved(rounded, slopes, MATRIX, -limit, limit)
    assert found.tolist() == grid[values.argmin()].tolist()


def test_moves_are_chosen_together_and_not_twice():
    rises = sparse.csr_array(
        [[-5.0, 1, 2], [1, -1, -1]]
    )  # the gain needs another move to make room
    program = MoveProgram(rises, np.zeros(2), np.arange(3), (np.empty(0),) * 2, 1, 1e-6)
    assert program.solve(1) is None
    assert program.solve(2).round().tolist() == [1, 1, 0]
    program.forbid(np.array([True, True, False]))
    assert program.solve(2).round().tolist() == [1, 0, 1]
