"""`auto` under constraints, with integers, and on stairs."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import hdeoo
from hdeoo.methods.auto.knowledge.lattice import Lattice
from hdeoo.methods.auto.searches.hopping import Hopping
from success_rate import succeeds

rng = np.random.default_rng(0)
AXES = np.linalg.qr(rng.standard_normal((20, 20)))[0] * np.logspace(0, 1.5, 20)
CENTRE = rng.integers(-8, 9, 20).astype(float)


def solved(fun, bounds, least, evaluations, within=1e-5, **given):
    given = {"constraints": "returned", "seed": 1} | given
    target = least + within * max(abs(least), 1)
    result = hdeoo.minimize(
        fun, bounds, method="auto", max_evals=evaluations, target=target, **given
    )
    assert result.violation <= 1e-6
    assert result.fun == pytest.approx(least, rel=within, abs=within)
    return result


def on_a_sphere(x):
    return x @ np.arange(1.0, len(x) + 1), [], [x @ x - 1]


@pytest.mark.parametrize("batch", [1, 16])
def test_a_curved_equality(batch):
    least = -np.linalg.norm(np.arange(1, 21))
    solved(on_a_sphere, [(-2, 3)] * 20, least, 1500 * batch**0.5, options={"batch": batch})


def test_without_bounds():
    solved(on_a_sphere, None, -np.sqrt(55), 1000, x0=np.full(5, 3.0))


def test_badly_scaled_inequalities():
    """Hock and Schittkowski's heat exchanger, number 106."""

    def exchanger(x):
        a, b, c, d, e, f, g, h = x
        linear = [0.0025 * (d + f) - 1, 0.0025 * (e + g - d) - 1, 0.01 * (h - e) - 1]
        first = 833.33252 * d + 100 * a - a * f - 83333.333
        others = [1250 * (e - d) + b * (d - g), 1.25e6 + c * (e - h) - 2500 * e]
        return a + b + c, [*linear, first, *others]

    solved(exchanger, [(100, 1e4)] + [(1e3, 1e4)] * 2 + [(10, 1e3)] * 5, 7049.248, 800)


def test_constraints_that_repeat_each_other_or_say_nothing():
    def outputs(x):
        same = [x @ x - 4, 2 * x @ x - 8, np.exp(x @ x / 4) - np.e]
        return np.sum((x - np.arange(6)) ** 2), [x[0] ** 2 - 100, 0.0], same

    solved(outputs, [(-5, 5)] * 6, (np.sqrt(55) - 2) ** 2, 1500)


def test_outputs_printed_to_six_digits():
    def printed(x):
        value, load = x @ np.arange(1.0, 11), np.sum(1 / x)
        return float(f"{value:.6g}"), float(f"{load:.6g}") - 10

    solved(printed, [(0.1, 5)] * 10, np.sqrt(np.arange(1, 11)).sum() ** 2 / 10, 2000, within=1e-4)


def test_constraints_with_kinks():
    def rough(x):
        return np.abs(x - 1).sum(), [np.abs(x).max() - 0.5, np.abs(x[:3]).sum() - 1]

    solved(rough, [(-5, 5)] * 5, 3.0, 4000, within=1e-3)


def test_a_sparse_jacobian_takes_few_evaluations():
    """Whole Jacobians would use up the budget in five steps."""
    wanted = 1 + 0.5 * np.sin(np.arange(300) / 9)

    def chain(x):
        return np.sum((x[:300] - wanted) ** 2), [], x[300:] ** 3 + x[300:] - x[:300]

    solved(chain, [(0, 4)] * 600, 0, 3000)


def test_a_given_matrix_takes_no_evaluations():
    rng = np.random.default_rng(1)
    matrix, centre = rng.standard_normal((30, 200)), rng.uniform(-1, 1, 200)
    least = np.sum((np.linalg.pinv(matrix) @ (matrix @ centre - 1)) ** 2)
    given = {"constraints": LinearConstraint(matrix, 1, 1)}
    solved(lambda x: np.sum((x - centre) ** 2), [(-5, 6)] * 200, least, 1000, **given)


