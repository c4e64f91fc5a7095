"""The CEC'2013 large-scale suite (Li, Tang, Omidvar, Yang and Qin), as its reference C++ has it."""

import os
from functools import partial

import numpy as np

from hdeoo._guards import checks
from hdeoo._kernels.interface import Kernels, Objective, Term
from hdeoo._types import Floats
from hdeoo.problems import cec_data
from hdeoo.problems.cec_data import Instance, Layout
from hdeoo.problems.problem import Problem

LAYOUTS = {
    1: Layout(100, rest="elliptic"),
    2: Layout(5, rest="rastrigin"),
    3: Layout(32, rest="ackley"),
    4: Layout(100, "elliptic", rest="elliptic"),
    5: Layout(5, "rastrigin", rest="rastrigin"),
    6: Layout(32, "ackley", rest="ackley"),
    7: Layout(100, "schwefel", rest="sphere"),
    8: Layout(100, "elliptic"),
    9: Layout(5, "rastrigin"),
    10: Layout(32, "ackley"),
    11: Layout(100, "schwefel"),
    12: Layout(100, rest="rosenbrock"),
    13: Layout(100, "schwefel", overlap=5),
    14: Layout(100, "schwefel", overlap=5, conflicts=True),
    15: Layout(100, rest="schwefel"),
}


def terms_of(layout: Layout, data: Instance) -> list[Term]:
    terms, start = [], 0
    for group, (size, weight) in enumerate(zip(data.sizes, data.weights, strict=True)):
        first = start - layout.overlap * group
        columns = data.order[first : first + size]
        shift = data.shift[start : start + size] if layout.conflicts else data.shift[columns]
        terms.append(Term(layout.grouped, float(weight), columns, shift, data.rotations[size]))
        start += size
    if layout.rest:
        columns = data.order[start:]
        terms.append(Term(layout.rest, 1.0, columns, data.shift[columns], np.empty((0, 0))))
    return terms


def _build(dim: int, terms: list[Term], kernels: Kernels) -> Objective:
    return kernels.composite(dim, terms)


def cec2013(
    k: int, data: str | os.PathLike[str] | None = None, *, instance: int | None = None
) -> Problem:
    """Returns function `k`, from 1 to 15, of the CEC'2013 large-scale suite.

    Args:
        data: A folder of the official data files, or the `cec2013lsgo` source archive. By default,
            the environment variable HDEOO_CEC2013_DATA.
        instance: A seed for fresh data of the same construction, in place of the official data.
    """
    k = checks.whole_number("k", k, 1, len(LAYOUTS))
    layout, name = LAYOUTS[k], f"cec2013-f{k}"
    if instance is None:
        chosen = cec_data.official(k, layout, data)
    elif data is not None:
        raise ValueError("give data for the official function or instance for a new one, not both")
    else:
        instance = checks.whole_number("instance", instance, 0, 2**59)
        chosen = cec_data.generated(16 * instance + k, layout)
        name += f" (instance {instance})"
    minimiser: Floats = chosen.shift + 1 if layout.rest == "rosenbrock" else chosen.shift
    optimum = None if layout.conflicts else (minimiser, 0.0)
    build = partial(_build, layout.dim, terms_of(layout, chosen))
    return Problem(name, layout.dim, layout.half_width, optimum, build)
