"""Runs the cells, and caches their figures until the code changes."""

import hashlib
import math
import multiprocessing
import time
import traceback
from collections.abc import Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

from threadpoolctl import threadpool_limits

import hdeoo
from quality.common.result_cache import cached
from scorecard.cells import CELLS
from scorecard.measures import UnavailableError
from scorecard.recording import recorded_results


class Measurement(NamedTuple):
    figure: float = math.nan
    seconds: float = 0.0  # of the processor
    restarts: str = ""  # the first such line of its runs' summaries
    unavailable: str = ""  # what the cell lacks
    failure: str = ""  # a traceback


def _hash_of_code(paths: Iterable[Path]) -> str:
    digest = hashlib.sha256()
    for path in sorted(paths):
        if path.suffix in (".py", ".so", ".pyd"):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:8]


def build() -> str:
    """Names the library by its version and a hash of its files."""
    return f"{hdeoo.__version__}-{_hash_of_code(Path(hdeoo.__file__).parent.rglob('*'))}"


def cache_name() -> str:
    """Names the cache by the code of the library and of the cells, so that no figure goes stale."""
    root = Path(__file__).parents[2]
    patterns = "bench/scorecard/*", "bench/quality/**/*", "tests/crossings.py"
    return f"{build()}-{_hash_of_code(path for each in patterns for path in root.glob(each))}.jsonl"


def _run(name: str, seed: int) -> Measurement:
    began = time.process_time()
    with threadpool_limits(1), recorded_results() as results:
        figure = float(f"{CELLS[name](seed):.5g}")
    if not 0 < figure < math.inf:
        raise ValueError(f"a figure must be positive and finite, not {figure}")
    lines = (line for result in results for line in str(result).splitlines())
    restarts = next((" ".join(line.split()) for line in lines if line.startswith("restarts")), "")
    return Measurement(figure, round(time.process_time() - began, 2), restarts)


def _measure(cache: Path, job: tuple[str, int]) -> Measurement:
    try:
        return Measurement(*cached(cache, [*job], partial(_run, *job)))
    except UnavailableError as error:
        return Measurement(unavailable=str(error))
    except Exception:  # reported at the end, so that one broken cell does not hide the others
        return Measurement(failure=traceback.format_exc())


def measurements(jobs: list[tuple[str, int]], cache: Path, processes: int) -> Iterator[Measurement]:
    """Measures each (cell, seed), in order."""
    if processes == 1:
        yield from map(partial(_measure, cache), jobs)
        return
    with ProcessPoolExecutor(processes, multiprocessing.get_context("spawn")) as pool:
        yield from pool.map(partial(_measure, cache), jobs)
