"""`fit`, alone and with each other feature."""

import json

import numpy as np
import pytest
from scipy import optimize, sparse

import hdeoo
from fit_models import DATA, TIMES, decay
from hdeoo.methods import METHODS
from support import SMALL, Spy, fingerprint

pytestmark = pytest.mark.filterwarnings("ignore:.*was made with the objective")
BOX, START = [(0, 10), (0, 5), (-2, 2)], [1.0, 1.0, 1.0]


def broyden(x):
    padded = np.pad(x, 1)
    return (3 - 2 * x) * x - padded[:-2] - 2 * padded[2:] + 1


def best(fun=decay, x0=START, **given):
    return optimize.least_squares(fun, x0, xtol=1e-14, ftol=1e-14, gtol=1e-14, **given)


BEST = best()


@pytest.mark.parametrize(
    "given", [{"x0": START}, {"bounds": BOX}, {"bounds": BOX, "options": {"batch": 16}}]
)
def test_it_ends_by_itself_with_the_errors_of_curve_fit(given):
    result = hdeoo.fit(spy := Spy(decay), seed=1, **given)
    _, covariance = optimize.curve_fit(lambda _, *x: decay(x), TIMES, 0 * TIMES, BEST.x)
    assert result.success and len(spy.points) == result.nfev < (2400 if "options" in given else 150)
    assert result.fun == pytest.approx(2 * BEST.cost, rel=1e-8)
    assert np.array_equal(result.residuals, decay(result.x))
    assert result.covariance == pytest.approx(covariance, rel=5e-3)
    assert result.standard_errors == pytest.approx(np.sqrt(np.diag(covariance)), rel=5e-3)
    assert str(result).count("±") == 3
    assert json.dumps(result.to_dict(), allow_nan=False)


