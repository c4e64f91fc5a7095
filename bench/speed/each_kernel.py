"""Kernel by kernel against the NumPy twin, and the CEC'2013 functions against scalar libm."""

import math
import statistics
from collections.abc import Callable
from functools import partial

import numpy as np

import yardsticks
from hdeoo import _kernels as kernels
from hdeoo import problems
from hdeoo._kernels.interface import Batch, Kernels
from hdeoo.problems import cec, cec_data, classic
from timing import interleaved, show

SIZE, DIM = 100, 1000


def _calls(k: Kernels) -> dict[str, Callable[[], object]]:
    """One generation's worth of each kernel. Batches are written out, as the twin's always are."""
    box = k.box(np.full(DIM, -5.0), np.full(DIM, 5.0))
    random = k.random_stream(1)
    members = np.arange(SIZE)
    start = k.given_points(k.uniform_points(box, SIZE, 1).rows(0, SIZE))
    population, donors = k.population(start, np.zeros(SIZE)), random.donors(members, SIZE, 3)
    mate = k.uniform_points(box, 1, 2)
    array = k.orthogonal_array(3, 4)
    cuts = np.array([250, 500, 750])
    scores, few = np.where(members % 5, 1.0, 0.0), k.uniform_points(box, 20, 3)

    def written(batch: Batch) -> object:
        return batch.rows(0, batch.size)

    calls: dict[str, Callable[[], object]] = {
        "uniform points": lambda: written(k.uniform_points(box, SIZE, 1)),
        "donors": lambda: random.donors(members, SIZE, 3),
        "trials": lambda: written(
            k.trials(population, box, members, donors, 0.9, 0.9, 1, "reflect")
        ),
        "orthogonal array L81(3^40)": lambda: k.orthogonal_array(3, 40),
        "orthogonal crossover": lambda: written(
            k.orthogonal_offspring(population, 0, mate, array, 3, cuts)
        ),
        "opposition": lambda: written(k.opposites(population, members[:20], 0.5, box, box, 1)),
        "selection": lambda: population.select(start, scores),
        "sorting": lambda: population.merge(few, np.ones(20)),
    }
    for definition in classic.DEFINITIONS:
        objective = problems.get(definition.name, DIM)._objective(k)
        calls[definition.name] = partial(objective.evaluate, start, 0, SIZE, math.inf, None)
    return calls


def _repeated(call: Callable[[], object], count: int) -> float:
    for _ in range(count):
        call()
    return count


def twin(rounds: int) -> None:
    calls, rows = {name: _calls(backend) for name, backend in kernels.BACKENDS.items()}, []
    for name in calls["cpp"]:
        cpp, numpy = interleaved(
            {b: partial(_repeated, calls[b][name], 8) for b in calls}, rounds
        ).values()
        rows.append([name, cpp, numpy, numpy / cpp])
    show(
        "Each kernel for one generation, D = 1000",
        ["Kernel", "C++ (µs)", "NumPy (µs)", "Gain"],
        rows,
    )


def _cec_times(k: int, rounds: int) -> dict[str, float]:
    problem, layout = problems.cec2013(k, instance=1), cec.LAYOUTS[k]
    terms = cec.terms_of(layout, cec_data.generated(16 + k, layout))
    points = np.random.default_rng(k).uniform(
        -layout.half_width, layout.half_width, (100, layout.dim)
    )
    np.testing.assert_allclose(yardsticks.scalar_cec(terms, points), problem(points), rtol=1e-7)
    jobs = {
        "ours": lambda: 100 * _repeated(partial(problem, points), 10),
        "scalar": lambda: len(yardsticks.scalar_cec(terms, points)),
    }
    return interleaved(jobs, rounds)


def cec2013(rounds: int) -> None:
    """At random points, so that no term can be reused."""
    times = [_cec_times(k, rounds) for k in cec.LAYOUTS]
    ours, scalar = (statistics.mean(found[who] for found in times) for who in ("ours", "scalar"))
    header = ["Ours (µs)", "Scalar libm (µs)", "Gain"]
    show("The CEC'2013 functions: mean time for a point", header, [[ours, scalar, scalar / ours]])
