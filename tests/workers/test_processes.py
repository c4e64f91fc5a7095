"""What users' objectives do in worker processes, and what they hold."""

import functools
import importlib
import multiprocessing
import os
import sys

import numpy as np
import pytest

from hdeoo._workers import blas, pickling, subprocess_call
from hdeoo._workers.modules import Modules
from support import python, solve

pytestmark = pytest.mark.slow

SCRIPT = """
import ctypes, functools, multiprocessing, hdeoo

@functools.cache
def centre():
    return 0.5

def loss(x):
    print("python", end=" ")
    ctypes.CDLL(None).printf(b"c ")
    return ((x - centre()) ** 2).sum()

def square(value):
    return value * value

def pooled(x):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        return sum(pool.map(square, x))

hdeoo.minimize(loss, [(-1, 1)] * 2, max_evals=20, workers=2)
try:
    hdeoo.minimize(pooled, [(-1, 1)] * 2, max_evals=2, workers=2)
except Exception as error:
    print(*error.__notes__)
"""


@pytest.mark.skipif(os.name == "nt", reason="needs fork and a C library without a name")
def test_a_script_with_a_cache_prints_and_a_pool_of_its_own():
    buffered = {name: value for name, value in os.environ.items() if name != "PYTHONUNBUFFERED"}
    printed = python("-c", SCRIPT, env=buffered, check=True).stdout
    assert (printed.split().count("python"), printed.split().count("c")) == (20, 20)
    assert "needs workers=1 or a ThreadPoolExecutor" in printed


def test_workers_within_a_daemon_name_the_remedy(monkeypatch):
    monkeypatch.setitem(multiprocessing.current_process()._config, "daemon", True)
    with pytest.raises(ValueError, match="use workers=1 or a ThreadPoolExecutor"):
        solve("de", workers=2)


def test_caches_travel_with_their_settings():
    class Model:
        @functools.cached_property
        def data(self):
            return np.arange(3)

    cached = functools.lru_cache(maxsize=3)(lambda value: 2 * value)
    function, model = pickling.cloudpickle.loads(pickling.dumps((cached, Model())))
    assert (function(4), function.cache_info().maxsize, model.data.sum()) == (8, 3, 3)


def test_a_cfunc_is_compiled_again_with_its_types_and_options():
    """This guards our use of numba's private attributes."""
    numba = pytest.importorskip("numba")

    @numba.cfunc("float64(float64)", locals={"rounded": numba.float32}, error_model="numpy")
    def inverse(x):
        rounded = x
        return 1 / np.float64(rounded)

    copy = pickling.cloudpickle.loads(pickling.dumps(inverse))
    assert copy.address != inverse.address
    assert (copy.ctypes(0.1), copy.ctypes(0.0)) == (1 / float(np.float32(0.1)), np.inf)


def test_shipped_modules_leave_no_trace(tmp_path, monkeypatch):
    (tmp_path / "shipped.py").write_text("ANSWER = 42")
    with monkeypatch.context() as at_home:
        at_home.syspath_prepend(tmp_path)
        modules = Modules.reached_from(importlib.import_module("shipped"), tmp_path)
    del sys.modules["shipped"]
    finders = list(sys.meta_path)
    with modules.importable():
        with modules.importable():
            pass
        assert importlib.import_module("shipped").ANSWER == 42
    assert sys.meta_path == finders and "shipped" not in sys.modules


def test_the_limit_on_threads_restores_the_environment(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "3")
    monkeypatch.delenv("MKL_NUM_THREADS", raising=False)
    before = dict(os.environ)
    with blas.one_thread():
        assert os.environ["OMP_NUM_THREADS"] == os.environ["MKL_NUM_THREADS"] == "1"
    assert dict(os.environ) == before


def test_a_call_in_a_subprocess_answers_or_says_how_it_died():
    assert subprocess_call.call(divmod, 7, 2) == (3, 1)
    with pytest.raises(ChildProcessError, match="status 3"):
        subprocess_call.call(os._exit, 3)
