"""`fit` with more variables than calls, alone and with each other feature."""

import numpy as np
import pytest

import hdeoo
from success_rate import succeeds
from support import Spy, fingerprint

N = 600
PLACES = np.linspace(0, 1, N)
KERNELS = np.exp(-(((PLACES - np.linspace(0, 1, 20)[:, None]) / 0.03) ** 2)) / 30
TRUTH = 0.6 * np.sin(7 * PLACES) + 0.3 * np.cos(23 * PLACES)


def absorbed(x, truth=TRUTH):
    return np.exp(-KERNELS @ np.exp(x)) - np.exp(-KERNELS @ np.exp(truth))


def fitted(model=absorbed, box=(-2, 2), calls=300, **given):
    return hdeoo.fit(model, [box] * N, x0=np.zeros(N), max_evals=calls, seed=1, **given)


def left(x, model=absorbed):
    return np.sum(model(x) ** 2) / np.sum(model(np.zeros(N)) ** 2)


def test_it_fits_exactly_and_says_that_the_data_do_not_fix_the_variables():
    result = fitted()
    assert left(result.x) < 1e-16
    assert "the data do not fix the variables: too few residuals, 20 for 600" in str(result)
    assert np.isnan(result.standard_errors).all() and "±" not in str(result)


def test_with_no_stop_it_ends_long_before_one_jacobian():
    result = hdeoo.fit(absorbed, x0=np.zeros(N), seed=1)
    assert left(result.x) < 1e-16 and result.nfev < N and "converged" in result.message


@pytest.mark.parametrize(("calls", "factor"), [(300, 1.5), (30 * N + 100, 1.01)])
@succeeds(2, of=3)
def test_the_fit_is_near_the_one_of_minimum_norm(calls, factor):
    data = KERNELS @ TRUTH
    result = fitted(lambda x: KERNELS @ x - data, calls=calls, target=1e-12)
    least = np.linalg.norm(np.linalg.lstsq(KERNELS, data)[0])
    assert result.fun <= 1e-12 and np.linalg.norm(result.x) < factor * least


@succeeds(2, of=3)
def test_the_variables_may_come_in_any_order():
    order = np.random.default_rng(0).permutation(N)
    assert left(fitted(lambda x: absorbed(x[order]), (-4, 4)).x[order]) < 1e-5


@succeeds(2, of=3)
def test_more_residuals_than_variables():
    def smoothed(x):
        return np.append(absorbed(x), 1e-3 * x)

    reference = np.sum(smoothed(TRUTH) ** 2)
    assert fitted(smoothed).fun < 1.2 * reference


def test_it_moves_on_to_whole_jacobians_when_they_pay():
    def clashing(x):
        return np.append(absorbed(x), absorbed(x)[0] - 0.1)

    result = fitted(clashing, calls=None)
    assert result.fun == pytest.approx(0.005) and "converged" in result.message


@pytest.mark.parametrize("box", [(0, 2), (-0.3, 0.3)])
@succeeds(2, of=3)
def test_bounds_that_bind(box):
    """The data come from a field that lies on the bounds in about half of its cells."""

    def model(x):
        assert box[0] <= x.min() and x.max() <= box[1]
        return absorbed(x, np.clip(TRUTH, *box))

    assert left(fitted(model, box, 500).x, model) < 1e-4


@succeeds(2, of=3)
def test_integers_that_the_reals_cannot_make_up_for():
    def model(x):
        return np.append(absorbed(x) + 0.02 * x[1], 0.1 * (x[:3] - [2, -1, 1]))

    result = fitted(model, calls=500, integrality=np.arange(N) < 3)
    assert result.x[:3].tolist() == [2, -1, 1] and left(result.x, model) < 1e-8


@succeeds(2, of=3)
def test_calls_that_fail_by_chance():
    rng = np.random.default_rng(0)
    result = fitted(lambda x: absorbed(x) * (np.nan if x.any() and rng.random() < 0.1 else 1))
    assert left(result.x) < 1e-8


@succeeds(2, of=3)
def test_calls_that_fail_in_a_region():
    assert left(fitted(lambda x: absorbed(x) * (1 if np.abs(x).max() < 1.2 else np.nan)).x) < 1e-4


@pytest.mark.parametrize(("digits", "share"), [(4, 1e-4), (6, 1e-8)])
@succeeds(2, of=3)
def test_printed_digits(digits, share):
    assert left(fitted(lambda x: absorbed(x).round(digits)).x) < share


@succeeds(2, of=3)
def test_a_robust_loss_ignores_an_outlier():
    def thrice(x):
        residuals = np.tile(absorbed(x), 3)
        residuals[7] += 1
        return residuals

    assert left(fitted(thrice, loss="cauchy", loss_scale=0.02).x) < 1e-4


@succeeds(2, of=3)
def test_batches():
    assert left(fitted(calls=400, options={"batch": 16}).x) < 1e-5


@succeeds(2, of=3)
def test_asynchronous_workers():
    optimizer = hdeoo.Optimizer(
        [(-2, 2)] * N, x0=np.zeros(N), residuals=True, asynchronous=True, max_evals=400, seed=1
    )
    rng, out = np.random.default_rng(0), []
    while not optimizer.done:
        while len(out) < 8 and (asked := optimizer.ask_one()) is not None:
            out.append(asked)
        ticket, x = out.pop(rng.integers(min(len(out), 3)))
        optimizer.tell_one(ticket, absorbed(x))
    assert left(optimizer.result.x) < 1e-5


@pytest.mark.filterwarnings("ignore:.*was made with the objective")
def test_a_checkpoint_goes_on_to_the_same_answer(tmp_path):
    spy, path = Spy(absorbed), tmp_path / "run.npz"

    def brittle(x):
        if len(spy.points) == 60:
            raise RuntimeError("the licence has run out")
        return spy(x)

    with pytest.raises(RuntimeError, match="licence"):
        fitted(brittle, checkpoint=path)
    assert fingerprint(fitted(spy, checkpoint=path)) == fingerprint(fitted())
    assert len(spy.points) == 300


def test_variables_on_bounds_do_not_make_the_others_look_certain():
    matrix = np.random.default_rng(0).uniform(size=(8, 12))
    data = np.random.default_rng(1).normal(1, 1, 8)
    result = hdeoo.fit(lambda x: matrix @ x - data, [(0, 9)] * 12, x0=np.ones(12), seed=1)
    assert (result.x == 0).sum() > 4 and np.isnan(result.standard_errors).all()
    assert "do not fix the variables" in str(result)


@pytest.mark.parametrize("elsewhere", [1.0, np.nan])
def test_a_model_that_is_flat_or_fails_all_around_the_start(elsewhere):
    result = fitted(lambda x: np.full(5, elsewhere if x.any() else 1.0), calls=200)
    assert result.fun == 5 and "restarts" not in str(result)
