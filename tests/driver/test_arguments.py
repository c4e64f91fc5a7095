import inspect
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import Bounds, rosen

import hdeoo
from hdeoo._guards import memory
from support import BOUNDS, Spy, bowl, fingerprint, finish, optimizer_for, python, solve


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"bounds": None}, "bounds are needed"),
        ({"bounds": []}, r"shape \(D, 2\)"),
        ({"bounds": (-1, 1)}, r"shape \(D, 2\)"),
        ({"bounds": [(0, 1), (0,)]}, "pairs"),
        ({"bounds": [(0, 1), (0, np.inf)]}, "variable 1 must be finite"),
        ({"bounds": [(0, 1), (None, 1)]}, "variable 1 must be finite"),
        ({"bounds": [(np.nan, 1)]}, "variable 0 must be finite"),
        ({"bounds": [(0, 1), (0, 1), (2, 1)]}, "variable 2 are reversed"),
        ({"bounds": [("a", "b")]}, "real numbers"),
        ({"x0": [0, 0]}, r"x0 must have shape \(6,\)"),
        ({"x0": [0, 0, 0, 0, 0, 100]}, "outside the bounds of variable 3"),
        ({"x0": [np.nan, 0, 0, -3, 0, 100]}, "outside the bounds of variable 0"),
        ({"max_evals": 0}, "max_evals .* not 0"),
        ({"max_evals": 10.5}, r"max_evals .* not 10\.5"),
        ({"max_evals": np.inf}, "needs another stop"),
        ({"patience": 0}, "patience .* not 0"),
        ({"bounds": ([0, 0, 0], [1, 1, 1])}, r"zip\(lowers, uppers\)"),
        ({"bounds": None, "x0": [1, 2]}, 'only method="auto"'),
        ({"bounds": [(None, 0)]}, r"\(-inf, 0\.0\)"),
        ({"integrality": [1, 0]}, "6 such flags"),
        ({"integrality": [0, 1, 2, 3, 4, 5]}, "True or False"),
        ({"integrality": True, "bounds": [(0, 1), (0.2, 0.8)]}, "variable 1 hold no integer"),
        ({"max_time": -1}, "max_time .* not -1"),
        ({"target": np.nan}, "target .* not nan"),
        ({"seed": -1}, "seed .* not -1"),
        ({"workers": 0}, "workers .* not 0"),
        ({"backend": "cuda"}, "'cuda'.*cpp, numpy"),
        ({"options": {"populaton": 9}}, "'populaton'.*did you mean 'population'"),
        ({"options": {"popsize": 9}}, "'popsize'.*counts members"),
        ({"options": {"maxiter": 9}}, "'maxiter'.*max_evals"),
        ({"options": {"population": 3}}, "population .* at least 4, not 3"),
        ({"options": {"CR": 1.5}}, r"CR .* \[0, 1\], not 1\.5"),
        ({"options": {"F": True}}, "F .* not True"),
        ({"options": {"F": 0.5, "f": 0.6}}, "twice"),
        ({"options": {"levels": 4}}, "prime.*not 4"),
        ({"options": {"repair": "wrap"}}, "'wrap'.*reflect, clip"),
        ({"options": hdeoo.methods.DeSettings()}, "HdeooSettings"),
    ],
)
def test_bad_arguments_are_refused_before_any_evaluation(given, message):
    with pytest.raises(ValueError, match=message):
        solve("hdeoo", lambda x: pytest.fail("evaluated"), **given)


def test_every_method_refuses_an_unknown_option_and_a_huge_request(method):
    with pytest.raises(ValueError, match="'colour'"):
        solve(method, options={"colour": 1})
    with pytest.raises(MemoryError, match=r"1,000,000,000,000 variables needs about [\d,.]+ GB"):
        solve(method, bounds=np.broadcast_to([0.0, 1.0], (10**12, 2)))


def test_other_spellings_of_the_same_run():
    expected = fingerprint(solve("de", options={"CR": 0.3}))
    lower, upper = np.transpose(BOUNDS)
    for given in (
        {"options": {"cr": 0.3}, "max_evals": 1.5e3},
        {"options": hdeoo.methods.DeSettings(CR=0.3), "bounds": Bounds(lower, upper)},
        {"options": {"CR": 0.3}, "bounds": zip(lower, upper, strict=True), "seed": np.int8(1)},
        {"options": {"CR": 0.3}, "fun": lambda x, f: f(x), "args": (bowl,)},
    ):
        assert fingerprint(solve("DE", **given)) == expected


