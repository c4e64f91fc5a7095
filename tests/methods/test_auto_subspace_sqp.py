"""Many variables under many constraints, with too few calls for SQP's first Jacobians."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import hdeoo
from success_rate import succeeds

N, LIMITS = 60, 20
BOX, CENTRE = np.tile([1.0, 3.0], (N, 1)), np.full(N, 2.0)
# The limits and the prices are made so that BEST meets the optimality conditions of a convex
# problem, with all limits binding and a fifth of the variables on their lower bound.
SHARES = np.sin(np.outer(np.arange(1, LIMITS + 1), np.arange(1, N + 1) ** 1.5)) ** 16
BEST = np.where(np.arange(N) % 5 == 0, 1.0, 2.2 + 0.6 * np.sin(np.arange(N) ** 2))
SHARES[:, ::5] *= 0.05
SHARES /= (SHARES @ BEST**-2)[:, None]
PRICES = 2 * SHARES.sum(axis=0) * BEST**-3 * np.where(BEST == 1, 3, 1)
PRICES /= PRICES @ BEST


def design(x):
    """Its least value is 1. The centre is infeasible, and the upper corner costs over 1.5."""
    return PRICES @ x, SHARES @ x**-2 - 1


def auto(fun=design, bounds=BOX, calls=2 * N, **given):
    given = {"constraints": "returned", "x0": CENTRE, "seed": 1} | given
    return hdeoo.minimize(fun, bounds, method="auto", max_evals=calls, **given)


def assert_within(result, gap):
    assert result.violation <= 1e-6 and 1 - 1e-5 < result.fun < 1 + gap


@pytest.mark.parametrize(
    ("start", "calls", "gap"),
    [(2.0, N // 2, 0.35), (2.0, 2 * N, 0.1), (3.0, 2 * N, 0.1), (1.0, 2 * N, 0.25)],
)
@succeeds(2, of=3)
def test_it_is_feasible_and_well_on_its_way_before_a_whole_jacobian(start, calls, gap):
    assert_within(auto(calls=calls, x0=np.full(N, start)), gap)


@succeeds(2, of=3)
def test_whole_jacobians_take_over_and_find_the_last_digits():
    result = auto(calls=11 * N)
    assert_within(result, 1e-3)
    assert result.history[result.history[:, 0] < N][-1, 1] < 1.2


@succeeds(2, of=3)
def test_curved_equalities_are_met():
    def with_equalities(x):
        value, limits = design(x)
        return value, limits[5:], limits[:5]

    assert_within(auto(with_equalities), 0.15)


@pytest.mark.parametrize("kind", ["inequalities", "keep_feasible", "equalities"])
@succeeds(2, of=3)
def test_given_linear_constraints_hold_from_the_first_step(kind):
    limits, seen = SHARES @ BEST, []
    centre = BEST + 0.3 * SHARES.sum(axis=0)
    lower = limits if kind == "equalities" else -np.inf

    def distance(x):
        seen.append((SHARES @ x - limits).max())
        return np.sum((x - centre) ** 2)

    given = LinearConstraint(SHARES, lower, limits, keep_feasible=kind == "keep_feasible")
    result = auto(distance, constraints=given, x0=np.full(N, 2.9))
    assert seen[0 if kind == "keep_feasible" else 2] <= 1e-6 and result.violation <= 1e-6
    assert np.sum((result.x - BEST) ** 2) < 0.1 * np.sum((2.9 - BEST) ** 2)


@succeeds(2, of=3)
def test_an_objective_without_a_value_beyond_the_constraints():
    limits = NonlinearConstraint(lambda x: design(x)[1], -np.inf, 0, keep_feasible=True)
    assert_within(auto(lambda x: design(x)[0], constraints=limits), 0.2)


def test_a_sum_of_parabolas_is_still_solved_by_one_jacobian():
    centre = BEST + 0.3 * SHARES.sum(axis=0)
    limits = LinearConstraint(SHARES, ub=SHARES @ BEST)
    result = auto(lambda x: np.sum((x - centre) ** 2), calls=4 * N, constraints=limits)
    assert result.x == pytest.approx(BEST, abs=1e-3)


@succeeds(2, of=3)
def test_integers_move_too():
    is_whole = np.arange(N) % 5 == 0
    scale = np.where(is_whole, 4, 1)
    result = auto(
        lambda x: design(x / scale), BOX * scale[:, None], x0=CENTRE * scale, integrality=is_whole
    )
    assert_within(result, 0.12)
    assert result.x[is_whole].mean() < 6.5


@succeeds(2, of=3)
def test_a_tenth_of_the_calls_fail():
    rng = np.random.default_rng(0)
    assert_within(auto(lambda x: np.nan if rng.random() < 0.1 else design(x)), 0.12)


@pytest.mark.parametrize("decimals", [3, 5])
@succeeds(2, of=7)  # with three decimals, one seed in four misses
def test_printed_digits(decimals):
    result = auto(lambda x: tuple(np.round(output, decimals) for output in design(x)))
    assert result.violation == 0 and result.fun < 1.15


@succeeds(2, of=3)
def test_batches_are_filled_with_rows():
    assert_within(auto(options={"batch": 6}), 0.12)


@succeeds(2, of=3)
def test_asynchronous_workers():
    settings = {"constraints": "returned", "options": {"batch": 4}, "max_evals": 2 * N, "seed": 1}
    optimizer = hdeoo.Optimizer(BOX, method="auto", x0=CENTRE, asynchronous=True, **settings)
    rng, out = np.random.default_rng(0), []
    while not optimizer.done:
        while len(out) < 4 and (trial := optimizer.ask_one()) is not None:
            out.append(trial)
        ticket, x = out.pop(rng.integers(min(len(out), 2)))
        value, limits = design(x)
        optimizer.tell_one(ticket, value, inequalities=limits)
    assert_within(optimizer.result, 0.2)


@pytest.mark.parametrize("stop", [40, 100])
def test_a_checkpoint_gives_the_same_point(tmp_path, stop):
    given = {"calls": 4 * N + 20, "checkpoint": tmp_path / "run.npz"}
    assert auto(callback=lambda state: state.nfev >= stop, **given).nfev < given["calls"]
    assert np.array_equal(auto(**given).x, auto(calls=given["calls"]).x)


def test_a_given_gradient_is_still_used_at_once():
    centre = BEST + 0.3 * SHARES.sum(axis=0)
    limits = LinearConstraint(SHARES, ub=SHARES @ BEST)
    given = {"constraints": limits, "jac": lambda x: 2 * (x - centre)}
    result = auto(lambda x: np.sum((x - centre) ** 2), **given)
    assert result.x == pytest.approx(BEST, abs=1e-3)


@succeeds(2, of=3)
def test_a_fit_goes_on_once_a_constraint_binds():
    def light(x):
        return np.exp(-np.cumsum(np.exp(x)) / 300)[11::12]

    start, seen = np.zeros(300), light(np.sin(np.linspace(0, 9, 300)))
    given = {"x0": start, "constraints": lambda x: x[:50].mean() - 0.4, "max_evals": 250, "seed": 1}
    result = hdeoo.fit(lambda x: light(x) - seen, [(-3, 3)] * 300, **given)
    assert result.success and result.fun < 0.2 * np.sum((light(start) - seen) ** 2)
