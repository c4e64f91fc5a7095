"""One run of an optimiser that is not ours."""

import inspect
import math
import sys
import threading
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np

from hdeoo._driver.problem.request import Request
from hdeoo._driver.problem.setup import checked
from hdeoo._system import signals
from hdeoo._types import Tree
from hdeoo._workers import blas
from hdeoo.study.running.counted_objective import CountedObjective
from hdeoo.study.running.first_hits import FirstHits

_SECONDS_TO_WIND_UP = 10.0


def versions_used_by(solve: Any) -> dict[str, str]:
    """Of the libraries that its own code names."""
    function = inspect.unwrap(getattr(solve, "func", solve))
    names = {getattr(function, "__module__", None) or ""}
    for name in getattr(getattr(function, "__code__", None), "co_names", ()):
        thing = function.__globals__.get(name)
        home = thing.__name__ if inspect.ismodule(thing) else getattr(thing, "__module__", None)
        names.add(home or name)
    modules = {top: sys.modules.get(top) for top in sorted(n.partition(".")[0] for n in names)}
    return {
        name: str(module.__version__).partition(" ")[0]
        for name, module in modules.items()
        if hasattr(module, "__version__") and module and name not in sys.stdlib_module_names
    }


def _supervise(call: Callable[[], object], objective: CountedObjective) -> None:
    """On a thread, since nothing else gets control back from a loop that swallows everything."""

    def attempt() -> None:
        blas.limit_this_thread()
        try:
            call()
        except BaseException as error:
            if not objective.is_over.is_set():  # else it is ours, however the optimiser wrapped it
                objective.failure = error
        finally:
            objective.is_over.set()
            objective.is_released.set()

    threading.Thread(target=attempt, daemon=True).start()
    while not objective.is_over.wait(signals.SECONDS_TO_WAIT):
        pass
    objective.is_released.wait(_SECONDS_TO_WIND_UP)


def run(solve: Callable[..., object], options: Tree, request: Request, hits: FirstHits) -> Tree:
    """A record's fields."""
    setup, limits = checked(replace(request, method="auto"))  # of ours, it takes any problem
    bounds = np.column_stack([setup.lower, setup.upper])
    with closing(CountedObjective(request, setup, limits, hits)) as objective:
        arguments = objective, bounds, request.max_evals, request.seed
        _supervise(lambda: solve(*arguments, **options), objective)
    if objective.failure is not None:
        raise objective.failure
    statistics, best = objective.statistics, objective.statistics.best
    if statistics.nfev == 0:
        raise RuntimeError("the optimiser returned without having called fun")
    return {
        "fun": statistics.fun,
        "x": best.x if best else np.full(len(bounds), math.nan),
        "violation": best.violation if best else math.nan if objective.has_constraints else 0.0,
        "nfev": statistics.nfev,
        "history": statistics.history(),
        "outside": objective.outside,
    }