@pytest.mark.parametrize("loss", ["huber", "soft_l1", "cauchy"])
def test_robust_losses_are_scipys(loss):
    data = DATA + 5 * (np.arange(40) % 9 == 4)
    result = hdeoo.fit(decay, x0=START, args=(data,), loss=loss, loss_scale=0.05, seed=1)
    assert result.fun == pytest.approx(2 * best(args=(data,), loss=loss, f_scale=0.05).cost, 1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_can_fit(method):
    result = hdeoo.fit(decay, BOX, method=method, options=SMALL.get(method), max_evals=6000, seed=1)
    assert result.fun == pytest.approx(np.sum(result.residuals**2)) and result.fun < 5 * BEST.cost
    assert method == "auto" or result.standard_errors is None


@pytest.mark.parametrize(
    "given", [{"vectorized": True}, {"workers": 2}, {"backend": "numpy"}], ids=str
)
def test_ways_to_evaluate(given):
    result = hdeoo.fit(decay, BOX, seed=1, **given)
    assert result.fun == pytest.approx(2 * BEST.cost, rel=1e-8)


def test_residuals_of_any_shape_are_flattened():
    assert hdeoo.fit(lambda x: decay(x).reshape(8, 5), BOX, seed=1).residuals.shape == (40,)


@pytest.mark.parametrize("is_equality", [False, True])
@pytest.mark.parametrize("stop", [{}, {"max_evals": 600}], ids=str)
def test_constraints(is_equality, stop):
    def model(x):
        limit = [x[0] + x[2] - 2.7]
        return (decay(x), [], limit) if is_equality else (decay(x), limit, [])

    result = hdeoo.fit(model, BOX, constraints="returned", seed=1, **stop)
    least = 2 * best(lambda y: decay([*y, 2.7 - y[0]]), [1, 1]).cost
    assert result.success and result.fun == pytest.approx(least, rel=1e-4) and result.nfev < 2000


@pytest.mark.parametrize("stop", [{}, {"max_evals": 600}], ids=str)
def test_integers(stop):
    result = hdeoo.fit(decay, BOX, integrality=[1, 0, 0], seed=1, **stop)
    least = min(2 * best(lambda y, k=k: decay([k, *y]), [1, 1]).cost for k in (2, 3))
    assert result.fun == pytest.approx(least, rel=1e-6)
    assert np.isnan(result.standard_errors).tolist() == [True, False, False]


@pytest.mark.parametrize("stop", [{}, {"max_evals": 600}], ids=str)
def test_failed_calls(stop):
    rng = np.random.default_rng(0)
    result = hdeoo.fit(
        lambda x: decay(x) * np.where(rng.random(40) < 0.005, np.nan, 1), BOX, seed=1, **stop
    )
    assert result.nfail > 0 and result.fun == pytest.approx(2 * BEST.cost, rel=1e-6)


def test_printed_digits_and_noise():
    rng = np.random.default_rng(0)
    for spoil in (lambda r: r.round(4), lambda r: r + 1e-3 * rng.standard_normal(40)):
        result = hdeoo.fit(lambda x, spoil=spoil: spoil(decay(x)), BOX, max_evals=300, seed=1)
        assert np.sum(decay(result.x) ** 2) < 1.05 * 2 * BEST.cost


def test_a_budget_goes_to_other_basins():
    def wave(x):
        return np.sin(x[0] * TIMES + x[1]) - np.sin(9 * TIMES + 1)

    assert hdeoo.fit(wave, [(0, 12), (-3, 3)], x0=[1, 0], max_evals=2000, seed=1).fun < 1e-12


def test_parameters_that_cannot_be_told_apart():
    result = hdeoo.fit(lambda x: decay([x[0] + x[3], *x[1:3]]), x0=[*START, 1.0], seed=1)
    assert np.isnan(result.standard_errors).tolist() == [True, False, False, True]
    assert "apart" in str(result)


def test_a_parameter_on_a_bound_has_no_error():
    result = hdeoo.fit(decay, [(0, 10), (0, 5), (-2, 0.4)], seed=1)
    assert np.isnan(result.standard_errors).tolist() == [False, False, True]


@pytest.mark.parametrize("is_told", [False, True])
def test_a_sparse_fit_takes_fewer_calls_than_it_has_variables(is_told):
    order = np.random.default_rng(0).permutation(1000)
    pattern = sparse.csc_array(sum(np.eye(1000, k=k) for k in (-1, 0, 1)))[:, order.argsort()]
    given = {"sparsity": pattern if is_told else None, "seed": 1}
    result = hdeoo.fit(lambda x: broyden(x[order]), x0=-np.ones(1000), target=1e-12, **given)
    assert result.fun <= 1e-12 and result.nfev < (50 if is_told else 300)


def test_a_dense_residual_among_sparse_ones():
    def model(x):
        return np.append(broyden(x), 0.01 * (x.sum() + 200))

    result, x0 = hdeoo.fit(model, x0=-np.ones(300), seed=1), -np.ones(300)
    assert result.fun == pytest.approx(2 * best(model, x0).cost, rel=1e-6) and result.nfev < 4000


def test_a_pattern_that_hides_at_the_start_is_mended():
    def model(x):
        return x - 1 + 3 * np.maximum(np.roll(x, 7) - 0.1, 0) ** 2 * (np.arange(400) % 2)

    result = hdeoo.fit(model, x0=-np.ones(400), target=1e-14, max_evals=3000, seed=1)
    assert result.fun <= 1e-14


@pytest.mark.parametrize("stop", [5, 23, 70])
@pytest.mark.parametrize("given", [{}, {"loss": "huber", "loss_scale": 0.01}], ids=str)
def test_an_interrupted_fit_goes_on_alike(tmp_path, stop, given):
    def brittle(x):
        if len(spy.points) == stop:
            raise OSError
        return spy(x)

    spy, given = Spy(decay), given | {"max_evals": 200, "seed": 1}
    with pytest.raises(OSError):
        hdeoo.fit(brittle, BOX, checkpoint=tmp_path / "run.npz", **given)
    resumed = hdeoo.fit(spy, BOX, checkpoint=tmp_path / "run.npz", **given)
    whole = hdeoo.fit(decay, BOX, **given)
    assert fingerprint(resumed) == fingerprint(whole) and len(spy.points) == 200
    assert np.array_equal(resumed.standard_errors, whole.standard_errors)


@pytest.mark.parametrize("constraints", [None, "returned"])
def test_ask_and_tell_from_a_file_at_each_step(tmp_path, constraints):
    path = tmp_path / "run.npz"
    hdeoo.Optimizer(BOX, residuals=True, constraints=constraints, seed=1).save(path)
    while not (optimizer := hdeoo.Optimizer.load(path, constraints=constraints)).done:
        x = optimizer.ask()
        optimizer.tell(decay(x), x[:, :1] - 9 if constraints else None)
        optimizer.save(path)
    assert optimizer.result.fun == pytest.approx(2 * BEST.cost, rel=1e-8)
    assert np.isfinite(optimizer.result.standard_errors).all()


@pytest.mark.parametrize(
    ("spoil", "words"), [(lambda r: r[1:], "40.*39|39.*40"), (lambda r: r + 1j, "complex|real")]
)
def test_bad_residuals_are_named_and_nothing_is_lost(tmp_path, spoil, words):
    spy, given = Spy(decay), {"checkpoint": tmp_path / "run.npz", "seed": 1}
    with pytest.raises((ValueError, TypeError), match=words):
        hdeoo.fit(lambda x: spoil(decay(x)) if len(spy.points) == 9 else spy(x), BOX, **given)
    assert hdeoo.fit(spy, BOX, **given).nfev == len(spy.points)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"loss": "hubert"}, "huber"),
        ({"loss_scale": 0}, "loss_scale"),
        ({"sparsity": np.ones((40, 2))}, "3 columns"),
        ({"sparsity": np.ones((39, 3))}, "39"),
        ({"jac": True}, "no jac"),
    ],
)
def test_bad_arguments(given, words):
    with pytest.raises(ValueError, match=words):
        hdeoo.fit(decay, BOX, **given)


def test_a_dense_jacobian_too_large_for_memory():
    with pytest.raises((MemoryError, ValueError), match="Jacobian"):
        hdeoo.fit(lambda x: x + x.sum() - 1, x0=np.zeros(100_000), max_evals=600, seed=1)


def test_the_plot_shows_the_residuals():
    pytest.importorskip("matplotlib").use("agg")
    result = hdeoo.fit(decay, BOX, seed=1)
    lines = result.plot(residuals=True).get_lines()
    assert any(np.array_equal(line.get_ydata(), result.residuals) for line in lines)


@pytest.mark.parametrize("width", [4e-16, 1e-14, 1e-12])
def test_a_parameter_whose_box_is_as_narrow_as_round_off(width):
    box = [(1, 1 + width), (-5, 5), (-5, 5)]
    result = hdeoo.fit(lambda x: np.append(x - [1, 2, 3], 0.5), box, max_evals=500, seed=1)
    assert result.x == pytest.approx([1, 2, 3], abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_relative_noise_is_followed_down_to_round_off(seed):
    """The steps become so short that new points coincide with old ones."""
    rng = np.random.default_rng(seed)

    def noisy(x):
        return 1e3 * (x + 0.1 * x.sum() - np.pi) * (1 + 0.01 * rng.standard_normal(3))

    result = hdeoo.fit(noisy, x0=np.full(3, 0.5), max_evals=200, seed=seed)
    assert result.x == pytest.approx(np.pi / 1.3, abs=1e-6)
