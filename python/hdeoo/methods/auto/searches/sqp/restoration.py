"""Where the linearised constraints cannot be met, SQP ignores the objective and only lessens the
violation: by Levenberg-Marquardt steps in a trust region.
"""

from typing import NamedTuple

import numpy as np

from hdeoo.methods.auto.searches.sqp.subproblem import Point, Subproblem, evaluated
from hdeoo.methods.base import Search

_UNMET = 0.1  # of the distance: if the linearisation leaves more, it cannot be met
_ATTEMPTS = 8
_LEAST_PREDICTED = 1e-6  # of the distance
_ACCEPTABLE, _GOOD = 0.05, 0.5  # shares of the predicted reduction
_FIRST_DAMPING = 0.15  # after an undamped step has failed
_SHRINKING = 0.3  # of a step that failed


class Restored(NamedTuple):
    point: Point
    gain: float  # as a share of the distance
    is_done: bool


def is_needed(problem: Subproblem) -> bool:
    distance = problem.distance(problem.linear)
    if distance <= problem.near:
        return False
    step = problem.correction(problem.here.x, problem.linear)
    return problem.distance(problem.linear.after(step)) > _UNMET * distance


def restore(problem: Subproblem) -> Search[Restored | None]:
    here, start, growth = problem.here, problem.distance(problem.linear), 1.0
    for _ in range(_ATTEMPTS):
        step = problem.restoration_step()
        predicted = start - problem.distance(problem.linear.after(step))
        if not predicted > _LEAST_PREDICTED * start:
            break
        point = yield from evaluated(problem.context, problem.columns, here.x + step)
        gain = start - problem.distance(problem.at(point))
        keeps_a_value = np.isfinite(point.outputs[0]) or not np.isfinite(here.outputs[0])
        if gain > _ACCEPTABLE * predicted and keeps_a_value:
            if gain > _GOOD * predicted:
                growth, problem.region.damping = 2 * growth, _SHRINKING * problem.region.damping
            problem.region.after_restoration(step, growth)
            return Restored(point, gain / start, predicted >= (1 - _UNMET) * start)
        if problem.elements:
            problem.region.damping = max(5 * problem.region.damping, _FIRST_DAMPING)
            continue
        shrinking = _SHRINKING * float(np.abs(step / problem.max_step).max())
        problem.max_step, growth = shrinking * problem.max_step, shrinking * growth
    return None
