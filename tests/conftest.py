import os
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from fake_clock import FakeClock
from hdeoo import _core
from hdeoo import _kernels as kernels
from hdeoo._driver.run import replay_buffer
from hdeoo.methods import METHODS
from hdeoo.methods.auto.controller import Controller
from seed_shift import sitecustomize as seed_shift

SEED_SHIFT = seed_shift.shifted(0)
# A worker of xdist may have got the patch when it started.
if not hasattr(sys.modules.get("sitecustomize"), "PatchOnImport"):
    seed_shift.patch(np.random)

settings.register_profile(
    "seeded",
    derandomize=not SEED_SHIFT,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

# A shell starts background jobs with Ctrl-C ignored, and the processes of tests would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.hookimpl(tryfirst=True)
def pytest_configure(config):
    """`HDEOO_TEST_SEED_SHIFT=100 make test` shows whether a test passes only by its seed's luck."""
    if SEED_SHIFT:
        config.option.hypothesis_seed = SEED_SHIFT
        paths = [str(Path(seed_shift.__file__).parent), os.environ.get("PYTHONPATH")]
        os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, paths))


def pytest_report_header():
    return f"seeds shifted by {SEED_SHIFT}"


@pytest.fixture(autouse=True)
def fixed_seeds(request, monkeypatch):
    if request.node.get_closest_marker("fixed_seeds"):
        monkeypatch.delenv("HDEOO_TEST_SEED_SHIFT", raising=False)


@pytest.fixture(params=list(METHODS))
def method(request):
    return request.param


@pytest.fixture(params=list(kernels.BACKENDS))
def backend(request):
    return request.param


@pytest.fixture(params=_core.supported_instruction_sets())
def instruction_set(request):
    _core.use_instruction_set(request.param)
    yield request.param
    _core.use_instruction_set(kernels.INSTRUCTION_SET)


@pytest.fixture
def clock(monkeypatch):
    return FakeClock(monkeypatch)


@pytest.fixture(params=["at the start only", "at every step"])
def snapshots(request, monkeypatch):
    if request.param == "at the start only":
        request.getfixturevalue("clock")
    else:
        monkeypatch.setattr(replay_buffer, "_LEAST_SECONDS_BETWEEN_SNAPSHOTS", 0)
        monkeypatch.setattr(replay_buffer, "_SNAPSHOT_SHARE_OF_TIME", float("inf"))


@pytest.fixture(autouse=True)
def no_search_breaks_down(request, monkeypatch):
    """A run survives a numerical error in a search, but a test fails unless it provokes one."""
    errors, note = [], Controller.note_breakdown

    def noting(controller, solver, error):
        errors.append(error)
        note(controller, solver, error)

    monkeypatch.setattr(Controller, "note_breakdown", noting)
    yield
    if errors and not request.node.get_closest_marker("provokes_breakdowns"):
        raise AssertionError(f"searches broke down {len(errors)} times") from errors[0]
