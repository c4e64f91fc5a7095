"""A pickled result loads whole, whichever release made it."""

import copy
import dataclasses
import io
import json
import pickle

import joblib
import numpy as np
import pytest

import hdeoo
from hdeoo._driver.result import pickling
from result_samples import KINDS, constrained, dense_fit, described, plain
from support import ROOT, python

SAMPLES = ROOT / "tests/samples"
FOLDERS = ["result-1.2.0", *(f"result-{n}" for n in range(1, pickling.VERSION + 1))]


def names_in(pickled):
    """The classes and functions that loading it looks up, apart from NumPy's."""
    names = set()

    class Listing(pickle.Unpickler):
        def find_class(self, module, name):
            names.add(f"{module}.{name}")
            return super().find_class(module, name)

    Listing(io.BytesIO(pickled)).load()
    return {name for name in names if not name.startswith("numpy")}


@pytest.mark.parametrize("file", ["results.pickle", "results.joblib"])
@pytest.mark.parametrize("folder", FOLDERS)
def test_stored_results_have_all_that_they_had(folder, file):
    path = SAMPLES / folder / file
    results = joblib.load(path) if path.suffix == ".joblib" else pickle.loads(path.read_bytes())
    for name, expected in json.loads((path.parent / "expected.json").read_text()).items():
        found = described(results[name])
        assert type(results[name]) is hdeoo.Result
        for computed in ("standard_errors", "covariance"):  # by this machine's LAPACK
            ours, theirs = np.array(found[computed], float), np.array(expected.pop(computed), float)
            np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-12, strict=True)
        assert {key: found[key] for key in expected} == expected
    assert results["named"].named["solver"] is abs


@pytest.mark.slow
@pytest.mark.parametrize("module", ["pickle", "joblib"])
def test_an_old_pickle_loads_before_hdeoo_is_imported(module):
    code = f"import sys, {module}; print(*{module}.load(open(sys.argv[1], 'rb')).values())"
    done = python("-c", code, SAMPLES / f"result-1.2.0/results.{module}")
    assert done.stdout.count("best value") == len(KINDS), done.stderr


@pytest.mark.parametrize("release", ["1.0.0", "1.1.0"])
def test_results_of_the_first_releases_load(release):
    result = pickle.loads((SAMPLES / f"result-{release}.pickle").read_bytes())
    assert (result.nfev, result.nfail, result.fun) == (200, 0, 0.03916479749450637)
    assert result.x @ result.x == pytest.approx(result.fun)
    assert result.history[-1].tolist() == [200, result.fun]
    assert "best value   0.03916479749" in str(result) and result.to_dict()["named"] is None


def test_other_public_objects_of_an_earlier_release_load():
    old = pickle.loads((SAMPLES / "result-1.2.0/others.pickle").read_bytes())
    state = old["state"]
    assert type(state) is hdeoo.State and state.named["x"] == state.fun
    assert state.population.shape[1] == 2 and names_in(pickle.dumps(state)) == {"hdeoo.State"}
    assert hdeoo.minimize(lambda p: p["c"] == "a", {"c": old["variable"]}, max_evals=20).fun == 0
    assert old["sphere"]([1, 2, 3]) == 14
    assert old["cec"](np.ones(1000)) == hdeoo.problems.cec2013(1, instance=1)(np.ones(1000))
    assert len(old["study"].table()) == 4


@pytest.mark.parametrize("kind", KINDS)
def test_a_pickle_is_plain_data_and_loses_nothing(kind):
    result = kind()
    expected, pickled = described(result), pickle.dumps(result)
    own_choices = {type(value).__module__ for value in (result.named or {}).values()}
    assert {n for n in names_in(pickled) if n.split(".")[0] not in own_choices} == {"hdeoo.Result"}
    for twin in (pickle.loads(pickled), copy.deepcopy(result), dataclasses.replace(result)):
        assert described(twin) == expected
    assert not np.shares_memory(copy.deepcopy(result).x, result.x)


def test_choices_that_were_not_chosen_need_not_be_picklable():
    bounds = {"c": hdeoo.Variable(choices=[lambda: 0, "none"])}
    result = hdeoo.minimize(lambda p: callable(p["c"]), bounds, max_evals=20, seed=1)
    assert pickle.loads(pickle.dumps(result)).named == {"c": "none"}


def test_choices_that_a_checkpoint_could_not_hold_are_plain_data_too(tmp_path):
    bounds = {"c": hdeoo.Variable(choices=[min, max])}
    hdeoo.minimize(lambda p: p["c"](1, 2), bounds, max_evals=20, checkpoint=tmp_path / "run.npz")
    result = hdeoo.Optimizer.load(tmp_path / "run.npz").result
    assert names_in(pickle.dumps(result)) == {"hdeoo.Result"}
    assert pickle.loads(pickle.dumps(result)).named == result.named


def test_a_newer_format_is_refused(monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(pickling, "VERSION", pickling.VERSION + 1)
        later.setattr(pickling, "__version__", "9.0")
        pickled = pickle.dumps(plain())
    with pytest.raises(ValueError, match=r"pickled by hdeoo 9\.0 .* Upgrade hdeoo"):
        pickle.loads(pickled)


@pytest.mark.parametrize("kind", [constrained, dense_fit])
def test_the_version_rises_when_the_keys_change(kind, monkeypatch):
    def keys(tree):
        return {k: keys(v) for k, v in tree.items()} if isinstance(tree, dict) else None

    monkeypatch.setattr(hdeoo.Result, "__setstate__", lambda self, tree: vars(self).update(tree))
    stored = pickle.loads((SAMPLES / FOLDERS[-1] / "results.pickle").read_bytes())
    assert keys(kind().__getstate__()) == keys(vars(stored[kind.__name__]))
