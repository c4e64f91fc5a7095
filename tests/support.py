"""Objectives and helpers that several test files use."""

import heapq
import math
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import hdeoo
from hdeoo import _core
from hdeoo import _kernels as kernels
from hdeoo._evaluation.failed import Failed

ROOT = Path(__file__).parent.parent
BOUNDS = [(-5.0, 5.0), (-1.0, 3.0), (0.0, 10.0), (-7.0, -2.0), (-5.0, 5.0), (100.0, 101.0)]
# Short phases, so that small budgets reach every part of DECC-G.
SMALL = {
    "decc-g": {
        "population": 10,
        "group_size": 4,
        "group_generations": 27,
        "weighting_generations": 3,
    }
}


def bowl(x):
    """Off centre, coupled, and the same to the bit for a point alone or in a batch."""
    z = np.asarray(x) - 0.3
    return np.cumsum(z * z, axis=-1)[..., -1] + np.abs(z[..., 0] - z[..., -1])


def simulate(x):
    """Fails with a reason in half of the box, and is slow at one end."""
    time.sleep(0.002 * (x[0] > 4))
    return Failed("no convergence,\nat step 3") if x[0] < 0 else (x[0], [1 - x[0], x[1]], x[2] - 3)


class Spy:
    """An objective that remembers all it was given."""

    def __init__(self, function=bowl):
        self.function, self.points, self.values = function, [], []

    def __call__(self, x):
        self.points.append(x.copy())
        self.values.append(self.function(x))
        return self.values[-1]


def solve(method, fun=bowl, bounds=BOUNDS, **given):
    defaults = {"options": SMALL.get(method), "max_evals": 1500, "seed": 1}
    return hdeoo.minimize(fun, bounds, method=method, **defaults | given)


def optimizer_for(method, bounds=BOUNDS, **given):
    defaults = {"options": SMALL.get(method), "max_evals": 1500, "seed": 1}
    return hdeoo.Optimizer(bounds, method=method, **defaults | given)


def finish(optimizer, fun=bowl):
    while not optimizer.done:
        optimizer.tell(fun(optimizer.ask()))
    return optimizer.result


def fingerprint(result):
    return result.x.tobytes(), repr(result.fun), result.nfev, result.nit, result.history.tobytes()


def on_each_instruction_set(function):
    try:
        outcomes = []
        for name in _core.supported_instruction_sets():
            _core.use_instruction_set(name)
            outcomes.append(function())
        return outcomes
    finally:
        _core.use_instruction_set(kernels.INSTRUCTION_SET)


def python(*arguments, **options):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, **options)


def start_python(*arguments, **options):
    return subprocess.Popen([sys.executable, *map(str, arguments)], **options)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)


def one_by_one(optimizer, fun=bowl, workers=8, seed=0, lost=(), until=math.inf):
    """Calls of uneven length on a simulated clock. Those whose count is in `lost` never return.

    `fun` gives the arguments of `tell_one`, or a value. Returns the tickets in the order told.
    """
    rng, clock, calls, given, told = np.random.default_rng(seed), 0.0, [], 0, []
    while not optimizer.done and len(told) < until:
        while len(calls) < workers and (job := optimizer.ask_one()):
            heapq.heappush(calls, (math.inf if given in lost else clock + rng.lognormal(), *job))
            given += 1
        if optimizer.done:
            break
        clock, ticket, x = heapq.heappop(calls)
        assert clock < math.inf, "the run waits for a call that never returns"
        answer = fun(x)
        optimizer.tell_one(ticket, *(answer if isinstance(answer, tuple) else (answer,)))
        told.append(ticket)
    return told


def uneven_bowl(x):
    time.sleep(0.002 * (hash(x.tobytes()) % 4 == 0))
    return bowl(x)