def test_hops_leave_a_local_minimum():
    def two_arcs(x):
        return x[0] + 0.1 * x[1] ** 2, [1 - x[0] ** 2]

    solved(two_arcs, [(-2, 2)] * 2, -2, 1000, x0=[1.5, 1])


@succeeds(2, of=5)  # a hop may also gain within the same basin, which is no win
def test_a_hop_from_an_infeasible_start_is_credited_with_its_gain(monkeypatch):
    def on_a_wavy_ring(x):
        angle = np.arctan2(x[1], x[0])
        return np.cos(15 * angle) + 0.1 * angle**2, [], [x @ x - 1]

    conclude, credited = Hopping._conclude, []

    def watched(self, context, walker):
        wins, gain = self.wins.sum(), self.hop_gain
        conclude(self, context, walker)
        if gain > 1e-3:
            credited.append(self.wins.sum() == wins + 1)

    monkeypatch.setattr(Hopping, "_conclude", watched)
    given = {"constraints": "returned", "x0": [-0.8, 0.6], "max_evals": 1000}
    for seed in range(3):
        hdeoo.minimize(on_a_wavy_ring, [(-2, 2)] * 2, method="auto", seed=seed, **given)
    assert credited and all(credited)


def test_a_knapsack_ends_near_its_optimum_in_silence(capfd):
    rng = np.random.default_rng(1)
    weights = rng.integers(10, 100, 100)
    profits, best = weights + rng.uniform(0, 20, 100), np.zeros(2001)
    for weight, profit in zip(weights, profits, strict=True):
        best[weight:] = np.maximum(best[weight:], best[:-weight] + profit)

    def packed(x):
        return -profits @ x, weights @ x - 2000

    solved(packed, [(0, 1)] * 100, -best[-1], 1000, within=1e-3, integrality=True)
    assert capfd.readouterr() == ("", "")


def test_integers_are_swapped_under_an_equality():
    weights, shares = np.arange(1.0, 13), np.zeros(12)
    for _ in range(40):  # greed is exact for a sum of convex terms
        shares[np.argmax(weights / (1 + shares) - weights / (2 + shares))] += 1

    def allotted(x):
        return np.sum(weights / (1 + x)), [], [x.sum() - 40]

    solved(allotted, [(0, 30)] * 12, allotted(shares)[0], 1500, integrality=True)


def test_integers_move_along_a_narrow_valley():
    given = {"constraints": None, "integrality": np.arange(20) < 10}
    solved(lambda x: np.sum(((x - CENTRE) @ AXES) ** 2), [(-10, 10)] * 20, 0, 4000, **given)


@pytest.fixture
def stairs_found(monkeypatch):
    found, with_stairs = {}, Lattice.with_stairs

    def spy(self, stairs, *box):
        found.update(stairs)
        return with_stairs(self, stairs, *box)

    monkeypatch.setattr(Lattice, "with_stairs", spy)
    return found


@succeeds(2, of=5)
@pytest.mark.parametrize("rounded", [np.round, np.floor])
@pytest.mark.parametrize("count", [6, 20])
def test_stairs_are_found_unasked(stairs_found, rounded, count):
    stairs_found.clear()
    widths = np.resize([1, 0.25, 0.25], 20)

    def stairs(x):
        seen = np.where(np.arange(20) < count, rounded(x / widths) * widths, x)
        return np.sum(((seen - CENTRE) @ AXES) ** 2)

    solved(stairs, [(-10, 10)] * 20, 0, 8000, constraints=None)
    assert sorted(stairs_found) == list(range(count))
    assert [stairs_found[j][0] for j in range(count)] == pytest.approx(widths[:count], rel=1e-2)


def test_a_rounded_value_is_not_taken_for_stairs(stairs_found):
    def printed(x):
        return round(np.abs(x - CENTRE).sum(), 1)

    hdeoo.minimize(printed, [(-10, 10)] * 20, method="auto", max_evals=4000, seed=1)
    assert not stairs_found