class Tensor:
    """Like torch's when it has a gradient, it refuses to become an array."""

    def __init__(self, values):
        self._values = np.asarray(values)

    def __array__(self, *_, **__):
        raise RuntimeError("Can't call numpy() on Tensor that requires grad")

    def __float__(self):
        return float(self._values)


class ListedTensor(Tensor):
    def tolist(self):
        return self._values.tolist()


@pytest.mark.parametrize("wrap", [ListedTensor, lambda values: list(map(Tensor, values))])
def test_a_batch_of_tensors(wrap):
    result = solve("de", lambda x: wrap(bowl(x)), vectorized=True, max_evals=300)
    assert fingerprint(result) == fingerprint(solve("de", max_evals=300))


@pytest.mark.parametrize(
    "wrap",
    [
        int,
        np.float32,
        np.array,
        Fraction,
        Decimal,
        Tensor,
        lambda v: [v],
        lambda v: np.array([[v]]),
    ],
)
def test_accepted_returns(wrap):
    assert solve("de", lambda x: wrap(3), max_evals=5).fun == 3


def test_a_column_is_accepted_for_a_batch():
    column = solve("de", lambda x: bowl(x)[:, None], vectorized=True)
    assert fingerprint(column) == fingerprint(solve("de"))


@pytest.mark.parametrize(
    ("fun", "vectorized", "message"),
    [
        (lambda x: x, False, r"shape \(6,\).*shape \(\)"),
        (lambda x: None, False, "NoneType"),
        (lambda x: (1, [2]), False, 'constraints="returned"'),
        (lambda x: "1.5", False, "str"),
        (lambda x: 1j, False, "complex"),
        (lambda x: x.sum(axis=0), True, r"shape \(6,\).*shape \(100,\)"),
        (lambda x: 1.0, True, r"shape \(\).*shape \(100,\)"),
        (lambda x: bowl(x)[None], True, r"shape \(1, 100\).*shape \(100,\)"),
    ],
)
def test_refused_returns(fun, vectorized, message):
    with pytest.raises(ValueError, match=message):
        solve("de", fun, vectorized=vectorized)


def test_ask_and_tell_out_of_turn():
    optimizer = optimizer_for("de", max_evals=100)
    with pytest.raises(RuntimeError, match="ask"):
        optimizer.tell(np.zeros(100))
    points = optimizer.ask()
    with pytest.raises(ValueError, match=r"\(3,\).*\(100,\)"):
        optimizer.tell(np.zeros(3))
    assert np.array_equal(optimizer.ask(), points)
    optimizer.tell(bowl(points))
    with pytest.raises(RuntimeError, match="done"):
        optimizer.ask()


def test_progress_bar(capsys):
    solve("de", progress=True)
    assert "100%" in capsys.readouterr().err
    solve("de", progress=True, max_evals=np.inf, patience=200, constraints=lambda x: 2)
    assert "violation 2" in capsys.readouterr().err


def test_importing_loads_no_heavy_library():
    heavy = "{'scipy', 'matplotlib', 'dask', 'distributed', 'loky', 'tqdm'}"
    assert python("-c", f"import sys, hdeoo; print({heavy} & set(sys.modules))").stdout == "set()\n"


def test_the_environment_forces_an_instruction_set(monkeypatch):
    monkeypatch.setenv("HDEOO_SIMD", "Baseline")
    assert "Instruction set: baseline" in python("-m", "hdeoo", "list").stdout
    monkeypatch.setenv("HDEOO_SIMD", "avx9")
    assert "HDEOO_SIMD" in python("-c", "import hdeoo").stderr.splitlines()[-1]


def test_masked_values_are_no_values():
    assert solve("de", lambda x: np.ma.sqrt(x[:1]).sum() + 1).fun >= 1
    assert solve("de", lambda x: np.ma.sqrt(x[:, 0]) + 1, vectorized=True).fun >= 1


def test_only_true_from_a_callback_stops():
    assert solve("de", callback=lambda state: 12).nfev == 1500
    assert solve("de", callback=lambda state: np.True_).nfev == 200


def test_an_optimizer_survives_ctrl_c_inside_tell(monkeypatch):
    def interrupted(*_):
        monkeypatch.undo()
        raise KeyboardInterrupt

    optimizer = optimizer_for("de")
    monkeypatch.setattr(hdeoo.methods.De, "rand_1_bin", interrupted)
    with pytest.raises(KeyboardInterrupt):
        finish(optimizer)
    assert fingerprint(finish(optimizer)) == fingerprint(solve("de"))


