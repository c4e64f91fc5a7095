import numpy as np
import pytest
from scipy.optimize import Bounds

import hdeoo
from support import BOUNDS, bowl, fingerprint, finish, optimizer_for, python, solve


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
        ({"max_time": -1}, "max_time .* not -1"),
        ({"target": np.nan}, "target .* not nan"),
        ({"seed": -1}, "seed .* not -1"),
        ({"workers": 0}, "workers .* not 0"),
        ({"backend": "cuda"}, "'cuda'.*cpp, numpy"),
        ({"options": {"populaton": 9}}, "'populaton'.*did you mean 'population'"),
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


@pytest.mark.parametrize(
    "wrap", [int, np.float32, np.array, lambda v: [v], lambda v: np.array([[v]])]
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
