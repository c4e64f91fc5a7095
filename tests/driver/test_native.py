import _thread
import ctypes
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import LowLevelCallable

import hdeoo
from support import fingerprint, solve

numba = pytest.importorskip("numba")
CENTRE = np.arange(6.0)


def in_python(x):
    return np.cumsum((x - CENTRE) ** 2)[-1]


@pytest.fixture(scope="module")
def compiled():
    @numba.cfunc("float64(intc, CPointer(float64), voidptr)")
    def distance(dim, x, data):
        centre, total = numba.carray(data, dim, np.float64), 0.0
        for j in range(dim):
            total += (x[j] - centre[j]) ** 2
            x[j] = np.nan  # it may edit its argument
        return total

    return distance


def test_every_kind_of_pointer_gives_the_python_objectives_run(compiled, backend):
    expected = fingerprint(solve("hdeoo", in_python))
    address = ctypes.c_void_p(CENTRE.ctypes.data)
    for fun, args in (
        (compiled, (CENTRE,)),
        (compiled.ctypes, (address,)),
        (compiled.ctypes, ((ctypes.c_double * 6)(*CENTRE),)),
        (LowLevelCallable(compiled.ctypes, address), ()),
    ):
        for workers in (1, 3):
            result = solve("hdeoo", fun, args=args, workers=workers, backend=backend)
            assert fingerprint(result) == expected


def test_wrong_signatures_and_user_data_are_refused(compiled):
    scalar = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(abs)
    for wrong in (
        scalar,
        LowLevelCallable(scalar),
        ctypes.CFUNCTYPE(None)(print),
        ctypes.pythonapi["Py_GetPlatform"],
    ):
        with pytest.raises(ValueError, match=r"double \(int, double \*, void \*\)"):
            solve("de", wrong)
    with pytest.raises(ValueError, match="user data"):
        solve("de", compiled, args=([1.0],))
    with ThreadPoolExecutor(1) as executor, pytest.raises(ValueError, match="threads"):
        solve("de", compiled, args=(CENTRE,), workers=executor)


@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_ends_a_run_that_stays_in_cpp(workers):
    timer = threading.Timer(0.05, _thread.interrupt_main)
    problem = hdeoo.problems.get("ackley", 1000)
    with pytest.raises(KeyboardInterrupt) as caught:
        hdeoo.minimize(
            problem,
            max_evals=1e12,
            workers=workers,
            callback=lambda s: s.nit == 1 and timer.start(),
        )
    result = caught.value.hdeoo_result
    assert problem(result.x) == result.fun


@pytest.mark.parametrize("workers", [1, 2])
def test_an_exception_in_a_cfunc_arrives_and_its_zero_does_not_count(workers):
    @numba.cfunc("float64(intc, CPointer(float64), voidptr)")
    def pole(dim, x, data):
        return 1 + abs(1 / x[0])

    with pytest.raises(ZeroDivisionError) as caught:
        solve("de", pole, [(-1, 1)], x0=[[0.5], [0], [1]], workers=workers)
    assert (caught.value.hdeoo_result.fun, caught.value.hdeoo_result.nfev) == (3, 1)


def test_an_exception_in_a_ctypes_callback_arrives():
    pointer = ctypes.POINTER(ctypes.c_double)
    kind = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int, pointer, ctypes.c_void_p)
    with pytest.raises(ZeroDivisionError):
        solve("de", kind(lambda dim, x, data: 1 / 0))
