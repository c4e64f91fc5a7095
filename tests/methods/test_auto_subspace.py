"""`auto` with many variables and no more calls than that."""

import tracemalloc

import numpy as np
import pytest

import hdeoo
from hdeoo import _kernels as kernels
from hdeoo.methods.auto.derivatives.rows import array_rows, paley_prime, smooth_rows
from hdeoo.methods.auto.searches.subspace.screening import Screening
from success_rate import succeeds
from support import fingerprint, one_by_one

D = 500
BOX, CENTRE = [(0, 1)] * D, np.full(D, 0.5)


def mixtures(dim=D):
    """Only five mixtures of the variables matter."""
    rng = np.random.default_rng(0)
    weights, best = rng.normal(size=(5, dim)), rng.uniform(0.2, 0.8, dim)
    weights /= np.linalg.norm(weights @ (0.5 - best))
    return lambda x: float(np.sum((weights @ (x - best)) ** 2))


def auto(fun, calls, bounds=BOX, **given):
    given = {"x0": CENTRE, "seed": 1} | given
    return hdeoo.minimize(fun, bounds, method="auto", max_evals=calls, **given)


@pytest.mark.parametrize("backend", ["cpp", "numpy"])
def test_the_rows_of_an_array_span_every_direction_once(backend):
    size = paley_prime(50) + 1
    rows = array_rows(kernels.get(backend), 7, 50, size, size)
    assert np.array_equal(rows.T @ rows, size * np.eye(50))
    across_two = array_rows(kernels.CPP, 7, 50, size - 2, 5)
    assert np.array_equal(across_two[2:], rows[:3])


def test_smooth_rows_pass_through_their_knots():
    assert smooth_rows(np.array([[1.0, -1, 1]]), 5).tolist() == [[1, 0, -1, 0, 1]]


def test_screening_singles_out_the_variables_that_matter():
    effects, screening, measured = np.zeros(1000), Screening(), 0
    effects[[3, 400, 401, 999]] = 1, 2, 5, 3
    while not screening.is_done:
        blocks = screening.next_blocks(1000, 4)
        screening.record(blocks, np.array([effects[a:b].sum() for a, b in blocks]))
        measured += len(blocks)
    assert screening.singles().tolist() == [3, 400, 401, 999] and measured < 70
    assert np.array_equal(screening.scales() > 0, effects > 0) and screening.idle_share == 0.996


@pytest.mark.parametrize(
    "given",
    [
        {},
        {"x0": None},
        {"bounds": None},
        {"bounds": [(0.5, 2)] * 100 + [(0, 1)] * 400},
        {"constraints": lambda x: x[0] - 2},
        {"options": {"batch": 4}},
        {"backend": "numpy"},
    ],
    ids=lambda given: "-".join(given) or "plain",
)
@succeeds(2, of=3)
def test_fewer_calls_than_variables_go_far(given):
    assert auto(mixtures(), 400, **given).fun < 1e-3


@pytest.mark.parametrize("fault", ["digits", "failures", "offset", "maximum"])
@succeeds(2, of=3)
def test_untidy_values(fault):
    fun, rng = mixtures(), np.random.default_rng(1)
    untidy = {
        "digits": lambda x: float(f"{fun(x):.4g}"),
        "failures": lambda x: np.nan if rng.random() < 0.1 else fun(x),
        "offset": lambda x: 1e5 + fun(x),
        "maximum": lambda x: -fun(x),
    }[fault]
    solve = hdeoo.maximize if fault == "maximum" else hdeoo.minimize
    assert fun(solve(untidy, BOX, x0=CENTRE, method="auto", max_evals=400, seed=1).x) < 1e-2


@succeeds(2, of=3)
def test_ripples_that_mislead_short_differences():
    fun, waves = mixtures(), 300 * np.random.default_rng(1).normal(size=D)
    assert auto(lambda x: fun(x) * (1 + 0.05 * np.sin(waves @ x)), 600).fun < 1e-2


@succeeds(2, of=3)
def test_an_answer_far_from_an_unbounded_start():
    fun = mixtures()
    assert auto(lambda x: fun(0.5 + x / 300), 400, None, x0=np.zeros(D)).fun < 1e-2


@pytest.mark.parametrize("every", [1, 3])
@succeeds(2, of=3)
def test_integers_move_too(every):
    fun, is_whole = mixtures(), np.arange(D) % every == 0
    result = auto(lambda x: fun(x / 20), 400, [(0, 20)] * D, x0=20 * CENTRE, integrality=is_whole)
    assert result.fun < 1e-2 and (result.x[is_whole] != 10).any()


@succeeds(2, of=3)
def test_asynchronous_workers():
    optimizer = hdeoo.Optimizer(BOX, x0=CENTRE, asynchronous=True, max_evals=500, seed=1)
    one_by_one(optimizer, mixtures(), workers=4)
    assert optimizer.result.fun < 3e-2


@succeeds(2, of=3)
def test_a_few_variables_that_matter_are_solved():
    chosen = np.random.default_rng(0).choice(D, 5, replace=False)
    assert auto(lambda x: np.sum(np.cumsum(x[chosen] - 0.3) ** 2), 900).fun < 1e-8


@succeeds(2, of=3)
def test_a_smooth_shape_is_found_sooner_than_random_rows_could():
    wanted = 0.5 + 0.3 * np.sin(np.linspace(0, 9, D))
    result = auto(lambda x: np.mean((x - wanted) ** 2), D // 2)
    assert result.fun < 0.1 * np.mean((CENTRE - wanted) ** 2)


@pytest.mark.parametrize("weights", [np.ones(D), np.arange(1, D + 1) ** -2.0], ids=["even", "not"])
def test_a_separable_function_still_gets_its_whole_gradient(weights):
    best = np.random.default_rng(0).uniform(0.2, 0.8, D)
    assert auto(lambda x: weights @ (x - best) ** 2, int(2.7 * D)).fun < 1e-12


def test_a_checkpoint_keeps_the_path(tmp_path, snapshots):
    fun, given = mixtures(120), {"bounds": BOX[:120], "x0": CENTRE[:120]}

    def stop(state):
        return state.nfev > 600

    auto(fun, 900, checkpoint=tmp_path / "run.npz", callback=stop, **given)
    resumed = auto(fun, 900, checkpoint=tmp_path / "run.npz", **given)
    assert fingerprint(resumed) == fingerprint(auto(fun, 900, **given))


@pytest.mark.slow
def test_a_million_variables():
    dim, bounds = 10**6, np.tile([-1.0, 1.0], (10**6, 1))
    tracemalloc.start()
    result = auto(lambda x: (x[: dim // 2].mean() - 0.3) ** 2, 40, bounds, x0=np.zeros(dim))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.fun < 0.03 and peak < 120 * 8 * dim