@pytest.mark.parametrize("call", [hdeoo.minimize, hdeoo.maximize, hdeoo.Optimizer])
@pytest.mark.parametrize(
    ("name", "ours"),
    [
        ("popsize", "population"),
        ("maxiter", "max_evals"),
        ("tol", "patience"),
        ("rng", "seed"),
        ("max_eval", "did you mean 'max_evals'"),
    ],
)
def test_scipys_names_get_our_equivalent(call, name, ours):
    with pytest.raises(TypeError, match=rf"{call.__name__}\(\).*'{name}'.*{ours}"):
        call(bounds=BOUNDS, **{name: 1})


def test_maximize_shows_the_arguments_of_minimize():
    assert inspect.signature(hdeoo.maximize) == inspect.signature(hdeoo.minimize)
    assert hdeoo.maximize(fun=lambda x: 2, bounds=BOUNDS, max_evals=1).fun == 2


@pytest.mark.parametrize("dim", [7, 50, 100])
@pytest.mark.parametrize("given", [{}, {"constraints": lambda x: x[:, 0]}])
def test_a_batch_function_in_scipys_layout_is_caught(dim, given):
    with ThreadPoolExecutor(2) as threads:
        for workers in (1, threads):
            with pytest.raises(ValueError, match="transpose"):
                solve("de", rosen, [(-5, 5)] * dim, vectorized=True, workers=workers, **given)


def test_a_square_batch_gives_the_same_run():
    spy, bounds = Spy(), [(-5, 5)] * 100
    result = solve("de", spy, bounds, vectorized=True, max_evals=300)
    assert [len(points) for points in spy.points] == [99, 1, 100, 100]
    assert fingerprint(result) == fingerprint(solve("de", bounds=bounds, max_evals=300))


def test_lowers_and_uppers_of_two_variables_get_a_warning():
    with pytest.warns(UserWarning, match=r"fix both variables.*\(lowers, uppers\)"):
        solve("de", bounds=([-5, -5], [5, 5]), max_evals=1)


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize(
    ("status", "raised"), [(None, RuntimeError), (0, RuntimeError), (3, SystemExit)]
)
def test_an_objective_that_exits_is_a_failure(vectorized, status, raised):
    def quitter(x):
        return sys.exit(status) if np.size(spy.values) == 100 else bowl(x)

    spy = Spy(quitter)
    with pytest.raises(raised) as caught:
        solve("de", spy, vectorized=vectorized)
    assert caught.value.hdeoo_result.nfev == 100 and not caught.value.hdeoo_result.success


def test_a_signal_handler_may_still_exit_quietly():
    earlier = signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    try:
        with pytest.raises(SystemExit):
            solve("de", lambda x: signal.raise_signal(signal.SIGTERM))
    finally:
        signal.signal(signal.SIGTERM, earlier)


LARGE = {"bounds": np.broadcast_to([0.0, 1.0], (500_000, 2)), "max_evals": 1}  # 1.2 GB


@pytest.mark.parametrize(
    ("own_group", "file"),
    [
        ("0::/jobs/7/step", "jobs/7/memory.max"),
        ("0::/", "memory.max"),
        ("5:cpu:/\n4:memory:/jobs/7", "memory/jobs/7/memory.limit_in_bytes"),
    ],
)
def test_the_memory_check_honours_cgroups(own_group, file, tmp_path, monkeypatch):
    (tmp_path / file).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / file).write_text("500000000\n")
    (tmp_path / "own").write_text(own_group)
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    monkeypatch.setattr(memory, "_OWN_GROUPS", tmp_path / "own")
    with pytest.raises(MemoryError, match=r"1\.2 GB.*job may use 0\.5 GB"):
        solve("de", **LARGE)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce these")
@pytest.mark.parametrize("kind", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_the_memory_check_honours_ulimit(kind, monkeypatch):
    import resource

    limits = {getattr(resource, kind): (10**9, 10**9)}
    monkeypatch.setattr(resource, "getrlimit", lambda k: limits.get(k, [resource.RLIM_INFINITY]))
    with pytest.raises(MemoryError, match="ulimit leaves"):
        solve("de", **LARGE)


@pytest.mark.slow
@pytest.mark.parametrize("given", [{}, {"vectorized": True, "constraints": "returned"}])
def test_an_exit_in_a_worker_is_a_failure(given):
    with pytest.raises(RuntimeError, match=r"sys\.exit"):
        solve("de", lambda x: sys.exit(), workers=2, **given)


def test_a_list_as_args_is_one_argument():
    given = {"bounds": [(0, 1)], "args": [2, 3], "max_evals": 5}
    assert hdeoo.minimize(lambda x, both: sum(both), **given).fun == 5
    with pytest.raises(TypeError, match=r"args is a list.*Give a tuple"):
        hdeoo.minimize(lambda x, a, b: a + b, **given)
