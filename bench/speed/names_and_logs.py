"""What named variables and the log cost."""

import itertools
import statistics
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import hdeoo
from hdeoo._types import Floats
from timing import show

_ENTRIES = 100_000


def _extra(plain: Callable[[], object], other: Callable[[], object], rounds: int) -> list[float]:
    """The first's seconds, and the second's extra in percent: medians of CPU time, in turn."""
    times = []
    for _, job in itertools.product(range(rounds), (plain, other)):
        began = time.process_time()
        job()
        times.append(time.process_time() - began)
    extras = (100 * (b / a - 1) for a, b in zip(times[::2], times[1::2], strict=True))
    return [statistics.median(times[::2]), statistics.median(extras)]


def _dict_cost(method: str, rounds: int) -> list[float]:
    given: dict[str, Any] = {"method": method, "max_evals": 1000, "seed": 1}
    pairs = np.tile([-1.0, 2.0], (_ENTRIES, 1))
    named = {"w": hdeoo.Variable(-1, 2, shape=_ENTRIES)}
    return _extra(
        lambda: hdeoo.minimize(lambda x: x @ x, pairs, **given),
        lambda: hdeoo.minimize(lambda p: p["w"] @ p["w"], named, **given),
        rounds,
    )


def _busy_for_a_millisecond(x: Floats) -> float:
    end = time.thread_time() + 1e-3
    while time.thread_time() < end:
        pass
    return float(np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2))


def _log_cost(method: str, rounds: int) -> list[float]:
    def run(log: Path | None) -> None:
        hdeoo.minimize(
            _busy_for_a_millisecond, [(-2, 3)] * 20, method=method, max_evals=1000, seed=1, log=log
        )

    with tempfile.TemporaryDirectory() as folder:
        paths = (Path(folder, f"{number}.csv") for number in itertools.count())
        return _extra(lambda: run(None), lambda: run(next(paths)), rounds)


def costs(rounds: int) -> None:
    cases = {
        f"A dict with one array of {_ENTRIES:,} entries": _dict_cost,
        "A log, on a 1 ms objective of 20 variables": _log_cost,
    }
    rows = [
        [name, method, *cost(method, rounds)]
        for name, cost in cases.items()
        for method in ("hdeoo", "auto")
    ]
    show("Names and logs, 1000 evaluations", ["With", "Method", "Without (s)", "More (%)"], rows)
