"""Every built-in problem by the name that the command line and plans use."""

from pathlib import Path

from hdeoo._guards import checks
from hdeoo.problems import classic
from hdeoo.problems.cec import LAYOUTS, cec2013
from hdeoo.problems.problem import Problem

CEC_NAMES = [f"cec2013-f{number}" for number in range(1, 16)]


def proper_name(name: object) -> str:
    found = checks.choice("problem", name, [*classic.BY_NAME, *CEC_NAMES])
    return found if is_cec(found) else classic.BY_NAME[found].name


def is_cec(name: str) -> bool:
    return name in CEC_NAMES


def optimum_of(name: str, dim: int) -> float | None:
    """Returns the `f_opt` of the problem that calls itself `name`, without its data."""
    name = name.partition(" (")[0]
    if is_cec(name):
        return None if LAYOUTS[CEC_NAMES.index(name) + 1].conflicts else 0.0
    return classic.BY_NAME[name].minimum_per_variable * dim


def find(
    name: str,
    dim: int | None = None,
    shift: int | None = None,
    instance: int | None = None,
    data: Path | None = None,
) -> Problem:
    name = proper_name(name)
    if not is_cec(name):
        if instance is not None or data is not None:
            raise ValueError(f"instance and data are for the CEC'2013 problems, not for {name}")
        return classic.get(name, 1000 if dim is None else dim, shift)
    if shift is not None:
        raise ValueError(f"{name} is shifted already; use instance for another optimum")
    problem = cec2013(CEC_NAMES.index(name) + 1, data=data, instance=instance)
    if dim not in (None, problem.dim):
        raise ValueError(f"{name} has {problem.dim} variables, not {dim}")
    return problem
